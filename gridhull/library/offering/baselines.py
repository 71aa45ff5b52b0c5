"""A baseline, from the forms that Python and files give it."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from gridhull.base.periods import Periods
from gridhull.base.schema import listed, parse
from gridhull.errors import Fault
from gridhull.formats.files.disk import inside, invalid, read_document, rewording
from gridhull.formats.files.writing import RESULT
from gridhull.formats.options import TimeOptions
from gridhull.library.arguments import as_path, plain
from gridhull.library.day.series import setpoint_by_period
from gridhull.lp.program import COST
from gridhull.offering.document import OfferBook


def opened(baseline: Any) -> Any:
    """A saved result as its document, or as the offers that it holds. Anything else stays."""
    if isinstance(baseline, str | os.PathLike):
        path = as_path(baseline)
        if os.path.isdir(path) or path.suffix.lower() == ".json":  # noqa: PTH112 - it never raises
            baseline = read_document(path / RESULT if os.path.isdir(path) else path)  # noqa: PTH112
    if isinstance(baseline, Mapping) and {"offers", "baseline_cost"} <= baseline.keys():
        with inside("the offers"):
            return parse(OfferBook, baseline)
    return baseline


def baseline_values(
    baseline: Any, periods: Periods | None, exports: Sequence[str], offered: str, clock: TimeOptions
) -> dict[str, Any]:
    """By coordinate. Values that name none are those of the `offered` one."""
    baseline = opened(baseline)
    if isinstance(baseline, OfferBook):
        baseline = {"setpoint": baseline.baseline, "periods": baseline.periods}
    elif hasattr(baseline, "setpoint"):
        baseline = {"setpoint": baseline.setpoint, "periods": getattr(baseline, "periods", None)}
    if isinstance(baseline, Mapping) and isinstance(baseline.get("setpoint"), Mapping):
        own = parse(Periods, plain(baseline["periods"])) if baseline.get("periods") else periods
        if own != periods:
            raise invalid(f"it is for {own}, and not for {periods or 'one period'}", "/baseline")
        # A feeder's dispatch also reports the Mvar that a region of MW alone leaves free.
        baseline = {name: mw for name, mw in baseline["setpoint"].items() if name in (*exports, offered)}
        if not baseline:
            raise invalid(f"its setpoint has none of {listed(exports)}", "/baseline")
    is_table = isinstance(baseline, str | os.PathLike)
    if not (is_table or isinstance(baseline, Mapping) or hasattr(baseline, "columns")):
        baseline = {offered: baseline}
    if periods is None:
        if is_table:
            raise invalid("one period takes a number, a dict or a dispatch, and no table", "/baseline")
        return {name: value for name, value in plain(baseline).items() if name != COST}
    with rewording(lambda f: Fault(f.pointer.replace("/setpoint", "/baseline", 1), f.detail, f.file)):
        return setpoint_by_period(baseline, periods, exports, clock)
