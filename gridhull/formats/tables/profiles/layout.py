"""How a profile table is recognised, and which of its columns hold the times."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

from gridhull.formats.tables.columns import column_headed, heading_key, is_unit
from gridhull.formats.tables.rows import Place, Record
from gridhull.formats.times.columns import TimeColumn, TimeColumns
from gridhull.formats.times.stamps import is_spelt_time, number_in, read_stamp, spans_in

_DATE = {"date", "datum", "day", "tag", "fecha", "jour"}
_END = {"end", "ending", "to", "until", "bis", "ende", "fin", "tot", "he", "endtime"}
_HOURS = {"hour", "hours", "hr", "h", "he", "stunde", "heure", "hora", "uur"}
_MINUTES = {"minute", "minutes"}
_COUNT = {"period", "periode", "interval", "step", "timestep", "slot", "index", "ptu", "isp", "quarter"}
_TIME = {
    "time",
    "timestamp",
    "datetime",
    "stamp",
    "t",
    "mtu",
    "snapshot",
    "start",
    "from",
    "begin",
    "beginning",
}
_TIME |= {"zeit", "uhrzeit", "zeitstempel", "zeitpunkt", "von", "beginn", "ab", "tijd", "van", "starttime"}
_FILLERS = {"of", "and", "local", "utc", "gmt", "cet", "cest", "no", "nr", "number", "settlement", "delivery"}
_WORDS = _DATE | _END | _HOURS | _MINUTES | _COUNT | _TIME
_KEYS = {"id", "name", "bus", "bus_name", "load", "load_name"}
# A later column is one of times only if its heading says so.
_LEADING = 4


@dataclass(frozen=True)
class Profile:
    header: Place
    headings: list[str]
    units: list[str]
    body: list[Record]
    # The positions of the columns that hold times or numbers of periods.
    timing: list[int]
    is_comma_separated: bool = False

    def heading(self, i: int) -> str:
        return f"{self.headings[i]} {self.units[i]}".strip()

    def times(self) -> tuple[TimeColumns, list[str]]:
        """And the headings of those that say the same again."""
        lines = [line for line, _ in self.body]
        columns = {
            i: TimeColumn(self.header.file, self.heading(i), lines, [cells[i] for _, cells in self.body])
            for i in self.timing
        }
        dates = [i for i, column in columns.items() if _holds_dates(column)]
        counts = [i for i, column in columns.items() if _holds_numbers(column)]
        ends = [i for i in columns if _words(self.headings[i]) & _END]
        clocks = [i for i in columns if i not in dates + counts]
        timed = [i for i in dates if len(set(columns[i].cells[:2])) > 1 and not _is_date_alone(columns[i])]
        # A column without a heading is the row number that pandas writes.
        counts.sort(key=lambda i: not self.headings[i])
        named = [i for i in counts if self.headings[i]]
        main = ([i for i in clocks if i not in ends] or clocks or timed or named or dates or counts)[0]
        day = next((i for i in sorted(dates, key=lambda i: (i in ends) != (main in ends)) if i != main), None)
        end = next((i for i in clocks if i in ends and main not in ends), None)
        times, last = columns[main], None if end is None else columns[end]
        if spans := spans_in(times.cells):
            halves = zip(*spans, strict=True)
            times, last = (TimeColumn(times.file, times.heading, lines, half) for half in halves)
        words = _words(self.headings[main]) | _words(self.units[main]) | _bracketed(self.headings[main])
        unit = timedelta(hours=1) if words & _HOURS else None
        unit = timedelta(minutes=1) if words & {*_MINUTES, "min"} else unit
        found = TimeColumns(
            times, None if day is None else columns[day], last, main in ends, main in counts, unit
        )
        return found, [self.headings[i] for i in columns if i not in (main, day, end) and self.headings[i]]


def time_columns(headings: Sequence[str], below: Sequence[list[str]]) -> list[int]:
    """Their positions, if these are the headings of a profile table. `below` are the next two rows."""
    if is_units(headings) and not any(map(_words, headings[:1])):
        return []
    units = below[0] if len(below) > 1 and is_units(below[0]) else []
    cells = below[bool(units)] if below else []
    for i, heading in enumerate(headings):
        column = column_headed(heading)
        if column and column.field in _KEYS and not any(units[i : i + 1]):
            return []
    found = []
    for i, (heading, cell) in enumerate(zip(headings, cells, strict=False)):
        is_headed = bool((words := _words(heading)) & _WORDS) and words <= _WORDS | _FILLERS
        is_headed &= not is_unit(" ".join(_bracketed(heading))) and not any(map(is_unit, units[i : i + 1]))
        if heading.startswith("#") and not (is_headed and i == 0):
            continue
        if is_headed or (i < _LEADING and not column_headed(heading)):
            is_number = number_in(cell) is not None and (is_headed or not (i or heading))
            if (is_number or is_spelt_time(cell)) and not is_spelt_time(heading):
                found.append(i)
    others = [heading for i, heading in enumerate(headings) if i not in found and heading]
    return found if any(number_in(heading) is None for heading in others) or (units and others) else []


def is_units(cells: Sequence[str]) -> bool:
    """A dash, a currency alone or the form of the times may stand among them."""
    words = [cell for cell in cells if heading_key(cell) and not is_unit(cell)]
    is_header = any((column := column_headed(word)) and column.field in _KEYS for word in words)
    has_units = any(map(is_unit, cells)) or not words
    return has_units and not is_header and not any(map(str.isdigit, "".join(words)))


def _words(heading: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:100])
    return set(re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", spaced).lower()))


def _bracketed(heading: str) -> set[str]:
    return set(re.findall(r"[(\[]([^)\]]*)", heading[:100].lower()))


def _holds_numbers(column: TimeColumn) -> bool:
    """Not Excel's days or fractions of a day, nor Unix time."""
    numbers = [number_in(cell) for cell in column.cells[:3]]
    if numbers[0] is None or numbers[0] >= 20_000:
        return False
    is_fraction = numbers[0] <= 1 and any(number and number % 1 for number in numbers)
    return not is_fraction or bool(
        (_words(column.heading) | _bracketed(column.heading)) & (_HOURS | _MINUTES)
    )


def _holds_dates(column: TimeColumn) -> bool:
    words = _words(column.heading)
    is_headed = bool(words & _DATE) and words <= _DATE | _END | _FILLERS | {"start", "from"}
    return not _holds_numbers(column) and (is_headed or _is_date_alone(column))


def _is_date_alone(column: TimeColumn) -> bool:
    """Excel leaves out a time of midnight, so one cell does not tell."""
    try:
        stamps = [read_stamp(cell) for cell in column.cells[:3] if cell]
    except ValueError:
        return False
    return all(stamp.dates and not stamp.clock for stamp in stamps)
