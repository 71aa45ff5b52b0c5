"""Prices and setpoints by period, as they are pasted from a spreadsheet or uploaded as a table."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from app.web.forms import Form
from gridhull.base.periods import Periods
from gridhull.base.schema import parse
from gridhull.errors import Fault, InvalidInput, refuse
from gridhull.formats import series
from gridhull.formats.options import TimeOptions
from gridhull.formats.tables.numbers import Notation

# In a setpoint, it leaves a period open.
FREE = "free"


def pasted(form: Form, field: str, place: str, periods: Periods, may_be_free: bool = False) -> Any:
    """One number for all periods, or a list with one for each; None if nothing was typed or it is wrong."""
    if not (cells := _cells(form.text(field))):
        return None
    # Without a comma anywhere, a point is the decimal point.
    notation = Notation(cells, ";") if any("," in cell for cell in cells) else Notation([], ",")
    values: list[float | None] = []
    for k, cell in enumerate(cells, start=1):
        try:
            if may_be_free and cell.lower() == FREE:
                values.append(None)
            else:
                values.append(float(notation.read(cell)))
        except ValueError as error:
            form.faults.append(Fault(place, f"value {k}: {error}"))
            return None
    if len(values) not in (1, periods.count):
        detail = f"there are {len(values):,} values for {periods.count:,} periods"
        form.faults.append(Fault(place, f"{detail}; give one for each, or a single number"))
        return None
    return values if len(values) == periods.count else values[0]


def _cells(text: str) -> list[str]:
    """A column, a row, or a list as a program prints it. An empty cell stays, so that nothing moves up."""
    text = text.strip().removeprefix("[").removesuffix("]").strip()
    for separator in (r"\r\n|[\r\n]", r"[\t;]", r",\s", r"\s+", r"," if text.count(",") > 1 else r"\n"):
        if len(cells := re.split(separator, text)) > 1:
            return [cell.strip() for cell in cells]
    return [text] if text else []


def read_prices(form: Form, periods: Periods, exports: Sequence[str]) -> dict[str, Any] | None:
    """What the fields of `fields.prices` give. Pasted prices hold for every export of active power."""
    if form.files:
        return _uploaded(form, periods, exports)
    # Without scripts, a browser forgets the table while the form asks how to read it.
    if form.text("accept") and not form.text("prices"):
        raise InvalidInput([Fault("/files", "choose the table again")])
    prices = pasted(form, "prices", "/prices", periods)
    return None if prices is None else dict.fromkeys(series.active(exports) or exports, prices)


def _uploaded(form: Form, periods: Periods, exports: Sequence[str]) -> dict[str, Any]:
    if len(form.files) > 1 or form.text("prices"):
        raise InvalidInput([Fault("/files", "give one table or pasted prices, not more")])
    file, times = form.files[0], parse(TimeOptions, form.document(["time_zone", "date_order", "stamps"]))
    try:
        prices, warnings = series.read_prices(
            Path(str(file.filename)), periods, exports, times, file.file.read()
        )
    except InvalidInput as error:
        raise InvalidInput([Fault("/files", fault.detail) for fault in error.faults]) from None
    # A job has no place for what was guessed of a file, so it is said before the job starts.
    if not form.text("accept"):
        refuse([Fault("/accept", text) for text in warnings])
    return prices
