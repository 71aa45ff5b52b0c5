"""A workbook's sheets as the records that their CSV files would give."""

from typing import Any, NamedTuple

from gridhull.base import effort
from gridhull.formats.files.archives import is_zip, member_names, unpack
from gridhull.formats.files.isolation import read_isolated
from gridhull.formats.tables.numbers import StoredNumber
from gridhull.formats.tables.rows import Record

MAX_UNPACKED_MB = 200


class Worksheet(NamedTuple):
    name: str
    records: list[Record]
    # Why it cannot be read, if so.
    fault: str | None


def is_workbook(data: bytes) -> bool:
    return is_zip(data) and "xl/workbook.xml" in member_names(data)


def worksheets(data: bytes) -> list[Worksheet]:
    """In the workbook's order, but for those that are empty or whose name starts with #."""
    unpack(data, most_mb=MAX_UNPACKED_MB)  # Refuses what would expand too far.
    return [
        Worksheet(sheet["name"], _records(sheet.get("rows", [])), sheet.get("fault"))
        for sheet in read_isolated("xlsx", data)
    ]


def _records(rows: list[tuple[int, list[Any]]]) -> list[Record]:
    """Of one width, without the empty columns to the left of the table."""
    width = max((len(cells) for _, cells in rows), default=0)
    effort.expect(effort.TABLE_BYTE * 4 * width * len(rows))
    first = min((next(i for i, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    return [
        (
            line,
            [
                c if isinstance(c, str) else StoredNumber(c[0])
                for c in (cells + [""] * (width - len(cells)))[first:]
            ],
        )
        for line, cells in rows
    ]
