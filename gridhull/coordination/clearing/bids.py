"""Feeders at one bus bid as one: their cost curves add by slope, and split back by merit order."""

from dataclasses import replace

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.coordination.clearing.block_diagonal import BlockDiagonal, begins
from gridhull.coordination.clearing.master import clear
from gridhull.coordination.clearing.wired_regions import UNWIRED, Clearing, WiredRegions
from gridhull.coordination.networks.network import Network
from gridhull.polytope.lower_hull import lower_hulls

# Evenly spaced along each bus's curve.
SEEDS = 16


def clear_by_bus(network: Network, wired: WiredRegions, *, priced: bool = True) -> Clearing:
    """`clear`, for subsystems with one wired coordinate each. The solver's work does not grow with them."""
    bids = _Bids(wired, network.port_count)
    clearing = clear(network, bids.wired, priced=priced, seeds=bids.seeds)
    return replace(clearing, weights=bids.split(clearing.weights))


class _Bids:
    """A bus's vertex k has all its feeders at their least export, but for its k cheapest segments."""

    def __init__(self, wired: WiredRegions, bus_count: int) -> None:
        blocks, is_wired = wired.vertices, wired.port != UNWIRED
        mw, cost = blocks.times(wired.is_export), blocks.times(wired.is_cost)
        self.vertex_count = len(mw)
        self.corners = corners = lower_hulls(blocks.owner, mw, cost)
        mw, cost, bus = mw[corners], cost[corners], wired.port[is_wired][blocks.owner[corners]]
        self.is_start = is_start = begins(blocks.owner[corners])

        # A segment is known by the corner that it leads to.
        ends = np.flatnonzero(~is_start)
        slopes = (cost[ends] - cost[ends - 1]) / (mw[ends] - mw[ends - 1])
        self.ends = ends = ends[np.lexsort((slopes, bus[ends]))]
        heights = np.bincount(bus[ends], minlength=bus_count) + 1
        self.rows = np.arange(len(ends)) + bus[ends] + 1
        first_rows = np.cumsum(heights) - heights

        steps = np.zeros((heights.sum(), 2))
        for column, values in enumerate((mw, cost)):
            steps[first_rows, column] = np.bincount(bus[is_start], values[is_start], minlength=bus_count)
            steps[self.rows, column] = values[ends] - values[ends - 1]
        curves = [np.cumsum(part, axis=0) for part in np.split(steps, first_rows[1:])]
        self.wired = WiredRegions.of_curves(BlockDiagonal.of(curves), np.arange(bus_count))
        self.seeds = (first_rows + np.linspace(0, heights - 1, SEEDS).astype(np.int64)).ravel()

    def split(self, weights: Floats) -> Floats:
        """Shares of the buses' vertices as shares of the feeders' own, for the same MW at the same cost."""
        by_bus = np.split(weights, self.wired.vertices.first_row[1:])
        at_or_past = np.concatenate([np.cumsum(part[::-1])[::-1] for part in by_bus])
        reached = np.ones(len(self.corners))
        reached[self.ends] = np.minimum(at_or_past[self.rows], 1.0)
        passed = np.append(np.where(self.is_start, 0.0, reached)[1:], 0.0)
        shares = np.zeros(self.vertex_count)
        shares[self.corners] = reached - passed
        return shares
