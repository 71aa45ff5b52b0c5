"""Figures in a grid that are valid, but probably not meant."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from gridhull.base.schema import listed
from gridhull.models.grid.model import Grid

# A figure in kW is 1,000 times too large, and a real unit is seldom under 5% of its connection.
IMPLAUSIBLE = 50


def grid_warnings(
    grid: Grid, ratings: Iterable[float | None], trading: Collection[str], unrated_size: float = 0.0
) -> Iterator[str]:
    """`ratings` are the branches', and `trading` the buses at which power can leave.

    A generator at a bus without ratings is compared with `unrated_size`, unless that is 0.
    """
    if oversized := list(_oversized(grid, ratings, trading, unrated_size)):
        yield (
            f"These are over {IMPLAUSIBLE} times what the network around them is built for: "
            f"{', '.join(oversized[:5])}{' and more' if len(oversized) > 5 else ''}. Are they in kW, not MW?"
        )
    if bottomless := [g.id for g in grid.generators if g.min_mw is None and (g.max_mw or 0) > 0]:
        named = listed(bottomless)
        yield f"These generators have no min_mw, so they can also consume; set 0 if not: {named}."


def _oversized(
    grid: Grid, ratings: Iterable[float | None], trading: Collection[str], unrated_size: float
) -> Iterator[str]:
    capacity: dict[str, float] = defaultdict(float)
    for branch, rating in zip(grid.branches, ratings, strict=True):
        for end in (branch.from_bus, branch.to_bus):
            capacity[end] += rating or math.inf
    for bus_id in trading:
        capacity.pop(bus_id, None)
    for bus in grid.buses:
        if abs(bus.load_mw) > IMPLAUSIBLE * capacity.get(bus.id, math.inf):
            yield f"the load at bus {bus.id!r} ({bus.load_mw:g} MW)"
    for generator in grid.generators:
        size = capacity.get(generator.bus)
        size = unrated_size or size if size == math.inf else size
        if size and (generator.max_mw or 0) > IMPLAUSIBLE * size:
            yield f"generator {generator.id!r} ({generator.max_mw:g} MW)"
