"""Whether open DC equipment cuts an HVDC link of a CGMES model. pypowsybl takes all of it as closed."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping

Graph = dict[str, set[str]]
"""Equipment and nodes, each with its neighbours."""


class DcCircuits:
    def __init__(self, terminals: Iterable[tuple[str, str, bool]]) -> None:
        """Each terminal has its equipment, its node, and whether it conducts."""
        self._as_built: Graph = defaultdict(set)
        self._as_switched: Graph = defaultdict(set)
        for equipment, node, conducts in terminals:
            for graph in (self._as_built, self._as_switched) if conducts else (self._as_built,):
                graph[equipment].add(node)
                graph[node].add(equipment)

    def is_cut(self, first: str, second: str) -> bool:
        """Between these converters the current needs a way there and a way back, if the file draws both."""
        return _ways(self._as_switched, first, second) < _ways(self._as_built, first, second)


def _ways(graph: Graph, start: str, end: str) -> int:
    """How many share nothing but their ends, up to 2."""
    if (between := _way(graph, start, end)) is None:
        return 0
    return 1 if any(_way(graph, start, end, without) is None for without in between) else 2


def _way(graph: Mapping[str, set[str]], start: str, end: str, without: str = "") -> list[str] | None:
    """What lies between them on a shortest one."""
    before, waiting = {start: start, without: without}, deque([start])
    while waiting and end not in before:
        at = waiting.popleft()
        for neighbour in graph.get(at, ()):
            if neighbour not in before:
                before[neighbour] = at
                waiting.append(neighbour)
    if end not in before:
        return None
    between, at = [], end
    while (at := before[at]) != start:
        between.append(at)
    return between
