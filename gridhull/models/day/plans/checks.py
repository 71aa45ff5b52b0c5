"""Where a projection's request does not suit the model's periods, or its having none."""

from collections.abc import Iterator

from gridhull.base.periods import Periods
from gridhull.base.schema import pointer
from gridhull.errors import Fault
from gridhull.lp.program import COST
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.day.region import DayRegion
from gridhull.projection.options import ProjectionOptions

# Each hint of a day is a solve of all its periods, and adds a plan.
MAX_DAY_HINTS, MAX_HINTED_PRICE = 1000, 1e9


def period_faults(
    periods: Periods | None, options: ProjectionOptions, start: AnyRegion | None
) -> Iterator[Fault]:
    theirs, hints = start.periods if isinstance(start, DayRegion) else None, options.price_hints or []
    if start and theirs != periods:
        detail = f"the region has {theirs or 'no periods'} and the model {periods or 'none'}; project afresh"
        yield Fault("/extend_region_id", detail)
    if periods and options.coordinates and COST not in options.coordinates:
        yield Fault("/coordinates", "a day's region needs `cost`, by which its plans are chosen; add it")
    if periods and len(hints) > MAX_DAY_HINTS:
        yield Fault("/price_hints", f"must have at most {MAX_DAY_HINTS} entries for a model with `periods`")
        return
    for i, hint in enumerate(hints):
        for name, price in hint.items():
            place, prices = pointer("price_hints", i, name), price if isinstance(price, list) else [price]
            if periods is None:
                if isinstance(price, list):
                    yield Fault(place, "must be a number, as the model has no `periods`")
            elif isinstance(price, list) and len(price) != periods.count:
                detail = f"has {len(price)} prices, but the model has {periods.count} periods"
                yield Fault(place, f"{detail}; give one for each, or a single number")
            elif max(map(abs, prices)) > MAX_HINTED_PRICE:
                yield Fault(place, f"must lie within ±{MAX_HINTED_PRICE:g} per MWh")
