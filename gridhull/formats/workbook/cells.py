"""The cells of a workbook. This runs in the isolated reader, so it imports little."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from functools import cache
from typing import Any

MAX_CELLS = 5_000_000
# Excel's own limit.
MAX_ROWS = 1_048_576
IGNORE = "To have a sheet ignored, start its name with #"
_FORMULA = re.compile(rb"<(\w+:)?f[\s>/]")
# A program that cannot calculate asks Excel to, and may store 0 for each formula meanwhile.
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
# Quoted text, escaped characters, colours and padding, which say nothing of the value.
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')

_PADDING = re.compile(r"[_*].")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)""")

# Text, or the digits of a stored number in a list of their own.
Cell = str | list[str]


def read(data: bytes) -> list[dict[str, Any]]:
    """Each sheet's `name`, and its `rows` by number or the `fault` that keeps it from being read."""
    from openpyxl import load_workbook

    def opened(data_only: bool) -> Any:
        return load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        has_formulas = any(_FORMULA.search(archive.read(name)) for name in archive.namelist())
        is_calculated = not _NOT_CALCULATED.search(archive.read("xl/workbook.xml"))
    formulas, sheets, size = opened(False) if has_formulas else None, [], 0
    for sheet in opened(True).worksheets:
        # Only add-ins can hide a sheet so well, or show it again.
        if sheet.title.startswith("#") or sheet.sheet_state == "veryHidden":
            continue
        try:
            rows = dict(_rows(sheet, formulas[sheet.title] if formulas else None, is_calculated))
        except _Unreadable as error:
            sheets.append({"name": sheet.title, "fault": str(error)})
            continue
        if (size := size + len(rows) * max(map(len, rows.values()), default=0)) > MAX_CELLS:
            raise ValueError(f"its tables have more than {MAX_CELLS:,} cells; save the large one as CSV")
        _mark_merged(sheet, rows)
        if rows and sheet.sheet_state == "hidden":
            sheets.append({"name": sheet.title, "fault": "the sheet is hidden; show it to have it read"})
        elif rows:
            sheets.append({"name": sheet.title, "rows": list(rows.items())})
    return sheets


class _Unreadable(Exception):
    pass


def _rows(sheet: Any, formulas: Any, is_calculated: bool) -> Iterator[tuple[int, list[Cell]]]:
    """Those that are not empty, up to their last cell."""
    sheet.reset_dimensions()  # Some programs state too small a size, which would cut the table.
    if formulas:
        formulas.reset_dimensions()
    written = formulas.iter_rows() if formulas else None
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > MAX_ROWS:
            raise ValueError(f"it is damaged: a sheet has more than {MAX_ROWS:,} rows")
        twins = next(written) if written else ()
        if not row:
            continue
        for cell, twin in zip(row, twins, strict=False):
            is_missing = cell.value is None and cell.data_type != "str"
            if twin.data_type == "f" and (is_missing or (cell.value == 0 and not is_calculated)):
                cure = "open the workbook in Excel or LibreOffice, recalculate it and save it"
                raise _Unreadable(f"the formula in {twin.coordinate} has no stored value; {cure}")
        cells = [_cell(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _mark_merged(sheet: Any, rows: dict[int, list[Cell]]) -> None:
    """A merged number may hold for each of its cells or for all together, so they must not pass as empty."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:  # A sheet that is opened for reading does not list them.
        spans = [found.decode() for found in _MERGED.findall(source.read())]
    width = max(map(len, rows.values()), default=0)
    for span in spans:
        left, top, right, bottom = range_boundaries(span)
        if not any(isinstance(cell, list) for cell in rows.get(top, [])[left - 1 : left]):
            continue
        for cells in filter(None, map(rows.get, range(top, min(bottom, MAX_ROWS) + 1))):
            cells += [""] * (min(right, width) - len(cells))
            cells[left - 1 : right] = [
                c or f"merged with {span.split(':')[0]}" for c in cells[left - 1 : right]
            ]


def _cell(cell: Any) -> Cell:
    if (value := cell.value) is None:
        return ""
    if cell.data_type == "e":
        raise _Unreadable(f"{cell.coordinate} holds the error {value}; mend it")
    if isinstance(value, str | bool):
        return str(value).replace("_x000D_", "").strip().strip("\u200b\ufeff")
    code = _code(cell.number_format)
    if isinstance(value, int | float):
        # A percent sign in quotes is shown without multiplying by 100.
        is_labelled = "%" not in code and "%" in _PADDING.sub("", cell.number_format or "")
        return [_digits(value, code) + "%" * is_labelled]
    return _time(value, code)


@cache
def _code(number_format: str | None) -> str:
    return _LITERALS.sub("", number_format or "").lower()


def _digits(value: float, code: str) -> str:
    """Every digit, however few are shown. A percent sign, and the zeros before an id, are part of it."""
    if "%" in code:
        return f"{Decimal(repr(value)).scaleb(2):f}%"
    if value % 1 or abs(value) >= 1e16:
        return repr(value)
    return str(int(value)).zfill(len(code) if set(code) == {"0"} else 0)


def _time(value: dt.datetime | dt.date | dt.time | dt.timedelta, code: str) -> str:
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date(1900, 1, 1), value)
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if not isinstance(value, dt.datetime):
        return value.isoformat()
    # Times that were filled down a column have drifted by rounding.
    value = (value + dt.timedelta(seconds=0.5)).replace(microsecond=0)
    if value.year <= 1904:  # Where Excel's count of days begins: a time of day alone.
        return value.time().isoformat()
    return value.isoformat(" ") if "h" in code or value.time() != dt.time() else value.date().isoformat()
