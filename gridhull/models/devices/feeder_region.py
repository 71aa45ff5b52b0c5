"""A feeder inside an area. To the area its region is one more generator, with its least cost as the curve."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from gridhull.base.arrays import Floats
from gridhull.base.schema import Id, pointer
from gridhull.errors import Fault, Infeasible, Unbounded
from gridhull.lp.program import COST, Coordinate, Expression, Limit, Program, Side
from gridhull.models.checks import Entry, Table
from gridhull.models.devices.device import Device, DeviceContext, Injection, Outputs
from gridhull.models.devices.generation import Curve, add_generation
from gridhull.models.quantities import EXPORT_MVAR, EXPORT_MW
from gridhull.models.results import FeederResult
from gridhull.polytope.day.document import DayRegionDocument
from gridhull.polytope.document import RegionCoordinate, RegionDocument, faults_between_fields
from gridhull.polytope.lower_hull import cost_floor
from gridhull.projection.options import ProjectionOptions

NEEDS_A_REGION = "a feeder needs either `region` or `region_id`"


class AreaFeeder(Device):
    """A feeder, known by its region alone. Give either `region` or `region_id`."""

    noun = "feeder"
    key = "name"

    name: Id
    bus: Id
    """Where the feeder's export enters the area. Its load comes on top of this bus's own."""
    region: RegionDocument | None = None
    """A region with the coordinates `export_mw` and `cost`, and perhaps `export_mvar`."""
    region_id: Id | None = None
    """A stored region, which the service copies into `region`."""

    @model_validator(mode="after")
    def _not_null(self) -> Self:
        """`faults` takes a null for a region whose own faults are named already."""
        if "region" in self.model_fields_set and self.region is None and self.region_id is None:
            raise ValueError(NEEDS_A_REGION)
        return self

    @classmethod
    def faults(cls, table: Table, buses: Table) -> Iterator[Fault]:
        yield from super().faults(table, buses)
        for i, feeder in enumerate(table.entries):
            place = pointer(*table.path, i)
            yield from (Fault(place + fault.pointer, fault.detail) for fault in region_faults(feeder))

    @classmethod
    def add(cls, devices: Sequence[Self], context: DeviceContext) -> tuple[Injection, Outputs]:
        curves = [feeder.curve() for feeder in devices]

        def name(i: int, side: Side) -> Limit:
            bound, value = ("min_mw", curves[i].low) if side == "lower" else ("max_mw", curves[i].high)
            return Limit("feeder", devices[i].name, bound, value)

        exports = add_generation(context.program, curves, context.naming(name))
        return exports.injection(context, context.buses(feeder.bus for feeder in devices)), exports.outputs

    @classmethod
    def results(cls, devices: Sequence[Self], outputs: Floats, prices: Mapping[str, float]) -> Any:
        return [feeder._result(mw, prices[feeder.bus]) for feeder, mw in zip(devices, outputs, strict=True)]

    def curve(self) -> Curve:
        """Its least cost over its range."""
        vertices, floor = self._vertices(), self._floor()
        curve = Curve(floor[:, :2].tolist(), float(floor[0, 0]), float(floor[-1, 0]))
        curve.highest = float(vertices[:, 1].max())
        return curve

    def relaxed(self) -> Self | None:
        """The feeder with its outer region for its region; None if it has no bounded one."""
        assert self.region is not None
        region = self.region if is_exact(self.region) else _outer_polygon(self.region)
        return self.model_copy(update={"region": region}) if region else None

    def _vertices(self) -> Floats:
        """MW, cost, and Mvar if the region has it."""
        assert self.region is not None
        names = [coordinate.name for coordinate in self.region.coordinates]
        axes = [names.index(name) for name in (EXPORT_MW, COST, EXPORT_MVAR) if name in names]
        return np.array(self.region.vertices)[:, axes]

    def _floor(self) -> Floats:
        vertices = self._vertices()
        return vertices[cost_floor(vertices[:, 0], vertices[:, 1])]

    def _result(self, mw: float, price: float) -> FeederResult:
        floor = self._floor().T
        mw, cost, *mvar = (float(np.interp(mw, floor[0], column)) for column in floor)
        setpoint = dict(zip((EXPORT_MW, EXPORT_MVAR), (mw, *mvar), strict=False))
        return FeederResult(name=self.name, setpoint=setpoint, cost=cost, prices={EXPORT_MW: price})


def relaxed_feeders(feeders: Sequence[AreaFeeder], deadline: float) -> list[AreaFeeder] | None:
    """None if one has no outer region, or time runs out."""
    found = []
    for feeder in feeders:
        if time.monotonic() > deadline or (outer := feeder.relaxed()) is None:
            return None
        found.append(outer)
    return found


def is_exact(region: RegionDocument | DayRegionDocument) -> bool:
    """The bound decides: a region that runs out to a stand-in can stop at `exact` and lack small corners."""
    bound = region.error.bound if isinstance(region, RegionDocument) and region.error else None
    return region.outer is not None and (region.stopped_by == "exact" if bound is None else bound == 0)


def region_faults(feeder: Entry) -> Iterator[Fault]:
    if feeder.get("region") is None:
        if feeder.get("region_id") is not None:
            yield Fault(
                "/region_id", "only the service can look up a region by its id; give `region` instead"
            )
        elif feeder and "region" not in feeder:
            yield Fault("/region", NEEDS_A_REGION)
        return
    faults = faults_between_fields(feeder["region"])
    yield from (Fault("/region" + fault.pointer, fault.detail) for fault in faults)
    if not faults:
        yield from coordinate_faults([coordinate["name"] for coordinate in feeder["region"]["coordinates"]])


def coordinate_faults(names: Sequence[str]) -> Iterator[Fault]:
    if set(names) - {"export_mvar"} != {"export_mw", COST}:
        detail = "a feeder's region must have `export_mw` and `cost`, and besides at most `export_mvar`"
        yield Fault("/region/coordinates", detail)


def _outer_polygon(region: RegionDocument) -> RegionDocument | None:
    # Imported here, which spares most coordinations the loading of Numba.
    from gridhull.projection.project import project

    if region.outer is None:
        return None
    names, rows, program = [c.name for c in region.coordinates], region.outer, Program()
    columns = program.add_variables([-np.inf] * len(names), np.inf)
    matrix = np.reshape(rows.A, (-1, len(names)))
    size = np.maximum(np.abs(matrix).max(axis=1), 1e-100)
    program.add_rows(np.arange(len(size))[:, None], columns, matrix / size[:, None], -np.inf, rows.b / size)
    program.coordinates[EXPORT_MW] = Coordinate(Expression.of(names.index(EXPORT_MW)), "MW")
    program.cost = Expression.of(names.index(COST))
    try:
        polygon = project([program], [EXPORT_MW, COST], ProjectionOptions(tolerance=0), name=region.name)
    except (Infeasible, Unbounded):
        return None
    if polygon.error.bound != 0:  # It may lack corners of the outer region.
        return None
    coordinates = [RegionCoordinate(name=name) for name in polygon.coordinates]
    return RegionDocument(coordinates=coordinates, vertices=polygon.vertices.tolist())
