"""One period with its stores held to a schedule, as a model without stores."""

from typing import Any, TypeVar

from gridhull.base.arrays import Floats
from gridhull.models.day.slices import AreaPeriod, FeederPeriod
from gridhull.models.devices.generator import FeederGenerator, Generator
from gridhull.models.devices.storage import REACTIVE_FIELDS, FeederStorePower, StorePower

P = TypeVar("P", AreaPeriod, FeederPeriod)


def planned(period: P, charge: Floats, discharge: Floats) -> P:
    """`charge` and `discharge` have each store's MW.

    Each store becomes a generator with one output, whose cost is its wear. No other cost changes.
    """
    generators: list[Generator] = list(period.generators)
    powers = zip(period.storage, charge.tolist(), discharge.tolist(), strict=True)
    generators += [_scheduled(store, taken, given) for store, taken, given in powers]
    return period.model_copy(update={"generators": generators, "storage": []})


def _scheduled(store: StorePower, charge: float, discharge: float) -> Generator:
    mw, wear = discharge - charge, store.cost_per_mwh * discharge
    fields: dict[str, Any] = {"id": store.id, "bus": store.bus, "min_mw": mw, "max_mw": mw}
    fields["cost"] = {"polynomial": [wear]} if wear else None
    if isinstance(store, FeederStorePower):
        return FeederGenerator(**fields, **{name: getattr(store, name) for name in REACTIVE_FIELDS})
    return Generator(**fields)
