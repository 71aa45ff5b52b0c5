"""How a linear feeder's region fares in AC: some of its vertices, dispatched and run in a power flow."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import takewhile

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.base.schema import collector_paused
from gridhull.errors import Infeasible, OutOfTime, SolverFailure, Unbounded
from gridhull.lp.program import COST, Expression
from gridhull.lp.solver import Solver
from gridhull.models.day.model import FeederDay
from gridhull.models.feeder.document import FeederFields
from gridhull.models.feeder.lindistflow import LinDistFlow
from gridhull.models.feeder.model import Feeder
from gridhull.models.problems.dispatch import ABSOLUTE_SLACK, RELATIVE_SLACK
from gridhull.models.quantities import EXPORT_MW, UNITS
from gridhull.models.results import AcCheck, BrokenLimit
from gridhull.polytope.day.region import DayRegion
from gridhull.polytope.region import Region

# Besides the two ends of each export, and only if those hold.
OTHERS_TRIED = 3
MOST_SECONDS = 5.0
# What an AC region itself may miss an export by, as a share of its range.
HARMLESS_MISS = 1e-3
_OPENING = "This region comes from the linear model, which has no losses."
UNTRIED = f"{_OPENING} It was not tried in an AC power flow (`ac_trial`), so read each dispatch's `ac_check`."

# A point, and its check in each scenario.
Trial = tuple[Floats, list[AcCheck]]


def ac_warning(feeder: Feeder, region: Region) -> str | None:
    """None if every vertex tried keeps the limits and meets its exports."""
    names = [name for name in region.coordinates if name != COST]
    exports = np.unique(region.vertices[:, [region.coordinates.index(name) for name in names]], axis=0)
    return _warning(names, exports, lambda places: _trials(feeder, names, exports[places], _deadline()))


def day_ac_warning(feeder: FeederDay, region: DayRegion) -> str | None:
    """Each vertex is tried in its own period alone, where the stores are free of their levels."""
    names, count, axes = region.exports, region.periods.count, np.eye(len(region.coordinates))[:-1]
    ends = [region.farthest(np.tile(axis, (count, 1))) for axis in (*axes, *-axes)]
    if not ends:
        return None
    exports, firsts = np.unique(np.array(ends)[..., :-1].reshape(-1, len(names)), axis=0, return_index=True)

    def trials(places: list[int]) -> Iterator[Trial]:
        deadline = _deadline()
        for place in takewhile(lambda _: time.monotonic() < deadline, places):
            yield from _trials(feeder.period(int(firsts[place]) % count), names, exports[[place]], deadline)

    return _warning(names, exports, trials)


def _deadline() -> float:
    return time.monotonic() + MOST_SECONDS


@collector_paused()
def _warning(names: list[str], exports: Floats, trials: Callable[[list[int]], Iterator[Trial]]) -> str | None:
    """`trials` takes places in `exports`."""
    if not names:
        return None
    (ends, others), ranges = _sample(exports), np.ptp(exports, axis=0)
    tried, found = list[Trial](), list[str]()
    for trial in trials(ends + others):
        tried.append(trial)
        found = [*_misses(names, ranges, tried), *_failures([checks for _, checks in tried])]
        if found and len(tried) >= len(ends):
            break
    way_out = "Project in AC for a region that holds there; the option is `power_flow` (--ac)."
    if not tried:
        return f"{_OPENING} None of its vertices could be tried in an AC power flow. {way_out}"
    if not found:
        return None
    count = f"{len(tried)} of its vertices" if len(exports) > 1 else "its setpoint"
    return f"{_OPENING} In an AC power flow at {count}, {'; '.join(found)}. {way_out}"


def _sample(exports: Floats) -> tuple[list[int], list[int]]:
    """The ends, and then each time the point farthest from all that are chosen."""
    scaled = exports / np.maximum(np.ptp(exports, axis=0), 1e-9)
    ends = np.unique([exports.argmin(axis=0), exports.argmax(axis=0)]).tolist()
    chosen = list(ends)
    for _ in range(OTHERS_TRIED):
        chosen.append(np.linalg.norm(scaled[:, None] - scaled[chosen], axis=2).min(axis=1).argmax())
    return ends, sorted(set(chosen) - set(ends))


def _trials(feeder: FeederFields, names: list[str], points: Floats, deadline: float) -> Iterator[Trial]:
    """Each point that could be dispatched in time, with its check in each scenario."""
    formulation = LinDistFlow(feeder, names)
    program = formulation.program
    rows = [program.constrain(program.coordinates[name].expression, 0.0, 0.0) for name in names]
    solver = Solver(program, deadline=deadline)
    for point in points:
        slack = 0.1 * (ABSOLUTE_SLACK + RELATIVE_SLACK * np.abs(point))
        solver.set_row_bounds(rows, point - slack, point + slack)
        # The region stands without this trial, and the warning counts only what was tried.
        with suppress(Infeasible, OutOfTime, SolverFailure, Unbounded):
            yield point, formulation.ac_checks(solver.minimise(program.cost or Expression()).values)
        if time.monotonic() > deadline:
            return


def _misses(names: list[str], ranges: Floats, tried: list[Trial]) -> Iterator[str]:
    for axis, (name, extent) in enumerate(zip(names, ranges.tolist(), strict=True)):
        pairs = [(point[axis], getattr(c, name)) for point, checks in tried for c in checks if c.converged]
        miss = max((abs(asked - met) for asked, met in pairs), default=0.0)
        has_range = extent > 1e-6
        size = extent if has_range else abs(tried[0][0][axis])
        if miss > max(HARMLESS_MISS * size, 2 * ABSOLUTE_SLACK):
            share = f" ({miss / extent:.1%} of its range)" if has_range else ""
            what = "export" if name == EXPORT_MW else "reactive export"
            yield f"the {what} is missed by up to {miss:.3g} {UNITS[name]}{share}"


def _failures(by_vertex: list[list[AcCheck]]) -> Iterator[str]:
    broken = [[limit for check in checks for limit in check.violations] for checks in by_vertex]
    if count := sum(map(bool, broken)):
        worst = max((limit for limits in broken for limit in limits), key=_excess)
        yield (
            f"limits are broken at {count}, at worst the {worst.field} of {worst.element} {worst.id!r} "
            f"({worst.actual:.6g} against {worst.value:.6g})"
        )
    if count := sum(not all(check.converged for check in checks) for checks in by_vertex):
        yield f"no voltages carry the dispatch at {count}"


def _excess(limit: BrokenLimit) -> float:
    """As a share of the limit."""
    return abs(limit.actual / limit.value - 1) if limit.value else abs(limit.actual)
