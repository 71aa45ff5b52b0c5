"""A feeder's operating limits and cost under LinDistFlow, and the reading of a solution."""

import math
from collections.abc import Sequence

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.lp.program import Coordinate, Expression, Limit, Namer, Program
from gridhull.lp.solver import Solution
from gridhull.models.devices.generator import add_generation, curve_of, generator_namer, or_else, set_cost
from gridhull.models.documents import Feeder, FeederBranch, FeederBus, FeederGenerator
from gridhull.models.feeder.ac_check import ac_check
from gridhull.models.feeder.limits import FeederLimits, polygon
from gridhull.models.feeder.tree import Phasors, Tree, walk
from gridhull.models.grid.scenarios import Outcome, outcomes
from gridhull.models.names import EXPORT_MVAR, EXPORT_MW, UNITS
from gridhull.models.results import AcCheck, NetworkState, loadings, records


class FeederProgram:
    """`program`, whose exports all scenarios share. Reactive export is free unless it is a coordinate."""

    def __init__(self, feeder: Feeder, coordinates: Sequence[str]) -> None:
        self.program = Program()
        self._tree = Tree(feeder)
        names = [EXPORT_MW, EXPORT_MVAR] if EXPORT_MVAR in coordinates else [EXPORT_MW]
        exports = self.program.add_variables([-np.inf] * len(names), np.inf)
        for name, column in zip(names, exports, strict=True):
            self.program.coordinates[name] = Coordinate(Expression.of(column), UNITS[name])
        self._cases = [_Case(self.program, self._tree, outcome, exports) for outcome in outcomes(feeder)]
        self.generation = [(case.outcome.weight, case.generation) for case in self._cases]
        set_cost(self.program, self.generation)

    def read(self, solution: Solution) -> NetworkState:
        """Generators, branches and buses, of a feeder without scenarios."""
        (case,), tree = self._cases, self._tree
        feeder, values = case.outcome.model, solution.values
        injections, root_w = case.limits.state(values)
        exported = tree.over_subtrees(injections)
        voltages = np.sqrt(np.maximum(root_w + tree.rises(exported), 0.0)) * tree.ratio
        prices = solution.row_duals[case.balance] + case.limits.prices(*solution.lazy_duals[case.family])
        flows = tree.by_branch(exported * tree.direction)
        return NetworkState(
            generators=records(
                id=(g.id for g in feeder.generators),
                mw=case.generation.outputs(values),
                mvar=case.mvar(values),
            ),
            branches=records(
                id=(branch.id for branch in feeder.branches),
                flow_mw=flows.real,
                flow_mvar=flows.imag,
                loading=loadings(np.abs(flows), tree.by_branch(tree.ratings)),
            ),
            buses=records(
                id=(b.id for b in feeder.buses), price=tree.by_bus(prices), v_pu=tree.by_bus(voltages)
            ),
        )

    def ac_check(self, solution: Solution) -> AcCheck:
        (case,) = self._cases
        injections, root_w = case.limits.state(solution.values)
        return ac_check(case.outcome.model, self._tree, injections, math.sqrt(max(root_w, 0.0)))


class _Case:
    """The variables and rows of one scenario."""

    def __init__(self, program: Program, tree: Tree, outcome: Outcome[Feeder], exports: Indices) -> None:
        self._program, self.outcome = program, outcome
        feeder, generators = outcome.model, outcome.model.generators
        curves = [curve_of(generator) for generator in generators]
        self.generation = add_generation(program, curves, outcome.naming(generator_namer(generators)))
        self._add_reactive_outputs()
        at = np.array([tree.node[generator.bus] for generator in generators], dtype=np.int64)
        buses = (feeder.buses[i] for i in tree.buses)
        fixed = np.array([complex(-bus.load_mw, -bus.load_mvar) for bus in buses])
        np.add.at(fixed, at, self.generation.base + 1j * self._fixed_mvar)
        self.balance = self._add_power_balance(exports, complex(fixed.sum()))
        for i, generator in enumerate(generators):
            if generator.rating_mva is not None or generator.min_power_factor is not None:
                self._add_inverter_limits(i, generator)
        # The root's squared voltage, less 1. Its bus's limits are rows like any other bus's.
        root = program.add_variables(-1.0, np.inf) if feeder.root_v_pu is None else exports[:0]
        groups = (self.generation.columns, self._reactive, root)
        nodes = np.concatenate([at[self.generation.owners], at[self._adjustable], 0 * root])
        kinds = np.array([1, 1j, 0]).repeat([len(group) for group in groups])
        self.limits = FeederLimits(feeder, tree, fixed, np.concatenate(groups), nodes, kinds)
        self.family = program.add_lazy_rows(
            self.limits.rows(program.bounds(), outcome.naming(self.limits.name))
        )

    def mvar(self, values: Floats) -> Floats:
        outputs = self._fixed_mvar.copy()
        outputs[self._adjustable] = values[self._reactive]
        return outputs

    def _add_reactive_outputs(self) -> None:
        generators = self.outcome.model.generators
        low, high = (
            or_else((g.min_mvar for g in generators), -np.inf),
            or_else((g.max_mvar for g in generators), np.inf),
        )
        self._adjustable = adjustable = np.flatnonzero(low < high)
        self._fixed_mvar = np.where(low < high, 0.0, low)
        name = self.outcome.naming(generator_namer(generators, "_mvar"))
        self._reactive = self._program.add_variables(
            low[adjustable], high[adjustable], lambda i, side: name(int(adjustable[i]), side)
        )

    def _add_power_balance(self, exports: Indices, fixed: complex) -> int:
        """Returns the row of the active balance."""
        balances = zip(
            exports, (self.generation.columns, self._reactive), (fixed.real, fixed.imag), strict=False
        )
        for export, outputs, constant in balances:
            weights = np.ones(len(outputs) + 1)
            weights[-1] = -1.0
            self._program.constrain(Expression(np.append(outputs, export), weights, constant), 0.0, 0.0)
        return self._program.row_count - len(exports)

    def _add_inverter_limits(self, i: int, generator: FeederGenerator) -> None:
        first, last = np.searchsorted(self._adjustable, [i, i + 1])
        mvar = Expression(self._reactive[first:last], np.ones(last - first), float(self._fixed_mvar[i]))
        outputs = self.generation.output(i), mvar
        if (rating := generator.rating_mva) is not None:
            # A corner on the P axis leaves the full rating to active power.
            normals, least, most = polygon(self.outcome.model.polygon_sides, turned=True)
            name = self._naming(Limit("generator", generator.id, "rating_mva", rating, rate=most))
            self._add_sides(
                outputs, normals, least * rating if least > -np.inf else least, most * rating, name
            )
        if (factor := generator.min_power_factor) is not None:
            producing = generator.min_mw is not None and generator.min_mw >= 0
            lean = math.sqrt(1 - factor**2) * (-1 if producing else 1)
            name = self._naming(Limit("generator", generator.id, "min_power_factor", factor, rate=None))
            self._add_sides(outputs, lean + factor * np.array([1j, -1j]), -np.inf, 0.0, name)

    def _add_sides(
        self, outputs: tuple[Expression, Expression], normals: Phasors, least: float, most: float, name: Namer
    ) -> None:
        """least ≤ the output's extent along each normal ≤ most."""
        mw, mvar = outputs
        weights = np.hstack([np.outer(normals.real, mw.weights), np.outer(normals.imag, mvar.weights)])
        fixed = normals.real * mw.constant + normals.imag * mvar.constant
        rows, columns = np.arange(len(normals))[:, None], np.concatenate([mw.columns, mvar.columns])
        self._program.add_rows(rows, columns, weights, least - fixed, most - fixed, name)

    def _naming(self, limit: Limit) -> Namer:
        return self.outcome.naming(lambda _, __: limit)


def independent_parts(feeder: Feeder) -> list[Feeder]:
    """Feeders whose regions add up to this one's: the subtrees of a root whose voltage is fixed.

    Scenarios tie the subtrees together, as one may make up for another's shortfall in each of them.
    """
    at_root = sum(feeder.root in (branch.from_bus, branch.to_bus) for branch in feeder.branches)
    if at_root < 2 or feeder.root_v_pu is None or feeder.scenarios:
        return [feeder]
    order, above, starts, ends = walk(feeder)
    subtree, head = {feeder.root: 0}, 0
    for bus, branch in zip(order[1:], above[1:], strict=True):
        head += order[0] in (starts[branch], ends[branch])
        subtree[feeder.buses[bus].id] = head
    generators: dict[int, list[FeederGenerator]] = {}
    for generator in feeder.generators:
        generators.setdefault(subtree[generator.bus], []).append(generator)
    if len(generators) < 2:
        return [feeder]
    # The root's own load and every subtree without a generator go with the first part.
    first, bare_root = min(generators), FeederBus(id=feeder.root)
    buses = {part: [feeder.buses[order[0]] if part == first else bare_root] for part in generators}
    branches: dict[int, list[FeederBranch]] = {part: [] for part in generators}
    for bus, branch in zip(order[1:], above[1:], strict=True):
        part = subtree[feeder.buses[bus].id]
        buses[part if part in buses else first].append(feeder.buses[bus])
        branches[part if part in buses else first].append(feeder.branches[branch])
    return [
        feeder.model_copy(update={"buses": buses[part], "branches": branches[part], "generators": own})
        for part, own in generators.items()
    ]
