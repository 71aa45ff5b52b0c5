"""The optimum of all the models solved as one. It needs every model, so it serves for comparison only."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridhull.base.schema import pointer
from gridhull.coordination.checks import request_faults
from gridhull.coordination.networks.coupling import coupling_of
from gridhull.coordination.networks.network import ANGLE_AT, EXPORT_AT
from gridhull.coordination.networks.ties import buses_with_angles
from gridhull.coordination.requests import CoordinationRequest
from gridhull.errors import Fault, Infeasible, Unbounded, refuse
from gridhull.lp.program import COST, Expression, Program
from gridhull.lp.sequential.restarts import least_value
from gridhull.models.area.document import AreaBranch, Boundary, Bus
from gridhull.models.area.model import Area
from gridhull.models.kinds import Model
from gridhull.models.quantities import EXPORT_MW


@dataclass(frozen=True)
class HeldFeeder:
    """A feeder inside an area, and the bus of that area on which it hangs."""

    bus: str
    model: Model


def joint_optimum(
    request: CoordinationRequest,
    models: Mapping[str, Model],
    transmission: Model | None = None,
    feeders: Mapping[str, Sequence[HeldFeeder]] | None = None,
) -> float:
    """The least total cost. `models` and the areas' `feeders` are by subsystem name; no region is used."""
    coordinates = _checked_coordinates(request, models, transmission)
    network = coupling_of(request, transmission).network(coordinates)
    program, costs = network.copy_program(), [network.cost]
    wired: list[tuple[int, Expression]] = []
    for subsystem, ports in zip(request.subsystems, network.wiring, strict=True):
        held = (feeders or {}).get(subsystem.name, ())
        cost, values = _add_model(program, models[subsystem.name], list(ports), held)
        costs.append(cost)
        wired += [(port, values[name]) for name, port in ports.items()]

    at = np.array([port for port, _ in wired], dtype=np.int64)
    terms = Expression.total([expression for _, expression in wired])
    rows = at.repeat(np.array([len(expression.columns) for _, expression in wired], dtype=np.int64))
    target = -np.bincount(at, [e.constant for _, e in wired], network.port_count).astype(np.float64)
    network.link(program, (rows, terms.columns, terms.weights), target, target)
    try:
        return least_value(program, Expression.total(costs))
    except Infeasible:
        raise Infeasible("The subsystems' models have no joint dispatch.") from None
    except Unbounded:
        raise Unbounded("The joint cost has no least value.", coordinate=COST, side="lower") from None


def _add_model(
    program: Program, model: Model, names: list[str], feeders: Sequence[HeldFeeder] = ()
) -> tuple[Expression, dict[str, Expression]]:
    """Its expected cost, and the named coordinates."""
    if feeders:
        assert isinstance(model, Area), "only an area holds feeders"
        return _add_area_with_feeders(program, model, names, feeders)
    own = model.program(names)
    offset = program.include(own)
    values = {name: own.coordinates[name].expression.shifted(offset) for name in names}
    return (own.cost or Expression()).shifted(offset), values


def _add_area_with_feeders(
    program: Program, area: Area, names: list[str], feeders: Sequence[HeldFeeder]
) -> tuple[Expression, dict[str, Expression]]:
    """An area keeps its coordinates in all its scenarios, and dispatches its feeders anew in each."""
    columns = program.add_variables(np.full(len(names), -np.inf), np.inf)
    shared = {name: Expression.of(int(column)) for name, column in zip(names, columns, strict=True)}
    costs = []
    for scenario, weight in area.scenario_weights().items():
        extended, spurs = _with_spurs(area.in_scenario(scenario), feeders)
        cost, values = _add_model(program, extended, [*names, *(EXPORT_AT + spur for spur in spurs)])
        costs.append(cost.times(weight))
        for name in names:
            program.constrain(Expression.total([values[name], shared[name].times(-1)]), 0.0, 0.0)
        for feeder, spur in zip(feeders, spurs, strict=True):
            cost, exported = _add_model(program, feeder.model, [EXPORT_MW])
            costs.append(cost.times(weight))
            program.constrain(Expression.total([values[EXPORT_AT + spur], exported[EXPORT_MW]]), 0.0, 0.0)
    return Expression.total(costs), shared


def _with_spurs(area: Area, feeders: Sequence[HeldFeeder]) -> tuple[Area, list[str]]:
    """The area with a boundary bus for each feeder, at the end of an unlimited spur from the feeder's bus."""
    # No valid id holds a NUL, so these are new.
    spurs = [f"\0{k}" for k in range(len(feeders))]
    branches = [
        AreaBranch.model_construct(id=spur, from_bus=feeder.bus, to_bus=spur, x_pu=0.1)
        for spur, feeder in zip(spurs, feeders, strict=True)
    ]
    tables = {
        "buses": [*area.buses, *(Bus.model_construct(id=spur) for spur in spurs)],
        "branches": [*area.branches, *branches],
        "boundary": [*area.boundary, *(Boundary.model_construct(bus=spur) for spur in spurs)],
    }
    return area.model_copy(update=tables), spurs


def _checked_coordinates(
    request: CoordinationRequest, models: Mapping[str, Model], transmission: Model | None
) -> list[list[str]]:
    """Each model's default coordinates, and the angles that its ties need."""
    refuse(
        [
            Fault(pointer(request.table, i, "name"), f"there is no model for {subsystem.name!r}")
            for i, subsystem in enumerate(request.subsystems)
            if subsystem.name not in models
        ]
    )
    needed = buses_with_angles(request)
    coordinates = []
    for subsystem in request.subsystems:
        model = models[subsystem.name]
        offered = model.offered_coordinates() if subsystem.name in needed else []
        angles = [name for name in offered if name.startswith(ANGLE_AT)]
        coordinates.append(list(dict.fromkeys([*model.default_coordinates(), *angles])))
    refuse(list(request_faults(request, coordinates, transmission)))
    return coordinates
