"""From a region or a model, and a baseline, to offers."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gridhull.base.periods import Periods
from gridhull.base.schema import listed, parse
from gridhull.errors import Fault
from gridhull.formats.files.disk import invalid, rewording
from gridhull.formats.options import TimeOptions
from gridhull.formats.series import active
from gridhull.library.arguments import given, plain
from gridhull.library.day.scheduling import Regional
from gridhull.library.day.series import ByCoordinate, period_of, prices_by_period
from gridhull.library.model import Model
from gridhull.library.offering.baselines import baseline_values
from gridhull.library.offering.results import Offers
from gridhull.library.projection import project
from gridhull.library.region import as_region
from gridhull.library.reporting import reporter
from gridhull.offering.document import OfferOptions
from gridhull.offering.hints import shift_hints
from gridhull.offering.offers import TIME_LIMIT_S, make_offers
from gridhull.offering.request import blocks_of, exports_of, offerable, offered_export, periods_of
from gridhull.polytope.day.formats import AnyRegion


def offers(
    source: Model | Regional,
    *,
    baseline: Any = None,
    prices: ByCoordinate = None,
    window: Sequence[Any] | None = None,
    coordinate: str | None = None,
    max_rebound: float | None = None,
    **times: Any,
) -> Offers:
    """What a region can change against a baseline, as volumes (MW) with prices (per MWh). Up is more export.

    `baseline` is a number, a profile or a dict by coordinate as `dispatch` takes them, or a dispatch or a
    schedule. By default it is the cheapest point, less what exports earn at `prices`. A region's other
    coordinates, such as Mvar, stay at the baseline's; None for one lets it move.
    A model is projected first. For a day that finds plans for each shift, so it offers more than a region
    that was made for other uses.
    `window` is a first and a last period, as numbers from 0 or times within them: one volume through all.
    `coordinate` picks among several exports. `max_rebound` is the most MWh that a shift moves in other
    periods for each of its own (3). `times` are as in `schedule`.
    Raises `InvalidInput`, or `Infeasible` with the period and the amount for a baseline outside the region.

    >>> gridhull.offers(region, baseline=0.5).to_frame()
    >>> gridhull.offers(day, prices=day_ahead, window=("2026-06-21T18:00", "2026-06-21T19:45")).plot()
    """
    region: AnyRegion | None = None
    if isinstance(source, Model):
        periods, exports = source.periods, source._coordinates or source._document.required_setpoint()
        priced, times = active(exports), given(**dict(source._times)) | times
        if coordinate not in priced and (coordinate or len(priced) != 1):
            raise invalid(f"choose the export to offer from {listed(priced) or 'none'}", "/coordinate")
        offered = coordinate or priced[0]
    else:
        region = as_region(source, "source")._region
        periods, exports, priced = periods_of(region), exports_of(region), offerable(region)
        offered = offered_export(region, coordinate)
    clock = parse(TimeOptions, times)
    if baseline is not None:
        baseline = baseline_values(baseline, periods, exports, offered, clock)
    if prices is not None:
        if not (isinstance(prices, Mapping | str | os.PathLike) or hasattr(prices, "columns")):
            prices = dict.fromkeys(priced, prices)
        prices = prices_by_period(prices, periods, exports, clock, "prices") if periods else plain(prices)
    asked = given(baseline=baseline, prices=prices, window=_window(window, periods), max_rebound=max_rebound)
    options = parse(OfferOptions, asked | {"coordinate": offered})
    if region is None:
        assert isinstance(source, Model)
        region = _projected(source, offered, options)
    with reporter().waiting("Making offers"):
        book = make_offers(region, options)
    reporter().warn(book.warnings)
    return Offers._of(book)


def _window(window: Sequence[Any] | None, periods: Periods | None) -> dict[str, int] | None:
    if window is None:
        return None
    if periods is None or not isinstance(window, list | tuple) or len(window) != 2:
        raise invalid("must be the first and the last period of a day's region", "/window")
    with rewording(lambda fault: Fault("/window", fault.detail)):
        return {"first": period_of(periods, window[0]), "last": period_of(periods, window[1])}


def _projected(model: Model, offered: str, options: OfferOptions) -> AnyRegion:
    asked: dict[str, Any] = {"time_limit_s": TIME_LIMIT_S}
    held = [name for name, values in (options.baseline or {}).items() if values is not None]
    if "export_mvar" in held:
        asked["coordinates"] = [offered, "export_mvar", "cost"]
    if model.periods:
        prices, count = options.prices or {}, model.periods.count
        curves = shift_hints(np.zeros(count) + prices.get(offered, 0.0), blocks_of(options, count))
        asked["price_hints"] = [prices | {offered: curve} for curve in curves]
    return project(model, **asked)._region
