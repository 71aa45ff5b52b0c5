"""The periods that a profile table's times give."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.formats.days.tables import by_id, day, faults, said

BERLIN = ZoneInfo("Europe/Berlin")


def table(heading, cells):
    """The load counts the rows."""
    return f"{heading};bus 2 (MW)\n" + "".join(f"{cell};{k}\n" for k, cell in enumerate(cells))


def read(heading, cells, **options):
    model = day(table(heading, cells), **options)
    return model.periods.start, model.periods.minutes, by_id(model.buses)["2"].load_mw


def moments(first, minutes, count, zone=BERLIN):
    start = datetime.fromisoformat(first).replace(tzinfo=zone).astimezone(UTC)
    return [(start + timedelta(minutes=minutes * k)).astimezone(zone) for k in range(count)]


def later(moment, minutes):
    return (moment.astimezone(UTC) + timedelta(minutes=minutes)).astimezone(moment.tzinfo)


def closing(moment, minutes):
    """The end by the clock that held during the period, with 24:00 for midnight."""
    hours, rest = divmod(moment.hour * 60 + moment.minute + minutes, 60)
    return f"{hours:02}:{rest:02}"


def serial(moment):
    return (moment.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(days=1)


SPELLINGS = {
    "ISO": ("time", lambda t, _: t.isoformat()),
    "UTC": ("timestamp", lambda t, _: f"{t.astimezone(UTC):%Y-%m-%dT%H:%M:%S.000Z}"),
    "zone in the heading": ("Time (UTC)", lambda t, _: f"{t.astimezone(UTC):%Y-%m-%d %H:%M}"),
    "pandas": ("", lambda t, _: f"{t:%Y-%m-%d %H:%M:%S}"),
    "unknown heading": ("Messung", lambda t, _: f"{t:%d.%m.%Y %H:%M}"),
    "day first": ("time", lambda t, _: f"{t:%d/%m/%Y %H:%M}"),
    "month first": ("time", lambda t, _: f"{t.month}/{t.day}/{t:%y %I:%M %p}"),
    "month's name": ("time", lambda t, _: f"{t:%a %d-%b-%Y %H:%M %Z}"),
    "compact": ("time", lambda t, _: f"{t:%Y%m%d%H%M}"),
    "no midnight": ("Date", lambda t, _: f"{t:%d.%m.%Y %H:%M}".removesuffix(" 00:00")),
    "two columns": ("Datum;Uhrzeit", lambda t, _: f"{t:%d.%m.%Y;%H:%M}"),
    "from and to": ("from;to", lambda t, m: f"{t:%Y-%m-%d %H:%M};{later(t, m):%Y-%m-%d %H:%M}"),
    "date, from and to": ("Datum;von;bis", lambda t, m: f"{t:%d.%m.%Y;%H:%M};{closing(t, m)}"),
    "span": ("MTU (CET/CEST)", lambda t, m: f"{t:%d.%m.%Y %H:%M} - {later(t, m):%d.%m.%Y %H:%M}"),
    "span after its date": ("time", lambda t, m: f"{t:%Y-%m-%d %H:%M}-{closing(t, m)}"),
    "ends": ("time", lambda t, m: f"{later(t, m):%Y-%m-%d %H:%M}"),
    "ends at 24:00": ("date;time", lambda t, m: f"{t:%Y-%m-%d};{closing(t, m)}"),
    "ends on their own date": ("date;time", lambda t, m: f"{t:%Y-%m-%d};{later(t, m):%H:%M}"),
    "Excel": ("time", lambda t, _: f"{serial(t):.5f}".replace(".", ",")),
    "Excel in two columns": ("date;time", lambda t, _: f"{int(serial(t))};{serial(t) % 1:.6f}"),
    "Unix": ("time", lambda t, _: str(int(t.timestamp()))),
    "row numbers too": (";time", lambda t, _: f"{t.hour};{t.isoformat()}"),
}
DAYS = {"2026-06-21": 24, "2026-03-29": 23, "2026-10-25": 25}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_periods_also_where_the_clocks_change(spelling):
    heading, spell = SPELLINGS[spelling]
    for date, hours in DAYS.items():
        for minutes in (30,) if hours == 25 else (60,):
            times = moments(date, minutes, hours * 60 // minutes)
            found = read(heading, [spell(t, minutes) for t in times], time_zone="Europe/Berlin")
            assert found == (times[0].isoformat(), minutes, list(range(len(times)))), (date, minutes)


@pytest.mark.parametrize(
    ("times", "start"),
    [
        (["06:00-07:00", "07:00-08:00", "08:00-09:00"], "06:00:00Z"),
        (["18:00-19:00", "19:00-20:00"], "18:00:00Z"),
        (["06:00-07:00", "07:00-07:00", "08:00-07:00"], "06:00:00-07:00"),
    ],
)
def test_the_end_of_a_period_is_told_from_an_offset(times, start):
    assert read("time", [f"2026-06-21 {each}" for each in times])[:2] == (f"2026-06-21T{start}", 60)


def test_a_date_picks_its_rows_from_a_long_table_in_any_spelling():
    rng = random.Random(1)
    for spelling, (heading, spell) in SPELLINGS.items():
        date, hours = rng.choice(list(DAYS.items()))
        first = datetime.fromisoformat(date) - timedelta(days=2)
        times = moments(first.isoformat(), 60, 96 + hours)
        found = read(heading, [spell(t, 60) for t in times], time_zone="Europe/Berlin", date=date)
        assert found == (times[48].isoformat(), 60, list(range(48, 48 + hours))), spelling


def test_a_years_table_needs_a_date_and_its_faults_elsewhere_do_no_harm():
    cells = [f"{t:%d/%m/%Y %H:%M}" for t in moments("2026-01-01", 60, 8760, UTC)]
    del cells[5000]
    assert "8,759 periods are more than 2,016; pick from them with `date`" in faults(table("time", cells))
    assert read("time", cells, date="2026-02-03", days=2)[2] == list(range(792, 840))
    assert "at most 84 days" in faults(table("time", cells), date="2026-01-01", days=90)


@pytest.mark.parametrize(
    ("heading", "cells", "options", "start", "minutes"),
    [
        ("time", ["12:00", "18:00", "00:00", "06:00"], {"date": "2026-06-21"}, "2026-06-21T12:00:00Z", 360),
        ("time", ["12:00", "24:00"], {"date": "2026-06-21"}, "2026-06-21T00:00:00Z", 720),
        ("time", ["00:00-00:15", "00:15-00:30"], {}, "2000-01-01T00:00:00Z", 15),
        ("time", ["06:00", "07:00"], {"stamps": "end"}, "2000-01-01T05:00:00Z", 60),
        ("Interval end", ["06:00", "07:00"], {}, "2000-01-01T05:00:00Z", 60),
        ("hour", [1, 2, 3], {"date": "2026-06-21", "time_zone": "-05:00"}, "2026-06-21T00:00:00-05:00", 60),
        ("hour", [0, 0.5, 1], {}, "2000-01-01T00:00:00Z", 30),
        (
            "period",
            [7, 8],
            {"start": "2026-06-21T03:00+02:00", "minutes": 30},
            "2026-06-21T03:00:00+02:00",
            30,
        ),
        ("", [0, 1], {"minutes": 5}, "2000-01-01T00:00:00Z", 5),
        ("date", ["02/03/2026", "02/04/2026"], {}, "2026-02-03T00:00:00Z", 1440),
        ("time", ["03/04/2026 23:00", "04/04/2026 00:00"], {}, "2026-04-03T23:00:00Z", 60),
        (
            "time",
            ["03/04/2026 5:00", "03/04/2026 6:00"],
            {"date_order": "month_first"},
            "2026-03-04T05:00:00Z",
            60,
        ),
        ("from;to", ["2026-06-21 10:00;2026-06-21 10:14:59"], {}, "2026-06-21T10:00:00Z", 15),
    ],
)
def test_options_and_headings_say_what_the_times_do_not(heading, cells, options, start, minutes):
    assert read(heading, cells, **options) == (start, minutes, list(range(len(cells))))


def test_a_market_numbers_the_hours_of_each_date():
    cells = [f"2026-10-{d};{h}" for d, hours in ((25, 25), (26, 24)) for h in range(1, hours + 1)]
    assert read("date;hour", cells, time_zone="CET") == ("2026-10-25T00:00:00+02:00", 60, list(range(49)))


def test_hours_from_0_are_those_of_the_clock():
    for date, hours in DAYS.items():
        cells = [f"{t:%Y-%m-%d};{t.hour}" for t in moments(date, 60, hours)]
        assert read("date;hour", cells, time_zone="CET")[1:] == (60, list(range(hours)))


def test_a_date_picks_from_numbered_rows_only_if_it_is_known_when_they_begin():
    picks = {"date": "2026-01-03", "days": 1}
    assert "say when its first row is with `start`" in faults(table("hour", range(1, 97)), **picks)
    assert read("hour", range(1, 97), start="2026-01-01T00:00Z", **picks)[2] == list(range(48, 72))


def test_the_newest_row_may_come_first():
    times = moments("2026-10-25", 30, 50)
    found = read("time", [f"{t:%d.%m.%Y %H:%M}" for t in times[::-1]], time_zone="Europe/Berlin")
    assert found == (times[0].isoformat(), 30, list(range(50))[::-1])


def test_what_is_assumed_is_said():
    model = day(table("time", ["12:00", "24:00"]))
    assert (
        said(model, "taken as UTC") and said(model, "called 2000-01-01") and said(model, "end of its period")
    )


def clock(date, zone=BERLIN, count=24):
    return [f"{t:%Y-%m-%d %H:%M}" for t in moments(date, 60, count, zone)]


@pytest.mark.parametrize(
    ("cells", "options", "words"),
    [
        (["5:00", "6:00", "9:00", "10:00"], {}, "line 4, column 'time': there is a gap of 2 periods between"),
        (["5:00", "6:00", "6:00", "7:00"], {}, "line 4, column 'time': '6:00' repeats the time of line 3"),
        (["5:00", "6:00", "8:00", "7:00", "9:00"], {}, "'8:00' is out of order"),
        (["5:00", "6:00", "7:00", "7:20"], {}, "line 5, column 'time': '7:20' is 20 minutes after"),
        (["5:00", "6:00", "Total"], {}, "line 4, column 'time': 'Total' is not a date or a time"),
        (["5:00", "6:00", ""], {}, "line 4, column 'time': must not be empty"),
        (["0:00", "12:00", "24:00"], {}, "from 00:00 to 24:00"),
        (["5:00", "6:00"], {"minutes": 15}, "60 minutes apart, but `minutes` is 15"),
        (["5:00", "6:00"], {"start": "2026-06-21T00:00Z"}, "begins at 05:00"),
        (["5:00"], {}, "give `minutes`"),
        ([1, 2], {}, "give their length as `minutes`"),
        ([5, 6], {"minutes": 60}, "`start`"),
        ([1, 2, 4], {"minutes": 60}, "line 4, column 'time': there is a gap of 1 period"),
        (["03/04/2026 5:00", "03/04/2026 6:00"], {}, "may be 3 April or 4 March"),
        (["21/06/2026 5:00"], {"date_order": "month_first"}, "no date if the month comes first"),
        (clock("2026-03-29"), {}, "If the clocks change here, give `time_zone`"),
        (clock("2026-10-25"), {}, "If the clocks change here, give `time_zone`"),
        (clock("2026-03-29", UTC), {"time_zone": "Europe/Berlin"}, "line 4, column 'time': the clocks of"),
        (clock("2026-10-25", UTC), {"time_zone": "Europe/Berlin"}, "if the table's do not, give its offset"),
        (clock("2026-06-21"), {"date": "2026-06-23"}, "the table runs from 2026-06-21 00:00 to 2026-06-22"),
        (clock("2026-06-21", count=40), {"date": "2026-06-22"}, "lack 480 minutes"),
        (["5:00", "6:00"], {"time_zone": "Mars"}, "/time_zone: must be a zone"),
        (["5:00", "6:00"], {"date": "21.06.2026"}, "/date: must be a date"),
    ],
)
def test_a_fault_in_the_times_names_its_row_and_the_way_out(cells, options, words):
    assert words in faults(table("time", cells), **options)


def test_tables_must_have_the_same_periods():
    first = table("time", ["2026-06-21T00:00+02:00", "2026-06-21T01:00+02:00"])
    same = "time,gen2 (MW)\n2026-06-20T22:00Z,1\n2026-06-20T23:00Z,0.5\n"
    assert by_id(day(first, same).generators)["gen2"].max_mw == [1, 0.5]
    found = faults(first, same.replace("23:00", "22:30"))
    assert "2.csv, line 2, column 'time': this table has 2 periods of 30 minutes" in found
    assert "but 1.csv has 2 periods of 60 minutes" in found and "resample" in found


def test_an_end_that_is_not_the_next_start_is_refused():
    assert "line 3, column 'to'" in faults(table("from;to", ["5:00;6:00", "6:00;6:30", "7:00;8:00"]))
