"""PyPSA networks in, and regions out into PyPSA and linopy. PyPSA's own optimiser is the oracle."""

import json
import shutil

import h5py
import linopy
import numpy as np
import pandas as pd
import pypsa
import pytest

import gridhull
from gridhull.cases import examples
from gridhull.formats.files.archives import pack
from gridhull.formats.pypsa import network as reading
from gridhull.formats.pypsa import stored
from tests.pypsa_networks import optimum, our_optimum, read, rts, seeded, timed

pytestmark = pytest.mark.filterwarnings("ignore::gridhull.GridhullWarning")

FOLDER = {
    "snapshots.csv": "snapshot\n2026-06-21 00:00\n2026-06-21 01:00\n",
    "buses.csv": "name\na\nb\n",
    "lines.csv": "name,bus0,bus1,x,s_nom\nab,a,b,0.1,50\n",
    "generators.csv": "name,bus,p_nom,marginal_cost\ngas,a,40,30\n",
    "loads.csv": "name,bus\ntown,b\n",
    "loads-p_set.csv": ",town\n0,10\n1,20\n",
}
BATTERY = {"storage_units.csv": "name,bus,p_nom\ncell,b,4\n"}


@pytest.fixture
def in_process(monkeypatch):
    """A process for each of many small networks would take too long."""

    def run(_, request):
        try:
            return json.loads(json.dumps(stored.read(request)))
        except ValueError as error:
            raise reading.refusal("", str(error)) from None

    monkeypatch.setattr(reading, "read_isolated", run)


@pytest.fixture
def folder(tmp_path, in_process):
    def written(changes, **options):
        for name, text in (FOLDER | changes).items():
            (tmp_path / name).write_text(text)
        return read(tmp_path, **options)

    return written


@pytest.fixture(scope="module")
def network():
    return seeded(0)


def test_the_optimum_of_the_ieee_rts_is_pypsas(in_process):
    n = rts()
    assert our_optimum(read(n)) == pytest.approx(optimum(n), rel=1e-8)


def test_the_optimum_is_pypsas_with_the_cycles_and_capacities_of_its_results(in_process):
    n = seeded(3)
    n.storage_units.loc["pump", "cyclic_state_of_charge"] = True
    n.generators.loc["wind", ["p_nom_extendable", "p_nom", "capital_cost"]] = True, 0, 40
    unsolved = read(n)
    assert [store["final_mwh"] for store in unsolved.to_dict()["storage"]] == [20, 0, 3]
    assert "`state_of_charge_initial`, or else half full" in " ".join(unsolved.warnings)
    total, model = optimum(n), read(n)
    assert n.storage_units_t.spill["dam"].max() > 1
    assert (built := n.generators.p_nom_opt["wind"]) > 10
    assert our_optimum(model) == pytest.approx(total - 40 * built, rel=1e-8)
    assert "these generators keep `p_nom_opt`: wind" in " ".join(model.warnings)
    assert "not known" not in " ".join(model.warnings)


def test_every_stored_form_gives_the_same_model(network, tmp_path):
    network.export_to_netcdf(tmp_path / "grid.dat")
    network.export_to_csv_folder(tmp_path / "grid")
    archive = shutil.make_archive(tmp_path / "packed", "zip", tmp_path, "grid")
    models = [read(each, name="grid") for each in (network, tmp_path / "grid.dat", archive)]
    assert models[0].to_dict() == models[1].to_dict() == models[2].to_dict()
    assert str(models[0].periods) == "8 periods of 15 minutes from 2026-06-21T00:00:00Z"
    assert models[0].to_dict()["buses"][0]["id"] == "007"
    (tmp_path / "cut.nc").write_bytes((tmp_path / "grid.dat").read_bytes()[:5000])
    with pytest.raises(gridhull.InvalidInput, match="this PyPSA file cannot be read"):
        read(tmp_path / "cut.nc")


def test_a_file_cannot_have_another_one_read(tmp_path):
    """HDF5 can keep a variable's values in any other file."""
    (tmp_path / "other").write_bytes(np.array([110.0]).tobytes())
    outside = {"shape": (1,), "dtype": "f8", "external": [(str(tmp_path / "other"), 0, 8)]}
    for name, voltages in (("whole.nc", {"data": [110.0]}), ("linked.nc", outside)):
        with h5py.File(tmp_path / name, "w") as file:
            for index in ("snapshots", "buses_i"):
                file.create_dataset(index, data=[0]).make_scale()
            file.create_dataset("buses_v_nom", **voltages).dims[0].attach_scale(file["buses_i"])
    assert read(tmp_path / "whole.nc").to_dict()["buses"][0]["id"] == "0"
    with pytest.raises(gridhull.InvalidInput, match="this PyPSA file cannot be read"):
        read(tmp_path / "linked.nc")


def test_the_service_takes_a_zipped_folder(embedded_service):
    archive = pack({f"my grid/{name}": text.encode("utf-16") for name, text in FOLDER.items()})
    with embedded_service.client("pypsa") as client:
        model = client.post("/v1/models/import?boundary=b", files={"file": ("north.zip", archive)}).json()
        document = client.get(f"/v1/models/{model['id']}").json()["document"]
    assert (model["format"], model["name"], document["buses"][1]["load_mw"]) == ("pypsa", "north", [10, 20])


def test_a_plain_network_has_no_warnings(folder):
    assert folder(BATTERY).warnings == []
    resaved = {"loads.csv": "\ufeffbus,name,,\r\n\r\nb, town,,\r\n"}
    assert folder(resaved).to_dict() == folder({}).to_dict()


def test_a_span_is_picked_from_a_year(folder):
    hours = pd.date_range("2026-01-01", periods=8760, freq="h")
    year = {
        "snapshots.csv": pd.DataFrame({"snapshot": hours}).to_csv(),
        "loads-p_set.csv": pd.DataFrame({"town": range(8760)}).to_csv(),
        "generators.csv": "name,bus,p_nom,ramp_limit_up\ngas,a,40,0.5\n",
        "generators-p.csv": pd.DataFrame({"gas": np.arange(8760) / 1000}).to_csv(),
    }
    day = folder(year, date="2026-01-03", days=2, load_scale=2).to_dict()
    assert day["periods"] == {"start": "2026-01-03T00:00:00Z", "minutes": 60, "count": 48}
    assert day["buses"][1]["load_mw"] == list(range(96, 192, 2))
    assert day["generators"][0]["initial_mw"] == 0.047
    with pytest.raises(gridhull.InvalidInput, match=r"8,760 periods are more than 2,016; pick .* `date`"):
        folder(year)


def test_snapshots_without_times_last_as_long_as_their_weighting(folder):
    numbered = {"snapshots.csv": ",snapshot,objective,stores\n0,0,3,3\n1,1,3,3\n"}
    assert (
        str(folder(numbered, date="2026-05-01").periods)
        == "2 periods of 180 minutes from 2026-05-01T00:00:00Z"
    )
    instant = {"snapshots.csv": ",snapshot\n0,now\n", "loads-p_set.csv": ",town\n0,10\n"}
    instant["generators.csv"] = "name,bus,p_nom,marginal_cost,ramp_limit_up\ngas,a,40,30,0.1\n"
    model = folder(instant)
    assert (model.periods, model.warnings, our_optimum(model)) == (None, [], pytest.approx(300))
    assert folder(instant | BATTERY).periods.count == 1
    assert our_optimum(folder(weighted(3, 3) | BATTERY, minutes=180)) == pytest.approx(3 * 30 * 30)


def test_a_series_of_defaults_goes_over_the_static_value(in_process):
    n = timed(2)
    n.add("Bus", "a")
    n.add("Load", "town", bus="a", p_set=5)
    n.loads_t.p_set["town"] = 0.0
    assert read(n).to_dict()["buses"][0]["load_mw"] == 0


def gas(column, value):
    return {"generators.csv": f"name,bus,p_nom,marginal_cost,{column}\ngas,a,40,30,{value}\n"}


def link(column, value):
    return {"links.csv": f"name,bus0,bus1,p_nom,{column}\nhvdc,a,b,9,{value}\n"}


def weighted(first, second, minutes=30):
    rows = f"2026-06-21 00:00,{first},{first}\n2026-06-21 00:{minutes},{second},{second}\n"
    return {"snapshots.csv": "snapshot,objective,stores\n" + rows}


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (
            gas("committable", "True"),
            "these committable generators stay on, at or above their `p_min_pu`: gas",
        ),
        (gas("p_nom_extendable", "TRUE"), "these generators keep `p_nom`: gas"),
        (gas("marginal_cost_quadratic", 0.1), "Quadratic costs become chords"),
        (gas("e_sum_max", 5), "The `e_sum_max` of these generators is left out: gas"),
        (gas("p_set", 5), "held at their `p_set`, as in PyPSA: gas"),
        (gas("active", "False"), "Out of service, and so left out: gas"),
        (gas("my_limit", 5), "columns of the generators are not known, and are left out: my_limit"),
        (link("ramp_limit_up", 0.1), "The `ramp_limit_up` of these links is left out: hvdc"),
        (BATTERY | {"storage_units-inflow.csv": ",cell\n0,1\n1,0\n"}, "with a line for each way: cell"),
        ({"stores.csv": "name,bus,e_nom,marginal_cost\ntank,a,5,1\n"}, "`marginal_cost` of these stores"),
        ({"global_constraints.csv": "name,constant\nco2,0\n"}, "global constraints are left out: co2"),
        ({"carriers.csv": "name,co2_emissions\ngas,0.2\n"}, "emissions and their limits: gas"),
        ({"buses.csv": "name,carrier\na,AC\nb,AC\nh,heat\n"}, "with their power in MW: heat"),
        ({"shunt_impedances.csv": "name,bus,g\ncoil,a,1\n"}, "`g` of these shunt_impedances"),
        ({"pipes.csv": "name\nx\n"}, "parts of the file are not known, and are left out: pipes.csv"),
        (weighted(1, 1), "PyPSA's objective is 2 times the cost"),
    ],
)
def test_what_a_model_cannot_hold_is_named(folder, changes, said):
    assert said in " ".join(folder(changes).warnings)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (weighted(0.5, 2), "the `objective` weightings are uneven, from 0.5 to 2"),
        (weighted(1, 1) | BATTERY, "the `stores` weighting is 1 hours, but a snapshot lasts 30 minutes"),
        ({"snapshots.csv": ",period,timestep\n0,2030,0\n1,2040,0\n"}, "investment periods"),
        (link("bus2", "a"), "links hvdc: a controllable line has two ends"),
        (link("delay", 1), "links hvdc: a line has no `delay`"),
        (link("efficiency,p_min_pu", "0.9,-1"), "links hvdc: a link with losses would make energy"),
        ({"processes.csv": "name,bus0\nsmelter,a\n"}, "processes smelter"),
        ({"generators-marginal_cost-pw.csv": "name,gas\n"}, "piecewise curves are not read"),
        (gas("p_min_pu", "half"), "generators 'gas': its `p_min_pu` must be a number"),
        (gas("p_min_pu", "inf"), "generators gas: `p_min_pu` must be finite"),
        ({"loads-p_set.csv": ",town\n0,10\n1,inf\n"}, "loads town: `p_set` must be finite"),
        ({"lines.csv": "name,bus0,bus1,x\nab,a,b,inf\n"}, "lines ab: `x` must be finite"),
        ({"buses.csv": "name\na\na\nb\n"}, "buses a: several have this name"),
        (gas("p_min_pu", 2), "generators 'gas': .*min_mw"),
        ({"generators.csv": "name,bus\ngas,z\n"}, "generators 'gas': unknown bus 'z'"),
        ({"lines.csv": "name,bus0,bus1,type\nab,a,b,rope\n"}, "lines ab: its `type` is not among"),
        ({"loads-p_set.csv": ",town\n0,10\n1,\n"}, "loads town: the series `p_set` has gaps"),
        ({"loads-p_set.csv": ",town\n0,10\n"}, "loads-p_set.csv has 1 rows, but there are 2"),
        ({"loads-p_set.csv": ",twon\n0,10\n1,20\n"}, "there are no loads twon"),
        ({"loads-p_set.csv": ",town\n0,10,5\n1,20\n"}, "loads-p_set.csv, line 2: the row has 3 cells"),
        ({"loads.csv": "name;bus\ntown;b\n"}, "loads.csv must have commas"),
        ({"loads-p_set.csv": ""}, "loads-p_set.csv is empty"),
    ],
)
def test_what_would_give_another_network_is_refused(folder, changes, said):
    with pytest.raises(gridhull.InvalidInput, match=said):
        folder(changes)


def test_a_missing_extra_gets_the_install_command(monkeypatch, tmp_path):
    monkeypatch.setattr(reading, "find_spec", lambda _: None)
    (tmp_path / "grid.nc").write_bytes(b"\x89HDF\r\n\x1a\n")
    with pytest.raises(gridhull.InvalidInput, match=r"pip install '\.\[pypsa\]'"):
        read(tmp_path / "grid.nc")


@pytest.fixture
def area(network, in_process):
    model = read(network, boundary=["b", "Süd"], boundary_limit_mw=30, name="north-east")
    return model, gridhull.project(model)


def test_pypsas_optimum_over_regions_is_our_coordination(in_process):
    grid = timed(4, 360)
    grid.add("Bus", ["x", "y", "alone"], v_nom=110)
    grid.add("Line", "xy", bus0="x", bus1="y", x=10, s_nom=25)
    grid.add("Load", "city", bus="y", p_set=[20, 60, 30, 70])
    grid.add("Generator", ["base", "peak"], bus=["x", "y"], p_nom=80, marginal_cost=[20, 150])
    day = read(examples.DAY | {"periods": read(grid).periods.model_dump()})
    instant = read("bundled:ieee13")
    models = {"day": day, "one": instant}
    regions = {name: gridhull.project(model) for name, model in models.items()}
    feeders = [
        {"name": name, "bus": bus, "region": regions[name]} for name, bus in (("day", "y"), ("one", "x"))
    ]
    ours = gridhull.coordinate(transmission=read(grid), feeders=feeders)
    added = {each["name"]: each["region"].add_to(grid, bus=each["bus"]) for each in feeders}
    with pytest.raises(gridhull.GridhullError, match="no solution yet"):
        _ = added["day"].setpoint
    grid.optimize.solve_model(log_to_console=False)
    assert grid.objective == pytest.approx(ours.total_cost, rel=1e-8)
    assert grid.buses_t.marginal_price["y"].tolist() == pytest.approx(ours.transmission.buses[1].price)
    met = gridhull.dispatch(day, added["day"].setpoint)
    assert met.cost <= added["day"].cost.solution.item() + 1e-6
    assert len(added["one"].setpoint["export_mw"]) == 4


def test_the_other_buses_keep_their_balance_under_linopys_v1_semantics():
    grid, region = pypsa.Network(), gridhull.read_region(examples.REGION)
    grid.add("Bus", ["x", "y"])
    grid.add("Load", ["x", "y"], bus=["x", "y"], p_set=50)
    grid.add("Generator", ["x", "y"], bus=["x", "y"], p_nom=100, marginal_cost=60)
    with linopy.options as options:
        options["semantics"] = "v1"
        region.add_to(grid, bus="x")
        grid.optimize.solve_model(log_to_console=False)
    assert grid.generators_t.p["y"].item() == pytest.approx(50)


def test_a_region_with_two_exports_feeds_two_buses(area):
    model, region = area
    grid = timed(8, 15)
    grid.add("Bus", ["x", "y"])
    grid.add("Generator", "market", bus="x", p_nom=99, p_min_pu=-1, marginal_cost=70)
    for bus, said in (
        (None, "must name the bus"),
        ({"export_mw:b": "x", "export_mw:Süd": "z"}, "no bus 'z'"),
    ):
        with pytest.raises(gridhull.InvalidInput, match=said):
            region.add_to(grid, bus=bus)
    added = region.add_to(grid, bus={"export_mw:b": "x", "export_mw:Süd": "y"})
    with pytest.raises(gridhull.InvalidInput, match="give this one a `name`"):
        region.add_to(grid, bus={"export_mw:b": "x", "export_mw:Süd": "y"})
    grid.optimize.solve_model(log_to_console=False)
    assert added.setpoint["export_mw:Süd"] == pytest.approx([0] * 8, abs=1e-7)
    assert grid.generators_t.p["market"].tolist() == pytest.approx(-np.array(added.setpoint["export_mw:b"]))
    assert added.cost.solution.item() == pytest.approx(region.cost_at(added.setpoint))
    gridhull.dispatch(model, added.setpoint)
    grid = pypsa.Network(snapshots=timed(8, 60).snapshots)
    grid.add("Bus", "x")
    grid.add("Generator", "market", bus="x", p_nom=99, marginal_cost=70)
    with pytest.raises(gridhull.InvalidInput, match="give both the same times"):
        region.add_to(grid, bus={"export_mw:b": "x", "export_mw:Süd": "x"})


def test_a_region_in_a_linopy_model_gives_a_setpoint_to_dispatch():
    model = read("bundled:ieee13")
    region, own = gridhull.project(model), linopy.Model()
    added = region.add_to(own)
    own.add_objective(added.cost - 45 * added.exports["export_mw"])
    own.solve("highs", log_to_console=False)
    assert own.objective.value == pytest.approx((region.vertices @ [-45, 1]).min())
    assert gridhull.dispatch(model, added.setpoint).cost == pytest.approx(added.cost.solution.item())


def test_one_snapshot_gives_a_setpoint_of_one_period():
    model, grid, added = read("bundled:ieee13"), pypsa.Network(), []
    region = gridhull.project(model)
    grid.add("Bus", "x")
    grid.add("Generator", "market", bus="x", p_nom=99, p_min_pu=-1, marginal_cost=45)
    total = optimum(grid, extra_functionality=lambda n, _: added.append(region.add_to(n, bus="x")))
    assert total == pytest.approx((region.vertices @ [-45, 1]).min())
    assert gridhull.dispatch(model, added[0].setpoint).cost == pytest.approx(added[0].cost.solution.item())
