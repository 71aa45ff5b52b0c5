"""The prices at which the vertices found so far would deliver given exports.

A coordination seldom leaves a subsystem at a vertex. It leaves it on a facet, at prices that the subsystem's
own congestion shapes and that random prices almost never hit. Small trial clearings find such prices. They
only propose directions, so nothing depends on their accuracy.
"""

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.base.compiled import compiled

MAX_PIVOTS = 200
# Vertices are priced this many at a time. A pivot is far cheaper than a look at them all.
BLOCK = 256


@compiled
def clearing_prices(
    exports: Floats, costs: Floats, targets: Floats, lowest: Floats, highest: Floats
) -> Floats:
    """For each target, the duals of: mix the vertices to meet it at least cost (a revised simplex).

    `exports` has one row for each coordinate and one column for each vertex. A shortfall may be bought at
    `highest` and a surplus sold at `lowest`, so the prices stay between those.
    """
    dimension, count = exports.shape
    size = dimension + 1
    prices = np.empty((len(targets), dimension))
    inverse, amounts, basic_costs = np.empty((size, size)), np.empty(size), np.empty(size)
    duals, column, reduced = np.empty(size), np.empty(size), np.empty(BLOCK)
    blocks, block = -(-count // BLOCK), 0
    for t in range(len(targets)):
        # Start from vertex 0 and trade the difference.
        inverse[:] = 0.0
        inverse[dimension, dimension], amounts[dimension], basic_costs[dimension] = 1.0, 1.0, costs[0]
        for i in range(dimension):
            sign = 1.0 if targets[t, i] >= exports[i, 0] else -1.0
            inverse[i, i], inverse[i, dimension] = sign, -sign * exports[i, 0]
            amounts[i] = abs(targets[t, i] - exports[i, 0])
            basic_costs[i] = highest[t, i] if sign > 0 else -lowest[t, i]
        for _ in range(MAX_PIVOTS):
            for j in range(size):
                duals[j] = 0.0
                for i in range(size):
                    duals[j] += basic_costs[i] * inverse[i, j]
            cost = np.nan
            for _ in range(blocks):
                block = (block + 1) % blocks
                cost = _entering(exports, costs, block * BLOCK, lowest[t], highest[t], duals, reduced, column)
                if not np.isnan(cost):
                    break
            if np.isnan(cost) or not _exchange(inverse, amounts, basic_costs, column, cost):
                break
        for i in range(dimension):
            prices[t, i] = duals[i]
    return prices


@compiled
def _entering(
    exports: Floats,
    costs: Floats,
    first: int,
    lowest: Floats,
    highest: Floats,
    duals: Floats,
    reduced: Floats,
    column: Floats,
) -> float:
    """Write the trade, or the vertex of the block from `first`, that saves the most into `column`.

    Returns its cost, or NaN if none saves.
    """
    dimension, count = exports.shape
    own = costs[first : first + BLOCK]
    for v in range(len(own)):
        reduced[v] = own[v] - duals[dimension]
    for i in range(dimension):
        price, amounts = duals[i], exports[i, first:]
        for v in range(len(own)):
            reduced[v] -= price * amounts[v]
    best, least = -1, -1e-11
    for v in range(len(own)):
        if reduced[v] < least:
            best, least = first + v, reduced[v]
    for i in range(dimension):
        saving = min(highest[i] - duals[i], duals[i] - lowest[i])
        if saving < least:
            best, least = count + i, saving
    if best < 0:
        return np.nan
    for i in range(dimension):
        column[i] = exports[i, best] if best < count else 0.0
    column[dimension] = 1.0 if best < count else 0.0
    if best < count:
        return costs[best]
    i = best - count
    column[i] = 1.0 if duals[i] > highest[i] else -1.0
    return highest[i] if duals[i] > highest[i] else -lowest[i]


@compiled
def _exchange(inverse: Floats, amounts: Floats, basic_costs: Floats, column: Floats, cost: float) -> bool:
    """Bring a column into the basis. Returns whether another could leave."""
    size = len(amounts)
    rates = np.zeros(size)
    row, step = -1, np.inf
    for i in range(size):
        for j in range(size):
            rates[i] += inverse[i, j] * column[j]
        if rates[i] > 1e-9 and amounts[i] / rates[i] < step:
            row, step = i, amounts[i] / rates[i]
    if row < 0:
        return False
    for j in range(size):
        inverse[row, j] /= rates[row]
    for i in range(size):
        if i != row:
            amounts[i] = max(amounts[i] - step * rates[i], 0.0)
            for j in range(size):
                inverse[i, j] -= rates[i] * inverse[row, j]
    amounts[row], basic_costs[row] = step, cost
    return True
