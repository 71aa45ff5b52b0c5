"""A table of charging sessions. Each becomes a store that must take its energy while it is plugged in."""

from datetime import date, datetime, timedelta
from itertools import count

import numpy as np

from gridhull.base.periods import Periods
from gridhull.errors import InvalidInput
from gridhull.formats.tables.changes import BUS_COLUMNS, Changes, Entry, Kind
from gridhull.formats.tables.elements import plain
from gridhull.formats.tables.rows import Row, Sheet
from gridhull.formats.times.columns import TimeColumn
from gridhull.formats.times.horizon import HOUR, NO_DATE, Horizon
from gridhull.formats.times.stamps import DAY, Stamp
from gridhull.formats.times.zones import in_zone, instants
from gridhull.models.quantities import MAX_POWER

_ENDS = ("arrival", "departure")
_POWERS = ("mw", "power_mw", "max_mw", "max_charge_mw")


def _prepare(changes: Changes, sheet: Sheet) -> None:
    """Turns the times into instants. All the table's dates together settle whether the day comes first."""
    read: list[tuple[Row, str, Stamp]] = []
    for row in sheet.rows:
        for name in (name for name in ("date", *_ENDS) if name in row.values):
            cell = TimeColumn(row.place.file, row.place.headings[name], [row.place.line], [row.values[name]])
            try:
                read.append((row, name, cell.stamp(0)))
            except InvalidInput as error:
                row.faults.extend(error.faults)
    cells, lines = [row.values[name] for row, name, _ in read], [row.place.line for row, _, _ in read]
    every = TimeColumn(sheet.header.file, "", lines, cells)
    days = every.days([stamp for _, _, stamp in read], changes.horizon, is_sequence=False)
    for (row, name, stamp), day in zip(read, days, strict=True):
        if row.faults:
            continue
        try:
            row.values[name] = day if name == "date" else _instant(row, name, stamp, day, changes.horizon)
        except ValueError as error:
            row.fail(name, f"{row.values[name][:50]!r} {error}")


def _instant(row: Row, name: str, stamp: Stamp, day: date | None, horizon: Horizon) -> datetime:
    """A time of day alone is its first occurrence: in the periods or, for a departure, after the arrival."""
    assert horizon.periods
    zone = stamp.offset or horizon.zone(row.place.file)
    start, end = horizon.periods.time(0), horizon.periods.time(horizon.periods.count)
    arrival = row.values.get("arrival") if name == "departure" else None
    if not (day := day or (None if arrival else row.values.get("date"))):
        if not arrival and end - start > DAY + HOUR:
            raise ValueError("has no date, and the periods span several days; give it one")
        after = (arrival or start).astimezone(zone).replace(tzinfo=None)
        wall = stamp.on(after.date()).replace(tzinfo=None)
        day = after.date() + DAY * (wall < after)
    found = instants(stamp.on(day), zone)
    if day < start.date() - 7 * DAY or day > end.date() + 7 * DAY:
        if start.date() == NO_DATE:
            raise ValueError("has a date, but the profiles have none; give theirs as `date` (--date)")
        return in_zone(stamp.on(day), zone)  # So far away, an hour is of no account.
    if len(found) != 1:
        what = "comes twice" if found else "does not exist"
        raise ValueError(f"{what} in {zone}, as the clocks change; add its offset, such as +01:00")
    return found[0]


def _add(changes: Changes, sheet: Sheet, row: Row) -> None:
    bus, periods = changes.bus(sheet, row), changes.horizon.periods
    power, *others = (name for name in _POWERS if name in row.place.headings)
    for name in others:
        row.fail(name, f"says the same as column {row.place.headings[power]!r}; keep one")
    if row.faults or not row.has(min(BUS_COLUMNS & row.place.headings.keys()), *_ENDS, "mwh", power):
        return
    assert bus and periods
    arrival, departure, mwh, mw = (row.values[name] for name in (*_ENDS, "mwh", power))
    hours = (departure - arrival) / HOUR
    present = _shares_present(periods, arrival, departure)
    if hours >= 0 and not (periods.time(0) < departure and arrival < periods.time(periods.count)):
        label = row.values.get("id", str(row.place))
        changes.warnings.about("These sessions lie outside the periods, and are left out", [label])
        return
    if hours <= 0:
        row.fail("departure", "must come after the arrival")
    elif mw is None or min(mwh, mw) < 0:
        row.fail("mwh" if mwh < 0 else power, "must be a number of 0 or more")
    elif mw > MAX_POWER:
        row.fail(power, "is too large; give the charger's power")
    elif mwh > mw * hours * (1 + 1e-9):
        most = f"{1000 * mw:.6g} kW give {1000 * mw * hours:.6g} kWh in the {hours:.4g} hours until it leaves"
        short = f"{1000 * (mwh - mw * hours):.6g} kWh short of {1000 * mwh:.6g}"
        row.fail(
            "mwh", f"the vehicle cannot be filled in time: {most}, {short}; check the energy and the power"
        )
    if row.faults or (id_ := _new_id(changes, row)) is None:
        return
    inside = present.sum() * periods.hours / hours
    if inside < 1 - 1e-9:
        said = "These sessions reach past the periods, so their energy is in proportion to the time inside"
        changes.warnings.about(said, [f"{id_} ({1000 * mwh * inside:.4g} of {1000 * mwh:.4g} kWh)"])
        mwh *= float(inside)
    limits = (mw * present).tolist()
    mwh = min(mwh, sum(limits) * periods.hours)
    fields = {"bus": bus.bus, "max_charge_mw": limits, "max_discharge_mw": 0.0}
    fields |= {"max_mwh": mwh, "initial_mwh": 0.0, "final_mwh": mwh}
    changes.entries["storage", None, id_.casefold()] = Entry(
        "storage", id_, row.place, bus.model, values=fields
    )


def _shares_present(periods: Periods, arrival: datetime, departure: datetime) -> np.ndarray:
    """How much of each period the vehicle is plugged in."""
    first, last = (
        (moment - periods.time(0)) / timedelta(minutes=periods.minutes) for moment in (arrival, departure)
    )
    return np.diff(np.clip(np.arange(periods.count + 1.0), first, last))


def _new_id(changes: Changes, row: Row) -> str | None:
    """A vehicle's or a charger's later sessions are numbered."""
    own = plain(row.values.get("id", ""))[:200]
    if own and changes.stores.with_id(own):
        row.fail("id", f"the model already has a store {own!r}; add the table to the model that has none")
        return None
    for number in changes.counters.setdefault(own, count(1)):
        id_ = f"session{number}" if not own else own if number == 1 else f"{own}#{number}"
        if not changes.stores.with_id(id_) and ("storage", None, id_.casefold()) not in changes.entries:
            break
    return id_


SESSIONS = Kind(
    "charging sessions",
    set(_ENDS),
    [BUS_COLUMNS, {"arrival"}, {"departure"}, {"mwh"}, set(_POWERS)],
    {"id", "date"},
    _add,
    prepare=_prepare,
    needs_periods=True,
)
