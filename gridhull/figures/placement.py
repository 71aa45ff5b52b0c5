"""Where a diagram's nodes go: distances on the page follow distances in the network."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from gridhull.base.arrays import Floats
from gridhull.models.grid.graph import islands

_PIVOTS = 40
# Relaxing takes memory and time by the square of the nodes.
_MOST_RELAXED = 600


def place(count: int, links: Sequence[tuple[int, int]]) -> Floats:
    """A point for each node, the same on every call. Islands stand side by side in a grid."""
    ends = np.array(links, dtype=np.int32).reshape(-1, 2)
    graph = coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(count, count)).tocsr()
    firsts = np.array(islands(count, *ends.T.tolist()), dtype=np.int64)
    sizes = np.unique(firsts, return_counts=True)[1]
    by_island = np.split(np.argsort(firsts, kind="stable"), np.cumsum(sizes)[:-1])
    points = np.zeros((count, 2))
    left = top = row_height = 0.0
    for nodes in sorted(by_island, key=len, reverse=True):
        side = np.sqrt(len(nodes))
        if left + side > 1.5 * np.sqrt(count) and len(by_island) > 1:
            left, top, row_height = 0.0, top + row_height, 0.0
        if len(nodes) > 1:
            island = _place_island(graph[nodes][:, nodes])
            points[nodes] = (side - 0.6) * (island - island.mean(axis=0)) / np.ptp(island, axis=0).max()
        points[nodes] += left + side / 2, -top - side / 2
        left, row_height = left + side, max(row_height, side)
    return points


def _place_island(graph: coo_array) -> Floats:
    """Classical scaling from a few pivots, then stress majorisation."""
    count = graph.shape[0]
    pivots = np.linspace(0, count - 1, min(count, _PIVOTS)).astype(int)
    squares = shortest_path(graph, directed=False, unweighted=True, indices=pivots).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    left, spread, _ = np.linalg.svd(centred, full_matrices=False)
    points = left[:, :2] * np.sqrt(spread[:2])
    # Nodes with the same neighbours would else stay on top of each other.
    points += np.random.default_rng(0).normal(scale=1e-3 * np.ptp(points), size=points.shape)
    if count > _MOST_RELAXED or count == 2:
        return points * [1, count > 2]
    hops = shortest_path(graph, directed=False, unweighted=True)
    inverse_hops = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
    weights = inverse_hops**2
    solve = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / count)
    for _ in range(200 if count < 100 else 40):
        pull = inverse_hops / np.maximum(cdist(points, points), 1e-9)
        points = solve @ (pull.sum(axis=1, keepdims=True) * points - pull @ points)
    return points
