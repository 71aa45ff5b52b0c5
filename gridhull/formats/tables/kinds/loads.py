"""A table of loads and voltage limits, by bus or by load."""

from typing import Any

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.formats.tables.changes import BUS_COLUMNS, Changes, Entry, Kind
from gridhull.formats.tables.elements import Element, only
from gridhull.formats.tables.rows import Row, Sheet
from gridhull.models.devices.load import LOAD_FIELDS, spread, total_load

_LOAD_COLUMNS = {"load", "load_name"}
_KEYS = {"id", *BUS_COLUMNS, *_LOAD_COLUMNS}
_TIGHTER = {"min_v_pu": max, "max_v_pu": min}


def _add(changes: Changes, sheet: Sheet, row: Row) -> None:
    if (element := _subject(changes, sheet, row)) is None:
        return
    entry = changes.entry("buses", element.model, element.bus, row)
    for name in LOAD_FIELDS:
        if name in row.values:
            set_load(changes, entry, element, name, row)
    for name, tighter in _TIGHTER.items():
        if name in row.values and changes.claim(repr(element.id), name, row, element.model):
            # Joined buses have one voltage, which must keep the limits of each.
            limits = [row.values[name], entry.get(name) if entry.is_given_in(name, row) else None]
            entry.set(name, tighter((limit for limit in limits if limit is not None), default=None), row)
    entry.is_whole &= not row.faults


def _subject(changes: Changes, sheet: Sheet, row: Row) -> Element | None:
    """The load that the row names, or else its bus."""
    bus = changes.bus(sheet, row)
    column = next((name for name in ("load", "load_name", "id") if name in row.values), None)
    if BUS_COLUMNS & row.values.keys() and bus is None:
        return None
    if column is None:
        if bus is None:
            row.has(min(_KEYS & row.place.headings.keys()))
        return bus
    cell = row.values[column]
    if column == "id" and row.place.headings.keys().isdisjoint(LOAD_FIELDS):
        loads = []
    else:
        loads = changes.called(changes.loads, sheet, row, column)
        loads = (
            loads if column == "load_name" else list(dict.fromkeys(loads + changes.loads.with_number(cell)))
        )
    if not loads and row.values.keys() & LOAD_FIELDS and (flexible := _flexible_load(changes, cell)):
        detail = f"{cell[:100]!r} may mean the flexible load {flexible!r}, which takes min_mw and max_mw"
        row.fail(column, f"{detail}; for the fixed load of a bus, give only the column bus")
        return None
    if bus and loads:
        if not (here := [load for load in loads if (load.model, load.bus) == (bus.model, bus.bus)]):
            detail = f"{loads[0]} is at bus {loads[0].own_bus!r}, not {bus.id!r}"
            row.fail(column, f"{detail}; if this column only labels the rows, start its heading with #")
        here = [load for load in here if load.own_bus == bus.id] or here
        return only(here, row, column, "give its id")
    if bus and column == "id" and not changes.loads.nearly(cell):
        return bus  # The id only labels the row.
    buses = changes.called(changes.buses, sheet, row, column) if column == "id" and not bus else []
    if len(loads) == len(buses) == 1 and _is_whole_load(changes, loads[0], buses[0], row):
        return loads[0]
    if not buses + loads:
        row.fail(column, _why_unknown(changes, cell, column))
    return only(buses + loads, row, column, "head the column bus or load_id, and give ids")


def _flexible_load(changes: Changes, cell: str) -> str | None:
    """A load that the file marks controllable is among the model's generators."""
    found = changes.generators.called(cell, among_names=True) + changes.generators.with_number(cell)
    return next((each.id for each in found if each.id.startswith("load")), None)


def _is_whole_load(changes: Changes, load: Element, bus: Element, row: Row) -> bool:
    if (load.model, load.own_bus) != (bus.model, bus.id):
        return False
    shares = changes.entry("buses", bus.model, bus.bus, row).get("loads")
    return sum((share.get("bus") or bus.bus) == bus.id for share in shares) == 1


def _why_unknown(changes: Changes, cell: str, column: str) -> str:
    if changes.generators.called(cell, among_names=True):
        return f"{cell[:100]!r} is a generator or a flexible load; give its min_mw and max_mw instead"
    if column != "id" or changes.loads.nearly(cell):
        return f"unknown load {cell[:100]!r}{changes.loads.hint(cell)}"
    return f"unknown bus or load {cell[:100]!r}{changes.buses.hint(cell)}"


def load_of(entry: Entry, element: Element, name: str) -> Floats:
    """Of a load, or of one of the file's buses. `entry` is that of the model's bus."""
    shares = entry.get("loads") or []
    own = total_load(_own_shares(shares, entry, element), name)
    # What no named load accounts for is at the model's own bus.
    if element.noun == "bus" and element.id == entry.id:
        return np.array(entry.get(name) or 0.0) - (total_load(shares, name) - own)
    return own


def _own_shares(shares: list[dict[str, Any]], entry: Entry, element: Element) -> list[dict[str, Any]]:
    if element.noun == "load":
        return [share for share in shares if share["id"] == element.id]
    return [share for share in shares if (share.get("bus") or entry.id) == element.id]


def set_load(changes: Changes, entry: Entry, element: Element, name: str, row: Row) -> None:
    """The other loads of the bus, and those of the buses joined to it, stay. A value may be a list."""
    shares = [dict(share) for share in entry.get("loads") or []]
    own = _own_shares(shares, entry, element)
    if not own and element.id != entry.id:
        own = [{"id": f"load at bus {element.id}"[:256], "bus": element.id}]
        shares += own
    subjects = [f"load {share['id']!r}" for share in own]
    if element.noun == "bus":
        subjects.insert(0, repr(element.id))
    if not all(changes.claim(subject, name, row, element.model) for subject in subjects):
        return
    old = load_of(entry, element, name)
    rest = np.array(entry.get(name) or 0.0) - old
    spread(own, name, old.tolist(), row.values[name])
    entry.set(name, (rest + row.values[name]).tolist(), row)
    if shares:
        entry.set("loads", shares, row)


LOADS = Kind("loads or voltage limits", {*LOAD_FIELDS, *_TIGHTER}, [_KEYS], {*LOAD_FIELDS, *_TIGHTER}, _add)
