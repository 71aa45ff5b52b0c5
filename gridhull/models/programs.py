"""Any model as a linear program. One formulation serves projection, dispatch and the joint optimum."""

import math
from collections.abc import Iterator, Sequence

from gridhull.base.schema import pointer, suggestion
from gridhull.errors import Fault, refuse
from gridhull.lp.program import COST, Program
from gridhull.models.area.dc_network import DcNetwork
from gridhull.models.area.formulation import AreaProgram
from gridhull.models.devices.generator import reachable_cap
from gridhull.models.documents import Area, Feeder, Linear, Model
from gridhull.models.feeder.lindistflow import FeederProgram
from gridhull.models.linear.formulation import LinearProgram
from gridhull.models.names import ANGLE_DEG, default_coordinates, offered_coordinates

__all__ = ["coordinate_faults", "default_coordinates", "model_program", "model_size", "unchecked_program"]


def model_program(model: Model, coordinates: Sequence[str] | None = None) -> Program:
    """The model's limits and cost, with at least these coordinates on offer."""
    if coordinates is None:
        return unchecked_program(model, default_coordinates(model))
    refuse(list(coordinate_faults(model, {pointer("coordinates", i): c for i, c in enumerate(coordinates)})))
    return unchecked_program(model, coordinates)


def unchecked_program(model: Model, coordinates: Sequence[str], deadline: float = math.inf) -> Program:
    if isinstance(model, Linear):
        return LinearProgram(model, coordinates).program
    built = (
        AreaProgram(model, coordinates, deadline=deadline)
        if isinstance(model, Area)
        else FeederProgram(model, coordinates)
    )
    if built.program.cost_cap is None and COST in coordinates:
        built.program.cost_cap = reachable_cap(built.program, built.generation, deadline)
    return built.program


def coordinate_faults(model: Model, names: dict[str, str]) -> Iterator[Fault]:
    """The names, given by pointer, that the model does not offer or that repeat."""
    offered, seen = dict.fromkeys(offered_coordinates(model)), set()
    angles = isinstance(model, Area) and any(name.startswith(ANGLE_DEG) for name in names.values())
    adrift = _angles_adrift(model) if angles and isinstance(model, Area) else set()
    for count, (place, name) in enumerate(names.items()):
        if name not in offered:
            some = list(offered)[:12]
            listed = ", ".join(map(repr, some)) + (" and more" if len(offered) > len(some) else "")
            nearest = suggestion(name, offered) if count * len(offered) < 100_000 else ""
            yield Fault(place, f"unknown coordinate {name!r}{nearest or f'; the model offers {listed}'}")
        elif name in seen:
            yield Fault(place, f"the coordinate {name!r} is listed twice")
        elif name in adrift:
            yield Fault(
                place, f"{name!r} has no value: its bus and the first boundary bus are on different islands"
            )
        seen.add(name)


def _angles_adrift(area: Area) -> set[str]:
    network = DcNetwork(area)
    islands = {entry.bus: network.islands[network.place[entry.bus]] for entry in area.boundary}
    return {
        f"{ANGLE_DEG}:{bus}" for bus, island in islands.items() if island != islands[area.boundary[0].bus]
    }


def model_size(model: Model) -> int:
    """Variables × one-sided constraints of the textbook formulation, with its flows, angles and voltages."""
    if isinstance(model, Linear):
        sides = sum(
            (e.min is not None) + (e.max is not None) for t in (model.variables, model.constraints) for e in t
        )
        return (len(model.variables) + bool(model.cost)) * (sides + 2 * bool(model.cost))
    buses, branches, generators = len(model.buses), len(model.branches), len(model.generators)
    pieces = sum(
        len(g.cost.points) - 1 if g.cost.points else g.cost.segments for g in model.generators if g.cost
    )
    if isinstance(model, Feeder):
        variables = buses + 2 * branches + 3 * generators + 3
        constraints = 6 * buses + (2 + model.polygon_sides) * branches + 4 * generators + pieces + 2
    else:
        outages = branches if model.outages == "all" else len(model.outages)
        variables = buses + branches + 2 * generators + len(model.boundary) + 1
        constraints = (
            2 * buses + (4 + 2 * outages) * branches + 2 * (generators + len(model.boundary)) + pieces + 2
        )
    return variables * constraints * max(len(model.scenarios), 1) ** 2
