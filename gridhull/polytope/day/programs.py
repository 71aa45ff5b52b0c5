"""A day's region, or its outer region, as part of a linear program."""

from dataclasses import dataclass

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.lp.program import Expression, Program
from gridhull.polytope.day.region import DayPoint, DayRegion

# The second keeps a column's share of the weight above what the solver takes for 0.
LONG_STEP, MOST_UNITS = 1e4, 1e10


@dataclass(frozen=True, eq=False)
class DayColumns:
    """Where a day lies in a program. The caller adds `cost`, a total over the day, to its objective."""

    # Periods × exports.
    exports: Indices
    cost: Expression

    def point(self, values: Floats) -> DayPoint:
        return DayPoint(values[self.exports], self.cost.at(values))


@dataclass(frozen=True, eq=False)
class MixColumns(DayColumns):
    # Each plan's weight.
    weights: Indices
    # The weights of the vertices, but for each shape's first, and the place of each in `region.used`.
    vertices: Indices
    places: Indices


def add_region(program: Program, region: DayRegion, *, shortened: bool = False) -> MixColumns:
    """Any mix of the plans.

    Plans that share a shape in a period share its variables. For many regions at once, start from a few plans
    of each (`with_plans`), and add those that `plans_at` finds cheaper.

    A solver lets a weight be -1e-9, which of a step to a stand-in such as 1e9 is a whole MW. If `shortened`,
    the column of such a step counts in the export's own unit, and so is not a weight from 0 to 1.
    """
    used, count, width = region.used, region.periods.count, len(region.exports)
    exports = _free(program, count, width)
    weights = program.add_variables(np.zeros(region.plan_count), 1.0)
    program.constrain(Expression(weights, np.ones(len(weights))), 1.0, 1.0)
    # A shape's first vertex takes the weight that its others leave.
    firsts = used.vertices[used.starts]
    places = np.delete(np.arange(len(used.owners)), used.starts)
    owners = used.owners[places]
    steps, bases = used.vertices[places] - firsts[owners], firsts[used.of_plans] + region.shifts
    lengths = np.abs(steps[:, :-1]).max(axis=1, initial=0.0)
    lengths = np.where(shortened & (lengths > LONG_STEP), lengths.clip(max=MOST_UNITS), 1.0)
    vertices, steps = program.add_variables(np.zeros(len(places)), lengths), steps / lengths[:, None]
    _add_terms(
        program,
        [(owners, vertices, 1 / lengths), (used.of_plans, weights[:, None], -np.ones(1))],
        np.full(len(firsts), -np.inf),
        np.zeros(len(firsts)),
    )
    rows = np.arange(count * width).reshape(count, width)
    terms = [
        (rows[used.periods[owners]], vertices[:, None], steps[:, :-1]),
        (rows, weights[:, None, None], bases[:, :, :-1]),
        (rows, exports, -np.ones(1)),
    ]
    _add_terms(program, terms, np.zeros(rows.size), np.zeros(rows.size))
    costs = np.concatenate([bases[:, :, -1].sum(axis=1), steps[:, -1]]) * region.periods.hours
    cost = Expression(np.concatenate([weights, vertices]), costs)
    return MixColumns(exports, cost, weights, vertices, places)


def add_outer(program: Program, region: DayRegion) -> DayColumns:
    """All that `outer` allows."""
    assert region.outer is not None
    count, hours = region.periods.count, region.periods.hours
    exports, total = _free(program, count, len(region.exports)), program.add_variables(-np.inf, np.inf)
    for product in region.outer:
        priced = product.A[:, -1] < 0
        sizes = np.where(priced, -product.A[:, -1], np.abs(product.A).max(axis=1).clip(min=1e-300))
        slopes, limits, periods = product.A[:, :-1] / sizes[:, None], product.b / sizes, product.periods
        per_period = np.bincount(periods[priced], minlength=count)
        # A period with one row on its cost needs no variable for it.
        alone = priced & (per_period[periods] == 1)
        held = ~alone if per_period.all() else ~priced
        several = np.flatnonzero((per_period > 1) & per_period.all())
        costs = program.add_variables(np.full(len(several), -np.inf), np.inf)
        rows = np.arange(np.count_nonzero(held))
        own_cost = costs[np.searchsorted(several, periods[held & priced])]
        terms = [
            (rows[:, None], exports[periods[held]], slopes[held]),
            (rows[priced[held]], own_cost, -np.ones(1)),
        ]
        _add_terms(program, terms, np.full(len(rows), -np.inf), limits[held])
        if per_period.all():
            columns = np.concatenate([exports[periods[alone]].ravel(), costs, total])
            weights = np.concatenate([slopes[alone].ravel(), np.ones(len(costs)), [-1 / hours]])
            program.constrain(Expression(columns, weights), -np.inf, float(limits[alone].sum()))
    return DayColumns(exports, Expression.of(int(total[0])))


def _free(program: Program, count: int, width: int) -> Indices:
    return program.add_variables(np.full(count * width, -np.inf), np.inf).reshape(count, width)


def _add_terms(
    program: Program, terms: list[tuple[Indices, Indices, Floats]], lower: Floats, upper: Floats
) -> None:
    """Each term is rows, columns and weights that broadcast together."""
    spread = [[part.ravel() for part in np.broadcast_arrays(*term)] for term in terms]
    rows, columns, weights = map(np.concatenate, zip(*spread, strict=True))
    used = weights != 0
    program.add_rows(rows[used], columns[used], weights[used], lower, upper)
