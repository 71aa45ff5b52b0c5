"""Tables of stores and of charging sessions."""

import random
from datetime import datetime, timedelta

import pytest

from tests.formats.days.tables import by_id, day, faults, said
from tests.formats.files import sample

PROFILES, STORAGE, SESSIONS = (sample(f"{name}.csv") for name in ("profiles", "storage", "sessions"))
HOURS = {"date": "2026-06-21", "minutes": 60, "time_zone": "Europe/Berlin"}
HEADER = "bus,arrival,departure,kWh,kW\n"


def test_a_table_of_stores():
    battery, tank = day(STORAGE, PROFILES).storage
    assert battery.model_dump(exclude_unset=True) == {
        "id": "battery",
        "bus": "2",
        "max_charge_mw": 0.5,
        "max_discharge_mw": 0.4,
        "max_mwh": 1.2,
        "initial_mwh": 0.6,
        "charge_efficiency": 0.95,
    }
    assert (tank.max_discharge_mw, tank.initial_mwh) == (0, 0.02)


def test_a_data_sheets_columns():
    header = "Name;Bus;Power;Energy;SoC;Min SoC;Max SoC;Round-trip efficiency\n;;MW;MWh;%;%;%;%\n"
    (store,) = day(header + "b;2;1;4;50;10;90;81\n", **HOURS).storage
    assert (store.max_charge_mw, store.max_discharge_mw) == (1, 1)
    assert (store.min_mwh, store.initial_mwh, store.max_mwh) == (0.4, 2, 3.6)
    assert store.charge_efficiency == store.discharge_efficiency == pytest.approx(0.9)


def test_a_profile_changes_a_store():
    tank = day(STORAGE, "hour,tank drain (kW),tank availability (%)\n1,5,100\n2,10,0\n").storage[1]
    assert (tank.drain_mw, tank.max_charge_mw) == ([0.005, 0.01], [0.0205, 0])


def test_the_options_give_periods_where_no_table_does():
    assert day(STORAGE, **HOURS | {"date": "2026-10-25"}).periods.count == 25


def test_sessions_that_begin_inside_a_period_or_outlast_the_day():
    model = day(
        PROFILES,
        SESSIONS + "van,2,2026-06-21 16:00,2026-06-21 17:00,5,11\nx,2,2026-06-19 1:00,2026-06-19 2:00,1,3\n",
    )
    van, bus, again = model.storage
    assert van.max_charge_mw == pytest.approx([0, 0.011 * 4.5 / 6, 0.011 * 3 / 6, 0])
    assert (van.initial_mwh, van.final_mwh, van.max_mwh, van.max_discharge_mw) == (0, 0.0405, 0.0405, 0)
    assert (bus.max_charge_mw, bus.final_mwh, again.id) == ([0, 0, 0, 0.05], 0.1, "van#2")
    assert "bus 14 (100 of 200 kWh)" in said(model, "reach past")[0]
    assert said(model, "lie outside")[0].endswith(": x.")


def test_a_session_can_take_what_counting_its_minutes_gives():
    rng, start = random.Random(3), datetime(2026, 6, 21)
    spans = [(first := rng.randrange(-300, 1400), max(first, 0) + rng.randrange(1, 700)) for _ in range(30)]
    rows = [
        f"2,{start + timedelta(minutes=a)},{start + timedelta(minutes=b)},{(b - a) / 10},6" for a, b in spans
    ]
    stores = day(HEADER + "\n".join(rows), **HOURS).storage
    for store, (first, last) in zip(stores, spans, strict=True):
        kwh = [sum(0.1 for minute in range(60 * h, 60 * h + 60) if first <= minute < last) for h in range(24)]
        assert [1000 * mw for mw in store.max_charge_mw] == pytest.approx(kwh)
        assert 1000 * store.final_mwh == pytest.approx(sum(kwh))


def test_times_of_day_run_on_past_midnight():
    noon = {"start": "2026-06-21T12:00+02:00", "minutes": 360}
    stores = day(HEADER + "2,18:00,6:00,30,10\n2,6:00,9:00,3,10\n", **noon).storage
    assert [store.max_charge_mw for store in stores] == [[0, 0.01, 0.01, 0], [0, 0, 0, 0.005]]


def test_the_periods_settle_an_ambiguous_date():
    model = day(HEADER + "2,03/04/2026 1:00,03/04/2026 2:00,1,3\n", **HOURS | {"date": "2026-03-04"})
    assert by_id(model.storage)["session1"].max_charge_mw[:3] == [0, 0.003, 0]


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (STORAGE, {}, "1.csv, line 1: stores need periods"),
        ("id,bus,capacity_kwh\nb,2,5", HOURS, "also give its max_charge_mw, max_discharge_mw, initial_mwh"),
        ("id,bus,kw,kwh,soc\nb,2,5,5,50", HOURS, "line 2, column 'soc': must lie between 0 and 1"),
        ("id,bus,kw,kwh,initial_kwh\nb,2,5,5,6", HOURS, "line 2, column 'initial_kwh'"),
        ("id,bus,kw,kwh,soc,efficiency\nb,2,5,5,0,0.9", HOURS, "say which it is"),
        ("id,bus,kw,kwh,soc\ngen2,2,5,5,0", HOURS, "is a generator of the model"),
        (
            HEADER + "2,8:00,10:00,30,11",
            HOURS,
            "11 kW give 22 kWh in the 2 hours until it leaves, 8 kWh short",
        ),
        (HEADER + "2,2026-06-21 8:00,2026-06-21 7:00,3,11", HOURS, "must come after the arrival"),
        (HEADER + "2,soon,10:00,3,11", HOURS, "line 2, column 'arrival': 'soon' is not a date or a time"),
        (HEADER + "2,8:00,,3,11", HOURS, "column 'departure': must not be empty"),
        (HEADER + "2,,8:00,3,11", HOURS, "column 'arrival': must not be empty"),
        (HEADER + "2,8:00,9:00,3,11", HOURS | {"days": 2}, "has no date"),
        (HEADER + "2,2:30,9:00,3,11", HOURS | {"date": "2026-10-25"}, "comes twice"),
        ("bus,arrival,departure,kWh\n2,8:00,9:00,3", HOURS, "needs the column kw"),
    ],
)
def test_a_fault_names_its_cell(table, options, words):
    assert words in faults(table, **options)


def test_a_charger_of_endless_power_is_refused_at_its_cell():
    sessions = sample("sessions.csv", (",40.5,11", ",40.5,1e999"))
    assert "line 2, column 'kw': is too large" in faults(sessions, date="2026-06-21", minutes=60)
