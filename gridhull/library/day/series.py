"""Setpoints and prices by period, from the forms that Python gives them."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias

from gridhull.base.arrays import Floats
from gridhull.base.periods import Periods
from gridhull.base.schema import listed, pointer, suggestion
from gridhull.errors import Fault, refuse
from gridhull.formats.files.disk import invalid, rewording
from gridhull.formats.options import TimeOptions
from gridhull.formats.series import active, read_prices, read_setpoint, rows_for
from gridhull.library.arguments import FilePath, as_path, is_from, needed, plain
from gridhull.library.reporting import reporter
from gridhull.lp.program import COST

if TYPE_CHECKING:
    import pandas

# One number for every period, or one for each.
Values: TypeAlias = "float | Sequence[float | None] | Floats | pandas.Series[Any] | None"
ByCoordinate: TypeAlias = "Mapping[str, Values] | pandas.DataFrame | FilePath | Values"
Series = dict[str, Any]


def setpoint_by_period(given: object, periods: Periods, exports: Sequence[str], clock: TimeOptions) -> Series:
    """Values that name no coordinate are those of the only export of active power. None is free."""
    if isinstance(given, str | os.PathLike):
        return _from_table(read_setpoint, given, periods, exports, clock)
    return _by_coordinate(
        given, periods, own if len(own := active(exports)) == 1 else [], exports, "setpoint"
    )


def prices_by_period(
    given: object, periods: Periods, exports: Sequence[str], clock: TimeOptions, *path: str | int
) -> Series:
    """Prices that name no coordinate hold for every export of active power."""
    if isinstance(given, str | os.PathLike):
        return _from_table(read_prices, given, periods, exports, clock)
    prices = _by_coordinate(given, periods, active(exports), exports, *path)
    refuse(
        [
            Fault(pointer(*path, name), "needs a price in every period, not None")
            for name, price in prices.items()
            if price is None or (isinstance(price, list) and None in price)
        ]
    )
    return prices


def hints_by_period(
    given: object, periods: Periods, exports: Sequence[str], clock: TimeOptions
) -> list[Series]:
    """A list of hints, or one by itself. A list of numbers is one hint."""
    is_several = isinstance(given, list | tuple) and not any(isinstance(each, Real) for each in given)
    hints: Any = (
        given if is_several or (getattr(given, "ndim", 0) == 2 and not hasattr(given, "items")) else [given]
    )
    return [prices_by_period(hint, periods, exports, clock, "price_hints", i) for i, hint in enumerate(hints)]


def ties_by_period(ties: object, periods: Periods | None) -> Any:
    """As plain values, with each limit that is a Series laid on the periods."""
    if periods is None or not isinstance(ties, list | tuple):
        return plain(ties)
    found = plain(ties)
    for i, tie in enumerate(ties):
        if isinstance(tie, Mapping):
            series = {name: value for name, value in tie.items() if is_from("pandas", "Series", value)}
            found[i] |= _by_coordinate(series, periods, [], [], "ties", i)
    return found


def check_names(values: Series, known: Sequence[str], argument: str) -> None:
    others = f"; the region has {listed(known)}"
    refuse(
        [
            Fault(pointer(argument, name), f"unknown coordinate {name!r}{suggestion(name, known) or others}")
            for name in values
            if name not in known
        ]
    )


def period_of(periods: Periods, when: object) -> int:
    """A period's place from 0, or the period that holds a time. One without a zone is on `start`'s clock."""
    place = plain(when)
    if isinstance(place, str):
        try:
            place = datetime.fromisoformat(place)
        except ValueError:
            place = None
    if isinstance(place, datetime):
        start = periods.time(0)
        moment = place if place.tzinfo else place.replace(tzinfo=start.tzinfo)
        place = math.floor((moment - start).total_seconds() / 60 / periods.minutes)
    if type(place) is not int or not 0 <= place < periods.count:
        detail = f"must be a number from 0 to {periods.count - 1}, or a time within {periods}"
        raise invalid(f"{detail}, with its date, such as {periods.time(0):%Y-%m-%dT%H:%M}", "/period")
    return place


def time_index(periods: Periods) -> "pandas.DatetimeIndex":
    """When each period begins."""
    return needed("pandas").DatetimeIndex(periods.times(), name="time")


def _from_table(read: Callable[..., Any], path: Any, *details: object) -> Series:
    by_coordinate, warnings = read(as_path(path), *details)
    reporter().warn(warnings)
    return by_coordinate


def _by_coordinate(
    given: Any, periods: Periods, unnamed: Sequence[str], exports: Sequence[str], *path: str | int
) -> Series:
    if not (isinstance(given, Mapping) or is_from("pandas", "DataFrame", given)):
        if not unnamed:
            raise invalid(f"must be a dict with values for each of {listed(exports)}", pointer(*path))
        with rewording(lambda fault: Fault(pointer(*path) + fault.pointer, fault.detail)):
            return dict.fromkeys(unnamed, _values(given, periods))
    found = {}
    for name, values in given.items():
        with rewording(lambda f, name=name: Fault(pointer(*path, str(name)) + f.pointer, f.detail)):  # type: ignore[misc]
            found[str(name)] = _values(values, periods)
            if name == COST and isinstance(found[name], list):
                raise invalid("`cost` is one number, the total over the horizon")
    return found


def _values(given: Any, periods: Periods) -> Any:
    values = _of_series(given, periods) if is_from("pandas", "Series", given) else plain(given)
    if isinstance(values, list) and len(values) != periods.count:
        detail = f"has {len(values)} values, but there are {periods.count} periods"
        raise invalid(f"{detail}; give one for each, or a single number")
    for period, value in enumerate(values if isinstance(values, list) else [values]):
        if value is not None and not (type(value) in (int, float) and abs(value) < 1e300):
            where = f" in {periods.label(period)}" * isinstance(values, list)
            raise invalid(f"must be a finite number{where}, not {value!r:.40}", f"/{period}" * bool(where))
    return values


def _of_series(series: Any, periods: Periods) -> list[Any]:
    """By its times if it has them, and else in its order."""
    pandas, index, values = needed("pandas"), series.index, plain(series.tolist())
    if isinstance(index, pandas.PeriodIndex):
        index = index.to_timestamp()
    if index.inferred_type in ("integer", "floating", "empty"):
        return values
    times = list(index)
    if not all(isinstance(time, datetime) and time is not pandas.NaT for time in times):
        raise invalid("its index must hold times or period numbers; use `pandas.to_datetime`, or give a list")
    if all(time.tzinfo for time in times):
        return [values[row] for row in rows_for(periods, times)]
    if times != [time.replace(tzinfo=None) for time in periods.times()]:
        detail = f"its times have no zone, and are not those of the {periods}"
        raise invalid(f"{detail}; give them one with `tz_localize`")
    return values
