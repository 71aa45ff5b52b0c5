"""A table of stores: batteries, vehicles and heat stores."""

from typing import Any

from gridhull.errors import Fault
from gridhull.formats.stores import is_free_store, store_of
from gridhull.formats.tables.changes import BUS_COLUMNS, Changes, Entry, Kind
from gridhull.formats.tables.elements import Element, only, plain
from gridhull.formats.tables.rows import Place, Row, Sheet

_POWERS = ("max_charge_mw", "max_discharge_mw")
_EFFICIENCIES = ("charge_efficiency", "discharge_efficiency")
# The columns that are shares of the capacity, and the level that each gives.
_SHARES = {"initial_soc": "initial_mwh", "final_soc": "final_mwh", "min_soc": "min_mwh", "max_soc": "max_mwh"}
_OWN = (*_POWERS, *_EFFICIENCIES, *_SHARES.values(), "loss_per_hour", "drain_mw")
_SHARED = ("cost_per_mwh", "min_mvar", "max_mvar", "rating_mva", "min_power_factor")
# The columns that stand for other fields, unless those are given too.
_STAND_INS = dict.fromkeys(("mw", "power_mw", "max_mw"), _POWERS) | {"mwh": ("max_mwh",)}


def _add(changes: Changes, sheet: Sheet, row: Row) -> None:
    bus = changes.bus(sheet, row)
    if (entry := _entry(changes, sheet, row, bus)) is None:
        return
    fields = {name: row.values[name] for name in (*_OWN, *_SHARED) if name in row.values}
    origins = {name: name for name in fields}
    for column, names in _STAND_INS.items():
        for name in names if column in row.values else ():
            if name not in fields:
                fields[name], origins[name] = row.values[column], column
            elif origins[name] != name or len(names) == 1:
                row.fail(column, f"says the same as column {row.place.headings[origins[name]]!r}; keep one")
    if (both := row.values.get("round_trip_efficiency")) is not None:
        if fields.keys() & _EFFICIENCIES or not 0 < both <= 1:
            row.fail(
                "round_trip_efficiency", "must be above 0 and at most 1 or 100%, and the only efficiency"
            )
        fields |= dict.fromkeys(_EFFICIENCIES, abs(both) ** 0.5)
    capacity = fields.get("max_mwh", entry.get("max_mwh") or _own(changes, entry).get("max_mwh"))
    for column, name in _SHARES.items():
        if column in row.values and (level := _level(row, column, capacity)) is not None:
            fields[name], origins[name] = level, column
    headings = {name: row.place.headings[column] for name, column in origins.items()}
    row = Row(Place(row.place.file, row.place.line, row.place.headings | headings), row.values, row.faults)
    if all(changes.claim(f"store {entry.id[:100]!r}", name, row, entry.model) for name in fields):
        if bus and entry.model not in (None, bus.model):
            row.fail("bus", f"{bus} is in another feeder than store {entry.id!r}")
        elif bus:
            entry.model = bus.model
            entry.set("bus", bus.bus, row)
        for name, value in fields.items():
            entry.set(name, value, row)
    entry.is_whole &= not row.faults


def _level(row: Row, column: str, capacity: Any) -> float | None:
    share, name = row.values[column], _SHARES[column]
    if not 0 <= share <= 1:
        row.fail(column, "must lie between 0 and 1, or between 0 and 100 under a heading with %")
    elif name in row.values and name != "max_mwh":
        row.fail(column, f"says the same as column {row.place.headings[name]!r}; fill in one")
    elif not isinstance(capacity, float | int):
        row.fail(column, "is a share of the store's capacity, so give max_mwh too")
    else:
        return float(share * capacity)
    return None


def _own(changes: Changes, entry: Entry) -> dict[str, Any]:
    """What the grid file says of its energy."""
    unit = changes.entries.get(("generators", entry.model, entry.id))
    return (unit and unit.get("as_store")) or {}


def _entry(changes: Changes, sheet: Sheet, row: Row, bus: Element | None) -> Entry | None:
    """That of the store which the row names: the day's, the grid file's or a new one."""
    if not row.has("id"):
        return None
    cell = row.values["id"]
    found = changes.called(changes.stores, sheet, row, "id") or changes.called(
        changes.generators, sheet, row, "id"
    )
    here = [each for each in found if bus and (each.model, each.bus) == (bus.model, bus.bus)]
    if found:
        if (element := only(here or found, row, "id", "give its id")) is None:
            return None
        if element.noun == "store":
            return changes.entry("storage", element.model, element.id, row)
        if changes.entry("generators", element.model, element.id, row).get("as_store"):
            return _in_place_of(changes, element, row.place)
        row.fail("id", f"{cell[:100]!r} is a generator of the model; give the store an id of its own")
        return None
    key = ("storage", None, plain(cell).casefold())
    added = changes.entries.setdefault(key, Entry("storage", plain(cell), row.place))
    numbered = (each.id for each in changes.generators.with_number(cell) if each.id.startswith("storage"))
    near = changes.stores.nearly(cell) or changes.generators.nearly(cell) or next(numbered, None)
    if near := near or (added.id if added.id != plain(cell) else None):
        row.fail("id", f"{cell[:100]!r} may mean {near!r}; write that, or give a new store an id of its own")
        added.is_whole = False
        return None
    return added


def _in_place_of(changes: Changes, unit: Element, place: Place) -> Entry:
    changes.entry("generators", unit.model, unit.id, Row(place, {}, []))
    return changes.entries.setdefault(
        ("storage", unit.model, unit.id), Entry("storage", unit.id, place, unit.model)
    )


def _finish(changes: Changes) -> None:
    """In a day, each of the grid file's batteries that is controllable, or in a table, becomes a store."""
    if changes.horizon.periods is None:
        return
    for k, model in enumerate(changes.models):
        for unit in (g for g in model.generators if g.as_store):
            known = changes.entries.get(("generators", k, unit.id))
            if is_free_store(known.before | known.values if known else vars(unit)):
                element = Element("generator", unit.id, unit.name, k, unit.bus, unit.bus)
                _in_place_of(changes, element, changes.first_place)
    for entry in list(changes.entries.values()):
        if entry.table != "storage" or entry.before or not entry.is_whole:
            continue
        if _own(changes, entry):
            unit_entry = changes.entries["generators", entry.model, entry.id]
            try:
                entry.values = store_of(unit_entry.before | unit_entry.values, entry.values, changes.warnings)
                unit_entry.values = {"remove": True}
            except ValueError as error:
                entry.is_whole = False
                changes.faults.append(Fault("", str(error)))
        elif missing := [
            name for name in ("bus", *_POWERS, "max_mwh", "initial_mwh") if name not in entry.values
        ]:
            entry.is_whole = False
            needs = ", ".join(missing).replace("initial_mwh", "initial_mwh or soc_percent")
            detail = f"the model has no store {entry.id[:100]!r}; to add it, also give its {needs}"
            changes.faults.append(entry.first.fault("id", detail))


STORAGE = Kind(
    "stores",
    {*_OWN, *_SHARES, "round_trip_efficiency", "mwh"},
    [{"id"}],
    {*BUS_COLUMNS, *_OWN, *_SHARES, *_SHARED, *_STAND_INS, "round_trip_efficiency"},
    _add,
    _finish,
    needs_periods=True,
)
