"""A FlexOrder as a change of the export, and as the setpoint of the offers that it takes."""

import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, NoReturn
from xml.parsers import expat

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.base.periods import Periods
from gridhull.base.schema import Document
from gridhull.formats.files.disk import invalid
from gridhull.formats.times.zones import zone_named
from gridhull.offering.combinations import changed, combined
from gridhull.offering.document import WATT, OfferBook, Setpoint
from gridhull.offering.uftp import protocol
from gridhull.offering.uftp.flex_offer import default_options, ids_of

# An order has at most 100 ISPs, which take about 6 kB.
MAX_ORDER_BYTES = 2**18
_MAX_WATTS = 10**15


@dataclass(frozen=True, eq=False)
class Order:
    # By period, the MW added to the baseline's export.
    change: Floats
    # Of its ISPs that change something.
    hours: float
    factor: float
    price: float
    option: str | None


class OrderedSetpoint(Document):
    setpoint: Setpoint
    """The baseline with the order's change, as a dispatch takes it."""
    offers: list[int]
    """The ids of those that are ordered."""
    share: float
    """The order's activation factor."""
    cost: float
    """The most that the dispatch costs: the baseline's cost, and that share of the offers'."""
    warnings: list[str]


def read_order(data: bytes | str, periods: Periods | None) -> Order:
    """For one period, every ISP that changes something must have the same power."""
    order = _message(data)
    if str(order.isp_duration) != protocol.ISP_DURATION:
        raise invalid(f"the order's ISP-Duration must be {protocol.ISP_DURATION}, not {order.isp_duration}")
    try:
        zone, day = zone_named(order.time_zone), date(order.period.year, order.period.month, order.period.day)
        count = len(protocol.isp_starts(day, zone))
    except (ValueError, OverflowError):
        raise invalid(
            f"the order's Period {order.period} in {order.time_zone!r:.60} is no known day"
        ) from None
    watts = np.full(count, np.nan)
    for isp in order.isps:
        own = slice(isp.start - 1, isp.start - 1 + isp.duration)
        if not 0 <= own.start < own.stop <= count:
            raise invalid(
                f"the order has {isp.duration} ISPs from number {isp.start}, but {day} has 1 to {count}"
            )
        if not np.isnan(watts[own]).all():
            raise invalid(f"the order's ISPs from number {isp.start} overlap others")
        if abs(isp.power) > _MAX_WATTS:
            raise invalid(f"the order's power in ISP {isp.start} is over {_MAX_WATTS:.0e} W")
        watts[own] = isp.power
    mw = np.nan_to_num(watts) / protocol.WATTS_PER_EXPORTED_MW
    change = _by_period(mw, periods, protocol.periods_of_isps(periods, day, zone)) if periods else _level(mw)
    hours = int(np.count_nonzero(mw)) * protocol.ISP_MINUTES / 60
    return Order(change, hours, float(order.activation_factor), float(order.price), order.option_reference)


def ordered(book: OfferBook, data: bytes | str) -> OrderedSetpoint:
    """The setpoint has the offers' own MW, of which the order's whole watts are a rounding."""
    order = read_order(data, book.periods)
    named = ids_of(order.option or "", len(book.offers))
    for ids in [named] if named else default_options(book):
        taken = combined(book, dict.fromkeys(ids, 1.0))
        written = protocol.whole_watts(taken.change) / protocol.WATTS_PER_EXPORTED_MW
        # The specification has a partial order scale its powers in one place, and copy them in another.
        scaled = np.abs(order.change - order.factor * written).max() < WATT
        if scaled or np.abs(order.change - written).max() < WATT / 2:
            due = order.factor * taken.net_cost * (1.0 if book.periods else order.hours)
            low = f"The order pays {order.price:.4f}, and the offer asked {due:.4f}."
            return OrderedSetpoint(
                setpoint=changed(
                    book.baseline, book.coordinate, order.factor * taken.change, bool(book.periods)
                ),
                offers=ids,
                share=order.factor,
                cost=book.baseline_cost + order.factor * taken.cost,
                warnings=[low] if order.price < due - 1e-4 else [],
            )
    which = f"option {order.option:.60}" if named else "any option"
    raise invalid(
        f"the order's powers are not those of {which} of these offers, at its activation factor of "
        f"{order.factor:g}; use the offers that the FlexOffer was written from, or give their baseline alone"
    )


def _level(mw: Floats) -> Floats:
    if len(levels := np.unique(mw[mw != 0])) > 1:
        raise invalid(
            "the order's ISPs differ in power, and one period holds only one; use a model with periods"
        )
    return levels if len(levels) else np.zeros(1)


def _by_period(mw: Floats, periods: Periods, places: Indices) -> Floats:
    if len(outside := np.flatnonzero((places < 0) & (mw != 0))):
        raise invalid(f"the order's ISP {outside[0] + 1} lies outside the {periods}")
    change = np.zeros(periods.count)
    for period in np.unique(places[mw != 0]).tolist():
        own = mw[places == period]
        if np.ptp(own) or len(own) * protocol.ISP_MINUTES != periods.minutes:
            raise invalid(
                f"the order's power changes within {periods.label(period)}; use periods of 15 minutes"
            )
        change[period] = own[0]
    return change


def _message(data: bytes | str) -> Any:
    if isinstance(data, str):
        # It is decoded already, whatever encoding it declares.
        data = re.sub(r"\A[\ufeff\s]*(<\?xml[^>]*>)?", "", data).encode(errors="replace")
    if len(data) > MAX_ORDER_BYTES:
        raise invalid(f"a FlexOrder may have at most {MAX_ORDER_BYTES // 1024} KiB")
    attributes = _screened(data)
    uftp, parsers = map(protocol.library, ("shapeshifter_uftp.uftp", "xsdata.formats.dataclass.parsers"))
    # The library's own parser passes over a misspelt attribute, and rounds an activation factor.
    config = parsers.config.ParserConfig(fail_on_unknown_attributes=True, fail_on_converter_warnings=True)
    try:
        order = parsers.XmlParser(config=config).from_bytes(data, uftp.FlexOrder)
        factor = Decimal(attributes.get("ActivationFactor", 1))
    except (ValueError, TypeError, ArithmeticError, SyntaxError) as error:
        raise invalid(f"the FlexOrder does not follow UFTP: {' '.join(str(error).split()):.300}") from None
    if not (factor.is_finite() and factor == order.activation_factor and 0 < factor <= 1):
        raise invalid("the order's ActivationFactor must be from 0.01 to 1.00, with two decimals")
    if not order.price.is_finite():
        raise invalid("the order's Price must be a number")
    return order


def _screened(data: bytes) -> dict[str, str]:
    """The root's attributes, if this is a whole, flat FlexOrder. Entities need a DOCTYPE, so none passes."""
    roots: list[dict[str, str]] = []

    def refuse_doctype(*_: object) -> NoReturn:
        raise invalid("the XML has a DOCTYPE, which can define entities; a FlexOrder has none")

    def start(name: str, attributes: dict[str, str]) -> None:
        if name == "SignedMessage":
            raise invalid(
                "this is a SignedMessage; have your UFTP endpoint check it, and give the FlexOrder inside"
            )
        if name != ("ISP" if roots else "FlexOrder"):
            raise invalid(f"this is no FlexOrder: it has the element {name!r:.60}")
        if not roots:
            roots.append(attributes)

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse_doctype, start
    try:
        parser.Parse(data, True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise invalid(f"the order is not well-formed XML: {error}") from None
    # The library would take a missing zone for Amsterdam's, and so move the order in time.
    if "TimeZone" not in roots[0]:
        raise invalid("the FlexOrder does not follow UFTP: it has no TimeZone")
    return roots[0]
