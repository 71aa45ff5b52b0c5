"""Offers as a FlexOffer, whose options exclude one another."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime
from decimal import ROUND_CEILING, Decimal
from itertools import groupby
from typing import Annotated, Any
from uuid import uuid4

import numpy as np
from pydantic import AfterValidator, AwareDatetime, Field

from gridhull.base.arrays import Indices
from gridhull.base.periods import Periods
from gridhull.base.schema import Document, Number, whole
from gridhull.formats.files.disk import at, invalid
from gridhull.formats.times.zones import zone_named
from gridhull.offering.combinations import combined
from gridhull.offering.document import OfferBook
from gridhull.offering.uftp import protocol

MAX_OPTIONS = 10_000


def _like(pattern: str, example: str) -> AfterValidator:
    def check(text: str) -> str:
        if not (re.fullmatch(pattern, text) and text.isprintable()):
            raise ValueError(f"must be {example}")
        return text

    return AfterValidator(check)


def _zone(name: str) -> str:
    name = str(zone_named(name))
    if not re.fullmatch(r"(Africa|America|Australia|Europe|Pacific)/\w[\w/]{2,}", name):
        raise ValueError("must be a zone that UFTP allows, such as Europe/Amsterdam")
    return name


def _hundredths(factor: float) -> float:
    if round(factor, 2) != factor:
        raise ValueError("must have at most two decimals")
    return factor


Domain = Annotated[
    str,
    Field(max_length=253),
    _like(r"([a-z0-9]+(-[a-z0-9]+)*\.)+[a-z]{2,}", "a domain in lower case, such as agr.example"),
]
Uuid = Annotated[
    str, _like(r"[0-9A-Fa-f]{8}(-[0-9A-Fa-f]{4}){3}-[0-9A-Fa-f]{12}", "a UUID, with its hyphens")
]
Reference = Annotated[str, _like(r".{1,256}", "one line of at most 256 characters")]
Address = Annotated[
    str,
    _like(
        r"ea1\.[0-9]{4}-[0-9]{2}\..{1,244}:.{1,244}|ean\.[0-9]{12,34}",
        "an entity address, such as ean.871685900012636543",
    ),
]
Day = Annotated[date, Field(ge=date(1970, 1, 1), le=date(9000, 1, 1))]
OfferIds = Annotated[list[Annotated[int, *whole(1, 2**31)]], Field(min_length=1, max_length=MAX_OPTIONS)]


class FlexOfferOptions(Document):
    sender: Domain
    """The aggregator's Internet domain."""
    recipient: Domain
    """The DSO's."""
    congestion_point: Address
    options: Annotated[list[OfferIds], Field(min_length=1, max_length=MAX_OPTIONS)] | None = None
    """For each option, its offers' ids. By default each shift, and each step with those before it."""
    min_activation_factor: Annotated[Number, Field(ge=0.01, le=1), AfterValidator(_hundredths)] = 0.01
    currency: Annotated[str, _like("[A-Z]{3}", "three capitals, such as EUR")] = "EUR"
    """That of the model's costs. Nothing is converted."""
    time_zone: Annotated[str, Field(max_length=64), AfterValidator(_zone)] = "Europe/Amsterdam"
    date: Day | None = None
    """The day of the message, if the offers touch several in that zone."""
    periods: Periods | None = None
    """Only for a one-period region: when its offers hold."""
    expires: AwareDatetime | None = None
    """By default when the first ISP that is offered begins."""
    request_id: Uuid | None = None
    """The MessageID of the FlexRequest that this answers. Without it the offer is unsolicited."""
    conversation_id: Uuid | None = None
    """That request's ConversationID."""
    prognosis_id: Uuid | None = None
    """The MessageID of the D-Prognosis that holds the baseline."""
    baseline_reference: Reference | None = None
    contract_id: Reference | None = None


def write_flex_offer(book: OfferBook, asked: FlexOfferOptions) -> tuple[bytes, list[str]]:
    """The XML, and warnings."""
    uftp, zone = protocol.library("shapeshifter_uftp.uftp"), zone_named(asked.time_zone)
    if asked.request_id and not asked.conversation_id:
        raise invalid("an answer to a FlexRequest must repeat its ConversationID", "/conversation_id")
    if (book.periods is None) == (asked.periods is None):
        raise invalid("a one-period region needs them, to say when; a day's has its own", "/periods")
    if not book.offers:
        raise invalid("there is nothing to offer, and a FlexOffer needs an option")
    periods = book.periods or asked.periods
    assert periods is not None
    day = asked.date or _only_day(book, periods, asked.time_zone)
    places = protocol.periods_of_isps(periods, day, zone)
    is_whole = (
        np.bincount(places[places >= 0], minlength=periods.count) * protocol.ISP_MINUTES == periods.minutes
    )
    chosen, options = [sorted(set(ids)) for ids in asked.options or default_options(book)], []
    for ids in {reference_of(ids): ids for ids in chosen}.values():
        with at("options"):
            taken = combined(book, dict.fromkeys(ids, 1.0))
        watts = np.broadcast_to(protocol.whole_watts(taken.change), periods.count)
        if watts.any() and not watts[~is_whole].any():
            # A one-period region's costs are per hour.
            cost = taken.net_cost * (1.0 if book.periods else periods.count * periods.hours)
            options.append(_option(uftp, ids, np.where(places < 0, 0, watts[places]), cost, asked))
        elif asked.options:
            raise invalid(f"option {reference_of(ids)} changes nothing, or reaches outside {day}", "/options")
    if not options:
        raise invalid(
            f"no offer lies wholly within {day} in {asked.time_zone}, its rebound included", "/date"
        )
    first = protocol.isp_starts(day, zone)[min(option.isps[0].start for option in options) - 1]
    types = protocol.library("xsdata.models.datatype")
    message = uftp.FlexOffer(
        sender_domain=asked.sender,
        recipient_domain=asked.recipient,
        time_stamp=datetime.now(UTC).isoformat(timespec="seconds"),
        message_id=str(uuid4()),
        conversation_id=asked.conversation_id or str(uuid4()),
        isp_duration=types.XmlDuration(protocol.ISP_DURATION),
        time_zone=asked.time_zone,
        period=types.XmlDate.from_date(day),
        congestion_point=asked.congestion_point,
        expiration_date_time=(asked.expires or first).isoformat(timespec="seconds"),
        unsolicited=None if asked.request_id else True,
        flex_request_message_id=asked.request_id,
        contract_id=asked.contract_id,
        d_prognosis_message_id=asked.prognosis_id,
        baseline_reference=asked.baseline_reference,
        currency=asked.currency,
        offer_options=options,
    )
    left_out = len({reference_of(ids) for ids in chosen}) - len(options)
    warnings = [f"{left_out} options change the export outside {day}, and are left out."] if left_out else []
    return protocol.library("shapeshifter_uftp.transport").to_xml(message).encode(), warnings


def reference_of(ids: Sequence[int]) -> str:
    """Such as "1-3+7". An order repeats it, so nothing need be kept of the message."""
    spans = [[id_ for _, id_ in run] for _, run in groupby(enumerate(ids), lambda pair: pair[1] - pair[0])]
    return "+".join(f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans)


def ids_of(reference: str, count: int) -> list[int] | None:
    """None unless `reference_of` wrote it for some of `count` offers."""
    ids: list[int] = []
    for part in reference.split("+"):
        if not (ends := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", part)):
            return None
        first, last = int(ends[1]), int(ends[2] or ends[1])
        if not (ids[-1] if ids else 0) < first <= last <= count:
            return None
        ids += range(first, last + 1)
    return ids


def default_options(book: OfferBook) -> Iterator[list[int]]:
    for _, run in groupby(book.offers, lambda offer: (offer.period, offer.direction, offer.kind)):
        ids = [offer.id for offer in run]
        yield from (ids[: k + 1] for k in range(len(ids)))


def _only_day(book: OfferBook, periods: Periods, zone: str) -> date:
    first = min(offer.period for offer in book.offers)
    end = max(offer.period + offer.duration for offer in book.offers) if book.periods else periods.count
    if not 1970 < periods.time(first).year <= periods.time(end).year < 9000:
        raise invalid("UFTP needs periods within the years 1971 to 8999")
    days = [
        t.astimezone(zone_named(zone)).date() for t in (periods.time(first), periods.time(end) - protocol.ISP)
    ]
    if days[0] < days[1]:
        raise invalid(
            f"a FlexOffer is for one day, and in {zone} the offers span {days[0]} to {days[1]}; choose one",
            "/date",
        )
    return days[0]


def _option(uftp: Any, ids: list[int], watts: Indices, cost: float, asked: FlexOfferOptions) -> Any:
    runs = [list(run) for power, run in groupby(enumerate(watts.tolist(), 1), lambda isp: isp[1]) if power]
    return uftp.FlexOfferOption(
        option_reference=reference_of(ids),
        # Rounded up, so that it never falls short of the cost. Adding 0 drops the sign of −0.
        price=Decimal(f"{cost:.9f}").quantize(Decimal("0.0001"), ROUND_CEILING) + 0,
        min_activation_factor=Decimal(f"{asked.min_activation_factor:.2f}"),
        isps=[uftp.FlexOfferOptionISP(power=run[0][1], start=run[0][0], duration=len(run)) for run in runs],
    )
