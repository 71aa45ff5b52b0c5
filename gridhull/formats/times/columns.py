"""The columns of a table that say when each row is, and what their clocks read."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from gridhull.errors import InvalidInput
from gridhull.formats.files.findings import refusal
from gridhull.formats.times.horizon import Horizon
from gridhull.formats.times.stamps import DAY, Stamp, date_order, read_stamp, why_ambiguous


@dataclass(frozen=True)
class TimeColumn:
    file: str
    heading: str
    lines: Sequence[int]
    cells: Sequence[str]

    def place(self, row: int) -> str:
        column = f", column {self.heading[:100]!r}" if self.heading else ""
        return f"{self.file}, line {self.lines[row]}{column}"

    def fault(self, row: int, detail: str) -> InvalidInput:
        return refusal(self.place(row), detail)

    def stamp(self, row: int) -> Stamp:
        if not self.cells[row]:
            raise self.fault(row, "must not be empty; give the row its time, or take it out")
        try:
            return read_stamp(self.cells[row])
        except ValueError as error:
            raise self.fault(row, f"{error}, or take the row out") from None

    def stamps(self) -> list[Stamp]:
        return [self.stamp(row) for row in range(len(self.cells))]

    def days(self, stamps: Sequence[Stamp], horizon: Horizon, is_sequence: bool = True) -> list[date | None]:
        """The date of each stamp that has one."""
        order = date_order(stamps, horizon.options.date_order, is_sequence, horizon.is_wanted)
        for row, stamp in enumerate(stamps):
            if order is None and len(set(stamp.dates)) > 1:
                raise self.fault(row, why_ambiguous(self.cells[row], stamp))
            if stamp.dates and stamp.dates[order or 0] is None:
                detail = (
                    f"{self.cells[row][:50]!r} is no date if the {'month' if order else 'day'} comes first"
                )
                raise self.fault(row, f"{detail}; write all dates one way, and check any `date_order`")
        return [stamp.dates[order or 0] if stamp.dates else None for stamp in stamps]

    def filled_days(self, horizon: Horizon) -> list[date]:
        """Of a column of dates, in which a merged cell leaves all but a day's first row empty."""
        stamps = [self.stamp(0)]
        for row in range(1, len(self.cells)):
            stamps.append(self.stamp(row) if self.cells[row] not in ("", self.cells[row - 1]) else stamps[-1])
        days = self.days(stamps, horizon)
        if None in days:
            row = days.index(None)
            raise self.fault(row, f"{self.cells[row][:50]!r} is not a date; write one such as 2026-06-21")
        return [day for day in days if day]


@dataclass(frozen=True)
class TimeColumns:
    # Times, or else numbers of periods.
    main: TimeColumn
    dates: TimeColumn | None = None
    # The other end of each period, if `main` has the starts.
    ends: TimeColumn | None = None
    is_headed_as_end: bool = False
    is_numbered: bool = False
    # What a number counts, if the heading says.
    unit: timedelta | None = None


def clock_readings(columns: TimeColumns, stamps: Sequence[Stamp], horizon: Horizon) -> list[datetime]:
    """Each row's date and time as written, with its offset if it has one."""
    main = columns.main
    days: Sequence[date | None] = main.days(stamps, horizon)
    if all(days):
        return [stamp.on(day) for stamp, day in zip(stamps, days, strict=True) if day]
    if any(days):
        row = [bool(day) for day in days].index(not days[0])
        raise main.fault(row, "some rows have a date and some have none; give each its date")
    if columns.dates:
        readings = [s.on(day) for s, day in zip(stamps, columns.dates.filled_days(horizon), strict=True)]
    else:
        first = horizon.first_moment(main.file).date()
        readings = [stamp.on(first) for stamp in stamps]
    # Where the clock passes midnight and the date does not, the next day has begun.
    for row in range(1, len(readings)):
        before, now = (readings[k].replace(tzinfo=None) for k in (row - 1, row))
        if not columns.dates:
            readings[row] += (before - now + DAY / 2) // DAY * DAY if before > now else timedelta()
        elif not stamps[row].clock and before.date() == now.date() and before - now >= DAY / 2:
            is_newest_first = readings[0].date() > readings[-1].date()
            readings[row] += timedelta() if is_newest_first else DAY
    return readings
