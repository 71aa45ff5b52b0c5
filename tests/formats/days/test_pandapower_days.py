"""pandapower's batteries and SimBench's profiles in a day."""

import io
import json
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
import simbench
from scipy.optimize import linprog

import gridhull
from gridhull.models.kinds import parse_model
from gridhull.models.problems.day.schedules import cheapest_day
from tests.formats.days.tables import by_id, day, days, faults, said
from tests.formats.files import imported

pytestmark = pytest.mark.filterwarnings("ignore:::pandapower", "ignore:::simbench")

PROFILE = "time,Farm (MW),Roof (MW)\n0:00,0.4,0\n6:00,0.9,0.5\n12:00,0.6,1.2\n18:00,1.1,0\n"
BATTERY = {"max_e_mwh": 2, "min_e_mwh": 0.2, "soc_percent": 25, "min_p_mw": -0.3, "max_p_mw": 0.1}


@pytest.fixture(scope="module")
def farms():
    """Two grid connections, of which the first feeds the battery."""
    net = pp.create_empty_network()
    for name in ("Farm", "Mill"):
        root, end = pp.create_buses(net, 2, 20)
        pp.create_ext_grid(net, root)
        pp.create_line(net, root, end, 1, "NA2XS2Y 1x95 RM/25 12/20 kV")
        pp.create_load(net, end, 1, name=name)
    pp.create_sgen(net, 1, 0, name="Roof")
    pp.create_storage(net, 1, 0.05, name="Shed", scaling=2, controllable=True, **BATTERY)
    return pp.to_json(net)


def with_battery(text, **cells):
    document = json.loads(text)
    frame = json.loads(document["_object"]["storage"]["_object"])
    frame["data"][0] = list((dict(zip(frame["columns"], frame["data"][0], strict=True)) | cells).values())
    document["_object"]["storage"]["_object"] = json.dumps(frame)
    return json.dumps(document)


def test_a_battery_is_a_generator_in_one_period_and_a_store_in_a_day(farms):
    one = imported(farms, root="0").model
    assert (one.generators[1].min_mw, one.generators[1].max_mw) == (-0.1, 0.3)
    for model in (day(PROFILE, model=farms, root="0"), day(PROFILE, model=one.model_dump_json())):
        (store,) = model.storage
        assert (store.id, store.name, store.max_charge_mw, store.max_discharge_mw) == (
            "storage0",
            "Shed",
            0.1,
            0.3,
        )
        assert (store.min_mwh, store.initial_mwh, store.max_mwh) == (0.2, 0.5, 2)
        assert [g.id for g in model.generators] == ["sgen0"] and not said(model, "by its power alone")


def test_each_grid_connection_gets_its_columns_and_the_same_periods(farms):
    both = PROFILE.replace("\n", ",0.25\n").replace("(MW),0.25", "(MW),Mill (MW)")
    farm, mill = days(both, model=farms, power_flow="ac", curtail=True)
    assert farm.periods == mill.periods and not mill.storage
    assert (farm.buses[1].load_mw, mill.buses[1].load_mw) == ([0.4, 0.9, 0.6, 1.1], [0.25] * 4)
    assert (farm.generators[0].min_mw, farm.generators[0].max_mw) == (0, [0, 0.5, 1.2, 0])
    assert not said(farm, "has no effect")


def test_an_area_with_a_boundary_takes_a_profile(farms):
    model = day(PROFILE, model=farms, boundary=["0", "2"])
    assert (model.kind, model.storage[0].id) == ("area", "storage0")


def test_the_cheapest_day_is_that_of_an_lp_in_pandapowers_signs(farms, tmp_path):
    (tmp_path / "net.json").write_text(farms)
    frame = pd.read_csv(io.StringIO(PROFILE)).drop(columns="time")
    frame.index = pd.date_range("2026-06-21", periods=4, freq="6h", tz="Europe/Berlin")
    prices = np.array([20.0, 50, 10, 80])
    with pytest.warns(gridhull.GridhullWarning):
        model = gridhull.read(tmp_path / "net.json", tables=[frame], root="0")
    level = 6 * np.tril(np.ones((4, 4)))
    best = linprog(6 * prices, [*level, *-level], [1.5] * 4 + [0.3] * 3 + [0], bounds=(-0.3, 0.1))
    export = cheapest_day(parse_model(model.to_dict()), {"export_mw": prices.tolist()}).setpoint["export_mw"]
    assert export == pytest.approx((frame["Roof (MW)"] - frame["Farm (MW)"] - best.x).tolist(), abs=1e-5)


def test_a_battery_that_is_not_controllable_follows_its_schedule_until_a_table_frees_it(farms):
    held = {"model": with_battery(farms, controllable=False), "root": "0"}
    assert "held at the file's 0.1 MW, so it would take 2.4 MWh where it can take 1.5" in faults(
        PROFILE, **held
    )
    model = day("hour,Shed load (MW)\n1,0.1\n2,-0.2\n", **held)
    assert by_id(model.generators)["storage0"].max_mw == [-0.1, 0.2] and said(model, "only follow a schedule")
    (store,) = day(PROFILE, "name,soc_percent\nShed,100\n", **held).storage
    assert (store.max_charge_mw, store.max_discharge_mw, store.initial_mwh) == (0.1, 0.3, 2)


def test_what_a_battery_lacks_is_said(farms):
    model = day(PROFILE, model=with_battery(farms, soc_percent=None), root="0")
    assert model.storage[0].initial_mwh == 1.1 and said(model, "half full")
    for cells, words in (
        ({"max_e_mwh": None}, "needs a capacity"),
        ({"max_p_mw": None}, "how fast it charges"),
    ):
        assert words in faults(PROFILE, model=with_battery(farms, **cells), root="0")


@pytest.fixture(scope="module")
def rural():
    """Reading all of SimBench takes long, so this is a small net with some weeks of its real profiles."""
    net = pp.create_empty_network()
    root, end = pp.create_buses(net, 2, 0.4)
    pp.create_ext_grid(net, root)
    pp.create_line(net, root, end, 0.1, "NAYY 4x150 SE")
    pp.create_loads(net, [end] * 2, [0.004, 0.01], [0.002, 0.001], profile=["H0-A", "L2-A"])
    pp.create_sgens(net, [end] * 2, [0.04, 0.02], profile=["PV5", "WP4"])
    pp.create_storage(net, end, -0.01, 0.02, profile="Storage_PV8_L1-A")
    folder = simbench.complete_data_path(2)

    def weeks(name, *columns):
        with Path(folder, f"{name}Profile.csv").open() as file:
            lines = [line for line in file if line[2:5] in ("me;", ".03", ".10") and line[0] in "t23"]
        return pd.read_csv(io.StringIO("".join(lines)), sep=";", usecols=["time", *columns])

    loads = weeks("Load", "H0-A_pload", "H0-A_qload", "L2-A_pload", "L2-A_qload")
    net["profiles"] = {
        "load": loads,
        "renewables": weeks("RES", "PV5", "WP4"),
        "powerplants": loads[["time"]],
    }
    net.profiles["storage"] = weeks("Storage", "Storage_PV8_L1-A")
    return net, pp.to_json(net)


@pytest.mark.parametrize(
    ("date", "count", "offset"), [("2016-03-22", 96, 1), ("2016-03-27", 92, 1), ("2016-10-30", 100, 2)]
)
def test_a_simbench_day_has_simbenchs_own_values(rural, date, count, offset):
    net, text = rural
    model = imported(text, date=date, curtail=True).model
    assert str(model.periods) == f"{count} periods of 15 minutes from {date}T00:00:00+0{offset}:00"
    rows = net.profiles["load"].time.str.startswith(".".join(date.split("-")[::-1])).to_numpy()
    expected = {key: frame.to_numpy()[rows] for key, frame in simbench.get_absolute_values(net, True).items()}
    bus, (pv, wind, battery) = model.buses[1], model.generators
    assert bus.load_mw == pytest.approx(expected["load", "p_mw"].sum(axis=1))
    assert bus.loads[1].load_mvar == pytest.approx(expected["load", "q_mvar"][:, 1])
    assert np.transpose([pv.max_mw, wind.max_mw]) == pytest.approx(expected["sgen", "p_mw"])
    assert battery.min_mw == battery.max_mw == pytest.approx(-expected["storage", "p_mw"][:, 0])
    assert pv.min_mw == 0 < max(pv.max_mw)


def test_tables_go_over_a_simbench_day(rural):
    prices = "time,sgen0 (EUR/MWh)\n" + "".join(f"{k // 4}:{k % 4 * 15:02},{k}\n" for k in range(96))
    model = day("id,kw,soc\nstorage0,5,0.5\n", prices, model=rural[1], date="2016-10-22")
    assert (model.storage[0].initial_mwh, model.generators[0].cost.polynomial[1][95]) == (0.01, 95)


def test_a_date_that_nothing_uses_is_named(rural, farms):
    assert said(imported(rural[1]).model, "`date` (--date) reads a day")
    assert said(imported(farms, root="0", date="2016-01-01").model, "have no effect")
    assert not said(day(PROFILE, model=farms, root="0", date="2016-01-01"), "have no effect")
    assert "no row lies from 2026-01-01" in faults(model=rural[1], date="2026-01-01")
