"""The shape of a network whose buses are numbered from 0. Nothing recurses: feeders can be very deep."""

from collections.abc import Iterable, Sequence


class Components:
    """Groups of buses that are joined so far. Each is known by its first bus."""

    def __init__(self, count: int) -> None:
        self._parent = list(range(count))

    def of(self, bus: int) -> int:
        parent = self._parent
        while parent[bus] != bus:
            parent[bus] = parent[parent[bus]]
            bus = parent[bus]
        return bus

    def join(self, a: int, b: int) -> bool:
        """False if they were joined already."""
        parent = self._parent
        # Rem's algorithm: both paths are spliced as they are climbed, so no bus is visited twice.
        while (above_a := parent[a]) != (above_b := parent[b]):
            if above_a < above_b:
                a, b, above_a, above_b = b, a, above_b, above_a
            parent[a] = above_b
            if a == above_a:
                return True
            a = above_a
        return False

    def of_all(self) -> list[int]:
        parent = self._parent
        for bus, above in enumerate(parent):
            parent[bus] = parent[above]  # A parent always comes earlier, and so is settled.
        return parent.copy()


def islands(count: int, starts: Iterable[int], ends: Iterable[int]) -> list[int]:
    """For each bus, the first bus of those that the branches join it to."""
    components = Components(count)
    for start, end in zip(starts, ends, strict=True):
        components.join(start, end)
    return components.of_all()


def depth_first(
    count: int, starts: Sequence[int], ends: Sequence[int], roots: Sequence[int]
) -> tuple[list[int], list[int]]:
    """The buses in an order that keeps each subtree together, and the branch that reached each (or −1)."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for branch, (start, end) in enumerate(zip(starts, ends, strict=True)):
        neighbours[start].append((end, branch))
        neighbours[end].append((start, branch))
    order, through, seen = [], [], [False] * count
    stack = [(root, -1) for root in reversed(roots)]
    while stack:
        bus, branch = stack.pop()
        if not seen[bus]:
            seen[bus] = True
            order.append(bus)
            through.append(branch)
            stack += reversed(neighbours[bus])
    return order, through


def bridges(count: int, starts: Sequence[int], ends: Sequence[int]) -> set[int]:
    """The branches whose loss splits an island in two."""
    order, through = depth_first(count, starts, ends, range(count))
    rank = [0] * count
    for place, bus in enumerate(order):
        rank[bus] = place
    # The earliest bus that a bus's subtree touches by a branch outside the tree.
    reach, tree = rank.copy(), set(through)
    for branch, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if branch not in tree:
            reach[start], reach[end] = min(reach[start], rank[end]), min(reach[end], rank[start])
    found = set()
    for bus, branch in zip(reversed(order), reversed(through), strict=True):
        if branch >= 0:
            parent = starts[branch] + ends[branch] - bus
            reach[parent] = min(reach[parent], reach[bus])
            if reach[bus] == rank[bus]:
                found.add(branch)
    return found
