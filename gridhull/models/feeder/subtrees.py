"""The subtrees of a feeder's root, which are projected apart and added."""

from typing import Any, TypeVar

from gridhull.models.feeder.document import FeederBus, FeederFields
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
    heads = dict.fromkeys(subtree[generator.bus] for generator in feeder.generators)
    if len(heads) < 2:
        return [feeder]
    # The root's own load and every subtree without a generator go with the first part.
    first, bare_root = min(heads), FeederBus(id=feeder.root)
    tables: dict[int, dict[str, list[Any]]] = {
        head: {"branches": [], **{name: [] for name in feeder.device_tables()}} for head in heads
    }
    at = {bus: tables.get(head) or tables[first] for bus, head in subtree.items()}
    for head, own in tables.items():
        own["buses"].append(feeder.buses[order[0]] if head == first else bare_root)
    for bus, branch in zip(order[1:], above[1:], strict=True):
        own = at[feeder.buses[bus].id]
        own["buses"].append(feeder.buses[bus])
        own["branches"].append(feeder.branches[branch])
    for name in feeder.device_tables().keys() - {"buses"}:
        for device in getattr(feeder, name):
            at[device.bus][name].append(device)
    return [feeder.model_copy(update=own) for own in tables.values()]
