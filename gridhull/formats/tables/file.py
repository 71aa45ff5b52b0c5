"""The tables in a file, which is CSV or a workbook."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

from gridhull.formats.files.disk import inside
from gridhull.formats.files.findings import Warnings, printable, refusal
from gridhull.formats.tables.csv_file import read_csv
from gridhull.formats.tables.numbers import StoredNumber
from gridhull.formats.tables.profiles.layout import Profile
from gridhull.formats.tables.rows import Sheet
from gridhull.formats.tables.sheet import NO_HEADER, headers, read_sheet
from gridhull.formats.workbook.cells import IGNORE
from gridhull.formats.workbook.reading import Worksheet, is_workbook, worksheets

NOTES = "These sheets hold no table, and are passed over"


def tables_in(file: str, data: bytes, warnings: Warnings) -> dict[str, Callable[[], Sheet | Profile]]:
    """What reads each table, by the name of its sheet. One table's faults then do not hide another's."""
    with inside(file):
        if not is_workbook(data):
            return {"": partial(read_csv, file, data)}
        if not (sheets := worksheets(data)):
            raise refusal("", "each sheet is empty, or has a name that starts with #")
    tables = [sheet for sheet in sheets if not _is_notes(sheet)] or sheets
    warnings.about(NOTES, (repr(sheet.name) for sheet in sheets if sheet not in tables))
    return {sheet.name: partial(_read, f"{file}, sheet {printable(sheet.name)!r}", sheet) for sheet in tables}


def _is_notes(sheet: Worksheet) -> bool:
    """With no figure under a heading either, it is not a table whose headings were mistyped."""
    has_figures = any(
        sum(map(bool, above)) > 1 and any(isinstance(cell, StoredNumber) for cell in cells)
        for (_, above), (_, cells) in pairwise(sheet.records)
    )
    return not (sheet.fault or has_figures or any(headers(sheet.records)))


def _read(place: str, sheet: Worksheet) -> Sheet | Profile:
    header = max(headers(sheet.records), key=lambda each: each.rank, default=None)
    if sheet.fault or header is None:
        raise refusal(place, f"{printable(sheet.fault or NO_HEADER, 300)}. {IGNORE}")
    return read_sheet(place, header, sheet.records)
