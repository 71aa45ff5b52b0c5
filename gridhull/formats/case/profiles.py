"""A grid file's own profiles, which make its model a day."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridhull.base.periods import Periods
from gridhull.errors import refuse
from gridhull.formats.files.findings import Warnings, refusal
from gridhull.formats.stores import is_free_store, review_held, store_of
from gridhull.models.devices.load import total_load

Entry = dict[str, Any]


@dataclass
class CaseProfiles:
    periods: Periods
    # By the id of a load or a unit: what multiplies its power in each period.
    active: dict[str, list[float]] = field(default_factory=dict)
    reactive: dict[str, list[float]] = field(default_factory=dict)
    # For the units whose profile is what wind or sun allow: their output where it is 1.
    peak_mw: dict[str, float] = field(default_factory=dict)

    def apply(self, document: Entry, warnings: Warnings) -> None:
        """Changes an area's or a feeder's document."""
        document["periods"] = self.periods.model_dump()
        for bus in document["buses"]:
            for name, factors in (("load_mw", self.active), ("load_mvar", self.reactive)):
                shares = [load for load in bus.get("loads", []) if load["id"] in factors and name in load]
                rest = bus.get(name, 0.0) - total_load(shares, name)
                for load in shares:
                    load[name] = _times(load[name], factors[load["id"]])
                bus |= {name: (rest + total_load(shares, name)).tolist()} if shares else {}
        units, stores = [], []
        for unit in document["generators"]:
            try:
                if is_free_store(unit):
                    stores.append(store_of(unit, {}, warnings))
                    continue
            except ValueError as error:
                raise refusal("", str(error)) from None
            if unit["id"] in self.active:
                self._follow(unit, warnings)
            units.append(unit)
        refuse(review_held(units, self.periods, warnings))
        document |= {"generators": units} | ({"storage": stores} if stores else {})

    def _follow(self, unit: Entry, warnings: Warnings) -> None:
        id_, low = unit["id"], unit.get("min_mw")
        factors = self.active[id_]
        for name, own in (("scheduled_mw", factors), ("scheduled_mvar", self.reactive.get(id_))):
            if own and name in unit:
                unit[name] = _times(unit[name], own)
        if low is not None and low == unit.get("max_mw"):
            unit["min_mw"] = unit["max_mw"] = _times(low, factors)
        elif id_ in self.peak_mw:
            most = np.minimum(_times(self.peak_mw[id_], factors), unit.get("max_mw", np.inf))
            unit |= {"max_mw": most.tolist()} | (
                {} if low is None else {"min_mw": np.minimum(most, low).tolist()}
            )
        else:
            warnings.about(
                "These units are controllable, so they keep their range and not their profile", [id_]
            )


def _times(value: float, factors: list[float]) -> list[float]:
    return [value * factor + 0.0 for factor in factors]
