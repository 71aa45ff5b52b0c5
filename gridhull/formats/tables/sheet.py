"""From the cells of a sheet, in any file format, to its rows: the header, the units and the numbers."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice, pairwise, repeat
from typing import NamedTuple

from gridhull.errors import InvalidInput, refuse
from gridhull.formats.tables.columns import (
    NOTE,
    UNITLESS,
    Column,
    column_headed,
    is_row_of_units,
    why_unknown,
)
from gridhull.formats.tables.numbers import Notation
from gridhull.formats.tables.profiles.layout import Profile, is_units, time_columns
from gridhull.formats.tables.rows import Place, Record, Row, Sheet

MAX_TITLE_ROWS = 50
MAX_COLUMNS = 200
MAX_PROFILE_COLUMNS = 20_000
NO_HEADER = (
    "no header with rows under it was found; expected columns such as id, bus and max_mw, "
    "or bus and load_mw, or time and one for each load"
)
_LIMITS = {
    "min_mw",
    "max_mw",
    "min_mvar",
    "max_mvar",
    "rating_mva",
    "min_power_factor",
    "min_v_pu",
    "max_v_pu",
    "max_mwh",
    "ramp_mw_per_h",
    "ramp_up_mw_per_h",
    "ramp_down_mw_per_h",
}
# Each column of names, and the columns of ids that make it a note.
_NAMES = {"name": {"id", "load"}, "bus_name": {"bus"}, "load_name": {"load"}}


class Header(NamedTuple):
    line: int
    headings: list[str]
    known: int
    # The positions of a profile table's columns of times.
    timing: tuple[int, ...] = ()

    @property
    def rank(self) -> tuple[int, int, int]:
        """The highest is the header: it has the most known headings, and comes first."""
        return self.known, -self.line, len(self.headings)


def headers(records: Iterable[Record]) -> Iterator[Header]:
    """The early records that may be the header, since titles may stand above it."""
    early: list[Record] = []
    with suppress(InvalidInput):  # The reading proper names the fault.
        early.extend(islice((each for each in records if not _is_blank_or_comment(each[1])), MAX_TITLE_ROWS))
    is_past_header = False
    for k, (line, cells) in enumerate(early):
        columns = {column_headed(cell) for cell in cells[:MAX_COLUMNS]} - {None, NOTE}
        below = [cells for _, cells in early[k + 1 : k + 3]]
        if not is_past_header and (timing := time_columns(cells, below)):
            yield Header(line, cells, MAX_COLUMNS + (len(below[0]) == len(cells)), tuple(timing))
            return
        if columns and len(cells) > 1:
            is_past_header |= len(columns) > 1
            yield Header(line, cells, len(columns))


def read_sheet(
    file: str, header: Header, records: Iterable[Record], is_comma_separated: bool = False
) -> Sheet | Profile:
    """The rows under the header. `InvalidInput` if the sheet as a whole cannot be read."""
    line, headings = header.line, header.headings
    body = [
        (at, cells)
        for at, cells in records
        if at > line and cells != headings and not _is_blank_or_comment(cells)
    ]
    if header.timing:
        return _profile(file, header, body, is_comma_separated)
    units = body[0][1] if body and is_row_of_units(headings, body[0][1]) else []
    body = [(at, cells) for at, cells in body if cells != units]
    columns = _columns(file, line, headings, units)
    top = Place(file, line, {column.field: headings[i] for i, column in columns.items()})
    if not body:
        refuse([top.fault(None, "there are no rows under this header")])
    numeric = [i for i, column in columns.items() if column.factor]
    delimiter = "," if is_comma_separated else ""
    notation = Notation((cells[i] for _, cells in body for i in numeric if i < len(cells)), delimiter)
    rows = []
    for at, cells in body:
        place = Place(file, at, top.headings)
        if misfit := _misfit(cells, headings, columns, delimiter):
            rows.append(Row(place, {}, [place.fault(None, misfit)]))
        else:
            rows.append(_row(place, cells, columns, notation))
    return Sheet(top, rows)


def _profile(file: str, header: Header, body: list[Record], is_comma_separated: bool) -> Profile:
    top, width = Place(file, header.line, {}), len(header.headings)
    if width > MAX_PROFILE_COLUMNS:
        refuse([top.fault(None, f"there are more than {MAX_PROFILE_COLUMNS:,} columns")])
    units = body[0][1] if is_units(body[0][1]) else []
    body = [(at, cells + [""] * (width - len(cells))) for at, cells in body if cells != units]
    units = [unit.strip("-") for unit in units] + [""] * (width - len(units))
    return Profile(top, header.headings, units, body, list(header.timing), is_comma_separated)


def _columns(file: str, line: int, headings: list[str], units: list[str]) -> dict[int, Column]:
    """What each column holds, by its position. Notes are left out."""
    columns: dict[int, Column] = {}
    first: dict[str, str] = {}
    faults = []
    if any(headings[MAX_COLUMNS:]):
        refuse([Place(file, line, {}).fault(None, f"there are more than {MAX_COLUMNS} columns")])
    for i, (heading, unit) in enumerate(zip(headings, chain(units, repeat("")), strict=False)):
        column = column_headed(heading, unit) if heading else NOTE
        place = Place(file, line, {"": heading})
        if column is None:
            faults.append(place.fault("", why_unknown(heading, unit)))
        elif column.field in first:
            faults.append(place.fault("", f"says the same as column {first[column.field]!r}; keep one"))
        elif column != NOTE:
            columns[i], first[column.field] = column, heading[:100]
    refuse(faults)
    return _with_keys(columns)


def _with_keys(columns: dict[int, Column]) -> dict[int, Column]:
    """A name stands for the id where there is no other, and else is a note."""
    fields = {column.field for column in columns.values()}
    notes = {name for name, ids in _NAMES.items() if fields & ids}
    return {
        i: Column("id") if column.field == "name" else column
        for i, column in columns.items()
        if column.field not in notes
    }


def _is_blank_or_comment(cells: list[str]) -> bool:
    """A row of dashes is a rule, or says that no column has a unit."""
    is_comment = bool(cells) and cells[0].startswith(("#", "```")) and not any(cells[1:])
    return is_comment or not any(cell.strip("-") for cell in cells)


def _misfit(cells: list[str], headings: list[str], columns: dict[int, Column], delimiter: str) -> str | None:
    """Why the cells may not stand under their own headings."""
    counts = f"the row has {len(cells)} cells, but the header has {len(headings)}"
    if len(cells) <= max(columns):
        return counts
    if delimiter == "," and len(cells) > len(headings):
        for i, (left, right) in enumerate(pairwise(cells)):
            is_number = i in columns and columns[i].factor and re.fullmatch(r"[+-]?\d+", left)
            if is_number and right[:1].isdigit():
                return f"{counts}; a number with a comma in it needs quotes, or semicolons between cells"
    if any(cells[len(headings) :]):
        return counts
    # A first column without a heading is the row number that pandas and R write.
    stray = next((i for i, cell in enumerate(cells) if i and cell and not headings[i]), None)
    return (
        None if stray is None else f"{cells[stray][:50]!r} stands in column {stray + 1}, which has no heading"
    )


def _row(place: Place, cells: list[str], columns: dict[int, Column], notation: Notation) -> Row:
    row = Row(place, {}, [])
    for i, column in columns.items():
        if not (cell := cells[i]):
            continue
        if column.factor is None:
            row.values[column.field] = cell
        elif column.field in _LIMITS and cell.lower() == "unlimited":
            row.values[column.field] = None
        else:
            try:
                row.values[column.field] = notation.value(cell, column.factor, column.field in UNITLESS)
            except ValueError as error:
                is_wordy_limit = column.field in _LIMITS and not any(map(str.isdigit, cell))
                hint = "; write 'unlimited' for no limit, or leave the cell empty" if is_wordy_limit else ""
                row.fail(column.field, f"{error}{hint}")
    return row
