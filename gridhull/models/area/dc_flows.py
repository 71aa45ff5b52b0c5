"""An area's branch flows as functions of a program's variables, and rows that limit them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.lp.lazy import CHUNK, VIOLATION, reach
from gridhull.lp.program import LazyRows, Namer, SparseForm
from gridhull.models.area.dc_network import DcNetwork
from gridhull.models.area.reduction import reduced

# Up to this many entries, the flows' sensitivities to the buses that can inject are kept as a table.
MAX_TABLE = 2_000_000
# And up to this many in all the tables of a day.
MAX_SHARED = 30_000_000


@dataclass(frozen=True)
class FlowLimits:
    """lower ≤ a branch's flow, plus a share of a lost branch's if there is one, ≤ upper.

    `branches` and `weights` have a row for each limit: the watched branch with weight 1, then the lost one.
    """

    branches: Indices
    weights: Floats
    lower: Floats
    upper: Floats

    def only(self, which: Flags | Indices | slice) -> "FlowLimits":
        return FlowLimits(self.branches[which], self.weights[which], self.lower[which], self.upper[which])


class Flows:
    """Variable `columns[j]` injects `signs[j]` times its value at `buses[j]`, on top of `fixed`."""

    def __init__(
        self,
        network: DcNetwork,
        fixed: Floats,
        columns: Indices,
        buses: Indices,
        signs: Floats,
        bounds: Floats,
    ) -> None:
        self.network, self.fixed = network, fixed
        self.columns, self.buses, self.signs = columns, buses, signs
        self.fixed_angles, self.fixed_flows = network.state(fixed)
        self._by_bus = np.argsort(buses, kind="stable")
        self._sources, self._firsts = np.unique(buses[self._by_bus], return_index=True)
        self._source_of = np.searchsorted(self._sources, buses)
        count = len(self._sources)
        ends = np.sort(bounds[:, columns] * signs, axis=0)
        self._source_bounds = np.array(
            [np.bincount(self._source_of, end, count) for end in ends], dtype=float
        )
        # Branches × sources.
        self._table = self._sensitivities()

    def _sensitivities(self) -> Floats | None:
        network, count, key = self.network, len(self._sources), self._sources.tobytes()
        tables = {} if network.tables is None else network.tables
        has_room = sum(table.size for table in tables.values()) < MAX_SHARED
        if key not in tables and has_room and count * max(len(network.starts), network.size) <= MAX_TABLE:
            tables[key] = self._solved(np.eye(count), np.arange(len(network.starts))).T.copy()
        return tables.get(key)

    def injections(self, values: Floats) -> Floats:
        return self.fixed + np.bincount(self.buses, values[self.columns] * self.signs, self.network.size)

    def largest(self) -> Floats:
        """The most that each branch can carry, as far as the variables' bounds tell."""
        if self._table is None:
            return np.full(len(self.fixed_flows), np.inf)
        return np.abs(np.array(reach(self._table, *self._source_bounds)) + self.fixed_flows).max(axis=0)

    def can_bind(self, limits: FlowLimits) -> Flags:
        """False for the limits that the variables' bounds are seen to imply."""
        found = np.isfinite(limits.lower) | np.isfinite(limits.upper)
        step = CHUNK // max(2 * len(self._sources), 1)
        for start in range(0, len(found) if self._table is not None else 0, step):
            part = limits.only(slice(start, start + step))
            least, most = np.array(reach(self._by_source(part), *self._source_bounds)) + self._fixed(part)
            found[start : start + step] = (least < part.lower - VIOLATION) | (most > part.upper + VIOLATION)
        return found

    def rows(self, limits: FlowLimits, name: Namer) -> LazyRows:
        watched, terms = np.unique(limits.branches, return_inverse=True)
        terms = terms.reshape(limits.branches.shape)
        table = self._table
        if table is not None and self.network.tables is None:
            table = table[watched]
        elif table is not None:  # A copy for each period would be too large.
            terms = limits.branches

        def evaluate(values: Floats) -> Floats:
            injected = self._gathered(values)
            flows = self._solved(injected, watched) if table is None else injected @ table.T
            if limits.weights.shape[1] == 1:
                return flows if flows.shape[1] == len(terms) else flows.take(terms[:, 0], axis=1)
            return flows.take(terms[:, 0], axis=1) + flows.take(terms[:, 1], axis=1) * limits.weights[:, 1]

        def build(numbers: Indices) -> Floats:
            return self._by_source(limits.only(numbers))[:, self._source_of] * self.signs

        def sparse_form() -> SparseForm:
            equations, demand, flows, offsets = reduced(self.network, self.fixed, self.buses, self.signs)

            def build_sparse(numbers: Indices) -> sparse.sparray:
                asked = limits.only(numbers)
                starts = np.arange(len(numbers) + 1) * asked.weights.shape[1]
                entries = asked.weights.ravel(), asked.branches.ravel(), starts
                return sparse.csr_array(entries, shape=(len(numbers), flows.shape[0])) @ flows

            by_row = (offsets[limits.branches] * limits.weights).sum(axis=1)
            return SparseForm(equations, demand, build_sparse, by_row)

        lower, upper = np.array([limits.lower, limits.upper]) - self._fixed(limits)
        return LazyRows(self.columns, lower, upper, evaluate, build, name, sparse_form=sparse_form)

    def _gathered(self, values: Floats) -> Floats:
        """The injection at each source, for each row of values."""
        if not len(self.columns):
            return values
        return np.add.reduceat((values * self.signs).take(self._by_bus, axis=1), self._firsts, axis=1)

    def _solved(self, injected: Floats, branches: Indices) -> Floats:
        flows = np.empty((len(injected), len(branches)))
        step = max(1, CHUNK // self.network.size)
        for start in range(0, len(injected), step):
            part = np.zeros((min(step, len(injected) - start), self.network.size))
            part[:, self._sources] = injected[start : start + step]
            flows[start : start + step] = self.network.flows(part, branches)
        return flows

    def _fixed(self, limits: FlowLimits) -> Floats:
        return (self.fixed_flows[limits.branches] * limits.weights).sum(axis=1)

    def _by_source(self, limits: FlowLimits) -> Floats:
        if self._table is not None:
            return np.einsum("lts,lt->ls", self._table[limits.branches], limits.weights)
        step = max(1, CHUNK // self.network.size)
        parts = (limits.only(slice(start, start + step)) for start in range(0, len(limits.lower), step))
        return np.vstack([self.network.sensitivities(p.branches, p.weights)[:, self._sources] for p in parts])
