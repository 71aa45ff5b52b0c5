"""What a grid's owner should know: its notes, what it lacks, and figures that are probably not meant."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from gridhull.base.names import name_and_id
from gridhull.base.schema import listed
from gridhull.models.devices.generator import Generator
from gridhull.models.grid.model import Grid
from gridhull.models.notes import sentence, standing

# A figure in kW is 1,000 times too large, and a real unit is seldom under 5% of its connection.
IMPLAUSIBLE = 50
TAPS_STAY = "Tap changers stay in the position that the file gives"
# Ends the id of the generator that stands for the exchange at a boundary node.
EXCHANGE = "-exchange"
EXCHANGE_HELD = "Boundary nodes that do not trade keep the exchange that the file schedules"
# The ids that an import gives to what a model holds as a generator although it is none.
_NO_GENERATOR = re.compile(rf"(storage|load)\d+|dcline.*-(from|to)|.*{EXCHANGE}")


def is_flexible(generator: Generator) -> bool:
    return generator.min_mw is None or generator.min_mw != generator.max_mw


def is_generator(id_: str) -> bool:
    return not _NO_GENERATOR.fullmatch(id_)


def is_curtailable(id_: str, min_mw: float | None, max_mw: float | None) -> bool:
    return min_mw == max_mw and (max_mw or 0) > 0 and is_generator(id_)


def curtailable(grid: Grid) -> list[str]:
    """The generators that the import option `curtail` would free."""
    return [g.id for g in grid.generators if is_curtailable(g.id, g.min_mw, g.max_mw) and not g.as_store]


def grid_warnings(
    grid: Grid, ratings: Iterable[float | None], trading: Collection[str], unrated_size: float = 0.0
) -> Iterator[str]:
    """`ratings` are the branches', and `trading` the buses at which power can leave.

    A generator at a bus without ratings is compared with `unrated_size`, unless that is 0.
    """
    yield from standing(grid.notes, grid.generators)
    yield from grid.cost_warnings()
    yield from _tap_warnings(grid)
    if free := [g for g in grid.generators if is_flexible(g) and not (g.cost or g.curtail_cost_per_mwh)]:
        called = [name_and_id(g.name, g.id) for g in free]
        yield sentence("These generators have no cost, so they run for free", called) + (
            ". A table can give them one; `curtail` with `curtail_cost_per_mwh` prices what it frees."
        )
    if oversized := list(_oversized(grid, ratings, trading, unrated_size)):
        yield (
            f"These are over {IMPLAUSIBLE} times what the network around them is built for: "
            f"{', '.join(oversized[:5])}{' and more' if len(oversized) > 5 else ''}. Are they in kW, not MW?"
        )
    if bottomless := [g.id for g in grid.generators if g.min_mw is None and (g.max_mw or 0) > 0]:
        named = listed(bottomless)
        yield f"These generators have no min_mw, so they can also consume; set 0 if not: {named}."


def _tap_warnings(grid: Grid) -> Iterator[str]:
    taps = {b.id: tap for b in grid.branches if (tap := getattr(b, "tap_changer", None))}
    in_ac = getattr(grid, "power_flow", None) == "ac"
    fixed = [id_ for id_, tap in taps.items() if not tap.free]
    # Only with something to dispatch, and a voltage limit to hold it back, is a tap worth moving.
    is_limited = any(getattr(bus, field, None) for bus in grid.buses for field in ("min_v_pu", "max_v_pu"))
    if fixed and in_ac and is_limited and any(map(is_flexible, grid.generators)):
        yield sentence(f"{TAPS_STAY}; `free_taps` (--free-taps) frees them", fixed) + "."
    if not in_ac and (free := [id_ for id_, tap in taps.items() if tap.free]):
        said = 'A linear feeder holds its free tap changers still; `power_flow="ac"` (--ac) moves them'
        yield sentence(said, free) + "."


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
