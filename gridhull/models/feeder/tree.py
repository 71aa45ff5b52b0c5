"""A feeder's buses in depth-first order, so that sums over subtrees and along paths are running sums."""

from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridhull.base.arrays import Indices, Phasors
from gridhull.errors import Fault, InvalidInput
from gridhull.models.feeder.document import FeederFields
from gridhull.models.grid.graph import depth_first

MAX_VOLTAGE_RATIO = 1e3


def walk(feeder: FeederFields) -> tuple[list[int], list[int], list[int], list[int]]:
    """The buses from the root down, the branch above each, and every branch's from-bus and to-bus."""
    starts, ends = feeder.branch_ends()
    root = next(i for i, bus in enumerate(feeder.buses) if bus.id == feeder.root)
    return *depth_first(len(feeder.buses), starts, ends, [root]), starts, ends


class Tree:
    """Node 0 is the root. The subtree of node i is nodes i to `ends[i]` − 1; branch i lies above node i.

    Voltages and impedances are referred to the root's side of every tap.
    """

    def __init__(self, feeder: FeederFields) -> None:
        # The place in the document of each node's bus, and of the branch above each node but the root.
        self.buses, above, starts, ends = walk(feeder)
        self.branches = above[1:]
        self.size = len(self.buses)
        self.node_of_bus = np.array(self.buses).argsort()
        node = self.node_of_bus.tolist()
        lines = [feeder.branches[branch] for branch in self.branches]
        downward = [ends[branch] == bus for branch, bus in zip(self.branches, self.buses[1:], strict=True)]
        parents = [
            node[starts[b] if down else ends[b]] for b, down in zip(self.branches, downward, strict=True)
        ]
        self.parents = np.array([0, *parents], dtype=np.int64)
        # The flow from a branch's from-bus for each unit that its subtree exports.
        self.direction = np.array([0.0, *(-1.0 if down else 1.0 for down in downward)])
        self._plan_sums([0, *parents])
        self.ratings = self._ratings_in(feeder)
        self.impedance: Phasors = np.array([0j, *(complex(b.r_pu, b.x_pu) for b in lines)]) / feeder.base_mva
        # A bus's true voltage over its referred one.
        self.ratio = np.ones(self.size)
        if any(line.tap_ratio != 1 for line in lines):
            self._refer([1.0, *(line.tap_ratio for line in lines)])

    def rated_as(self, feeder: FeederFields) -> "Tree":
        """The tree of a feeder that differs from this one's in no more than its ratings."""
        tree = copy(self)
        tree.ratings = self._ratings_in(feeder)
        return tree

    def _ratings_in(self, feeder: FeederFields) -> NDArray[np.float64]:
        ratings = (feeder.branches[branch].rating_mva for branch in self.branches)
        return np.array([np.inf, *(np.inf if rating is None else rating for rating in ratings)])

    def _plan_sums(self, parents: list[int]) -> None:
        sizes, depths = [1] * self.size, [0] * self.size
        for node in range(self.size - 1, 0, -1):
            sizes[parents[node]] += sizes[node]
        for node in range(1, self.size):
            depths[node] = depths[parents[node]] + 1
        nodes = np.arange(self.size)
        self.ends = nodes + sizes
        # A walk around the tree, which adds a node's value on the way down and takes it off on the way up.
        self._down = 2 * nodes - depths
        self._tour, self._signs = np.empty(2 * self.size, dtype=np.int64), np.full(2 * self.size, -1.0)
        self._tour[self._down] = self._tour[self._down + 2 * (self.ends - nodes) - 1] = nodes
        self._signs[self._down] = 1.0

    def _refer(self, taps: list[float]) -> None:
        logarithm = self.along_paths(self.direction * np.log(taps))
        if np.abs(logarithm).max() > np.log(MAX_VOLTAGE_RATIO):
            detail = f"the tap ratios on one path change the voltage more than {MAX_VOLTAGE_RATIO:g}-fold"
            raise InvalidInput([Fault("/branches", detail)])
        self.ratio = np.exp(logarithm)
        self.impedance /= np.where(self.direction < 0, self.ratio, self.ratio[self.parents]) ** 2

    def over_subtrees(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each node, the sum over it and all below it."""
        running = np.concatenate([[0], values.cumsum()])
        return running[self.ends] - running[:-1]

    def along_paths(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each node, the sum over it and all above it. Several cases may come as rows."""
        return (values.take(self._tour, axis=-1) * self._signs).cumsum(axis=-1).take(self._down, axis=-1)

    def junctions(self, nodes: Indices, head: int) -> Indices:
        """Where the path to each of a column of nodes parts from the path to each node of head's subtree."""
        # In depth-first order that is the earliest parent of the nodes after one, up to the other.
        others = np.arange(head, self.ends[head])
        after = np.where(others > nodes, self.parents[others], nodes)
        before = np.where(others < nodes, self.parents.take(others + 1, mode="clip"), nodes)[:, ::-1]
        return np.minimum(
            np.minimum.accumulate(after, axis=1), np.minimum.accumulate(before, axis=1)[:, ::-1]
        )

    def rises(self, exported: Phasors) -> NDArray[np.float64]:
        """LinDistFlow: each node's squared voltage over the root's, given what each subtree exports."""
        return self.along_paths(2 * (exported * self.impedance.conj()).real)

    def by_bus(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values by node in the order of the document's buses."""
        return values[self.node_of_bus]

    def by_branch(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values by node in the order of the document's branches."""
        return values[1:][np.argsort(self.branches)]
