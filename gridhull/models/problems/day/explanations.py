"""Why a day, or a day's setpoint, cannot be met."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from gridhull.errors import Infeasible, Unbounded
from gridhull.lp.program import COST
from gridhull.lp.solver import Solution
from gridhull.models.day.model import Day
from gridhull.models.problems.advice import with_advice
from gridhull.models.problems.day.reading import Formulated, stated_limits
from gridhull.models.problems.dispatch import ABSOLUTE_SLACK
from gridhull.models.problems.explanations import explain_infeasible, limit_to_json, phrases_of

ByName = Mapping[str, Sequence[float | None]]
MOST_LIMITS_LISTED = 1000


def explain_day(day: Day, formulation: Formulated, deadline: float = math.inf) -> Infeasible:
    """The error for a day that has no dispatch at all. A period that fails by itself says the most."""
    programs = [*formulation.period_programs(), formulation.program]
    return with_advice(explain_infeasible(day.name, programs, deadline), day, deadline)


@contextmanager
def explaining(day: Day, formulation: Formulated) -> Iterator[None]:
    """Puts a solver's bare verdicts into the model's terms."""
    try:
        yield
    except Infeasible:
        raise explain_day(day, formulation) from None
    except Unbounded:
        detail = "The day's cost has no least value. Give a limit to the quantities that lower it."
        raise Unbounded(detail, coordinate=COST, side="lower") from None


def out_of_reach(formulation: Formulated, nearest: Solution, setpoint: ByName) -> Infeasible:
    """`nearest` misses the setpoint by the least in all, so its priced limits are what holds it back."""
    periods, names = formulation.periods, list(setpoint)
    reached = nearest.values[[formulation.columns[name] for name in names]] + 0.0
    targets = np.array([setpoint[name] for name in names], dtype=np.float64)
    misses = np.nan_to_num(np.abs(reached - targets))
    axis, period = map(int, np.unravel_index(misses.argmax(), misses.shape))
    missed = np.flatnonzero(misses.max(axis=0) > min(ABSOLUTE_SLACK, misses.max() / 2)).tolist()
    stopping = [limit for limit, price in stated_limits(formulation, nearest).items() if price != 0]
    stopping.sort(key=lambda limit: limit.period != period)
    others = f", and it misses in {len(missed) - 1} other period{'s' * (len(missed) > 2)} too"
    best, held = round(reached[axis, period], 10) + 0.0, reached.astype(object)
    held[np.isnan(targets)] = None
    detail = (
        f"The setpoint cannot be met: {names[axis]!r} cannot be {targets[axis, period]:.10g} in "
        f"{periods.label(period)}, given {phrases_of(stopping) or 'the power balance'}. "
        f"The nearest one that can has {best:.10g} there{others * (len(missed) > 1)}."
    )
    return Infeasible(
        detail,
        nearest_setpoint=dict(zip(names, held.tolist(), strict=True)),
        distance=float(np.linalg.norm(misses)),
        period=period,
        missed_periods=missed,
        conflict=[limit_to_json(limit) | {"needs": None} for limit in stopping[:MOST_LIMITS_LISTED]],
    )


def over_budget(least: float, budget: float, setpoint: ByName) -> Infeasible:
    return Infeasible(
        f"The setpoint cannot be met: it costs at least {least:.10g} over the horizon, not {budget:.10g}.",
        nearest_setpoint={**setpoint, COST: least},
        distance=least - budget,
        conflict=[],
    )
