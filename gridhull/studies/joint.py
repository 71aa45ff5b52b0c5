"""The optimum of all of a study's models as one, on two levels or on three. It uses no region."""

from collections.abc import Sequence

import numpy as np

from gridhull.coordination.coordinate import network_of
from gridhull.coordination.joint import joint_optimum
from gridhull.coordination.networks.network import EXPORT_AT
from gridhull.errors import Fault, refuse
from gridhull.lp.program import Expression, Program
from gridhull.lp.solver import Solver
from gridhull.models.documents import Area, AreaBranch, Boundary, Bus
from gridhull.models.grid.scenarios import outcomes
from gridhull.models.names import EXPORT_MW, default_coordinates
from gridhull.models.programs import model_program
from gridhull.studies.plan import Study, StudySubsystem


def check_comparable(study: Study) -> None:
    detail = "the joint optimum needs every model, but {!r} has only a region"
    refuse(
        [
            Fault("", detail.format(subsystem.name))
            for subsystem in study.subsystems
            if subsystem.model is None
        ]
    )


def study_optimum(study: Study) -> float:
    check_comparable(study)
    models = {subsystem.name: subsystem.model for subsystem in study.subsystems if subsystem.model}
    if not any(subsystem.area for subsystem in study.subsystems):
        return joint_optimum(study.request, models, study.transmission)
    areas = study.within(None)
    names = [area.options.coordinates or default_coordinates(models[area.name]) for area in areas]
    network = network_of(study.request, names, None)
    program, count = network.copy_program(), network.port_count
    ports = program.add_variables(np.full(count, -np.inf), np.inf)
    network.link(program, (np.arange(count), ports, np.ones(count)), np.zeros(count), np.zeros(count))
    costs = []
    for area, wiring in zip(areas, network.wiring, strict=True):
        held = {name: Expression.of(int(ports[port])) for name, port in wiring.items()}
        costs.append(_add_subsystem(program, area, held, study.within(area.name)))
    return Solver(program).minimise(Expression.total(costs)).objective


def _add_subsystem(
    program: Program,
    subsystem: StudySubsystem,
    held: dict[str, Expression],
    feeders: Sequence[StudySubsystem] = (),
) -> Expression:
    """Its expected cost. An area dispatches its feeders anew in each of its scenarios."""
    model = subsystem.model
    assert model is not None
    if not (feeders and isinstance(model, Area)):
        return _add_program(program, model_program(model, list(held)), held)
    costs = []
    for outcome in outcomes(model):
        area, spurs = _with_spurs(outcome.model, feeders)
        exports = [Expression.of(int(c)) for c in program.add_variables(np.full(len(spurs), -np.inf), np.inf)]
        wired = held | {EXPORT_AT + spur: mw.times(-1) for spur, mw in zip(spurs, exports, strict=True)}
        parts = [_add_program(program, model_program(area, list(wired)), wired)]
        parts += [_add_subsystem(program, f, {EXPORT_MW: mw}) for f, mw in zip(feeders, exports, strict=True)]
        costs.append(Expression.total(parts).times(outcome.weight))
    return Expression.total(costs)


def _add_program(program: Program, own: Program, held: dict[str, Expression]) -> Expression:
    offset = program.include(own)
    for name, value in held.items():
        coordinate = own.coordinates[name].expression.shifted(offset)
        program.constrain(Expression.total([coordinate, value.times(-1)]), 0.0, 0.0)
    return (own.cost or Expression()).shifted(offset)


def _with_spurs(area: Area, feeders: Sequence[StudySubsystem]) -> tuple[Area, list[str]]:
    """The area with a boundary bus for each feeder, at the end of an unlimited spur from the feeder's bus."""
    # No valid id holds a NUL, so these are new.
    spurs = [f"\0{k}" for k in range(len(feeders))]
    branches = [
        AreaBranch.model_construct(id=spur, from_bus=str(feeder.bus), to_bus=spur, x_pu=0.1)
        for spur, feeder in zip(spurs, feeders, strict=True)
    ]
    tables = {
        "buses": [*area.buses, *(Bus.model_construct(id=spur) for spur in spurs)],
        "branches": [*area.branches, *branches],
        "boundary": [*area.boundary, *(Boundary.model_construct(bus=spur) for spur in spurs)],
    }
    return area.model_copy(update=tables), spurs
