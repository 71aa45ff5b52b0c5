"""Tables as one workbook, in which text stays text and numbers keep every digit."""

import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from gridhull.base import effort
from gridhull.formats.exports.tables import Table
from gridhull.formats.workbook.cells import MAX_ROWS

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
LONGEST_NAME = 31
# What XML cannot hold, and what Excel would take for its own way of writing that.
_ESCAPED = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_workbook(tables: Mapping[str, Table], warnings: Sequence[str] = ()) -> bytes:
    """A sheet for each table, by its name. One that is too long for a sheet goes on in the next."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    effort.expect(10 * effort.ELEMENT * sum(len(columns) * len(rows) for columns, rows in tables.values()))
    book, out = Workbook(write_only=True), io.BytesIO()
    book.properties.creator = "gridhull"
    notes = {"warnings": Table(["warning"], [[text] for text in warnings])} if warnings else {}
    for name, (columns, rows) in {**tables, **notes}.items():
        for part, start in enumerate(range(0, max(len(rows), 1), MAX_ROWS - 1), 1):
            sheet = book.create_sheet(name[: LONGEST_NAME - 3] + (f" {part}" if part > 1 else ""))
            sheet.freeze_panes = "A2"
            for i, cells in enumerate(zip(columns, *rows[:20], strict=True), 1):
                longest = max(len(cell) for cell in cells if isinstance(cell, str))
                sheet.column_dimensions[get_column_letter(i)].width = min(max(longest + 2, 12), 60)
            for row in (columns, *rows[start : start + MAX_ROWS - 1]):
                sheet.append([_cell(sheet, value) for value in row])
    book.save(out)
    return out.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if value is None or isinstance(value, int):
        return value
    # Left to itself, openpyxl rounds to 16 digits and takes text that starts with = for a formula.
    is_number = isinstance(value, float) and math.isfinite(value)
    text = (
        repr(float(value) + 0.0) if is_number else _ESCAPED.sub(lambda c: f"_x{ord(c[0]):04X}_", str(value))
    )
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "n" if is_number else "s"
    if not is_number and text.lstrip().startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # So that it stays text when it is edited.
    return cell
