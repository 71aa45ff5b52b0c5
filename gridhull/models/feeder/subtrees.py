"""The subtrees of a feeder's root, which are projected apart and added."""

from typing import TypeVar

from gridhull.models.devices.generator import FeederGenerator
from gridhull.models.feeder.document import FeederBranch, FeederBus, FeederFields
from gridhull.models.feeder.tree import walk

F = TypeVar("F", bound=FeederFields)


def subtrees(feeder: F) -> list[F]:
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
