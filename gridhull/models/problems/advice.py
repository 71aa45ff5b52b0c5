"""What to change when a grid is infeasible, or its region is a single point.

Each remedy for an infeasible grid has been tried on it, with the value that is given.
"""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeVar, cast

from gridhull.base.schema import listed
from gridhull.errors import Infeasible, OutOfTime, SolverFailure
from gridhull.lp.program import COST, Expression, Program
from gridhull.lp.sequential.restarts import least_value
from gridhull.lp.sequential.solver import NoValue
from gridhull.models.day.model import Day, FeederDay
from gridhull.models.feeder.model import Feeder
from gridhull.models.grid.model import Grid
from gridhull.models.grid.warnings import curtailable, is_flexible
from gridhull.models.problems.explanations import conflict_of, conflict_to_json
from gridhull.models.protocol import ModelProtocol
from gridhull.polytope.region import Region

# The user is waiting for a refusal, so the search for remedies ends after this.
SEARCH_S = 5.0
POLYGON_SIDES = (24, 36, 60, 120, 360)
LOAD_SHARES = (0.75, 0.5, 0.25, 0.1, 0.01)
WIDEST_PU = {"min_v_pu": 0.5, "max_v_pu": 1.5}
MOST_RATINGS_RAISED = 30

Network = Grid | Day
G = TypeVar("G", bound=Network)
# Import options by name. But `load_scale` multiplies the model's own loads, and `branches` is a variant's.
Remedy = dict[str, Any]


@dataclass(frozen=True)
class Advice:
    """`text` is for people, and names the `remedies`. Any one of them is enough."""

    text: str
    remedies: list[Remedy] = field(default_factory=list)


def single_point_advice(model: ModelProtocol, region: Region) -> Advice | None:
    """Why the region is a single point, and what would widen it. None if it is not one."""
    if (
        len(region.vertices) > 1
        or region.coordinates == [COST]
        or region.stopped_by not in ("exact", "tolerance")
        or region.error.seen
    ):
        return None
    opening = "The region is a single point, because"
    if not isinstance(model, Grid):
        return Advice(f"{opening} the model's bounds and constraints leave its coordinates one value each.")
    if held := dict.fromkeys(curtailable(model)):
        total = sum(g.max_mw or 0.0 for g in model.generators if g.id in held)
        return Advice(
            f"{opening} these generators are held at a fixed output, {total:.6g} MW in all: "
            f"{listed(held)}. `curtail` lets each run from 0 up to it.",
            [{"curtail": True}],
        )
    if any(map(is_flexible, model.generators)):
        return Advice(f"{opening} the network's limits leave its generators one export. Ease one of them.")
    table = "in a CSV table with the columns id, bus, min_mw, max_mw and cost_per_mwh"
    if model.generators:
        at_zero = any(g.id.startswith("sgen") and g.max_mw == 0 for g in model.generators)
        scaling = "; or if pandapower's `scaling` holds them at 0, raise that in the net" * at_zero
        idle = listed([generator.id for generator in model.generators])
        return Advice(
            f"{opening} these generators are fixed, and none at an output that can be curtailed: {idle}. "
            f"Give them a range {table}{scaling}."
        )
    return Advice(f"{opening} the grid has no generator or flexible load. Add some {table}.")


def with_advice(error: Infeasible, model: ModelProtocol, deadline: float = math.inf) -> Infeasible:
    """The error of an infeasible model, with the ways out in its `detail` and as its `remedies`."""
    if (advice := infeasibility_advice(model, deadline)) is None:
        return error
    return Infeasible(f"{error.detail} {advice.text}", **error.facts, remedies=advice.remedies)


def infeasibility_advice(model: ModelProtocol, deadline: float = math.inf) -> Advice | None:
    """What makes an infeasible grid feasible. None if nothing that an option can change was found."""
    if not isinstance(model, Network):
        return None
    search, remedies = _Search(min(deadline, time.monotonic() + SEARCH_S)), []
    with suppress(OutOfTime, SolverFailure, NoValue):  # The remedies found so far stand.
        if sides := search.polygon_sides(model):
            return Advice(
                "Without losses the flows keep to their ratings: the cause is only the polygon that stands "
                f"inside each MVA circle. More sides mend it: it is feasible with `polygon_sides` {sides}. "
                'With `power_flow="ac"` (--ac) a rating is a true circle, and losses count.',
                [{"polygon_sides": sides}],
            )
        for remedy in search.remedies(model):
            remedies.append(remedy)
    if not remedies:
        return None
    return Advice(f"It is feasible with {', or with '.join(map(_phrase, remedies))}.", remedies)


def is_feasible(model: ModelProtocol, deadline: float = math.inf) -> bool:
    try:
        least_value(_program(model, deadline), Expression(), deadline, tolerance=1e-9)
    except Infeasible:
        return False
    return True


def _program(model: ModelProtocol, deadline: float) -> Program:
    if time.monotonic() > deadline:
        raise OutOfTime("The time limit passed.")
    return model.formulate(model.default_coordinates(), deadline).program


@dataclass(frozen=True)
class _Search:
    deadline: float

    def works(self, grid: Network) -> bool:
        return is_feasible(grid, self.deadline)

    def polygon_sides(self, grid: Network) -> int | None:
        if not isinstance(grid, Feeder | FeederDay) or grid.power_flow != "linear":
            return None
        more = (sides for sides in POLYGON_SIDES if sides > grid.polygon_sides)
        return next((n for n in more if self.works(grid.model_copy(update={"polygon_sides": n}))), None)

    def remedies(self, grid: Network) -> Iterator[Remedy]:
        """Changes are joined only if none is enough alone."""
        held = {id_: {"min_mw": 0.0} for id_ in curtailable(grid)} if isinstance(grid, Grid) else {}
        curtailed = _edited(grid, "generators", held)
        if found := bool(held) and self.works(curtailed):
            yield {"curtail": True}
        for remedy in self._easings(grid):
            found = True
            yield remedy
        for remedy in self._easings(curtailed) if held and not found else ():
            found = True
            yield {"curtail": True} | remedy
        if not found and (ratings := self._ratings(_with_voltage_limits(grid, WIDEST_PU))):
            rated = _edited(grid, "branches", {entry["id"]: entry for entry in ratings["branches"]})
            if voltages := self._voltages(rated):
                yield voltages | ratings

    def _easings(self, grid: Network) -> Iterator[Remedy]:
        return filter(None, (find(grid) for find in (self._voltages, self._load_scale, self._ratings)))

    def _voltages(self, grid: Network) -> Remedy | None:
        def works(limits: Remedy) -> bool:
            return self.works(_with_voltage_limits(grid, limits))

        def tightened(limits: Remedy, name: str) -> Remedy:
            other = next(value for key, value in WIDEST_PU.items() if key != name)
            return limits | {name: _last_working(lambda v: works(limits | {name: v}), limits[name], other, 3)}

        for names in (
            (["min_v_pu"], ["max_v_pu"], list(WIDEST_PU)) if isinstance(grid, Feeder | FeederDay) else ()
        ):
            if works(limits := {name: WIDEST_PU[name] for name in names}):
                return reduce(tightened, names, limits)
        return None

    def _load_scale(self, grid: Network) -> Remedy | None:
        def works(factor: float) -> bool:
            return self.works(grid.model_copy(update={"buses": [bus.scaled(factor) for bus in grid.buses]}))

        # A scenario's own loads would not follow.
        if any(getattr(scenario, "buses", None) for scenario in grid.scenarios):
            return None
        share = next(filter(works, LOAD_SHARES), None)
        return None if share is None else {"load_scale": _last_working(works, share, 1.0, 2)}

    def _ratings(self, grid: Network) -> Remedy | None:
        """Raises one rating of each conflict in turn."""
        raised: dict[str, dict[str, float]] = {}
        for _ in range(MOST_RATINGS_RAISED):
            if raised and self.works(grid):
                return {"branches": [{"id": id_, **rating} for id_, rating in raised.items()]}
            conflict = conflict_to_json(conflict_of(_program(grid, self.deadline), self.deadline))
            ratings = [x for x in conflict if x["element"] == "branch" and x["field"].startswith("rating")]
            if not ratings or not ratings[0]["needs"]:
                break
            first = ratings[0]
            raised[first["id"]] = {first["field"]: _rounded_up(first["needs"])}
            grid = _edited(grid, "branches", raised)
        return None


def _edited(grid: G, table: str, edits: Mapping[str, Mapping[str, Any]]) -> G:
    entries = [e.model_copy(update=edits[e.id]) if e.id in edits else e for e in getattr(grid, table)]
    return cast(G, grid.model_copy(update={table: entries}))


def _with_voltage_limits(grid: Network, limits: Remedy) -> Network:
    if not isinstance(grid, Feeder | FeederDay):
        return grid
    return _edited(grid, "buses", {bus.id: limits for bus in grid.buses if bus.id != grid.root})


def _last_working(works: Callable[[float], bool], good: float, bad: float, decimals: int) -> float:
    """Bisects for the value nearest to `bad`, with so many decimals, that works."""
    steps = 10**decimals
    inside, outside = round(good * steps), round(bad * steps)
    while abs(outside - inside) > 1:
        middle = (inside + outside) // 2
        inside, outside = (middle, outside) if works(middle / steps) else (inside, middle)
    return inside / steps


def _rounded_up(value: float) -> float:
    """To three significant digits, and never onto the value itself."""
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{(math.floor(value / step + 1e-6) + 1) * step:.3g}")


def _phrase(remedy: Remedy) -> str:
    return " and ".join(_option_phrase(name, value) for name, value in remedy.items())


def _option_phrase(name: str, value: Any) -> str:
    if name == "branches":
        rated = [f"{x['id']!r} at {x[key]:g}" for x in value for key in x if key != "id"]
        unit = "MVA" if "rating_mva" in value[0] else "MW"
        more = f", and {len(rated) - 3} more" if len(rated) > 3 else ""
        return f"a variant that rates branch {', '.join(rated[:3])} {unit}{more}"
    if name == "load_scale":
        return f"{value:.0%} of its load (`load_scale`)"
    if name in WIDEST_PU:  # The conflict names one bus, and others may need more.
        return f"`{name}` {value:g} at every bus"
    return f"`{name}`" if value is True else f"`{name}` {value:g}"
