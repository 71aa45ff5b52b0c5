"""Close the last of the gap: prices go back to the subsystems, which answer with their best vertices.

This is Dantzig–Wolfe. It knows nothing of where projections and coordinations run.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from gridhull.base.periods import Periods
from gridhull.coordination.day.results import AnyCoordinationResult
from gridhull.coordination.requests import CoordinationRequest
from gridhull.errors import RegionsTooCoarse

DEFAULT_GAP = 1e-6
DEFAULT_ROUNDS = 10
# Next round's prices will be near this round's, so each subsystem is asked about those around them too.
HINTS_PER_COORDINATE = 8
SPREADS = (1e-3, 0.3)

# By coordinate, a number or, over a day, a list by period.
Prices = dict[str, Any]
R = TypeVar("R", bound=AnyCoordinationResult)


@dataclass(frozen=True)
class Extension:
    """A projection to run on the subsystem's model, with `region_id` as its `extend_region_id`."""

    name: str
    region_id: str
    price_hints: list[Prices]

    def hints_for(self, periods: Periods | None) -> list[Prices]:
        """For a subsystem with these periods. One with none, in a day, gets each period's prices."""
        if periods:
            return self.price_hints
        distinct = {tuple(own.values()): own for hint in self.price_hints for own in each_period(hint)}
        return list(distinct.values())


@dataclass(frozen=True)
class Refinement(Generic[R]):
    """The state after `rounds` rounds of extensions."""

    rounds: int
    # It names the regions that `result` came from.
    request: CoordinationRequest
    result: R


# Raises `RegionsTooCoarse`, with the facts of that error, if the regions are.
Coordinator = Callable[[CoordinationRequest], R]
# Answers the new region ids by subsystem name. It leaves out those that it cannot or need not extend.
Extender = Callable[[Sequence[Extension]], Mapping[str, str]]


def refine(
    request: CoordinationRequest,
    coordinate: Coordinator[R],
    extend: Extender,
    *,
    gap: float = DEFAULT_GAP,
    rounds: int = DEFAULT_ROUNDS,
    watch: Callable[[int, R | RegionsTooCoarse], None] | None = None,
) -> Refinement[R]:
    """Coordinate, then extend and coordinate again until the proven gap is `gap` or `rounds` have passed.

    `watch` sees each coordination's answer, from round 0. Raises `RegionsTooCoarse` if the last one does.
    """
    done, earlier_total = 0, np.inf
    while True:
        answer: R | RegionsTooCoarse
        try:
            answer = coordinate(request)
        except RegionsTooCoarse as error:
            answer = error
        if watch:
            watch(done, answer)
        if done >= rounds or is_settled(answer, gap, earlier_total):
            break
        extended = extend(extensions_after(request, answer, seed=done))
        if not extended:
            break
        request, done = request.with_regions(extended), done + 1
        earlier_total = np.inf if isinstance(answer, RegionsTooCoarse) else answer.total_cost
    if isinstance(answer, RegionsTooCoarse):
        raise answer
    return Refinement(done, request, answer)


def is_settled(
    answer: AnyCoordinationResult | RegionsTooCoarse, gap: float = DEFAULT_GAP, earlier_total: float = np.inf
) -> bool:
    """Without a lower bound, all that can be seen is that the total has stopped falling."""
    if isinstance(answer, RegionsTooCoarse):
        return False
    if answer.gap is None:
        return earlier_total - answer.total_cost <= gap * abs(answer.total_cost)
    return answer.gap <= gap


def extensions_after(
    request: CoordinationRequest, answer: AnyCoordinationResult | RegionsTooCoarse, seed: int = 0
) -> list[Extension]:
    """One round: what to ask of each subsystem, at the prices that it met or that a failure suggests."""
    if isinstance(answer, RegionsTooCoarse):
        prices = {entry["name"]: entry["prices"] for entry in answer.facts["subsystems"]}
    else:
        prices = {subsystem.name: subsystem.prices for subsystem in answer.subsystems}
    random = np.random.default_rng(seed)
    return [
        Extension(s.name, s.region_id, prices_around(prices[s.name], random))
        for s in request.subsystems
        if s.name in prices
    ]


def each_period(values: Mapping[str, Any]) -> list[dict[str, float]]:
    """Prices or a setpoint as those of each period. Those of one period stay as they are."""
    if not any(isinstance(value, list) for value in values.values()):
        return [dict(values)]
    return [dict(zip(values, own, strict=True)) for own in zip(*values.values(), strict=True)]


def prices_around(prices: Prices, random: np.random.Generator) -> list[Prices]:
    """The prices themselves, then others that differ from them by a little up to a lot."""
    if any(isinstance(price, list) for price in prices.values()):
        # A day's projection surrounds each hint itself, with curves that are smooth over the periods.
        return [prices]
    spreads = np.geomspace(*SPREADS, HINTS_PER_COORDINATE * len(prices))[:, None]
    nearby = np.array([*prices.values()]) * (
        1 + spreads * random.standard_normal((len(spreads), len(prices)))
    )
    return [prices, *(dict(zip(prices, row, strict=True)) for row in nearby.tolist())]
