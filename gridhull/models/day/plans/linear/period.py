"""One period of a day, seen on its exports and its cost per hour."""

from collections.abc import Sequence

import numpy as np

from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.errors import Unbounded
from gridhull.lp.lazy import VIOLATION
from gridhull.lp.program import COST, Expression, Program
from gridhull.models.day.plans.layout import Layout
from gridhull.models.day.plans.linear.curves import Curves, Rows
from gridhull.models.day.plans.linear.period_solver import PeriodSolver
from gridhull.models.day.plans.plan import Plan
from gridhull.models.day.plans.vertices import corners, found_at, whole_curves
from gridhull.projection.support import ProgramSupport

# A price this many times the model's highest finds an end of the range.
STEEP = 1e5
# Walking a curve needs all the network's rows. The most entries that they may have, in a period and in a day.
MOST_WALKED, MOST_KEPT = 1_500_000, 30_000_000


class Period:
    def __init__(self, layout: Layout, period: int, before: "Period | None") -> None:
        self._before = before
        # The last solver of `reach`, until the next period has learnt from it.
        self._unplanned: PeriodSolver | None = None
        self._layout, self._period, self._span = layout, period, layout.span(period)
        self._own: Program = layout.day.parts[period].program
        self._program = program = Program()
        program.include(self._own)
        start, cost = self._span.start, self._own.cost or Expression()
        outputs = [unit[period].shifted(-start) for unit in layout.day.ramped_outputs]
        self._fixed_outputs, terms = np.array([o.constant for o in outputs]), Expression.total(outputs)
        rows = np.arange(len(outputs)).repeat([len(output.columns) for output in outputs])
        self._band_rows = program.add_rows(
            rows, terms.columns, terms.weights, np.full(len(outputs), -np.inf), np.inf
        )
        self._stores = layout.stores[:, :, period].ravel() - start
        self._pinned = np.concatenate([self._stores, *(mix[period] - start for mix in layout.mixes)])
        self._terms = np.zeros((len(layout.names) + 1, program.size))
        self._terms[np.arange(len(layout.names)), layout.exports[period] - start] = 1.0
        self._terms[-1] = cost.dense(program.size)
        self._constants = np.append(np.zeros(len(layout.names)), cost.constant)
        # No plan can break these rows, and an outer region can do without them.
        self._implied = _kept_by_any_schedule(program, self._stores)
        self.steep, self._solves = STEEP * layout.highest_price, 0
        entries = sum(len(rows.lower) * len(rows.columns) for rows in program.lazy)
        self.can_walk = (
            len(layout.names) == 1 and entries + (~self._implied).sum() * program.size <= MOST_WALKED
        )
        self._keeps_rows = entries * layout.periods.count <= MOST_KEPT
        self._walker: tuple[Rows, Curves] | None = None
        self._solver: PeriodSolver | None = None
        self._solver_follows = False

    @property
    def solves(self) -> int:
        return self._solves + (self._solver.solves if self._solver else 0)

    def follow(self, plans: Sequence[Plan]) -> Floats:
        """Make these the cases of `farthest`. Returns the point of each one's known solution, or NaN."""
        program, t, count = self._program, self._period, len(plans)
        bounds, row_bounds = (
            b[:, None].repeat(count, axis=1) for b in (program.bounds(), program.row_bounds())
        )
        known = np.full((count, program.size), np.nan)
        for k, plan in enumerate(plans):
            bounds[:, k, self._pinned] = np.concatenate([plan.schedule[:, :, t].ravel(), *plan.mixes])
            row_bounds[:, k, self._band_rows] = plan.bands[:, :, t] - self._fixed_outputs
            if plan.values is not None:
                known[k] = plan.values[self._span]
        self._guesses = np.array([plan.is_guess for plan in plans])
        self._cases, self._solver_follows = (bounds, row_bounds, known), False
        return known @ self._terms.T + self._constants

    def curves(self, centres: Floats, tolerance: float, deadline: float) -> tuple[Indices, Floats]:
        """With one export: each plan's vertices, at least to `tolerance` and with the best at its centre."""
        known = self._cases[2] @ self._terms.T + self._constants
        cases, points = self._walk()
        missing = np.ones(len(known), dtype=bool)
        missing[cases] = False
        if missing.any() and not (self.can_walk and self._guesses[missing].all()):
            prices = np.column_stack([centres, np.tile([-self.steep, self.steep], (len(centres), 1))])
            ends = found_at(self.farthest, prices[:, :, None], known, deadline)
            cases, points = whole_curves(self.farthest, *ends, tolerance, deadline)
        return corners(cases, points)

    def best_at(self, prices: Floats, deadline: float) -> Floats:
        """Each plan's best point at its own prices. NaN if none was found."""
        directions = np.column_stack([prices, -np.ones(len(prices))])
        if not self.can_walk:
            return self.farthest(np.arange(len(prices)), directions, deadline)
        (cases, points), best = self._walk(), np.full(directions.shape, np.nan)
        order = np.lexsort((-np.vecdot(points, directions[cases]), cases))
        tops = order[np.diff(cases[order], prepend=-1) > 0]
        best[cases[tops]] = points[tops]
        return best

    def farthest(
        self, cases: Indices, weights: Floats, deadline: float, beyond: Floats | None = None
    ) -> Floats:
        """As `PeriodSolver.farthest`."""
        self._solver = self._solver or PeriodSolver(self._program, self._terms, self._pinned, self._implied)
        if not self._solver_follows:
            self._solver.set_cases(*self._cases, self._before._solver if self._before else None)
            self._solver_follows = True
        beyond = None if beyond is None else beyond - weights @ self._constants
        try:
            points = self._solver.farthest(cases, np.ascontiguousarray(weights), deadline, beyond)
        except Unbounded:
            raise self.unbounded(deadline) from None
        return points + self._constants

    def _walk(self) -> tuple[Indices, Floats]:
        if not self.can_walk:
            return np.empty(0, dtype=np.int64), np.empty((0, 2))
        cases, points = self._rows_and_curves()[1].under(self._terms[1], *self._cases)
        self._solves += len(self._cases[2])
        return cases, points + self._constants

    def _rows_and_curves(self) -> tuple[Rows, Curves]:
        if self._walker:
            return self._walker
        rows = Rows.of(self._program, int(self._terms[0].argmax()), self._implied)
        walker = rows, Curves(rows, self._pinned)
        self._walker = walker if self._keeps_rows else None
        return walker

    def reach_without_network(self, directions: Floats, deadline: float) -> Floats:
        """No less than `reach`, and far quicker. The network comes in only if nothing else sets a limit."""
        program = self._program.linear_part()
        program.lazy = []
        reach = self._reach(
            PeriodSolver(program, self._terms, self._stores[:0], self._implied), directions, deadline
        )
        return reach if np.isfinite(reach).all() else self.reach(directions, deadline)

    def reach(self, directions: Floats, deadline: float, shadow_costs: Floats | None = None) -> Floats:
        """The most of each direction · point with no plan, and with these costs by the day's column added."""
        program, terms = self._program, self._terms.copy()
        if shadow_costs is not None:
            terms[-1] += shadow_costs[self._span]
        if self.can_walk:
            free = (
                program.bounds()[:, None],
                program.row_bounds()[:, None],
                np.full((1, program.size), np.nan),
            )
            points = Curves(self._rows_and_curves()[0], self._stores[:0]).under(terms[1], *free)[1]
            if len(points):
                self._solves += 1
                return ((points + self._constants) @ directions.T).max(axis=0)
        solver = PeriodSolver(program, terms, self._stores[:0], self._implied)
        return self._reach(solver, directions, deadline)

    def _reach(self, solver: PeriodSolver, directions: Floats, deadline: float) -> Floats:
        program, unknown = self._program, np.full((1, self._program.size), np.nan)
        like, self._unplanned = self._before._unplanned if self._before else None, solver
        solver.set_cases(program.bounds()[:, None], program.row_bounds()[:, None], unknown, like)
        if self._before:
            self._before._unplanned = None
        try:
            points = solver.farthest(np.zeros(len(directions), dtype=np.int64), directions, deadline)
        except Unbounded:
            return np.full(len(directions), np.inf)
        self._solves += solver.solves
        return np.vecdot(points + self._constants, directions)

    def profit_without_network(self, prices: Floats, schedules: Floats) -> Floats:
        """With one export: at each price and with each schedule, the most that only the power balance allows.

        Infinity unless one balance joins the export and all stores.
        """
        held = ~self._implied
        matrix, (lower, upper) = self._program.matrix()[held].toarray(), self._program.row_bounds()[:, held]
        rows = np.flatnonzero((matrix @ self._terms[0] != 0) & (lower == upper))
        if len(rows) != 1 or not matrix[rows[0], self._stores].all():
            return np.full(len(prices), np.inf)
        balance, duals = matrix[rows[0]], prices / (matrix[rows[0]] @ self._terms[0])
        gains = np.outer(prices, self._terms[0]) - self._terms[1] - np.outer(duals, balance)
        best = np.where(gains == 0, 0.0, np.where(gains > 0, *self._program.bounds()[::-1]))
        best[:, self._stores] = schedules.reshape(len(prices), -1)
        return np.vecdot(gains, best) + duals * lower[rows[0]] - self._constants[1]

    def unbounded(self, deadline: float) -> Unbounded:
        """Names the coordinate without an end, if this period has one."""
        names = [*self._layout.names, COST]
        axes = np.eye(len(names))
        try:
            ProgramSupport(self._own, names[:-1]).farthest(np.vstack([axes, -axes])[:, :-1].copy(), deadline)
        except Unbounded as error:
            label = self._layout.periods.label(self._period)
            return Unbounded(f"In {label}: {error.detail}", **error.facts, period=self._period)
        return Unbounded(
            "The cost has no least value. Give a limit to every unit.", coordinate=COST, side="lower"
        )


def _kept_by_any_schedule(program: Program, stores: Indices) -> Flags:
    """The rows on the stores alone that hold however each splits the period, as its time share does.

    An inverter's rating or an island's balance can be on the stores alone too, and must be held.
    """
    (rows, columns, weights), count = program.entries(), program.row_count
    # Each store has two columns: for discharging among the first half, and for charging among the second.
    owners, store_count = np.full(program.size, -1), max(len(stores) // 2, 1)
    owners[stores] = np.arange(len(stores)) % store_count
    is_alone = np.bincount(rows, owners[columns] < 0, count) == 0
    rows, columns, weights = (part[is_alone[rows]] for part in (rows, columns, weights))
    pairs, pair = np.unique(rows * store_count + owners[columns], return_inverse=True)
    # A store's term is least and greatest when it is idle, or at full power one way.
    ends, at_full_power = np.zeros((2, len(pairs))), weights * program.bounds()[1, columns]
    np.minimum.at(ends[0], pair, at_full_power)
    np.maximum.at(ends[1], pair, at_full_power)
    least, most = (np.bincount(pairs // store_count, end, count) for end in ends)
    lower, upper = program.row_bounds()
    return is_alone & (least >= lower - VIOLATION) & (most <= upper + VIOLATION)
