"""One CSV file as rows of values by field, each of which remembers where it stood."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any

from gridhull.errors import Fault, InvalidInput, refuse
from gridhull.formats.files.text import decode
from gridhull.formats.tables.columns import NOTE, Column, column_headed, why_unknown
from gridhull.formats.tables.numbers import Notation

MAX_TITLE_ROWS = 50
MAX_COLUMNS = 200
_LIMITS = {"min_mw", "max_mw", "min_mvar", "max_mvar", "rating_mva", "min_power_factor"}

# The line on which a record starts, and its cells.
Record = tuple[int, list[str]]


@dataclass(frozen=True)
class Place:
    file: str
    line: int
    # The heading of each field, as the file has it.
    headings: dict[str, str]

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"

    def fault(self, field: str | None, detail: str) -> Fault:
        column = f", column {self.headings[field][:100]!r}" if field in self.headings else ""
        return Fault("", f"{self}{column}: {detail}")


@dataclass(frozen=True)
class Row:
    place: Place
    # Empty cells are left out; None lifts a limit.
    values: dict[str, Any]
    faults: list[Fault]


def read_sheet(file: str, data: bytes) -> tuple[Place, list[Row]]:
    """The header and the rows under it. `InvalidInput` if the file as a whole cannot be read."""
    try:
        text = decode(data)
    except InvalidInput as error:
        raise InvalidInput([Fault("", f"{file}: {error.detail}")]) from None
    delimiter, (line, headings) = _find_header(file, text)
    columns = _columns(file, line, headings)
    header = Place(file, line, {column.field: headings[i] for i, column in columns.items()})
    records = [
        (at, cells)
        for at, cells in _records(file, text, delimiter, strict_after=line)
        if at > line and cells != headings and not _is_blank_or_comment(cells)
    ]
    if not records:
        refuse([header.fault(None, "there are no rows under this header")])
    numeric = [i for i, column in columns.items() if column.factor]
    notation = Notation((cells[i] for _, cells in records for i in numeric if i < len(cells)), delimiter)
    rows = []
    for at, cells in records:
        place = Place(file, at, header.headings)
        if misfit := _misfit(cells, headings, columns, delimiter):
            rows.append(Row(place, {}, [place.fault(None, misfit)]))
        else:
            rows.append(_row(place, cells, columns, notation))
    return header, rows


def _records(file: str, text: str, delimiter: str, strict_after: int | None = None) -> Iterator[Record]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    unclosed = "a quotation mark opens here and is not closed in its cell"
    try:
        for cells in reader:
            # An open quote swallows the rows below it, delimiters and all.
            spans_rows = any(
                "\n" in cell and cell.count(delimiter) >= max(len(cells) - 1, 1) for cell in cells
            )
            if spans_rows and strict_after is not None and line > strict_after:
                refuse([Place(file, line, {}).fault(None, unclosed)])
            yield line, [cell.strip().strip("\u200b\ufeff") for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        refuse([Place(file, line, {}).fault(None, f"a cell is too long, or {unclosed}")])


def _find_header(file: str, text: str) -> tuple[str, Record]:
    """The delimiter and the early record that give the most known headings."""
    best: tuple[str, Record] = (",", (1, []))
    most = (0, 0)
    for delimiter in ",;\t|":
        with suppress(InvalidInput):
            filled = (record for record in _records(file, text[:200_000], delimiter) if any(record[1]))
            for line, cells in islice(filled, MAX_TITLE_ROWS):
                known = {column_headed(cell) for cell in cells[:MAX_COLUMNS]} - {None, NOTE}
                if known and (len(known), len(cells)) > most and (len(known) > most[0] or line <= best[1][0]):
                    best, most = (delimiter, (line, cells)), (len(known), len(cells))
    if most[1] < 2:
        detail = (
            "no header was found; expected columns such as id, bus and max_mw, or bus and load_mw, "
            "separated by commas, semicolons or tabs"
        )
        refuse([Fault("", f"{file}: {detail if text.strip() else 'the file is empty'}")])
    return best


def _columns(file: str, line: int, headings: list[str]) -> dict[int, Column]:
    """What each column holds, by its position. Notes are left out."""
    columns: dict[int, Column] = {}
    first: dict[str, str] = {}
    faults = []
    if any(headings[MAX_COLUMNS:]):
        refuse([Place(file, line, {}).fault(None, f"there are more than {MAX_COLUMNS} columns")])
    for i, heading in enumerate(headings):
        column = column_headed(heading) if heading else NOTE
        place = Place(file, line, {"": heading})
        if column is None:
            faults.append(place.fault("", why_unknown(heading)))
        elif column.field in first:
            faults.append(place.fault("", f"says the same as column {first[column.field]!r}; keep one"))
        elif column != NOTE:
            columns[i], first[column.field] = column, heading[:100]
    refuse(faults)
    # A name is the id where there is no other, and else a note.
    return {
        i: Column("id") if column.field == "name" else column
        for i, column in columns.items()
        if column.field != "name" or "id" not in first
    }


def _is_blank_or_comment(cells: list[str]) -> bool:
    return not any(cells[1:]) and (not any(cells) or cells[0].startswith("#"))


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
                row.values[column.field] = float(notation.read(cell) * column.factor)
            except ValueError as error:
                is_wordy_limit = column.field in _LIMITS and not any(map(str.isdigit, cell))
                hint = "; write 'unlimited' for no limit, or leave the cell empty" if is_wordy_limit else ""
                row.faults.append(place.fault(column.field, f"{error}{hint}"))
    return row
