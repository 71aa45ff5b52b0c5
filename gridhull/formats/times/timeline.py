"""From a table's times to equal periods, with no gap and no repeat."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple

from gridhull.base.periods import MAX_MINUTES, MAX_PERIODS, Periods
from gridhull.formats.times.columns import TimeColumn, TimeColumns, clock_readings
from gridhull.formats.times.horizon import HOUR, MINUTE, Horizon
from gridhull.formats.times.moments import Moment, located, numbered
from gridhull.formats.times.stamps import DAY
from gridhull.formats.times.zones import in_zone, zone_in_heading

_PICK = "pick from them with `date` and `days` (--date, --days)"


class Timeline(NamedTuple):
    periods: Periods
    # The table's row for each period.
    rows: list[int]


def timeline(columns: TimeColumns, horizon: Horizon, own_zone: tzinfo | None = None) -> Timeline:
    """The periods become the horizon's. `own_zone` is that of a format whose times state none."""
    main, options = columns.main, horizon.options
    if len(main.cells) > MAX_PERIODS and not (options.date or options.start or options.days):
        raise main.fault(MAX_PERIODS, f"{len(main.cells):,} periods are more than {MAX_PERIODS:,}; {_PICK}")
    stated = zone_in_heading(main.heading) or zone_in_heading(columns.dates.heading if columns.dates else "")
    zone = stated or horizon.known_zone() or own_zone
    horizon.stated_zone = horizon.stated_zone or stated
    if columns.is_numbered:
        moments, step = numbered(columns, horizon, zone)
        has_dates = bool(columns.dates or (options.start and options.date))
    else:
        stamps = main.stamps()
        has_dates = bool(columns.dates or stamps[0].dates)
        readings = clock_readings(columns, stamps, horizon)
        step = _step(columns, readings, horizon)
        is_end = _marks_ends(columns, readings, step, stamps[-1].clock == DAY, horizon)
        if not all(reading.tzinfo for reading in readings):
            zone = zone or horizon.zone(main.file)
        moments = located(readings, zone or UTC, step if is_end else timedelta())
    if options.minutes and step != options.minutes * MINUTE:
        detail = f"the times are {step / MINUTE:g} minutes apart, but `minutes` is {options.minutes}"
        raise main.fault(0, f"{detail}; leave `minutes` out, or resample the table")
    if step % MINUTE or not MINUTE <= step <= MAX_MINUTES * MINUTE:
        detail = f"the times are {step} apart, but a period takes whole minutes, up to a week"
        raise main.fault(0, f"{detail}; resample the table")
    if (
        options.date
        and not has_dates
        and (len(moments) > MAX_PERIODS or (options.days and len(moments) * step > options.days * DAY + HOUR))
    ):
        way_out = "say when its first row is with `start` (--start)"
        raise main.fault(0, f"the table has no dates from which `date` could pick; {way_out}")
    if options.days or (has_dates and (options.date or options.start)):
        moments = _picked(main, moments, step, horizon)
    elif options.start and moments[0].at != horizon.first_moment(main.file):
        detail = f"the first period begins at {moments[0].at:%H:%M}, but `start` is {options.start}"
        raise main.fault(0, f"{detail}; give `date` in its place")
    _check_sequence(columns, moments, step, zone)
    if columns.ends:
        _check_ends(main, columns.ends, moments, step)
    start = in_zone(moments[0].at, shown) if (shown := horizon.known_zone()) else moments[0].at
    periods = Periods(start=start.isoformat(), minutes=step // MINUTE, count=len(moments))
    horizon.agree(periods, main.place(moments[0].row), main.file)
    return Timeline(periods, [moment.row for moment in moments])


def _step(columns: TimeColumns, readings: Sequence[datetime], horizon: Horizon) -> timedelta:
    """The commonest distance, so that a fault is shown at the row that has it."""
    if len({bool(reading.tzinfo) for reading in readings}) > 1:
        readings = [reading.replace(tzinfo=None) for reading in readings]
    distances = Counter(round((b - a) / MINUTE) * MINUTE for a, b in pairwise(sorted(readings)))
    del distances[timedelta()]
    if len(set(readings)) > 2 * (distances.total() + 1):
        raise columns.main.fault(0, "the times are less than a minute apart; resample the table")
    if distances:
        return min(distances, key=lambda distance: (-distances[distance], distance))
    if columns.ends:
        return _length(columns.main, columns.ends, 0) or DAY
    if minutes := horizon.options.minutes or (horizon.periods and horizon.periods.minutes):
        return minutes * MINUTE
    raise columns.main.fault(0, "one time does not show how long a period is; give `minutes` (--minutes)")


def _marks_ends(
    columns: TimeColumns, readings: Sequence[datetime], step: timedelta, is_24: bool, horizon: Horizon
) -> bool:
    if columns.ends:
        return False
    if horizon.options.stamps:
        return horizon.options.stamps == "end"
    if columns.is_headed_as_end:
        return True
    first, last = sorted(reading.replace(tzinfo=None) for reading in (readings[0], readings[-1]))
    if step >= DAY or last.time() != time():
        return False
    if is_24 and first.time() == time():
        detail = "the times run from 00:00 to 24:00, which is one more than the periods between them"
        raise columns.main.fault(-1, f"{detail}; take out this row, or the first if the times mark ends")
    if is_end := is_24 or (first - step).time() == time():
        said = "These times run up to midnight, so each is taken as the end of its period; see `stamps`"
        horizon.warnings.about(said, [columns.main.file])
    return is_end


def _picked(main: TimeColumn, moments: list[Moment], step: timedelta, horizon: Horizon) -> list[Moment]:
    """Faults outside the span do no harm."""
    options, first = horizon.options, moments[0].at.replace(tzinfo=None)
    start, end = horizon.span() or (first, first + (options.days or 1) * DAY)
    if options.date and horizon.periods and not start.tzinfo and horizon.is_wanted(start.date()):
        # The date means the same day in each table, by whatever clock that is written.
        known = horizon.periods.time(0), horizon.periods.time(horizon.periods.count)
        start, end = known if abs(known[1] - known[0] - (end - start)) <= HOUR else (start, end)

    def when(moment: Moment) -> datetime:
        return moment.at if start.tzinfo else moment.at.replace(tzinfo=None)

    # A table that merely begins at `start` is taken whole.
    if not (options.date or options.days) and when(moments[0]) == start:
        return moments
    inside = [moment for moment in moments if start <= when(moment) < end]
    span = f"from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}"
    if not inside:
        held = f"from {moments[0].at:%Y-%m-%d %H:%M} to {moments[-1].at + step:%Y-%m-%d %H:%M}"
        raise main.fault(0, f"no row lies {span}; the table runs {held}, so give a `date` within that")
    if len(inside) == len(moments) and not options.days:
        return inside
    for moment, missing in (
        (inside[0], when(inside[0]) - start),
        (inside[-1], end - when(inside[-1]) - step),
    ):
        if missing >= step:
            detail = f"the rows {span} lack {missing / MINUTE:g} minutes beside this one"
            raise main.fault(moment.row, f"{detail}; add them, or check `date`, `days` and `time_zone`")
    return inside


def _check_sequence(
    columns: TimeColumns, moments: list[Moment], step: timedelta, zone: tzinfo | None
) -> None:
    main = columns.main
    if len(moments) > MAX_PERIODS:
        detail = f"{len(moments):,} periods are more than {MAX_PERIODS:,}"
        raise main.fault(
            moments[MAX_PERIODS].row, f"{detail}; {_PICK}, and at most {MAX_PERIODS * step // DAY} days"
        )
    for moment in moments:
        if not moment.exists:
            detail = f"the clocks of {zone} skip {main.cells[moment.row][:50]!r}"
            way_out = "take the row out or, if the table keeps winter time, give that offset as `time_zone`"
            raise main.fault(moment.row, f"{detail}; {way_out}")
    for before, now in pairwise(moments):
        if (distance := now.at - before.at) == step:
            continue
        cell, last = (f"{main.cells[each.row][:50]!r}" for each in (now, before))
        last += f" in line {main.lines[before.row]}"
        twin = next((m for m in moments if m.at == now.at and m is not now), None)
        if twin and distance < step:
            detail = f"{cell} repeats the time of line {main.lines[twin.row]}; keep one row for each period"
        elif distance < timedelta() or any(before.at < each.at < now.at for each in moments):
            detail = f"{cell} is out of order after {last}; sort the rows by time"
        elif distance % step:
            detail = (
                f"{cell} is {distance / MINUTE:g} minutes after {last}, but a period has {step / MINUTE:g}"
            )
            detail += "; resample the table to equal periods"
        else:
            count = distance // step - 1
            detail = f"there is a gap of {count} period{'s' * (count > 1)} between {last} and {cell}"
            detail += "; add a row for each"
        if abs(distance - step) == HOUR and now.at.hour <= 4:
            if before.at.utcoffset() != now.at.utcoffset():
                detail += ". The clocks change here; if the table's do not, give its offset as `time_zone`"
            elif not (zone and zone.utcoffset(None) is None):
                detail += ". If the clocks change here, give `time_zone` (--time-zone), such as Europe/Berlin"
        raise main.fault(now.row, detail)


def _length(main: TimeColumn, ends: TimeColumn, row: int) -> timedelta:
    """By the clocks, and less whole days. An end such as 00:14:59 or 23:59 counts its last minute."""
    start, end = main.stamp(row), ends.stamp(row)
    day = datetime(2000, 1, 1).date()
    if not (start.offset and end.offset):
        start, end = start._replace(offset=None), end._replace(offset=None)
    minutes = round((end.on(day) - start.on(day)) / MINUTE)
    return (minutes + (minutes % 5 == 4 and end.on(day).minute % 5 == 4)) * MINUTE % DAY


def _check_ends(main: TimeColumn, ends: TimeColumn, moments: list[Moment], step: timedelta) -> None:
    for moment, following in zip(moments, [*moments[1:], moments[-1]], strict=True):
        change = (following.at.utcoffset() or timedelta()) - (moment.at.utcoffset() or timedelta())
        if _length(main, ends, moment.row) not in (step % DAY, (step + change) % DAY):
            detail = f"{ends.cells[moment.row][:50]!r} is not {step / MINUTE:g} minutes after the row's start"
            raise ends.fault(moment.row, f"{detail}; each period must end where the next begins")
