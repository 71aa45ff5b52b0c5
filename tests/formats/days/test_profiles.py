"""What the columns of a profile table change."""

import json

import pytest

from tests.formats.days.tables import by_id, day, faults, said
from tests.formats.files import imported, sample

PROFILES = sample("profiles.csv")
FARM = json.dumps(
    {
        "kind": "feeder",
        "base_mva": 1,
        "root": "0",
        "buses": [
            {"id": "0"},
            {
                "id": "1",
                "name": "Mill",
                "load_mw": 1.0,
                "load_mvar": 0.5,
                "loads": [
                    {"id": "load0", "name": "Saw (north)", "load_mw": 0.25, "load_mvar": 0.5},
                    {"id": "load1", "name": "pump", "load_mw": 0.75},
                ],
            },
        ],
        "branches": [{"id": "line0", "from_bus": "0", "to_bus": "1", "r_pu": 0.001, "x_pu": 0.001}],
        "generators": [
            {"id": id_, "name": name, "bus": "1", "min_mw": low, "max_mw": high, "min_mvar": 0, "max_mvar": 0}
            for id_, name, low, high in [
                ("sgen0", "Roof PV", 2, 2),
                ("sgen4", "chp", 0, 1),
                ("sgen5", "dark", 0, 0),
                ("load7", "boiler", -1, 0),
            ]
        ],
    }
)


def column(heading, **options):
    """Each column holds 0.5 and then 2."""
    count = heading.count(";") + 1
    return day(f"hour;{heading}\n1{';0.5' * count}\n2{';2' * count}\n", model=FARM, **options)


def test_the_sample():
    model = day(PROFILES, time_zone="Europe/Berlin")
    assert str(model.periods) == "4 periods of 360 minutes from 2026-06-21T00:00:00+02:00"
    bus, unit = by_id(model.buses)["2"], by_id(model.generators)["gen2"]
    assert (bus.load_mw, bus.load_mvar) == ([0.4005, 0.9, 0.6, 1.1], [0.1, 0.2505, 0.15, 0.3])
    assert (unit.max_mw, unit.cost.polynomial[1]) == ([0, 1.2, 1.5, 0.3], [30, 45.5, 40, -5])


@pytest.mark.parametrize("above", ["Report,,,,,\n,,,,,\n", "Details,Values,,,,\n", "Date,2026-06-20\n"])
def test_a_title_is_no_header(above):
    for name in ("storage.csv", "sessions.csv"):
        assert day(above + PROFILES, above + sample(name)) == day(PROFILES, sample(name))


def test_a_title_a_row_of_units_and_decimal_commas_change_nothing():
    rows = PROFILES.replace(",", ";").replace(".", ",").splitlines()[1:]
    top = ["Meter export;21.06.2026", "", "Zeit;Bus 2;Bus 2;gen2;gen2;Comment", ";kW;kvar;kW;€/MWh;"]
    assert day("\r\n".join(top + rows)) == day(PROFILES)


@pytest.mark.parametrize(
    ("heading", "mw", "mvar"),
    [
        ("pump (MW)", [0.75, 2.25], 0.5),
        ("PUMP (MW)", [0.75, 2.25], 0.5),
        ("load1.p_mw", [0.75, 2.25], 0.5),
        ("Load pump [MWh]", [0.75, 2.25], 0.5),
        ("Saw (north) (Mvar)", 1, [0.5, 2]),
        ("Saw (north) (pu)", [0.875, 1.25], [0.25, 1]),
        ("Mill (MW)", [0.5, 2], 0.5),
        ("bus_1_mw", [0.5, 2], 0.5),
        ("Mill (pu)", [0.5, 2], [0.25, 1]),
        ("load_scale", [0.5, 2], [0.25, 1]),
        ("load_scale;pump (MW)", [0.625, 2.5], [0.25, 1]),
    ],
)
def test_a_column_for_a_load(heading, mw, mvar):
    bus = column(heading).buses[1]
    assert (bus.load_mw, bus.load_mvar) == (mw, mvar)


def test_energy_in_a_period_is_its_mean_power():
    assert day("time,pump (kWh)\n0:00,100\n0:15,50\n", model=FARM).buses[1].loads[1].load_mw == [0.4, 0.2]


@pytest.mark.parametrize(
    ("heading", "options", "unit", "low", "high"),
    [
        ("Roof PV (MW)", {}, "sgen0", [0.5, 2], [0.5, 2]),
        ("Roof PV (MW)", {"curtail": True}, "sgen0", 0, [0.5, 2]),
        ("dark (MW)", {"curtail": True}, "sgen5", 0, [0.5, 2]),
        ("Roof PV availability", {}, "sgen0", [1, 4], [1, 4]),
        ("chp (%)", {}, "sgen4", 0, [0.005, 0.02]),
        ("chp min (kW)", {}, "sgen4", [0.0005, 0.002], 1),
        ("boiler load (MW)", {}, "load7", [-0.5, -2], 0),
    ],
)
def test_a_column_for_a_unit(heading, options, unit, low, high):
    found = by_id(column(heading, **options).generators)[unit]
    assert (found.min_mw, found.max_mw) == (low, high)


def test_what_has_no_column_and_what_has_no_place_is_named():
    model = column("Saw (north) (MW);Day-ahead price (EUR/MWh)")
    assert said(model, "loads have no profile")[0].endswith(": load1.")
    assert said(model, "units have no profile")[0].endswith(": sgen0.")
    assert said(model, "reactive power stays")[0].endswith(": load0.")
    assert "'Day-ahead price (EUR/MWh)'" in said(model, "left out")[0]


def test_a_stored_day_takes_further_tables():
    first = column("pump (MW)", date="2026-06-21").model_dump_json(exclude_unset=True)
    model = day("load_id,load_mw\nload0,1\n", "time,chp (MW)\n0:00,3\n1:00,4\n", model=first)
    assert (model.buses[1].load_mw, model.generators[1].max_mw) == ([1.5, 3], [3, 4])
    assert "but the model has 2 periods" in faults("time,chp (MW)\n0:00,3\n0:30,4\n", model=first)


def test_a_profile_may_name_what_a_later_table_adds():
    model = day("hour,Wind (%)\n1,50\n2,25\n", "id,bus,max_mw,ramp (kW/min)\nWind,2,2,10\n")
    wind = by_id(model.generators)["Wind"]
    assert (wind.max_mw, wind.ramp_up_mw_per_h, wind.ramp_down_mw_per_h) == ([1, 0.5], 0.6, 0.6)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("hour,pump\n1,1\n2,1", "line 1, column 'pump': the heading needs a unit"),
        ("hour,Temperature (C)\n1,1\n2,1", "names no load, bus, generator or store"),
        ("hour,load 1 (kW)\n1,1\n2,1", "could mean bus '1' or load 'load1'"),
        ("hour,1 (kW)\n1,1\n2,1", "could mean bus '1' or load 'load1'"),
        ("hour,chp (ct/kWh)\n1,1\n2,1", "is no quantity that generator 'sgen4' can have"),
        ("hour,boiler (kW)\n1,1\n2,1", "the sign is unclear"),
        ("hour,chp availability\n1,80\n2,100", "head the column with its unit"),
        ("hour,pump (kW),Mill (kW)\n1,1,1\n2,1,1", "already given in column 'pump (kW)'"),
        ("hour,pump (kW)\n1,1\n2,\n3,1", "line 3, column 'pump (kW)': must not be empty"),
        ("hour,pump (kW)\n1,1\n2,n/a", "line 3, column 'pump (kW)': 'n/a' is not a number"),
        ("hour,pump (kW)\n1,1\n2,1,5", "line 3: '5' stands in column 3"),
        ("hour,chp min (MW)\n1,1\n2,3", "line 3, column 'chp min (MW)': in period 2"),
        ("hour,pump (kW)\n,MW\n1,1\n2,3", "column 'pump (kW)'"),
        ("time,bus,load_mw\n0:00,1,1\n1:00,1,2", "pivot"),
        ("id,ramp_up_mw_per_h\nchp,1", "ramps need periods, and the model has none; add a profile table"),
    ],
)
def test_a_fault_names_its_cell(table, words):
    assert words in faults(table, model=FARM)


@pytest.mark.parametrize(("heading", "named"), [("pump (%)", "load1"), ("Roof PV (%)", "sgen0")])
def test_a_share_of_an_earlier_profile_is_warned_of(heading, named):
    table = f"hour;{heading}\n1;50\n2;20\n"
    assert not said(day(table, model=FARM), "a profile already")
    (warning,) = said(day(table, table, model=FARM), "a profile already")
    assert warning.endswith(f": {named}.")


def test_a_saved_day_takes_a_new_boundary():
    area = day("hour;loads (%)\n1;50\n2;20\n", model=sample("feeder.m"), boundary=["1"])
    saved = area.model_dump_json(exclude_unset=True)
    (entry,) = imported(saved, boundary=["2"], boundary_limit_mw=5).model.boundary
    assert (entry.bus, entry.min_mw, entry.max_mw) == ("2", -5, 5)
