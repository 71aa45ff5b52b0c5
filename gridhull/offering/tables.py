"""Offers as tables."""

import numpy as np

from gridhull.formats.exports.tables import WHEN, Table, by_period, times_of
from gridhull.offering.document import Offer, OfferBook


def offer_tables(book: OfferBook) -> dict[str, Table]:
    fields = ["id", "kind", "direction", "volume_mw", "price_per_mwh", "cost"]
    fields += ["net_price_per_mwh", "net_cost"] if book.prices else []
    rows = [[getattr(offer, field) for field in fields] for offer in book.offers]
    baseline = by_period(Table(list(book.baseline), [list(book.baseline.values())]), book.periods)
    if book.periods is None:
        return {"offers": Table(fields, rows), "baseline": baseline}
    times = times_of(book.periods)
    offers = [
        [o.period, times[o.period], *row, o.duration, o.together, *rebound_energy(o, book.hours)]
        for o, row in zip(book.offers, rows, strict=True)
    ]
    rebounds = [
        [period, times[period], offer.id, mw]
        for offer in book.offers
        for period, mw in enumerate(offer.rebound_mw or ())
        if mw
    ]
    return {
        "offers": Table(
            [*WHEN, *fields, "duration", "together", "rebound_up_mwh", "rebound_down_mwh"], offers
        ),
        "rebounds": Table([*WHEN, "id", "rebound_mw"], rebounds),
        "baseline": baseline,
    }


def rebound_energy(offer: Offer, hours: float) -> tuple[float, float]:
    """The MWh more, and the MWh less, that are exported besides the volume."""
    mwh = np.array(offer.rebound_mw or 0.0) * hours
    return float(mwh.clip(min=0.0).sum()), float((-mwh).clip(min=0.0).sum())
