"""The optimum of all the models solved as one. It needs every model, so it serves for comparison only."""

from collections.abc import Mapping

import numpy as np

from gridhull.base.schema import pointer
from gridhull.coordination.checks import request_faults, table_of
from gridhull.coordination.coordinate import network_of
from gridhull.coordination.networks.network import ANGLE_AT
from gridhull.coordination.networks.ties import buses_with_angles
from gridhull.coordination.requests import CoordinationRequest, MacodRequest
from gridhull.errors import Fault, Infeasible, Unbounded, refuse
from gridhull.lp.program import COST, Expression
from gridhull.lp.solver import Solver
from gridhull.models.documents import Model
from gridhull.models.names import default_coordinates, offered_coordinates
from gridhull.models.programs import model_program


def joint_optimum(
    request: CoordinationRequest, models: Mapping[str, Model], transmission: Model | None = None
) -> float:
    """The least total cost. `models` is by subsystem name; the request's region ids are not looked at."""
    coordinates = _checked_coordinates(request, models, transmission)
    network = network_of(request, coordinates, transmission)
    program, costs = network.copy_program(), [network.cost]
    wired: list[tuple[int, Expression]] = []
    for subsystem, ports in zip(request.subsystems, network.wiring, strict=True):
        own = model_program(models[subsystem.name], list(ports))
        offset = program.include(own)
        costs.append((own.cost or Expression()).shifted(offset))
        wired += [(port, own.coordinates[name].expression.shifted(offset)) for name, port in ports.items()]

    at = np.array([port for port, _ in wired], dtype=np.int64)
    terms = Expression.total([expression for _, expression in wired])
    rows = at.repeat(np.array([len(expression.columns) for _, expression in wired], dtype=np.int64))
    target = -np.bincount(at, [e.constant for _, e in wired], network.port_count).astype(np.float64)
    network.link(program, (rows, terms.columns, terms.weights), target, target)
    try:
        return Solver(program).minimise(Expression.total(costs)).objective
    except Infeasible:
        raise Infeasible("The subsystems' models have no joint dispatch.") from None
    except Unbounded:
        raise Unbounded("The joint cost has no least value.", coordinate=COST, side="lower") from None


def _checked_coordinates(
    request: CoordinationRequest, models: Mapping[str, Model], transmission: Model | None
) -> list[list[str]]:
    """Each model's default coordinates, and the angles that its ties need."""
    refuse(
        [
            Fault(pointer(table_of(request), i, "name"), f"there is no model for {subsystem.name!r}")
            for i, subsystem in enumerate(request.subsystems)
            if subsystem.name not in models
        ]
    )
    needed = buses_with_angles(request) if isinstance(request, MacodRequest) else {}
    coordinates = []
    for subsystem in request.subsystems:
        model = models[subsystem.name]
        offered = offered_coordinates(model) if subsystem.name in needed else []
        angles = [name for name in offered if name.startswith(ANGLE_AT)]
        coordinates.append(list(dict.fromkeys([*default_coordinates(model), *angles])))
    refuse(list(request_faults(request, coordinates, transmission)))
    return coordinates
