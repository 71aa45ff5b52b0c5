"""A region as JSON: what is stored, served, and exchanged between operators."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from gridhull.base.arrays import Floats
from gridhull.base.schema import Document, Id, Number, collector_paused, parse, pointer
from gridhull.errors import Fault, refuse
from gridhull.polytope.containment import breaches
from gridhull.polytope.region import (
    MAX_COORDINATES,
    Error,
    Halfspaces,
    PowerFlow,
    Region,
    Round,
    Stats,
    StoppedBy,
)

FORMAT = 1
# How far a vertex may lie outside a row, as a share of the row's terms: room for printed digits.
ROUNDING = 1e-6
_SIDES = ("facets", "outer")

LARGEST_VALUE = 1e15

Value = Annotated[Number, Field(ge=-LARGEST_VALUE, le=LARGEST_VALUE)]
# A slanted row through a corner lies farther out than any of the corner's coordinates.
Offset = Annotated[Number, Field(ge=-10 * LARGEST_VALUE, le=10 * LARGEST_VALUE)]
Amount = Annotated[Number, Field(ge=0)]
Count = Annotated[int, Field(ge=0, strict=True)]


class RegionCoordinate(Document):
    name: Annotated[str, Field(min_length=1, max_length=300)]
    unit: Annotated[str, Field(max_length=64)] = ""


class RegionRows(Document):
    """The points x with A·x ≤ b."""

    A: list[list[Value]]
    b: list[Offset]


class RegionError(Document):
    """Distances after each coordinate is divided by its `scale`."""

    bound: Amount | None = None
    """A proven bound on the distance from any point of the true region to this one."""
    seen: Amount | None = None
    """The largest gap found beyond a facet. It is not a bound."""
    scale: list[Annotated[Number, Field(gt=0)]] | None = None
    """Each coordinate's extent in the true region, or 1 where it has none."""


class RegionRound(Document):
    """The state after one round. Counts and seconds run from the start of the projection."""

    round: Count
    vertices: Count
    lp_solves: Count
    seconds: Amount
    error_bound: Amount
    error_seen: Amount


class RegionStats(Document):
    seconds: Amount = 0.0
    lp_solves: Count = 0
    model_reduction: Number | None = None
    """1 − the region's coordinates × rows over the model's variables × constraints."""
    rounds: list[RegionRound] = []


class RegionDocument(Document):
    """What a subsystem can export and at what cost. Only `coordinates` and `vertices` are required."""

    id: str | None = None
    """Given by the service; ignored in an upload."""
    format: Literal[1] = 1
    name: Id = "region"
    coordinates: Annotated[list[RegionCoordinate], Field(min_length=1, max_length=MAX_COORDINATES)]
    vertices: Annotated[list[list[Value]], Field(min_length=1)]
    """Every convex combination of these can be met in the model that `power_flow` names."""
    power_flow: Annotated[PowerFlow, Field(exclude_if=lambda value: value == "linear")] = "linear"
    """`ac` if it comes from an AC power flow, where it is checked, not proven. Left out if `linear`."""
    facets: RegionRows | None = None
    """The hull of `vertices`; a flat side is two opposite rows. It may be null above 4 coordinates."""
    outer: RegionRows | None = None
    """Contains the true region. Without it a coordination has no lower bound."""
    error: RegionError | None = None
    stopped_by: StoppedBy | None = None
    stats: RegionStats | None = None


def region_to_json(region: Region) -> dict[str, Any]:
    def rows(halfspaces: Halfspaces | None) -> dict[str, Any] | None:
        return None if halfspaces is None else {"A": halfspaces.A.tolist(), "b": halfspaces.b.tolist()}

    return {
        "format": FORMAT,
        "name": region.name,
        # Release 1.0.0 refuses a field that it does not know, and can still read a linear region.
        **({} if region.power_flow == "linear" else {"power_flow": region.power_flow}),
        "coordinates": [
            {"name": n, "unit": u} for n, u in zip(region.coordinates, region.units, strict=True)
        ],
        "vertices": region.vertices.tolist(),
        "facets": rows(region.facets),
        "outer": rows(region.outer),
        "error": {
            "bound": region.error.bound,
            "seen": region.error.seen,
            "scale": region.error.scale.tolist(),
        },
        "stopped_by": region.stopped_by,
        "stats": None if region.stats is None else asdict(region.stats),
    }


def region_from_json(data: dict[str, Any]) -> Region:
    """A document that `region_to_json` wrote or `parse_region` has passed. Checks nothing."""
    vertices = np.array(data["vertices"], dtype=np.float64)

    def rows(entry: dict[str, Any] | None) -> Halfspaces | None:
        if entry is None:
            return None
        matrix = np.array(entry["A"], dtype=np.float64).reshape(-1, vertices.shape[1])
        return Halfspaces(matrix, np.array(entry["b"], dtype=np.float64))

    error, stats = data.get("error") or {}, data.get("stats")
    extent = np.ptp(vertices, axis=0)
    scale = np.array(error.get("scale") or np.where(extent > 0, extent, 1.0), dtype=np.float64)
    return Region(
        name=data["name"],
        coordinates=[coordinate["name"] for coordinate in data["coordinates"]],
        units=[coordinate["unit"] for coordinate in data["coordinates"]],
        vertices=vertices,
        facets=rows(data.get("facets")),
        outer=rows(data.get("outer")),
        error=Error(error.get("bound"), error.get("seen"), scale),
        stopped_by=data.get("stopped_by"),
        stats=Stats(**stats | {"rounds": [Round(**entry) for entry in stats["rounds"]]}) if stats else None,
        power_flow=data.get("power_flow", "linear"),
    )


@collector_paused()
def parse_region(data: Any) -> Region:
    """A region that was computed elsewhere, or `InvalidInput` with its faults."""
    fields = parse(RegionDocument, data).model_dump()
    refuse(faults_between_fields(fields))
    return region_from_json(fields)


def faults_between_fields(data: Mapping[str, Any]) -> list[Fault]:
    """Of a document whose fields each pass as those of a `RegionDocument`."""
    if faults := list(_shape_faults(data)):
        return faults
    vertices = np.array(data["vertices"], dtype=np.float64)
    return [f for side in _SIDES if data.get(side) for f in _vertices_outside(vertices, side, data[side])]


def _shape_faults(data: Mapping[str, Any]) -> Iterator[Fault]:
    names = [coordinate["name"] for coordinate in data["coordinates"]]
    for i, name in enumerate(names):
        if name in names[:i]:
            yield Fault(pointer("coordinates", i, "name"), f"the coordinate {name!r} is listed twice")

    def wrong_width(row: list[float], *path: str | int) -> Fault:
        return Fault(pointer(*path), f"has {len(row)} numbers, but there are {len(names)} coordinates")

    def wrong_widths(rows: list[list[float]], *path: str) -> list[Fault]:
        return [wrong_width(row, *path, i) for i, row in enumerate(rows) if len(row) != len(names)]

    yield from wrong_widths(data["vertices"], "vertices")
    for side in _SIDES:
        if (rows := data.get(side)) is None:
            continue
        if len(rows["A"]) != len(rows["b"]):
            yield Fault(pointer(side, "b"), f"has {len(rows['b'])} numbers, but A has {len(rows['A'])} rows")
        yield from wrong_widths(rows["A"], side, "A")
    if (scale := (data.get("error") or {}).get("scale")) is not None and len(scale) != len(names):
        yield wrong_width(scale, "error", "scale")


def _vertices_outside(vertices: Floats, side: str, rows: Mapping[str, Any]) -> Iterator[Fault]:
    normals = np.array(rows["A"], dtype=np.float64).reshape(-1, vertices.shape[1])
    offsets = np.array(rows["b"], dtype=np.float64)
    room = ROUNDING * (np.abs(normals) @ np.maximum(np.abs(vertices).max(axis=0), 1e-3))
    found = breaches(vertices, normals, offsets + room)
    for k, row in found.rows.items():
        excess = vertices[k] @ normals[row] - offsets[row]
        yield Fault(pointer("vertices", k), f"breaks row {row} of `{side}` by {excess:.6g}")
    if not found.is_complete and not found.rows:
        detail = f"has too many rows to check: {len(offsets):,} against {len(vertices):,} vertices"
        yield Fault(pointer(side), f"{detail}; leave it out, or project with `max_vertices`")
