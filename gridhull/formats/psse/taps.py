"""The tap changer in a winding's line of a PSS/E transformer."""

from typing import Any

from gridhull.formats.case.taps import tap_changer
from gridhull.formats.psse.records import Record

# Files round their ratios, so one counts as on a position within this share of a step.
ON_POSITION = 0.01


def control_code(record: Record, row: int, revision: int) -> float:
    """COD: 1 or 2 if a control moves the tap, 3 or 5 the angle, and negative while it is switched off."""
    return record.numbers(_cod_place(revision), 1, row)[0]


def correction_table(record: Record, row: int, revision: int) -> float:
    """TAB: the number of the table that scales the winding's impedance, or 0."""
    return record.numbers(_cod_place(revision) + 7 + (revision >= 35), 1, row)[0]


def winding_tap_changer(record: Record, row: int, revision: int) -> dict[str, Any] | None:
    """Its positions count from 1 at RMI to NTP at RMA. Those are in the unit of WINDV, whichever that is."""
    if abs(control_code(record, row, revision)) not in (1, 2):
        return None
    most, least, _, _, count = record.numbers(_cod_place(revision) + 2 + (revision >= 35), 5, row)
    present, table = record.numbers(0, 1, row)[0], correction_table(record, row, revision)
    if table or count < 2 or not 0 < least < most < 1e6 or not 0 < present < 1e6:
        return None
    step = (most - least) / (count - 1)
    position = 1 + (present - least) / step if step else 0.0
    if not abs(position) < 1e6 or abs(position - round(position)) > ON_POSITION:
        return None
    return tap_changer("from", round(position), 1, count, step / present)


def _cod_place(revision: int) -> int:
    return 15 if revision >= 34 else 6
