"""Which offers can be taken together, and the setpoint and cost that they come to."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.formats.files.disk import invalid
from gridhull.offering.document import SIGNS, OfferBook, Setpoint


@dataclass(frozen=True, eq=False)
class Combination:
    # By period, the MW added to the baseline's export.
    change: Floats
    cost: float
    # `cost` itself if the offers have no prices.
    net_cost: float


def combined(book: OfferBook, shares: Mapping[int, float]) -> Combination:
    """Each offer by its id, with the share that is taken of it."""
    change, cost, net_cost = np.zeros(book.count), 0.0, 0.0
    of_steps, of_shifts = 0.0, 0.0
    for id_, share in shares.items():
        if not 1 <= id_ <= len(book.offers):
            raise invalid(f"there is no offer {id_}; the ids run from 1 to {len(book.offers)}")
        if not 0 <= share <= 1:
            raise invalid(f"the share of offer {id_} must be from 0 to 1, not {share:g}")
        offer = book.offers[id_ - 1]
        change[offer.period : offer.period + offer.duration] += (
            share * SIGNS[offer.direction] * offer.volume_mw
        )
        change += share * np.array(offer.rebound_mw or 0.0)
        cost += share * offer.cost
        net_cost += share * (offer.cost if offer.net_cost is None else offer.net_cost)
        of_steps, of_shifts = max(of_steps, share * offer.together), of_shifts + share * (not offer.together)
    # Within this the result is a weighted mean of days that the region has.
    if of_steps + of_shifts > 1 + 1e-12:
        raise invalid(
            f"these offers cannot be taken together: the shifts' shares ({of_shifts:g} in all) and the "
            f"largest share of a step ({of_steps:g}) must add up to at most 1. "
            "For several periods at once, give a window"
        )
    return Combination(change, cost, net_cost)


def changed(baseline: Setpoint, coordinate: str, change: Floats, is_day: bool) -> Setpoint:
    exports = np.array(baseline[coordinate], dtype=np.float64) + change
    return baseline | {coordinate: exports.tolist() if is_day else float(exports[0])}
