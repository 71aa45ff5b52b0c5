"""The order in which a power flow's equations are eliminated, found once for a network.

Leaves go first, so a radial network gains no entry, and a few loops gain few.
"""

import heapq
from typing import NamedTuple

import numpy as np

from gridhull.base.arrays import Indices
from gridhull.models.feeder.circuit import Circuit
from gridhull.models.grid.graph import islands


class Pattern(NamedTuple):
    """Buses go by their place in the order, with the root last. The matrix leaves the root out.

    Its entries are the diagonal, then one above it and one below it for each of `later`.
    """

    # Bus k is joined to the buses `later[starts[k] : starts[k + 1]]` when its turn comes.
    starts: Indices
    later: Indices
    # The entry that each pair of those changes, in the order of elimination.
    updates: Indices
    # Each branch's from-bus and to-bus (2 × branches), and its four entries (2 × 2 × branches), or −1.
    ends: Indices
    entries: Indices
    # For each bus, the range of buses that it can affect while the root's voltage is held (2 × buses).
    spans: Indices


def pattern_of(circuit: Circuit) -> tuple[Pattern, Indices]:
    """Also each bus's place in the order."""
    size, root = circuit.size, circuit.root
    pairs = [(a, b) for a, b in circuit.ends.T.tolist() if root not in (a, b)]
    subtree = islands(size, (a for a, _ in pairs), (b for _, b in pairs))
    subtree[root] = size
    order, joined = _fewest_first(size, pairs)
    order.sort(key=subtree.__getitem__)
    place = np.argsort(order)
    at = place.tolist()
    later = [sorted(at[other] for other in joined[bus]) for bus in order]
    entry = {(k, k): k for k in range(size)}
    for k, others in enumerate(later):
        for other in others:
            entry[k, other], entry[other, k] = len(entry), len(entry) + 1
    ends = place[circuit.ends]
    entries = [
        [[-1 if size - 1 in pair else entry[pair] for pair in zip(a, b, strict=True)] for b in ends.tolist()]
        for a in ends.tolist()
    ]
    groups = np.array(subtree)[order]
    spans = np.array([np.searchsorted(groups, groups, side=side) for side in ("left", "right")])
    spans[:, -1] = 0
    return Pattern(
        starts=np.cumsum([0, *map(len, later)]),
        later=np.array([other for others in later for other in others], dtype=np.int64),
        updates=np.array([entry[a, b] for others in later for a in others for b in others], dtype=np.int64),
        ends=np.ascontiguousarray(ends),
        entries=np.array(entries, dtype=np.int64),
        spans=spans,
    ), place


def _fewest_first(size: int, pairs: list[tuple[int, int]]) -> tuple[list[int], list[set[int]]]:
    """The minimum-degree order, and the buses that each is still joined to at its turn."""
    joined: list[set[int]] = [set() for _ in range(size)]
    for a, b in pairs:
        joined[a].add(b)
        joined[b].add(a)
    queue, order = sorted((len(others), bus) for bus, others in enumerate(joined)), dict[int, None]()
    while queue:
        degree, bus = heapq.heappop(queue)
        if bus not in order and degree == len(joined[bus]):
            order[bus] = None
            for other in joined[bus]:
                joined[other] |= joined[bus]
                joined[other].difference_update((bus, other))
                heapq.heappush(queue, (len(joined[other]), other))
    return list(order), joined
