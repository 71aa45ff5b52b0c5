"""An owner's best day, with no coordinator."""

from collections.abc import Mapping
from typing import Any, overload

from gridhull.base.schema import parse
from gridhull.errors import Fault
from gridhull.formats.files.disk import invalid, rewording
from gridhull.formats.options import TimeOptions
from gridhull.library.arguments import FilePath, given
from gridhull.library.day.region import DayRegion
from gridhull.library.day.results import DayDispatch, Schedule
from gridhull.library.day.series import ByCoordinate, prices_by_period
from gridhull.library.model import Model
from gridhull.library.region import Region, as_region
from gridhull.library.reporting import reporter
from gridhull.models.day.model import Day
from gridhull.models.problems.day.owner import RegionSchedule, ScheduleOptions, best_day
from gridhull.polytope.day import region as polytope
from gridhull.polytope.day.schedules import Peak

Regional = Region | DayRegion | FilePath | Mapping[str, Any]


@overload
def schedule(
    source: Model, *, prices: ByCoordinate = None, peak: Peak | None = None, **times: Any
) -> DayDispatch: ...
@overload
def schedule(
    source: Regional, *, prices: ByCoordinate = None, peak: Peak | None = None, **times: Any
) -> Schedule: ...
def schedule(
    source: Model | Regional, *, prices: ByCoordinate = None, peak: Peak | None = None, **times: Any
) -> DayDispatch | Schedule:
    """The cheapest day at `prices`, or the day whose `peak` of "import", "export" or "both" is lowest.

    A model gives its optimum, with what each store and unit does. A day's region, or its file, gives the best
    of what it offers, which is the model's optimum only at prices that it was given as a hint.
    An export earns its price per MWh, and an import pays it. Prices are one number, a list, an array or a
    pandas Series by period, a dict or a DataFrame of those by coordinate, or a CSV file, whose `time_zone`
    and other `times` are as in `read`. With both, the peak comes first, and then the cost.
    Raises `InvalidInput`, `Infeasible` or `Unbounded`.

    >>> gridhull.schedule(day, prices=day_ahead).net_cost
    >>> gridhull.schedule(region, peak="import").peak_mw
    """
    day = source._document if isinstance(source, Model) else as_region(source, "source")._region
    if not isinstance(day, Day | polytope.DayRegion):
        cure = "read it with a profile table, or a SimBench network with a `date`"
        raise invalid(f"a schedule spans periods, and {day.name!r} has only one; {cure}")
    if prices is None and peak is None:
        raise invalid(f"give {reporter().spelt('prices')}, {reporter().spelt('peak')} or both")
    clock = parse(TimeOptions, (given(**dict(source._times)) if isinstance(source, Model) else {}) | times)
    if prices is not None:
        exports = day.required_setpoint() if isinstance(day, Day) else day.exports
        prices = prices_by_period(prices, day.periods, exports, clock, "prices")
    with rewording(lambda fault: Fault(fault.pointer.replace("/lowest_peak", "/peak"), fault.detail)):
        options = parse(ScheduleOptions, given(prices=prices, lowest_peak=peak))
    with reporter().waiting("Scheduling"):
        found = best_day(day, options)
    if isinstance(found, RegionSchedule):
        assert isinstance(day, polytope.DayRegion)
        return Schedule._of_region(found, day)
    assert isinstance(day, Day)
    return DayDispatch._of_model(found, day)
