"""One cell that holds a date, a time of day or both."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from gridhull.formats.times.zones import OFFSET, fixed_zone

DAY = timedelta(days=1)
ORDERS = ("day_first", "month_first")
YEARS = range(1900, 2200)

_MONTHS = [
    "january januar janvier", "february februar février", "march märz maerz mrz mars", "april avril",
    "may mai", "june juni juin", "july juli juillet", "august août", "september septembre",
    "october oktober octobre", "november novembre", "december dezember décembre",
]  # fmt: skip
_WEEKDAY = re.compile(r"^((mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so)[.,]* ")
_CLOCK = re.compile(
    r"(?:^|(?<=\d)[t_]|,? (?:at )?)(?P<h>\d\d?)"
    r"(?:[:h.](?P<m>[0-5]\d)(?:[:.](?P<s>[0-5]\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    rf" ?(?:(?P<half>[ap])\.?m\.?|uhr|h)? ?\(?(?P<zone>{OFFSET})?\)?$",
    re.ASCII,
)
_COMPACT = re.compile(r"^((?:19|20)\d{6})[t _]?(\d\d):?(\d\d)(\d\d)?(?=$|[z+-])")
_NUMBER = re.compile(r"\d{1,13}([.,]\d{1,20})?", re.ASCII)
_SPAN = re.compile(r" (?:-|to|bis) |^(\d\d?:\d\d)-(?=\d\d?:\d\d$)")
_DATED_SPAN = re.compile(r"(.+[ t]\d\d?:\d\d) ?-(\d\d?:\d\d)")
# Excel counts days from here. Its serial numbers are taken from 1954 to 2119.
_EXCEL_EPOCH, _SERIALS = datetime(1899, 12, 30), (20_000, 80_000)


class Stamp(NamedTuple):
    # The date if the day comes first, and if the month does. Empty for a time of day alone.
    dates: tuple[date | None, ...] = ()
    # Up to 24 hours.
    clock: timedelta | None = None
    offset: timezone | None = None

    def on(self, day: date) -> datetime:
        return datetime.combine(day, time(), self.offset) + (self.clock or timedelta())


def number_in(cell: str) -> float | None:
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None


def _span_in(cell: str) -> tuple[str, str]:
    """The two ends of `00:00 - 00:15`. The second is empty if the cell holds one time."""
    text = _plain(cell)
    found = _SPAN.search(text)
    if found and (first := found[1] or text[: found.start()]) and ":" in first:
        return first, text[found.end() :]
    return cell, ""


def _dated_span_in(cell: str) -> tuple[str, str]:
    span, found = _span_in(cell), _DATED_SPAN.fullmatch(_plain(cell))
    return (found[1], found[2]) if found and not span[1] else span


def spans_in(cells: Sequence[str]) -> list[tuple[str, str]] | None:
    """Each period's two ends, if the column has both.

    In `2026-06-21 06:00-07:00` the last part may be an offset from UTC, but that is not new in each row.
    """
    if _span_in(cells[0])[1]:
        return [*map(_span_in, cells)]
    ends = {_dated_span_in(cell)[1] for cell in cells[:3]} - {""}
    return [*map(_dated_span_in, cells)] if len(ends) == len(cells[:3]) > 1 else None


def is_spelt_time(cell: str) -> bool:
    """Whether it is a date or a time, and cannot be a number."""
    with suppress(ValueError):
        return number_in(cell) is None and bool(read_stamp(_dated_span_in(cell)[0]))
    return False


def read_stamp(cell: str) -> Stamp:
    """`ValueError` says why there is none."""
    text = _COMPACT.sub(lambda found: f"{found[1]} {found[2]}:{found[3]}:{found[4] or '00'}", _plain(cell))
    with suppress(ValueError):
        if (number := number_in(text)) is not None and len(text.partition(".")[0]) != 8:
            return _of_number(number)
        if dates := _dates(text):
            return Stamp(dates)
        if found := _CLOCK.search(text):
            before, offset = text[: found.start()], fixed_zone(found["zone"] or "")
            if bool(dates := _dates(before)) == bool(before) and bool(offset) == bool(found["zone"]):
                return Stamp(dates, _clock(found), offset)
    raise ValueError(f"{cell[:50]!r} is not a date or a time; write one such as 2026-06-21 14:30")


def date_order(
    stamps: Sequence[Stamp], given: str | None, is_sequence: bool, is_wanted: Callable[[date], bool]
) -> int | None:
    """Which of each stamp's `dates` holds, or None if nothing settles it."""
    if given:
        return ORDERS.index(given)
    pairs = list(dict.fromkeys(stamp.dates for stamp in stamps if stamp.dates))
    if all(first == second for first, second in pairs):
        return 0
    # Where neither order reads every date, the better one's first failure is the fault to show.
    failures = [sum(pair[order] is None for pair in pairs) for order in (0, 1)]
    if any(failures):
        return failures.index(min(failures))
    readings = [[day for pair in pairs if (day := pair[order])] for order in (0, 1)]
    runs_on = [is_sequence and all(abs(b - a) <= 7 * DAY for a, b in pairwise(days)) for days in readings]
    for evidence in (runs_on, [any(map(is_wanted, days)) for days in readings]):
        if sum(evidence) == 1:
            return evidence.index(True)
    return None


def why_ambiguous(cell: str, stamp: Stamp) -> str:
    first, second = (f"{day.day} {day:%B}" for day in stamp.dates if day)
    return (
        f"{cell[:50]!r} may be {first} or {second}, and the other dates do not settle which; "
        "give `date_order` (--date-order) as day_first or month_first"
    )


def _plain(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell[:100]).lower().replace("\u2013", "-").replace("\u2212", "-")
    return " ".join(text.removeprefix("'").split())


def _clock(found: re.Match[str]) -> timedelta:
    hours = int(found["h"])
    if found["half"]:
        if hours > 12:
            raise ValueError
        hours = hours % 12 + 12 * (found["half"] == "p")
    seconds = round(float((found["s"] or "0").replace(",", ".")))
    if (clock := timedelta(hours=hours, minutes=int(found["m"] or 0), seconds=seconds)) > DAY:
        raise ValueError
    return clock


def _of_number(number: float) -> Stamp:
    """Excel's days, which a cell shows rounded, or Unix seconds or milliseconds."""
    if number <= 1:
        return Stamp((), timedelta(minutes=round(number * 1440)))
    if _SERIALS[0] <= number <= _SERIALS[1]:
        moment, offset = _EXCEL_EPOCH + timedelta(minutes=round(number * 1440)), None
    elif 1e9 <= (seconds := number / 1000 if number >= 1e12 else number) < 4e9:
        moment, offset = datetime(1970, 1, 1) + timedelta(seconds=round(seconds)), UTC
    else:
        raise ValueError
    return Stamp((moment.date(),) * 2, moment - datetime.combine(moment, time()), offset)


@lru_cache(1024)
def _dates(text: str) -> tuple[date | None, ...]:
    text = _WEEKDAY.sub("", text)
    found = re.fullmatch(r"(\d{4})[-/.] ?(\d\d?)[-/.] ?(\d\d?)\.?", text)
    if found := found or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        dates = (_date(*found.groups()),) * 2
    # With dashes and a short year, the year may as well come first.
    elif found := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|(?<!-)\d\d)", text):
        first, mark, second, year = found.groups()
        dates = _date(year, second, first), _date(year, first, second)
        if mark == "." and dates[0]:  # No locale writes the month first with dots.
            dates = (dates[0],) * 2
    elif found := re.fullmatch(r"(\d\d?)(?:st|nd|rd|th)?[-. ]*([^\W\d]{3,})[-., ]*(\d\d|\d{4})", text):
        dates = (_date(found[3], _month(found[2]), found[1]),) * 2
    elif found := re.fullmatch(r"([^\W\d]{3,})[-. ]*(\d\d?)(?:st|nd|rd|th)?[-, ]+(\d{4})", text):
        dates = (_date(found[3], _month(found[1]), found[2]),) * 2
    else:
        return ()
    return dates if any(dates) else ()


def _month(word: str) -> str:
    found = [k for k, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return str(found[0]) if len(found) == 1 else "0"


def _date(year: str, month: str, day: str) -> date | None:
    with suppress(ValueError):
        found = date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
        return found if found.year in YEARS else None
    return None
