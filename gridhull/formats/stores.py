"""A grid file's battery, which one period holds as a generator, as a store of a day."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gridhull.base.periods import Periods
from gridhull.errors import Fault
from gridhull.formats.files.findings import Warnings, refusal

Entry = dict[str, Any]

POWER_ALONE = "Storage is limited by its power alone, not by its energy"
HELD = "These stores only follow a schedule, and their level is not tracked"
_KEPT = ("id", "bus", "name", "min_mvar", "max_mvar", "rating_mva")
_FREE_IT = "add `free_storage` (--free-storage), or give its power in a storage table"


def is_free_store(generator: Entry) -> bool:
    """Whether it is a battery whose power may be chosen."""
    low, high = generator.get("min_mw"), generator.get("max_mw")
    return bool(generator.get("as_store")) and (low is None or low != high)


def store_of(generator: Entry, given: Entry, warnings: Warnings) -> Entry:
    """Its entry in `storage`, with a table's `given` fields. `ValueError` says what is missing."""
    id_, own = generator["id"], _own(generator)
    store = {name: generator[name] for name in _KEPT if generator.get(name) is not None} | own
    if is_free_store(generator):
        for field, end, sign in (("max_charge_mw", "min_mw", -1), ("max_discharge_mw", "max_mw", 1)):
            store.pop(field, None)
            if isinstance(limit := generator.get(end), float | int) and sign * limit >= 0:
                store[field] = abs(limit)
    store |= given
    for field, way in (("max_charge_mw", "charges"), ("max_discharge_mw", "discharges")):
        if field not in store:
            raise ValueError(
                f"the store {id_!r} needs a limit on how fast it {way}; give {field} in a storage table, "
                "or a min_p_mw of at most 0 and a max_p_mw of at least 0 in the file"
            )
        if not store[field] and field not in given:
            warnings.about(f"The file gives these stores a {field} of 0; a storage table can raise it", [id_])
    if store.get("max_mwh") is None:
        raise ValueError(f"the store {id_!r} needs a capacity; give max_e_mwh, or max_mwh in a storage table")
    if "initial_mwh" not in store:
        store["initial_mwh"] = (store.get("min_mwh", 0.0) + store["max_mwh"]) / 2
        warnings.about("These stores have no `soc_percent`, so they start and end half full", [id_])
    if generator.get("cost"):
        said = (
            "These stores' costs, from the file or a table of generators, are left out; for wear, give "
            "cost_per_mwh beside a column that only stores have, such as soc_percent"
        )
        warnings.about(said, [id_])
    return store


def _own(generator: Entry) -> Entry:
    return {name: value for name, value in generator["as_store"].items() if value is not None}


def free_stores(document: Entry, warnings: Warnings) -> None:
    """Lets each battery that is held to a schedule choose its power. In a day it becomes a store."""
    held = [
        unit for unit in document.get("generators", []) if unit.get("as_store") and not is_free_store(unit)
    ]
    if not held:
        warnings.add("`free_storage` has no effect: no battery is held to a schedule")
    for unit in held:
        limits = [unit["as_store"].get(field) or 0.0 for field in ("max_charge_mw", "max_discharge_mw")]
        if not (most := max(limits) or float(np.abs(unit["max_mw"]).max())):
            said = "`free_storage` cannot free these, which have no power; give it in a storage table"
            warnings.about(said, [unit["id"]])
            continue
        if not all(limits):
            # SimBench gives each battery its power as min_p_mw, and 0 as max_p_mw.
            said = "The file gives these batteries one figure for their power, so it holds both ways"
            warnings.about(said, [unit["id"]])
        unit |= {"min_mw": -(limits[0] or most), "max_mw": limits[1] or most}
        if not document.get("periods"):
            warnings.about(POWER_ALONE, [unit["id"]], "present")
            continue
        try:
            document.setdefault("storage", []).append(store_of(unit, {}, warnings))
        except ValueError as error:
            raise refusal("", str(error)) from None
        document["generators"].remove(unit)


def review_held(generators: Iterable[Entry], periods: Periods, warnings: Warnings) -> list[Fault]:
    """The faults of a day's batteries that are held to a schedule, and so stay generators."""
    held = [unit for unit in generators if unit.get("as_store") and not is_free_store(unit)]
    said = f"{HELD}; to use one, {_FREE_IT}"
    warnings.about(said, (unit["id"] for unit in held), "fixed_mw")
    return [Fault("", why) for unit in held if (why := _why_overrun(unit, periods))]


def _why_overrun(generator: Entry, periods: Periods) -> str | None:
    """For one that is held at one power for longer than its energy allows."""
    own, mw = _own(generator), generator["max_mw"]
    if isinstance(mw, list) or not mw or own.get("max_mwh") is None:
        return None
    low, high = own.get("min_mwh", 0.0), own["max_mwh"]
    level = own.get("initial_mwh", high if mw > 0 else low)
    moved, room = abs(mw) * periods.hours * periods.count, max(level - low if mw > 0 else high - level, 0.0)
    if moved <= room * (1 + 1e-9):
        return None
    return (
        f"the store {generator['id']!r} is held at the file's {abs(mw):.6g} MW, so it would "
        f"{'give' if mw > 0 else 'take'} {moved:.6g} MWh where it can {'give' if mw > 0 else 'take'} "
        f"{room:.6g}; {_FREE_IT}, or its schedule in a profile table"
    )
