"""A UFTP FlexOrder as a dispatch's setpoint."""

import os
from typing import Any

from gridhull.base.schema import listed
from gridhull.formats.files.disk import at, invalid
from gridhull.formats.series import active
from gridhull.library.arguments import as_path
from gridhull.library.model import Model
from gridhull.library.offering.baselines import baseline_values, opened
from gridhull.library.reporting import reporter
from gridhull.offering.combinations import changed
from gridhull.offering.document import OfferBook, Setpoint
from gridhull.offering.uftp.flex_order import MAX_ORDER_BYTES, ordered, read_order

# The share by which a dispatch may cost more than its offers without a warning.
_EXCESS = 1e-3


def is_order(setpoint: object) -> bool:
    """XML as bytes or text, or a file that ends in .xml."""
    named = isinstance(setpoint, str | os.PathLike) and str(setpoint).lower().endswith(".xml")
    return named or isinstance(setpoint, bytes) or _is_xml(setpoint)


def order_setpoint(model: Model, order: Any, baseline: Any) -> tuple[Setpoint, float | None]:
    """`baseline` is the offers that were ordered from, or any baseline that `offers` takes.

    Offers also give the most that the dispatch should cost.
    """
    if not is_order(order):
        raise invalid("goes only with a FlexOrder as the setpoint", "/baseline")
    if baseline is None:
        raise invalid(
            "a FlexOrder is a change; give the offers that it answers, or their baseline", "/baseline"
        )
    document, baseline = model._document, opened(baseline)
    periods, exports = document.periods, document.required_setpoint()
    if isinstance(baseline, OfferBook):
        if baseline.periods != periods:
            detail = (
                f"the offers are for {baseline.periods or 'one period'}, and the model for {periods or 'one'}"
            )
            raise invalid(detail, "/baseline")
        with at("setpoint"):
            found = ordered(baseline, _content(order))
        reporter().warn(found.warnings)
        return found.setpoint, found.cost
    if len(names := active(exports)) != 1:
        raise invalid(f"give the offers, which say which of {listed(exports)} an order changes", "/baseline")
    values = baseline_values(baseline, periods, exports, names[0], model._times)
    if (own := values.get(names[0])) is None or (isinstance(own, list) and None in own):
        raise invalid(f"needs {names[0]!r} in every period", "/baseline")
    with at("setpoint"):
        read = read_order(_content(order), periods)
    if read.factor < 1:
        reporter().warn(
            [f"The order's powers are taken to include its activation factor of {read.factor:g}."]
        )
    return changed(values, names[0], read.change, periods is not None), None


def check_cost(cost: float, offered: float | None) -> None:
    """An AC region's cost is checked only at sample points, and the model may have changed since."""
    if offered is not None and cost > offered + max(_EXCESS * abs(offered), 0.005):
        detail = f"The dispatch costs {cost:,.2f}, and the offers said at most {offered:,.2f}."
        reporter().warn([f"{detail} In AC, or for a model that has changed, their prices need a margin."])


def _is_xml(text: object) -> bool:
    return isinstance(text, str) and text.lstrip("\ufeff \t\r\n").startswith("<")


def _content(order: Any) -> bytes | str:
    if isinstance(order, bytes) or _is_xml(order):
        return order
    try:
        with as_path(order).open("rb") as file:
            return file.read(MAX_ORDER_BYTES + 1)
    except OSError as error:
        raise invalid(f"cannot read {order}: {error.strerror}") from None
