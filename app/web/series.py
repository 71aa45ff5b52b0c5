"""Prices and setpoints by period, as they are pasted from a spreadsheet or uploaded as a table."""

import re
from collections.abc import Sequence
from typing import Any

from app.web.forms import Form
from gridhull.base.periods import Periods
from gridhull.errors import Fault
from gridhull.formats.tables.numbers import Notation
from gridhull.models.quantities import EXPORT_MW

# In a setpoint, it leaves a period open.
FREE = "free"


def pasted(form: Form, field: str, place: str, periods: Periods, may_be_free: bool = False) -> Any:
    """One number for all periods, or a list with one for each; None if nothing was typed or it is wrong."""
    if not (cells := _cells(form.text(field))):
        return None
    # Without a comma anywhere, a point is the decimal point.
    notation = Notation(cells, ";") if any("," in cell for cell in cells) else None
    values: list[float | None] = []
    for k, cell in enumerate(cells, start=1):
        try:
            if may_be_free and cell.lower() == FREE:
                values.append(None)
            else:
                values.append(float((notation or Notation([], ",")).read(cell)))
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
    prices = pasted(form, "prices", "/prices", periods)
    active = [name for name in exports if name.partition(":")[0] == EXPORT_MW]
    return None if prices is None else dict.fromkeys(active or exports, prices)
