"""The cells of a CSV file, whatever its encoding and delimiter."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress

from gridhull.base import effort
from gridhull.errors import Fault, InvalidInput, refuse
from gridhull.formats.files.text import decode
from gridhull.formats.tables.profiles.layout import Profile
from gridhull.formats.tables.rows import Place, Record, Sheet
from gridhull.formats.tables.sheet import NO_HEADER, Header, headers, read_sheet


def read_csv(file: str, data: bytes) -> Sheet | Profile:
    """`InvalidInput` if the file as a whole cannot be read."""
    effort.expect(effort.TABLE_BYTE * len(data))
    try:
        text = decode(data)
    except InvalidInput as error:
        raise InvalidInput([Fault("", f"{file}: {error.detail}")]) from None
    delimiter, header = _find_header(file, text)
    records = _records(file, text, delimiter, strict_after=header.line)
    return read_sheet(file, header, records, is_comma_separated=delimiter == ",")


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


def _find_header(file: str, text: str) -> tuple[str, Header]:
    """The delimiter that gives the best header."""
    found: list[tuple[str, Header]] = []
    for delimiter in ",;\t|":
        with suppress(InvalidInput):
            for header in headers(_records(file, text[:1_000_000], delimiter)):
                found.append((delimiter, header))
    if not found:
        detail = f"{NO_HEADER}, separated by commas, semicolons or tabs"
        refuse([Fault("", f"{file}: {detail if text.strip() else 'the file is empty'}")])
    return max(found, key=lambda each: each[1].rank)
