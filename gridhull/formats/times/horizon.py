"""The periods that the options, the model and the tables agree on."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from gridhull.base.periods import MAX_PERIODS, Periods
from gridhull.formats.files.findings import Warnings, refusal
from gridhull.formats.options import TimeOptions
from gridhull.formats.times.stamps import DAY
from gridhull.formats.times.zones import in_zone, zone_named

MINUTE = timedelta(minutes=1)
HOUR = timedelta(hours=1)
NO_DATE = date(2000, 1, 1)


@dataclass
class Horizon:
    options: TimeOptions
    warnings: Warnings
    # The model's, or those of the first table that has any, and where they come from.
    periods: Periods | None = None
    origin: str = "the model"
    # That which an earlier table's heading states.
    stated_zone: tzinfo | None = None

    def known_zone(self) -> tzinfo | None:
        return zone_named(self.options.time_zone) if self.options.time_zone else None

    def zone(self, file: str) -> tzinfo:
        """That of times without an offset. It warns if nobody has said which."""
        if zone := self.known_zone():
            return zone
        if self.options.start and (zone := datetime.fromisoformat(self.options.start).tzinfo):
            return zone
        zone = self.stated_zone or (self.periods and self.periods.time(0).tzinfo) or UTC
        said = f"Times without an offset are taken as {zone}; `time_zone` (--time-zone) gives their zone"
        self.warnings.about(said, [file])
        return zone

    def first_moment(self, file: str) -> datetime:
        """When a table without dates begins."""
        if self.options.start:
            start = datetime.fromisoformat(self.options.start)
            return start if start.tzinfo else in_zone(start, self.zone(file))
        if self.periods:
            return self.periods.time(0)
        if not self.options.date:
            said = f"The day is called {NO_DATE}, as no date is given; `date` (--date) gives the real one"
            self.warnings.add(said)
        day = date.fromisoformat(self.options.date) if self.options.date else NO_DATE
        return in_zone(datetime.combine(day, time()), self.zone(file))

    def span(self) -> tuple[datetime, datetime] | None:
        """What the options pick from a longer table. Without an offset, it is by the table's own clock."""
        if not (first := self.options.date or self.options.start):
            return None
        start = datetime.fromisoformat(first)
        if zone := self.known_zone():
            start = start.astimezone(zone) if start.tzinfo else start.replace(tzinfo=zone)
        end = start + (self.options.days or 1) * DAY
        return (in_zone(start, zone), in_zone(end, zone)) if zone else (start, end)

    def is_wanted(self, day: date) -> bool:
        known = self.periods and (self.periods.time(0), self.periods.time(self.periods.count) - MINUTE)
        span = self.span()
        first, last = known or (span and (span[0], span[1] - MINUTE)) or (datetime.max, datetime.min)
        return first.date() <= day <= last.date()

    def agree(self, periods: Periods, place: str, file: str) -> None:
        if self.periods is None:
            self.periods, self.origin = periods, file
        elif periods != self.periods:
            way_out = "give each the same times, or pick the same days from each with `date` (--date)"
            if periods.minutes != self.periods.minutes:
                way_out = "resample one of them, so that their periods are equally long"
            elif periods.count == self.periods.count:
                way_out = "give each the same times, and check `time_zone` and `stamps`"
            raise refusal(place, f"this table has {periods}, but {self.origin} has {self.periods}; {way_out}")

    def needed(self, place: str, file: str, subject: str) -> Periods:
        """The periods, from the options if no table has any."""
        if self.periods is None:
            if not self.options.minutes:
                way_out = "add a profile table, or give `date` and `minutes` (--date, --minutes)"
                raise refusal(place, f"{subject} need periods, and the model has none; {way_out}")
            start, span = self.first_moment(file), self.span()
            length = span[1] - span[0] if span else (self.options.days or 1) * DAY
            count, rest = divmod(length, self.options.minutes * MINUTE)
            if rest or count > MAX_PERIODS:
                detail = f"{length / MINUTE / 60:g} hours must make at most {MAX_PERIODS:,} whole periods"
                raise refusal(place, f"{detail}; change `minutes` or `days`")
            self.periods = Periods(start=start.isoformat(), minutes=self.options.minutes, count=count)
        return self.periods
