"""What each column of a profile table changes in the models."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np

from gridhull.errors import InvalidInput
from gridhull.formats.tables.changes import Changes, Entry
from gridhull.formats.tables.elements import Element, Elements
from gridhull.formats.tables.kinds.generators import set_cost
from gridhull.formats.tables.kinds.loads import load_of, set_load
from gridhull.formats.tables.profiles.headings import OUTPUT, PRICE, SHARE, Headings, Meaning
from gridhull.formats.tables.profiles.values import Values
from gridhull.formats.tables.rows import Row
from gridhull.models.devices.load import LOAD_FIELDS
from gridhull.models.grid.warnings import is_generator

_FIELDS: tuple[str, ...] = (
    "",
    *LOAD_FIELDS,
    "min_mw",
    "max_mw",
    "min_mvar",
    "max_mvar",
    PRICE,
    "min_mwh",
    "max_mwh",
)
_FIELDS += ("max_charge_mw", "max_discharge_mw", "drain_mw")
# A share above this is a percentage without its sign.
_MOST_SHARE = 10
_MULTIPLIED = "These had a profile already, which their shares multiply; a column in kW or MW replaces it"
NO_UNITS_PRICE = (
    "A model holds no price for its export, so these columns, which name no unit, are left out; "
    "such prices belong to a schedule or to `price_hints`"
)


def add_profile(changes: Changes, values: Values) -> None:
    profile = values.profile
    pairs = {i: (profile.headings[i], profile.units[i]) for i in values.columns}
    headings = Headings(_elements(changes), list(pairs.values()))
    meanings: list[tuple[int, Meaning]] = []
    for i, pair in pairs.items():
        try:
            if meaning := headings.meaning(*pair):
                meanings.append((i, meaning))
            else:
                changes.warnings.about(NO_UNITS_PRICE, [repr(pair[0])])
        except ValueError as error:
            changes.faults.append(values.place(i).fault("", str(error)))
    # A share leaves out the reactive power, and a column for all loads the loads, that have their own.
    for i, meaning in sorted(meanings, key=lambda each: (each[1].element is None, each[1].field == SHARE)):
        row, quantity = Row(values.place(i, _FIELDS), {}, []), meaning.quantity
        per_hour = Decimal(60) / values.periods.minutes if quantity.is_energy else 1
        try:
            numbers = values.numbers(i, quantity.factor * per_hour, meaning.field == SHARE)
            _add(changes, meaning, numbers, row)
        except InvalidInput as error:
            changes.faults += error.faults
        changes.faults += row.faults


def _elements(changes: Changes) -> dict[str, Elements]:
    """The models' and those that the other tables add."""

    def of(noun: str, table: str, known: Elements) -> Elements:
        touched = [entry for entry in changes.entries.values() if entry.table == table]
        gone = {(entry.model, entry.id) for entry in touched if entry.get("remove")}
        added = [
            Element(noun, entry.id, entry.get("name"), entry.model, entry.get("bus"), entry.get("bus"))
            for entry in touched
            if not entry.before and entry.model is not None
        ]
        return Elements([*(each for each in known if (each.model, each.id) not in gone), *added])

    units = {
        "generator": of("generator", "generators", changes.generators),
        "store": of("store", "storage", changes.stores),
    }
    return {"bus": changes.buses, "load": changes.loads} | units


def _add(changes: Changes, meaning: Meaning, numbers: list[float], row: Row) -> None:
    element, field = meaning.element, meaning.field
    if field == SHARE and not 0 <= min(numbers) <= max(numbers) <= _MOST_SHARE:
        row.fail(
            "",
            f"a share must lie between 0 and {_MOST_SHARE}; head the column with its unit, such as % or kW",
        )
    elif element is None:
        for each in _loads_without_column(changes, row):
            _add_load(changes, each, SHARE, numbers, row)
    elif "mvar" in field and changes.models[element.model].kind == "area":
        row.fail("", "an area has no reactive power; start the heading with # to ignore it")
    elif element.noun in ("bus", "load"):
        _add_load(changes, element, field, numbers, row)
    elif element.noun == "store":
        entry = changes.entry_of("storage", element, row)
        limits = {name: _times(entry.get(name), numbers) for name in ("max_charge_mw", "max_discharge_mw")}
        _set(changes, entry, limits if field == SHARE else {field: numbers}, row)
    else:
        _add_unit(changes, changes.entry_of("generators", element, row), meaning, numbers, row)


def _loads_without_column(changes: Changes, row: Row) -> Iterator[Element]:
    for bus in changes.buses:
        if bus.id != bus.bus or changes.is_claimed(repr(bus.id), "load_mw", row, bus.model):
            continue
        loads = changes.loads.at(bus, with_joined=True)
        free = [
            each for each in loads if not changes.is_claimed(f"load {each.id!r}", "load_mw", row, bus.model)
        ]
        yield from free if loads else [bus]


def _add_load(changes: Changes, element: Element, field: str, numbers: list[float], row: Row) -> None:
    entry = changes.entry("buses", element.model, element.bus, row)
    given = {field: numbers}
    if field == SHARE:
        mw = load_of(entry, element, "load_mw")
        label = element.id if element.noun == "load" else f"bus {element.id}"
        changes.warnings.about(_MULTIPLIED, [label] if _varies(mw) else [])
        given = {"load_mw": _times(mw, numbers)}
        subject = f"load {element.id!r}" if element.noun == "load" else repr(element.id)
        mvar = load_of(entry, element, "load_mvar") if changes.models[element.model].kind == "feeder" else 0
        if np.any(mvar) and not changes.is_claimed(subject, "load_mvar", row, element.model):
            given["load_mvar"] = _times(mvar, numbers)
    for name, series in given.items():
        set_load(changes, entry, element, name, Row(row.place, {name: series}, row.faults))


def _add_unit(changes: Changes, entry: Entry, meaning: Meaning, numbers: list[float], row: Row) -> None:
    field, low, high = meaning.field, entry.get("min_mw"), entry.get("max_mw")
    is_held = low is not None and low == high
    if field == PRICE:
        if changes.claim(repr(entry.id), PRICE, row, entry.model):
            set_cost(entry, Row(row.place, {PRICE: numbers}, row.faults))
        return
    if field == "mvar":
        _set(changes, entry, dict.fromkeys(("min_mvar", "max_mvar"), numbers), row)
        return
    if field not in (OUTPUT, SHARE, "drawn"):
        _set(changes, entry, {field: numbers}, row)
        return
    consumes = high is not None and np.max(high) <= 0 and (low is None or np.min(low) < 0)
    if field == OUTPUT and not meaning.quantity.is_signed and (consumes or not is_generator(entry.id)):
        row.fail(
            "", f"{entry.id!r} can consume, so the sign is unclear; put 'load' or 'output' in the heading"
        )
        return
    end = "min_mw" if field == "drawn" or (field == SHARE and consumes) else "max_mw"
    if field == "drawn" and not (consumes or not is_generator(entry.id)):
        row.fail("", f"{entry.id!r} is a generator, not a load; leave that word out of the heading")
        return
    if field == SHARE and not np.any(entry.get(end) or 0):
        row.fail(
            "", f"{entry.id!r} has no {end} other than 0 to take a share of; give the column in kW or MW"
        )
        return
    changes.warnings.about(_MULTIPLIED, [entry.id] if field == SHARE and _varies(entry.get(end)) else [])
    series = _times({SHARE: entry.get(end), "drawn": -1.0}.get(field, 1.0), numbers)
    if is_held and field == OUTPUT and max(series) <= 0 < -min(series) and is_generator(entry.id):
        changes.warnings.about("These generators only consume, as their profiles are negative", [entry.id])
    _set(changes, entry, dict.fromkeys(("min_mw", "max_mw") if is_held else (end,), series), row)
    if low == 0 != high and entry.get("curtail_cost_per_mwh") is not None and min(series) < 0:
        # What an idle unit draws cannot be curtailed.
        entry.set("min_mw", np.minimum(series, 0.0).tolist(), row)
    if entry.get("scheduled_mw") is not None and (is_held or entry.get("scheduled_mw") == high):
        entry.set("scheduled_mw", series, row)


def _set(changes: Changes, entry: Entry, fields: dict[str, Any], row: Row) -> None:
    if all(changes.claim(repr(entry.id), name, row, entry.model) for name in fields):
        for name, series in fields.items():
            entry.set(name, series, row)


def _varies(base: Any) -> bool:
    """By more than the rounding of a bus's load less its other loads."""
    return bool(np.ptp(base) > 1e-9)


def _times(base: Any, numbers: list[float]) -> list[float]:
    series: list[float] = (np.asarray(0.0 if base is None else base) * numbers + 0.0).tolist()
    return series
