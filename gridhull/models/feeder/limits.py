"""A feeder's voltage and branch limits under LinDistFlow. Power is complex: MW + j·Mvar."""

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Floats, Indices, Phasors
from gridhull.lp.lazy import CHUNK, SMALL_FAMILY, VIOLATION
from gridhull.lp.program import LazyRows, Limit, Namer, Side, bound_of, or_else
from gridhull.models.devices.device import polygon
from gridhull.models.feeder.document import FeederFields
from gridhull.models.feeder.tree import Tree


class FeederLimits:
    """Rows for every bus's voltage, then for the sides of the branches' polygons.

    Variable `columns[j]` injects `kinds[j]` (±1 or ±j) at `nodes[j]`; of kind 0, it is the root's V² − 1.
    """

    def __init__(
        self,
        feeder: FeederFields,
        tree: Tree,
        fixed: Phasors,
        columns: Indices,
        nodes: Indices,
        kinds: Phasors,
    ) -> None:
        self._feeder, self._tree, self._fixed = feeder, tree, fixed
        order = np.argsort(nodes, kind="stable")
        self._columns, self._nodes, self._kinds = columns[order], nodes[order], kinds[order]
        self._lifts = (self._kinds == 0).astype(np.float64)
        self._root_w = (feeder.root_v_pu or 1.0) ** 2
        self._path_impedance = tree.along_paths(tree.impedance)
        self._heads = np.flatnonzero(tree.parents == 0)[1:]
        self._apart = (
            len(self._heads) > 1 and feeder.root_v_pu is not None and tree.size * len(columns) > SMALL_FAMILY
        )
        # Voltage rows are scaled to the MW that would move them, so that one tolerance suits all rows.
        self._scale = 1 / np.clip(tree.along_paths(2 * np.abs(tree.impedance)), 1e-4, 1.0)
        normals, self._least, self._most = polygon(feeder.polygon_sides)
        rated = np.flatnonzero(tree.ratings < np.inf)
        self._branches = rated.repeat(len(normals))
        # Conjugate, so that a row is the real part of this times the subtree's export.
        self._facing: Phasors = (tree.direction[rated, None] * normals.conj()).ravel()
        self._spans = np.searchsorted(self._nodes, [np.arange(tree.size), tree.ends])

    def rows(self, bounds: Floats, name: Namer) -> LazyRows:
        tree, exported = self._tree, self._tree.over_subtrees(self._fixed)
        if len(self._branches) * len(self._columns) > SMALL_FAMILY:
            self._screen(exported, bounds[:, self._columns])
        buses = [self._feeder.buses[i] for i in tree.buses]
        least = or_else((bus.min_v_pu for bus in buses), np.inf)
        squared = np.array([least, or_else((bus.max_v_pu for bus in buses), np.inf)]) ** 2 / tree.ratio**2
        squared[0, least == np.inf] = -np.inf
        voltage = (squared - self._root_w - tree.rises(exported)) * self._scale
        ratings, flows = tree.ratings[self._branches], (exported[self._branches] * self._facing).real
        lowest = ratings * self._least if self._least > -np.inf else np.full(len(ratings), -np.inf)
        lower = np.concatenate([voltage[0], lowest - flows])
        upper = np.concatenate([voltage[1], ratings * self._most - flows])
        width = int(np.diff(self._spans[:, self._heads], axis=0).max(initial=1)) if self._apart else None
        return LazyRows(self._columns, lower, upper, self._evaluate, self._build, name, width)

    def name(self, row: int, side: Side) -> Limit:
        tree = self._tree
        if row >= tree.size:
            branch = self._feeder.branches[tree.branches[self._branches[row - tree.size] - 1]]
            return Limit("branch", branch.id, "rating_mva", branch.rating_mva, rate=self._most)
        bus = self._feeder.buses[tree.buses[row]]
        rate = 2 * ((bus.min_v_pu if side == "lower" else bus.max_v_pu) or 0.0) / tree.ratio[row] ** 2
        return bound_of("bus", bus.id, bus, "_v_pu", side, float(rate * self._scale[row]))

    def state(self, values: Floats) -> tuple[Phasors, float]:
        """The injection at each node, and the root's squared voltage."""
        own, injections = values[self._columns], self._fixed.copy()
        np.add.at(injections, self._nodes, own * self._kinds)
        return injections, self._root_w + float(own @ self._lifts)

    def prices(self, numbers: Indices, duals: Floats) -> Floats:
        """What these rows add to the price of a MW at each node."""
        tree = self._tree
        weights = np.bincount(numbers, duals, tree.size + len(self._branches))
        by_voltage = 2 * tree.impedance.real * tree.over_subtrees(weights[: tree.size] * self._scale)
        by_rating = np.bincount(self._branches, weights[tree.size :] * self._facing.real, tree.size)
        return tree.along_paths(by_voltage + by_rating)

    def _exported(self, injected: Phasors) -> Phasors:
        """Each subtree's sum of what the columns inject, one case a row."""
        running = np.zeros((len(injected), len(self._columns) + 1), dtype=np.complex128)
        np.cumsum(injected, axis=1, out=running[:, 1:])
        return running.take(self._spans[1], axis=1) - running.take(self._spans[0], axis=1)

    def _screen(self, exported: Phasors, bounds: Floats) -> None:
        """Forget the polygons' sides that no output within its bounds can reach."""
        loose = np.isinf(bounds).any(axis=0)
        low, high = np.where(loose, 0.0, bounds)
        sizes = np.abs(self._kinds.real) + 1j * np.abs(self._kinds.imag)
        sums = self._exported(
            np.array([(high + low) / 2 * self._kinds, (high - low) / 2 * sizes, loose * sizes])
        )
        middle, radius, unbounded = sums[:, self._branches]
        flows = ((middle + exported[self._branches]) * self._facing).real
        spread = radius.real * np.abs(self._facing.real) + radius.imag * np.abs(self._facing.imag)
        farthest = (np.abs(flows) if self._least > -np.inf else flows) + spread
        kept = (unbounded != 0) | (farthest > self._tree.ratings[self._branches] * self._most + VIOLATION)
        self._branches, self._facing = self._branches[kept], self._facing[kept]

    def _evaluate(self, values: Floats) -> Floats:
        exported = self._exported(values * self._kinds)
        voltage = (self._tree.rises(exported) + (values @ self._lifts)[:, None]) * self._scale
        return np.hstack([voltage, (exported.take(self._branches, axis=1) * self._facing).real])

    def _build(self, numbers: Indices) -> "Floats | sparse.sparray":
        if not self._apart:
            return self._block(numbers, 0)
        # Under a fixed root a row has entries only within the root's subtree in which it lies.
        nodes = np.concatenate([np.arange(self._tree.size), self._branches])[numbers]
        heads = self._heads[np.maximum(np.searchsorted(self._heads, nodes, side="right") - 1, 0)]
        first, last = self._spans[:, heads]
        starts = np.concatenate([[0], np.cumsum(last - first)])
        weights = np.empty(starts[-1])
        for head in np.unique(heads):
            own = np.flatnonzero(heads == head)
            block = self._block(numbers[own], head)
            weights[starts[own, None] + np.arange(block.shape[1])] = block
        columns = np.arange(starts[-1]) + np.repeat(first - starts[:-1], last - first)
        return sparse.csr_array((weights, columns, starts), shape=(len(numbers), len(self._columns)))

    def _block(self, numbers: Indices, head: int) -> Floats:
        """These rows over the columns of one subtree."""
        tree, span = self._tree, slice(*self._spans[:, head])
        nodes, kinds = self._nodes[span], self._kinds[span]
        rows = np.empty((len(numbers), len(nodes)))
        is_side = numbers >= tree.size
        sides = numbers[is_side, None] - tree.size
        below = (self._branches[sides] <= nodes) & (nodes < tree.ends[self._branches[sides]])
        rows[is_side] = (self._facing[sides] * kinds).real * below
        places, step = np.flatnonzero(~is_side), max(1, CHUNK // (tree.ends[head] - head))
        for start in range(0, len(places), step):
            buses = numbers[places[start : start + step], None]
            # An injection lifts a bus's voltage by the impedance that their paths to the root share.
            shared = self._path_impedance[tree.junctions(buses, head).take(nodes - head, axis=1)]
            lifts = 2 * (shared.conj() * kinds).real + self._lifts[span]
            rows[places[start : start + step]] = lifts * self._scale[buses]
        return rows
