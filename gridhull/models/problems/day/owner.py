"""The one place that picks how an owner's best day is found: from its model, or from its region alone."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from gridhull.base.periods import Periods
from gridhull.base.schema import Document, pointer, suggestion
from gridhull.errors import Fault, InvalidInput, refuse
from gridhull.lp.program import COST
from gridhull.models.day.model import Day
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.kinds import Model
from gridhull.models.problems.day.schedules import cheapest_day, check_day_prices, lowest_peak
from gridhull.models.quantities import ByPeriod, Price
from gridhull.models.results import IfAny
from gridhull.polytope.day import schedules as in_region
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.day.region import DayRegion


class ScheduleOptions(Document):
    prices: dict[str, ByPeriod[Price]] | None = None
    """Per MWh, by coordinate: one number, or a list with one for each period.
    An export earns its price, and an import pays it."""
    lowest_peak: Literal["import", "export", "both"] | None = None
    """First make this peak as low as it can be, and only then the cost."""


class RegionSchedule(Document):
    """A day's setpoint that a region offers. A dispatch of its model gives what each device does."""

    periods: Periods
    cost: float
    """The total over the horizon. It leaves out what exports earn."""
    net_cost: IfAny[float] = None
    """Only against given prices: `cost` less what the exports earn."""
    peak_mw: IfAny[float] = None
    """Only for the day with the lowest peak."""
    setpoint: dict[str, list[float]]
    prices: dict[str, list[float]]
    """Those that were given."""


def check_schedule(source: Model | AnyRegion, options: ScheduleOptions, place: str = "") -> Day | DayRegion:
    """Refuse what can be refused without solving. `place` points at the source."""
    if not isinstance(source, Day | DayRegion):
        raise InvalidInput([Fault(place, f"a schedule spans periods, and {source.name!r} has no `periods`")])
    if options.prices is None:
        if options.lowest_peak is None:
            raise InvalidInput([Fault("/prices", "give prices, or ask for the lowest peak")])
    elif isinstance(source, DayRegion):
        refuse(list(_price_faults(source, options.prices)))
    else:
        check_day_prices(source, options.prices)
    return source


def best_day(source: Model | AnyRegion, options: ScheduleOptions) -> DayDispatchResult | RegionSchedule:
    """A model gives its optimum. A region gives the best mix of its plans, which may cost more."""
    day, peak = check_schedule(source, options), options.lowest_peak
    if not isinstance(day, DayRegion):
        return lowest_peak(day, peak, options.prices) if peak else cheapest_day(day, options.prices or {})
    prices = day.as_array(options.prices or {})
    point, peak_mw = in_region.lowest_peak(day, peak, prices) if peak else (day.best_at(prices), None)
    return RegionSchedule(
        periods=day.periods,
        cost=point.cost,
        net_cost=None if options.prices is None else point.net_cost(prices, day.periods.hours),
        peak_mw=peak_mw,
        setpoint=day.by_name(point.setpoint),
        prices={name: own for name, own in day.by_name(prices).items() if name in (options.prices or ())},
    )


def _price_faults(region: DayRegion, prices: dict[str, float | list[float]]) -> Iterator[Fault]:
    count = region.periods.count
    for name, price in prices.items():
        place = pointer("prices", name)
        if name == COST:
            yield Fault(place, "`cost` takes no price: prices are measured in it")
        elif name not in region.exports:
            yield Fault(
                place, f"{name!r} is not among the region's coordinates{suggestion(name, region.exports)}"
            )
        elif np.shape(price) not in ((), (count,)):
            detail = f"{name!r} has {np.size(price)} values, but the region has {count} periods"
            yield Fault(place, f"{detail}; give one for each, or a single number")
    # Without a price, an import would cost nothing.
    for name, unit in zip(region.exports, region.units, strict=False):
        if unit == "MW" and name not in prices:
            yield Fault(pointer("prices", name), f"{name!r} needs a price")
