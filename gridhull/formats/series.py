"""Prices and setpoints that come with times of their own, laid on the periods of a model or a region."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from gridhull.base.periods import MAX_PERIODS, Periods
from gridhull.base.schema import listed, suggestion
from gridhull.errors import Fault, InvalidInput, refuse
from gridhull.formats.exports.tables import PRICE_OF, STORAGE_TOTALS, WHEN
from gridhull.formats.files.disk import inside, invalid, read_bytes
from gridhull.formats.files.findings import Warnings
from gridhull.formats.options import TimeOptions
from gridhull.formats.tables.columns import PREFIXES, heading_key
from gridhull.formats.tables.file import tables_in
from gridhull.formats.tables.profiles.headings import price_factor
from gridhull.formats.tables.profiles.layout import Profile
from gridhull.formats.tables.profiles.values import Values
from gridhull.formats.tables.rows import Sheet
from gridhull.formats.times.horizon import Horizon
from gridhull.models.quantities import EXPORT_MW, UNITS

# The coordinates that a column gives, and what turns its numbers into theirs. None if it is not read.
Meaning = tuple[Sequence[str], Decimal] | None
_POWERS = {
    f"{word}{prefix}{unit}": (name, sign * factor)
    for word, sign in (("export", 1), ("import", -1))
    for unit, name in (("w", EXPORT_MW), ("var", "export_mvar"))
    for prefix, factor in PREFIXES.items()
}


class Series(NamedTuple):
    by_coordinate: dict[str, list[float]]
    warnings: list[str]


def active(exports: Sequence[str]) -> list[str]:
    return [name for name in exports if name.partition(":")[0] == EXPORT_MW]


def read_prices(
    path: Path, periods: Periods, exports: Sequence[str], options: TimeOptions, data: bytes | None = None
) -> Series:
    """A column `price` holds for every export of active power, and `price:COORDINATE` for one.

    With `data`, the path only names the file.
    """

    def meaning(heading: str, unit: str) -> Meaning:
        names = active(exports)
        if heading.startswith(PRICE_OF):
            # A price per Mvarh scales as one per MWh does.
            names, heading, unit = [heading.removeprefix(PRICE_OF).strip()], "price", unit.replace("var", "W")
        if factor := price_factor(heading, unit) or Decimal(heading_key(heading + unit) == "price"):
            return names, factor
        if heading in STORAGE_TOTALS or heading.partition(":")[0] in UNITS:
            return None
        raise ValueError(
            "is no price; head it 'price', or with its unit, as in 'price (EUR/kWh)', and not in cents"
        )

    return _read(path, read_bytes(path) if data is None else data, periods, options, meaning, "price")


def read_setpoint(path: Path, periods: Periods, exports: Sequence[str], options: TimeOptions) -> Series:
    """A column for each coordinate. The table that a schedule writes has others, which are passed over."""

    def meaning(heading: str, unit: str) -> Meaning:
        if heading.startswith(PRICE_OF) or heading in STORAGE_TOTALS:
            return None
        key, under = heading_key(heading), heading_key(unit)
        if power := _POWERS.get(key if key in (f"export{under}", f"import{under}") else key + under):
            return (active(exports) if power[0] == EXPORT_MW and len(exports) == 1 else [power[0]]), power[1]
        name, _, bus = heading.partition(":")
        if bus and name in UNITS and under in ("", heading_key(UNITS[name])):
            return [heading], Decimal(1)
        raise ValueError(
            f"is no coordinate{suggestion(heading, exports) or f'; there are {listed(exports)}'}"
        )

    return _read(path, read_bytes(path), periods, options, meaning, next(iter(exports), EXPORT_MW))


class _OwnHorizon(Horizon):
    def agree(self, periods: Periods, place: str, file: str) -> None:
        """Such a table may be longer or coarser than the model."""


def _read(
    path: Path,
    data: bytes,
    periods: Periods,
    options: TimeOptions,
    meaning: Callable[[str, str], Meaning],
    wanted: str,
) -> Series:
    shape = f"a column of times or period numbers, and one headed {wanted!r}"
    try:
        table = _table(path, data, meaning)
    except InvalidInput as error:
        raise invalid(f"{path} needs {shape}. As it is: {error.faults[0].detail}") from None
    if not isinstance(table, Profile):
        raise invalid(f"{path} needs {shape}")
    horizon = _OwnHorizon(_picking(periods, options, len(table.body)), Warnings(), periods)
    values = Values(table, horizon)
    with inside(path):
        rows = rows_for(periods, values.periods.times(), timedelta(minutes=values.periods.minutes))
    found: dict[str, list[float]] = {}
    for column in values.columns:
        place = values.place(column)
        try:
            names, factor = meaning(table.headings[column], table.units[column]) or ((), Decimal(1))
        except ValueError as error:
            raise InvalidInput(
                [place.fault("", f"{error}. To ignore it, start its heading with #")]
            ) from None
        refuse(
            [
                place.fault("", f"another column gives {name!r} too; keep one")
                for name in found
                if name in names
            ]
        )
        if names:
            numbers = values.numbers(column, factor)
            found |= {name: [numbers[row] for row in rows] for name in names}
    if not found:
        raise invalid(f"{path} needs {shape}")
    # Our own tables say the time twice, and alike.
    return Series(
        found, [] if tuple(table.headings[:2]) == WHEN else [n.text for n in horizon.warnings.notes()]
    )


def _table(path: Path, data: bytes, meaning: Callable[[str, str], Meaning]) -> Sheet | Profile:
    """Of a workbook's sheets, the one that has a wanted column. Of our own results, the schedule."""
    readers = tables_in(str(path), data, Warnings())
    if len(readers) == 1 or "schedule" in readers:
        return (readers.get("schedule") or next(iter(readers.values())))()
    fitting, faults = dict[str, Profile](), list[Fault]()
    for name, read in readers.items():
        try:
            table = read()
        except InvalidInput as error:
            faults += error.faults
            continue
        if isinstance(table, Profile):
            for heading, unit in zip(table.headings, table.units, strict=True):
                with suppress(ValueError):
                    fitting |= {name: table} if meaning(heading, unit) else {}
    # A sheet that cannot be read may be the one that was meant.
    refuse(faults)
    if len(fitting) != 1:
        several = f"the sheets {listed(fitting)} all have them; start the names of all but one with #"
        raise invalid(several if fitting else "no sheet has them")
    return fitting.popitem()[1]


def _picking(periods: Periods, options: TimeOptions, rows: int) -> TimeOptions:
    """A table too long to be read whole is cut to the days that are needed."""
    clock = options.model_dump(include={"time_zone", "date_order", "stamps"})
    if rows <= MAX_PERIODS:
        return TimeOptions(**clock)
    # In a named zone, a day may have 25 hours.
    days = math.ceil((periods.count * periods.hours - bool(options.time_zone)) / 24)
    return TimeOptions(**clock, start=periods.start, days=max(days, 1))


def rows_for(periods: Periods, starts: Sequence[datetime], step: timedelta | None = None) -> list[int]:
    """For each period, the row that holds through all of it. Each row lasts `step`, or up to the next.

    So a year's prices serve a day, and an hour's price each of its quarters. Nothing is averaged or filled.
    """
    length, moments = timedelta(minutes=periods.minutes), [start.astimezone(UTC) for start in starts]
    row_at = {moment: row for row, moment in enumerate(moments)}
    if len(row_at) < len(moments):
        twice = next(starts[row] for row, moment in enumerate(moments) if row_at[moment] != row)
        raise invalid(f"it has {twice.isoformat()} twice")
    if not moments:
        raise invalid("it has no rows")
    step = step or min((later - earlier for earlier, later in pairwise(sorted(moments))), default=length)
    first, rows = min(moments), []
    if step < length:
        raise invalid(
            f"it has a value every {step.total_seconds() / 60:g} minutes, but a period lasts "
            f"{periods.minutes}; give one value for each period, such as their mean"
        )
    for period, start in enumerate(periods.times()):
        begins = first + (start - first) // step * step
        if begins not in row_at or start + length > begins + step:
            ends = (moment.astimezone(start.tzinfo).isoformat() for moment in (first, max(moments) + step))
            raise invalid(
                f"no one row covers {periods.label(period)}: it runs from {' to '.join(ends)} in steps of "
                f"{step.total_seconds() / 60:g} minutes, and is needed for {periods}"
            )
        rows.append(row_at[begins])
    return rows
