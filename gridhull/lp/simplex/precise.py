"""A simplex in 100 digits, for programs whose numbers lie too far apart for double precision.

Beside a value of 1e12, a double cannot tell 1 from 1.0001, and a reduced cost of 1e-13 is worth following.
Variables 0 … n−1 are the program's, and n … n+m−1 the values of its rows.
"""

import math
import time
from collections.abc import Iterable
from decimal import Context, Decimal, localcontext

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Floats
from gridhull.errors import Infeasible, OutOfTime, Unbounded

# Weights by variable, without zeros.
Form = dict[int, Decimal]

DIGITS = Context(prec=100)
ZERO, ENDLESS = Decimal(0), Decimal("Infinity")
# A sum below this share of a term is 0 but for our own rounding.
CANCELLED = Decimal("1e-60")
# The program's numbers are doubles, so a row is known only to this share of its terms.
ROUNDING = Decimal("1e-15")
# A program counts as feasible if no variable need move farther than this to mend a limit.
FEASIBLE = Decimal("1e-9")
NEARLY_HALF = Decimal("0.499999")
STALLS_BEFORE_BLAND = 20
# Entries of the tableau that one objective may visit: a few seconds.
MOST_WORK = 10_000_000


class TooMuchWork(Exception):
    """The program is too large to solve this way."""


class PreciseSimplex:
    """Keeps its basis from one objective to the next."""

    def __init__(self, matrix: sparse.csr_array, bounds: Floats) -> None:
        """`bounds` are those of the variables, then those of the rows."""
        self._size = matrix.shape[1]
        self._lower, self._upper = ([Decimal(bound) for bound in side] for side in bounds.tolist())
        columns, weights, starts = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
        self._rows = {
            self._size + i: {columns[k]: Decimal(weights[k]) for k in range(*starts[i : i + 2]) if weights[k]}
            for i in range(matrix.shape[0])
        }
        # Each basic variable in terms of the nonbasic ones.
        self._tableau = {v: dict(row) for v, row in self._rows.items()}
        self._values = [Decimal(x) for x in np.clip(0.0, *bounds[:, : self._size]).tolist()]
        with localcontext(DIGITS):
            self._values += [self._value_of(row) for row in self._rows.values()]
        self._gains: Form = {}
        self._is_feasible, self._work, self._stalls, self._deadline = False, 0, 0, 0.0

    def maximise(self, weights: Floats, terms: Floats, deadline: float) -> Floats:
        """The terms' values where weights · terms is greatest."""
        self._work, self._deadline = 0, deadline
        with localcontext(DIGITS):
            forms = [{j: Decimal(w) for j, w in enumerate(term) if w} for term in terms.tolist()]
            objective: Form = {}
            for weight, form in zip(weights.tolist(), forms, strict=True):
                _add(objective, Decimal(weight), form)
            self._become_feasible()
            self._gains = self._express(objective)
            while self._step({}):
                pass
            return np.array([float(self._value_of(form)) for form in forms])

    def allow_for_rounding(self, variables: Iterable[int]) -> None:
        """Let these lie at any number that rounds to their bounds. Call it before the first solve."""
        with localcontext(DIGITS):
            for v in variables:
                self._lower[v] -= NEARLY_HALF * Decimal(math.ulp(self._lower[v]))
                self._upper[v] += NEARLY_HALF * Decimal(math.ulp(self._upper[v]))

    def solution(self) -> tuple[Floats, Floats]:
        """The variables' values at the last optimum, and the reduced costs of variables and rows."""
        gains = [self._gains.get(v, ZERO) for v in range(len(self._values))]
        return np.array(self._values[: self._size], dtype=np.float64), np.array(gains, dtype=np.float64)

    def _value_of(self, form: Form) -> Decimal:
        return sum((weight * self._values[v] for v, weight in form.items()), ZERO)

    def _express(self, form: Form) -> Form:
        gains: Form = {}
        for v, weight in form.items():
            self._work += _add(gains, weight, self._tableau.get(v, {v: Decimal(1)}))
        return gains

    def _become_feasible(self) -> None:
        while not self._is_feasible:
            broken = self._broken(ZERO)
            self._gains = self._express(broken)
            if not self._step(broken):
                if self._broken(FEASIBLE):
                    raise Infeasible("The limits contradict each other.")
                self._is_feasible = True

    def _broken(self, slack: Decimal) -> Form:
        """1 for each variable below its bounds, and −1 for each above."""
        broken = {}
        for v in self._tableau:
            value = self._values[v]
            if (excess := max(self._lower[v] - value, value - self._upper[v])) > CANCELLED:
                row = self._rows.get(v, {v: Decimal(1)})
                rounding = ROUNDING * sum(abs(w * self._values[j]) for j, w in row.items()) if slack else ZERO
                if excess > rounding + slack * min(map(abs, row.values()), default=1):
                    broken[v] = Decimal(1 if value < self._lower[v] else -1)
        return broken

    def _step(self, broken: Form) -> bool:
        """Move one nonbasic variable uphill until something reaches a bound. False if none can move."""
        values, gains = self._values, self._gains
        self._work += len(gains) + len(self._tableau)
        if self._work > MOST_WORK:
            raise TooMuchWork
        if time.monotonic() > self._deadline:
            raise OutOfTime("The time limit passed before the solver had an answer.")
        uphill = [
            v
            for v, g in gains.items()
            if (values[v] < self._upper[v] if g > 0 else values[v] > self._lower[v])
        ]
        # Bland's rule, the lowest number first, cannot go round in circles.
        uphill.sort(key=None if self._stalls > STALLS_BEFORE_BLAND else lambda v: -abs(gains[v]))
        for entering in uphill:
            sign = Decimal(1 if gains[entering] > 0 else -1)
            rates = {v: sign * row[entering] for v, row in self._tableau.items() if entering in row}
            rates[entering] = sign
            real = {v: rate for v, rate in rates.items() if not self._is_rounding(v, rates)}
            if broken and sum(broken.get(v, ZERO) * rate for v, rate in real.items()) <= 0:
                continue
            distance, leaving, end = min(self._stop(v, rate, broken) for v, rate in real.items())
            if distance == ENDLESS:
                raise Unbounded("The objective has no least value.")
            for v, rate in rates.items():
                values[v] += distance * rate
            values[leaving] = end
            self._stalls = 0 if distance > CANCELLED else self._stalls + 1
            if leaving != entering:
                self._exchange(entering, leaving)
            return True
        return False

    def _is_rounding(self, v: int, rates: Form) -> bool:
        """A row that repeats others but for the last digit of its weights must not stop a move along them."""
        terms = (abs(weight * rates[j]) for j, weight in self._rows.get(v, {}).items() if j in rates)
        return v in self._tableau and abs(rates[v]) <= ROUNDING * sum(terms)

    def _stop(self, v: int, rate: Decimal, broken: Form) -> tuple[Decimal, int, Decimal]:
        """How far the move can go for this variable's sake, the variable, and where it then stands."""
        value = self._values[v]
        if v in broken:
            end = self._lower[v] if broken[v] > 0 else self._upper[v]
            return (end - value) / rate if broken[v] * rate > 0 else ENDLESS, v, end
        end = max(self._upper[v], value) if rate > 0 else min(self._lower[v], value)
        return (end - value) / rate, v, end

    def _exchange(self, entering: int, leaving: int) -> None:
        row = self._tableau.pop(leaving)
        pivot = row.pop(entering)
        solved = {v: -weight / pivot for v, weight in row.items()} | {leaving: 1 / pivot}
        for form in (*self._tableau.values(), self._gains):
            if entering in form:
                self._work += _add(form, form.pop(entering), solved)
        self._tableau[entering] = solved


def _add(form: Form, factor: Decimal, other: Form) -> int:
    """Adds factor × other to the form. Returns the work done."""
    for v, weight in other.items() if factor else ():
        term = factor * weight
        total = form.get(v, ZERO) + term
        if abs(total) > CANCELLED * abs(term):
            form[v] = total
        else:
            del form[v]
    return len(other)
