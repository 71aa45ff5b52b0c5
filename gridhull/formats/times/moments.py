"""The instant at which each row's period begins, from readings of the clock or from numbers."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime, time, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple

from gridhull.formats.times.columns import TimeColumns
from gridhull.formats.times.horizon import HOUR, MINUTE, Horizon
from gridhull.formats.times.stamps import number_in
from gridhull.formats.times.zones import in_zone, instants

MAX_NUMBER = 100_000


class Moment(NamedTuple):
    row: int
    # At a fixed offset.
    at: datetime
    # Not so in the hour that the clocks skip.
    exists: bool = True


def located(readings: Sequence[datetime], zone: tzinfo, lag: timedelta) -> list[Moment]:
    """Oldest first. In the hour that the clocks repeat, the order of the rows tells the two passes apart.

    `lag` is how long after its period's start each reading is taken.
    """
    rows = list(enumerate(readings))
    walls = [reading.replace(tzinfo=None) for reading in readings]
    if 2 * sum(a > b for a, b in pairwise(walls)) >= len(walls):
        rows.reverse()
    moments: list[Moment] = []
    last = None
    for row, reading in rows:
        # Meters stamp a few seconds late, or at 14:59:59.
        reading = (
            (reading + MINUTE / 2).replace(second=0)
            if min(reading.second, 60 - reading.second) <= 5
            else reading
        )
        found = instants(reading, zone, is_end=bool(lag))
        later = [each for each in found if last is None or each > last]
        last = (later or found[::-1] or [in_zone(reading, zone)])[0]
        start = last - lag
        moments.append(Moment(row, start if reading.tzinfo or not lag else in_zone(start, zone), bool(found)))
    return moments


def numbered(columns: TimeColumns, horizon: Horizon, zone: tzinfo | None) -> tuple[list[Moment], timedelta]:
    """And the length of a period. Numbers count from 0 or 1, through the table or within each date."""
    main, options = columns.main, horizon.options
    numbers = []
    for row, cell in enumerate(main.cells):
        if (number := number_in(cell)) is None or number > MAX_NUMBER:
            raise main.fault(
                row, f"{cell[:50]!r} is not the number of a period; number the row, or take it out"
            )
        numbers.append(number)
    steps = Counter(round(b - a, 9) for a, b in pairwise(numbers) if b > a)
    stride = min(steps, key=lambda each: (-steps[each], each), default=1.0) if columns.unit else 1.0
    minutes = options.minutes or (horizon.periods and horizon.periods.minutes)
    if not (unit := columns.unit or (minutes and minutes * MINUTE)):
        raise main.fault(0, "the periods are numbered, so give their length as `minutes` (--minutes)")
    if columns.dates:
        zone = zone or horizon.zone(main.file)
        starts = [in_zone(datetime.combine(day, time()), zone) for day in columns.dates.filled_days(horizon)]
    else:
        starts = [horizon.first_moment(main.file)] * len(numbers)
    first = min(numbers)
    if first not in (0, stride) and (columns.dates or not options.start):
        way_out = "give times in their place" if columns.dates else "say when that is with `start` (--start)"
        raise main.fault(0, f"the numbers begin at {first:g}, not at 0 or 1; {way_out}")
    if (
        zone
        and columns.unit == HOUR
        and first == 0
        and max(numbers) < 24
        and (columns.dates or not options.start)
    ):
        # Hours from 0 to 23 are those of the clock, which skips or repeats one where it changes.
        walls = [
            start.replace(tzinfo=None) + number * HOUR for start, number in zip(starts, numbers, strict=True)
        ]
        return located(walls, zone, timedelta()), round(stride * 60) * MINUTE
    moments = []
    for row, (start, number) in enumerate(zip(starts, numbers, strict=True)):
        at = start + round((number - first) * (unit / MINUTE)) * MINUTE
        moments.append(Moment(row, in_zone(at, zone) if zone else at))
    return moments, round(stride * (unit / MINUTE)) * MINUTE
