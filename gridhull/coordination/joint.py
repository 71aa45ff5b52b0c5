"""The optimum of all the models solved as one. It needs every model, so it serves for comparison only."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from uuid import uuid4

import numpy as np

from gridhull.base.periods import Periods
from gridhull.base.schema import pointer
from gridhull.coordination.checks import request_faults
from gridhull.coordination.day.checks import period_faults, periods_among
from gridhull.coordination.networks.coupling import Grid, coupling_of
from gridhull.coordination.networks.network import ANGLE_AT, EXPORT_AT
from gridhull.coordination.networks.ties import buses_with_angles
from gridhull.coordination.requests import CoordinationRequest
from gridhull.errors import Fault, Infeasible, Unbounded, refuse
from gridhull.lp.program import COST, Expression, Program
from gridhull.lp.sequential.restarts import least_value
from gridhull.models.area.document import AreaBranch, Boundary, Bus
from gridhull.models.day.documents import DayBoundary, DayBranch, DayBus
from gridhull.models.day.formulation import period_coordinate
from gridhull.models.day.model import AreaDay
from gridhull.models.kinds import Model
from gridhull.models.quantities import EXPORT_MW

# A model's expected cost, and each named coordinate in each period.
Added = tuple[Expression, dict[str, list[Expression]]]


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
    program, cost = joint_program(request, models, transmission, feeders)
    try:
        return least_value(program, cost)
    except Infeasible:
        raise Infeasible("The subsystems' models have no joint dispatch.") from None
    except Unbounded:
        raise Unbounded("The joint cost has no least value.", coordinate=COST, side="lower") from None


def joint_program(
    request: CoordinationRequest,
    models: Mapping[str, Model],
    transmission: Model | None = None,
    feeders: Mapping[str, Sequence[HeldFeeder]] | None = None,
) -> tuple[Program, Expression]:
    """All the models and the network between them, and the total cost."""
    coordinates = _checked_coordinates(request, models, transmission)
    inside = [feeder.model for own in (feeders or {}).values() for feeder in own]
    periods = periods_among([transmission, *(models[s.name] for s in request.subsystems), *inside])
    network = coupling_of(request, transmission).network(coordinates, periods)
    step = network.port_count // (periods.count if periods else 1)
    program, costs = network.copy_program(), [network.cost]
    wired: list[tuple[int, Expression]] = []
    for subsystem, ports in zip(request.subsystems, network.wiring, strict=True):
        held = (feeders or {}).get(subsystem.name, ())
        cost, values = _add_model(program, models[subsystem.name], list(ports), periods, held)
        costs.append(cost)
        wired += [
            (t * step + port, own) for name, port in ports.items() for t, own in enumerate(values[name])
        ]

    at = np.array([port for port, _ in wired], dtype=np.int64)
    terms = Expression.total([expression for _, expression in wired])
    rows = at.repeat(np.array([len(expression.columns) for _, expression in wired], dtype=np.int64))
    target = -np.bincount(at, [e.constant for _, e in wired], network.port_count).astype(np.float64)
    network.link(program, (rows, terms.columns, terms.weights), target, target)
    return program, Expression.total(costs)


def _add_model(
    program: Program,
    model: Model,
    names: list[str],
    periods: Periods | None,
    feeders: Sequence[HeldFeeder] = (),
) -> Added:
    """Over a day, a one-period model is added once for each period."""
    if feeders:
        assert isinstance(model, Grid), "only an area holds feeders"
        return _add_area_with_feeders(program, model, names, periods, feeders)
    own = model.program(names)
    cost = own.cost or Expression()
    if model.periods:
        if model.periods != periods:
            detail = f"{model.name!r} has {model.periods}, but the others have {periods}"
            refuse([Fault("", f"{detail}; give them the same `periods`")])
        offset, each = program.include(own), range(model.periods.count)
        return cost.shifted(offset), {
            name: [own.coordinates[period_coordinate(name, t)].expression.shifted(offset) for t in each]
            for name in names
        }
    offsets = [program.include(own) for _ in range(periods.count if periods else 1)]
    values = {name: [own.coordinates[name].expression.shifted(at) for at in offsets] for name in names}
    return Expression.total([cost.shifted(at) for at in offsets]).times(
        periods.hours if periods else 1
    ), values


def _add_area_with_feeders(
    program: Program, area: Grid, names: list[str], periods: Periods | None, feeders: Sequence[HeldFeeder]
) -> Added:
    """An area keeps its coordinates in all its scenarios, and dispatches its feeders anew in each."""

    def cancel(first: list[Expression], second: list[Expression], sign: float) -> None:
        for one, other in zip(first, second, strict=True):
            program.constrain(Expression.total([one, other.times(sign)]), 0.0, 0.0)

    free = np.full(periods.count if periods else 1, -np.inf)
    shared = {name: list(map(Expression.of, program.add_variables(free, np.inf).tolist())) for name in names}
    costs = []
    for scenario, weight in area.scenario_weights().items():
        extended, spurs = _with_spurs(area.in_scenario(scenario), feeders)
        cost, values = _add_model(program, extended, [*names, *(EXPORT_AT + s for s in spurs)], periods)
        costs.append(cost.times(weight))
        for name in names:
            cancel(values[name], shared[name], -1)
        for feeder, spur in zip(feeders, spurs, strict=True):
            cost, exported = _add_model(program, feeder.model, [EXPORT_MW], periods)
            costs.append(cost.times(weight))
            cancel(values[EXPORT_AT + spur], exported[EXPORT_MW], 1)
    return Expression.total(costs), shared


def _with_spurs(area: Grid, feeders: Sequence[HeldFeeder]) -> tuple[Grid, list[str]]:
    """The area with a boundary bus for each feeder, at the end of an unlimited spur from the feeder's bus."""
    spurs = [uuid4().hex for _ in feeders]
    bus, branch, boundary = (
        (DayBus, DayBranch, DayBoundary) if isinstance(area, AreaDay) else (Bus, AreaBranch, Boundary)
    )
    branches = [
        branch.model_construct(id=spur, from_bus=feeder.bus, to_bus=spur, x_pu=0.1)
        for spur, feeder in zip(spurs, feeders, strict=True)
    ]
    tables = {
        "buses": [*area.buses, *(bus.model_construct(id=spur) for spur in spurs)],
        "branches": [*area.branches, *branches],
        "boundary": [*area.boundary, *(boundary.model_construct(bus=spur) for spur in spurs)],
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
    own = [models[subsystem.name] for subsystem in request.subsystems]
    refuse([*request_faults(request, coordinates, transmission), *period_faults(request, own, transmission)])
    return coordinates
