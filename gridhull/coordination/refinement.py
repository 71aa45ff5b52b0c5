"""Close the last of the gap: prices go back to the subsystems, which answer with their best vertices.

This is Dantzig–Wolfe. It knows nothing of where projections and coordinations run.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridhull.coordination.checks import table_of
from gridhull.coordination.requests import CoordinationRequest
from gridhull.coordination.results import CoordinationResult
from gridhull.errors import RegionsTooCoarse

DEFAULT_GAP = 1e-6
DEFAULT_ROUNDS = 10
# Next round's prices will be near this round's, so each subsystem is asked about those around them too.
HINTS_PER_COORDINATE = 8
SPREADS = (1e-3, 0.3)

Prices = dict[str, float]


@dataclass(frozen=True)
class Extension:
    """A projection to run on the subsystem's model, with `region_id` as its `extend_region_id`."""

    name: str
    region_id: str
    price_hints: list[Prices]


@dataclass(frozen=True)
class Refinement:
    """The state after `rounds` rounds of extensions."""

    rounds: int
    # It names the regions that `result` came from.
    request: CoordinationRequest
    result: CoordinationResult


# Raises `RegionsTooCoarse`, with the facts of that error, if the regions are.
Coordinator = Callable[[CoordinationRequest], CoordinationResult]
# Answers the new region ids by subsystem name. It leaves out those that it cannot or need not extend.
Extender = Callable[[Sequence[Extension]], Mapping[str, str]]


def refine(
    request: CoordinationRequest,
    coordinate: Coordinator,
    extend: Extender,
    *,
    gap: float = DEFAULT_GAP,
    rounds: int = DEFAULT_ROUNDS,
    watch: Callable[[int, CoordinationResult | RegionsTooCoarse], None] | None = None,
) -> Refinement:
    """Coordinate, then extend and coordinate again until the proven gap is `gap` or `rounds` have passed.

    `watch` sees each coordination's outcome, from round 0. Raises `RegionsTooCoarse` if the last one does.
    """
    done, earlier_total = 0, np.inf
    while True:
        outcome: CoordinationResult | RegionsTooCoarse
        try:
            outcome = coordinate(request)
        except RegionsTooCoarse as error:
            outcome = error
        if watch:
            watch(done, outcome)
        if done >= rounds or _is_settled(outcome, gap, earlier_total):
            break
        extended = extend(_extensions(request, outcome, seed=done))
        if not extended:
            break
        request, done = _with_regions(request, extended), done + 1
        earlier_total = outcome.total_cost if isinstance(outcome, CoordinationResult) else np.inf
    if isinstance(outcome, RegionsTooCoarse):
        raise outcome
    return Refinement(done, request, outcome)


def _is_settled(outcome: CoordinationResult | RegionsTooCoarse, gap: float, earlier_total: float) -> bool:
    """Without a lower bound, all that can be seen is that the total has stopped falling."""
    if isinstance(outcome, RegionsTooCoarse):
        return False
    if outcome.gap is None:
        return earlier_total - outcome.total_cost <= gap * abs(outcome.total_cost)
    return outcome.gap <= gap


def _extensions(
    request: CoordinationRequest, outcome: CoordinationResult | RegionsTooCoarse, seed: int
) -> list[Extension]:
    if isinstance(outcome, RegionsTooCoarse):
        prices = {entry["name"]: entry["prices"] for entry in outcome.facts["subsystems"]}
    else:
        prices = {subsystem.name: subsystem.prices for subsystem in outcome.subsystems}
    random = np.random.default_rng(seed)
    return [
        Extension(s.name, s.region_id, prices_around(prices[s.name], random))
        for s in request.subsystems
        if s.name in prices
    ]


def prices_around(prices: Prices, random: np.random.Generator) -> list[Prices]:
    """The prices themselves, then others that differ from them by a little up to a lot."""
    spreads = np.geomspace(*SPREADS, HINTS_PER_COORDINATE * len(prices))[:, None]
    nearby = np.array([*prices.values()]) * (
        1 + spreads * random.standard_normal((len(spreads), len(prices)))
    )
    return [prices, *(dict(zip(prices, row, strict=True)) for row in nearby.tolist())]


def _with_regions(request: CoordinationRequest, region_ids: Mapping[str, str]) -> CoordinationRequest:
    subsystems = [
        subsystem.model_copy(update={"region_id": region_ids.get(subsystem.name, subsystem.region_id)})
        for subsystem in request.subsystems
    ]
    return request.model_copy(update={table_of(request): subsystems})
