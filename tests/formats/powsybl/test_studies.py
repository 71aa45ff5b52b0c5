"""Countries that share boundary nodes, through every way in."""

import math
import secrets
import shutil
from pathlib import Path

import pytest
from pytest import approx

import gridhull
from gridhull_client import Client, Problem
from tests import oracle
from tests.formats.files import column
from tests.powsybl_oracle import create, their_flows
from tests.web.visitors import visitor_of

pytestmark = pytest.mark.filterwarnings("ignore::gridhull.GridhullWarning", "ignore:Column")
HERE = Path(__file__).parent

# By name, but for BE-G2.
PRICES = {
    "be": {"BE-G1": 60, "550ebe0d-f2b2-48c1-991f-cebea43a21aa": 45},
    "nl": {"NL-G1": 20, "NL-G2": 25, "NL-G3": 50},
}
NORTH_AND_SOUTH = {"north": "DNORD_11_generator,10", "south": "FSUD__11_generator,30"}
# The cheap north sends all that the weaker half of the line carries, and 50 MW to a third country.
RHINE_MW = math.sqrt(3) * 380 * 0.3
TWO_COUNTRIES = 10 * (300 + 50 + RHINE_MW) + 30 * (500 - RHINE_MW)


def cost_table(folder, name, rows):
    (folder / f"{name}.csv").write_text("id,cost_per_mwh\n" + "\n".join(rows))
    return folder / f"{name}.csv"


@pytest.fixture
def costs(folder):
    return {
        name: cost_table(folder, name, (f"{k},{v}" for k, v in own.items())) for name, own in PRICES.items()
    }


def merged_grid():
    network = create("micro_grid_be_network")
    network.merge([create("micro_grid_nl_network")])
    return network


def test_the_micro_grids_coordinate_to_the_optimum_of_the_merged_grid(folder, costs):
    entry = (
        '[[areas]]\nname = "{0}"\nmodel = "{0}.zip"\nboundary_set = "{0}-boundary.zip"\ntables = "{0}.csv"\n'
    )
    (folder / "study.toml").write_text(entry.format("be") + entry.format("nl"))
    result, network = gridhull.study(folder / "study.toml", refine=True), merged_grid()
    whole = gridhull.read(network, tables=list(costs.values())).to_dict()
    assert result.total_cost == approx(oracle.least_cost(whole, {}), rel=1e-7)

    units = [unit for part in result.subsystems for unit in part.dispatches[0].generators]
    assert {"BE-G1", "NL-G3"} < {unit.name for unit in units}
    network.update_generators(id=[unit.id for unit in units], target_p=[unit.mw for unit in units])
    flows, halves = their_flows(network)[0], network.get_boundary_lines()
    belgian = halves[halves.name.str.startswith("BE")].set_index("pairing_key").p.to_dict()
    assert column(result.coordination.ties, "flow_mw") == approx(belgian, abs=1e-4)
    ours = {b.id: b.flow_mw for part in result.subsystems for b in part.dispatches[0].branches}
    assert ours == approx({id_: flows[id_] for id_ in ours}, abs=1e-4)

    # A full Dutch transformer parts the prices, though neither country alone would notice it.
    prices = {bus.id: bus.price for part in result.subsystems for bus in part.dispatches[0].buses}
    least = oracle.least_cost(whole, {})
    for bus in (bus for bus in whole["buses"] if bus["id"] in prices):
        more = [b | {"load_mw": b.get("load_mw", 0) + 0.1} if b is bus else b for b in whole["buses"]]
        rise = oracle.least_cost(whole | {"buses": more}, {}) - least
        assert prices.pop(bus["id"]) == approx(rise / 0.1, abs=1e-3)
    assert not prices

    (folder / "merged.xiidm").write_text(merged_grid().save_to_string())
    tables = "".join(f'[[areas]]\nname = "{name.upper()}"\ntables = "{name}.csv"\n' for name in costs)
    (folder / "cut.toml").write_text('[cut]\nmodel = "merged.xiidm"\n' + tables)
    assert gridhull.study(folder / "cut.toml", refine=True).total_cost == approx(result.total_cost, rel=1e-7)


def two_countries(folder):
    tables = {name: cost_table(folder, name, [row]) for name, row in NORTH_AND_SOUTH.items()}
    return {name: gridhull.read(HERE / f"{name}.uct", tables=[table]) for name, table in tables.items()}


def test_models_in_memory_are_tied_and_a_third_country_keeps_its_exchange(folder):
    areas = two_countries(folder)
    with pytest.warns(gridhull.GridhullWarning, match="north: .* keep the exchange .*: XDE_PL11"):
        result = gridhull.study(areas, compare_joint=True)
    assert (result.total_cost, result.joint_optimum) == approx((TWO_COUNTRIES,) * 2)
    assert column(result.coordination.ties, "flow_mw") == approx({"XDE_FR11": RHINE_MW})
    assert "Nord-Mitte" in set(result.subsystems[0].dispatches[0].to_frame("branches")["name"])
    with pytest.raises(gridhull.InvalidInput, match="share no boundary node"):
        gridhull.study({"north": areas["north"]})


def test_a_node_with_a_load_of_its_own_stays_in_its_area(folder):
    areas = two_countries(folder)
    areas["south"] = areas["south"].variant(buses=[{"id": "XDE_FR11", "load_mw": 20}])
    # The load is on the northern side of the weaker half.
    assert gridhull.study(areas).total_cost == approx(TWO_COUNTRIES + 10 * 20)


def test_a_transmission_grid_keeps_its_exchanges(folder):
    north, region = two_countries(folder)["north"], gridhull.project(gridhull.read("bundled:ieee13"))
    result = gridhull.coordinate(
        transmission=north, feeders=[{"name": "f", "bus": "DNORD_21", "region": region}]
    )
    export = result.subsystems[0].setpoint["export_mw"]
    assert result.transmission.generators[0].mw == approx(300 + 100 + 50 - export)


@pytest.fixture
def run(run, folder, monkeypatch):
    """Gives all that a command prints, as one line."""
    monkeypatch.chdir(folder)
    monkeypatch.setenv("COLUMNS", "200")

    def command(line, code=0):
        printed = run(line, code)
        return " ".join((printed.out + printed.err).split())

    return command


def test_the_command_takes_a_boundary_set_and_shows_names(run):
    line = "dispatch be.zip --boundary-set be-boundary.zip --boundary TN_Border_AL11"
    printed = run(f"{line} --setpoint export_mw:TN_Border_AL11=-50")
    assert "run for free: BE-G1 (3a3b27be" in printed
    assert printed.count("BE-G1 (3a3b27be") > 1


def test_the_command_ties_grid_files_that_share_one_table(run, folder):
    for name in NORTH_AND_SOUTH:
        shutil.copy(HERE / f"{name}.uct", folder)
    cost_table(folder, "costs", NORTH_AND_SOUTH.values())
    printed = run("study north.uct south.uct --table costs.csv -o out")
    assert f"Total cost {TWO_COUNTRIES:,.3f}" in printed and "run for free" not in printed
    assert f"XDE_FR11 north south {RHINE_MW:.3f} 100.0% 20.000" in printed
    assert f"south FSUD__11_generator {500 - RHINE_MW:.3f}" in printed
    assert (folder / "out/ties.csv").read_text().split()[1].endswith(",north,south")
    assert "The study has dispatched it" in run("dispatch north.uct --result out", 2)

    shutil.copy(folder / "north.uct", folder / "twin.uct")
    assert "several of the models have a generator" in run("study north.uct twin.uct --table costs.csv", 2)
    cost_table(folder, "wrong", ["nobody,5"])
    assert "wrong.csv, line 2" in run("study north.uct south.uct --table wrong.csv", 2)
    assert "be.zip: this CGMES model needs its boundary set" in run("study be.zip north.uct", 2)
    (folder / "study.toml").write_text("")
    assert "study.toml is a study file" in run("study study.toml --table costs.csv", 2)


def test_an_areas_own_table_goes_over_that_of_the_study(folder):
    shared = cost_table(folder, "costs", NORTH_AND_SOUTH.values())
    cost_table(folder, "own", ["FSUD__11_generator,40"])
    areas = "".join(f"[[areas]]\nname = '{n}'\nmodel = '{HERE / n}.uct'\n" for n in NORTH_AND_SOUTH)
    (folder / "study.toml").write_text(f"tables = 'costs.csv'\n{areas}tables = 'own.csv'\n")
    assert gridhull.study(folder / "study.toml").total_cost == approx(TWO_COUNTRIES + 10 * (500 - RHINE_MW))
    models = {name: gridhull.read(HERE / f"{name}.uct") for name in NORTH_AND_SOUTH}
    assert gridhull.study(models, tables=shared).total_cost == approx(TWO_COUNTRIES)


def test_the_client_sends_a_boundary_set(embedded_service, folder, costs):
    with Client(embedded_service.url, embedded_service.new_key(f"org-{secrets.token_hex(4)}")) as client:
        with pytest.raises(Problem, match="boundary set"):
            client.models.import_file(folder / "be.zip")
        model = client.models.import_file(
            folder / "be.zip", boundary_set=folder / "be-boundary.zip", tables=[costs["be"]]
        )
    assert (model["name"], model["format"], model["kind"]) == ("be", "cgmes", "area")
    assert not any("no cost" in each for each in model["warnings"])


def test_the_pages_coordinate_two_countries(embedded_service):
    with visitor_of(embedded_service) as visitor:
        files = {f"{name}.uct": (HERE / f"{name}.uct").read_bytes() for name in NORTH_AND_SOUTH}
        ids = visitor.post("/upload", {}, files).forms["/models/project"]["model"]
        table = "id,cost_per_mwh\n" + "\n".join(NORTH_AND_SOUTH.values())
        page = visitor.post("/models/chosen/tables", {"model": ids}, {"costs.csv": table})
        assert "1 tie at shared boundary nodes" in page.text and "XDE_PL11" in page.text
        page = visitor.settled(visitor.submit(page, "/models/chosen/coordinate"))
        visitor.settled(visitor.submit(page, "/studies"))
        (job,) = visitor.api.get("/v1/coordinations").json()["items"]
        result = visitor.api.get(f"/v1/coordinations/{job['id']}").json()["result"]
    assert result["total_cost"] == approx(TWO_COUNTRIES)


def test_a_day_is_tied_at_its_nodes(folder):
    (folder / "day.csv").write_text("time,FSUD__11_load (MW)\n2026-06-21T00:00Z,500\n2026-06-21T01:00Z,100\n")
    areas = two_countries(folder)
    areas["south"] = gridhull.read(HERE / "south.uct", tables=[folder / "south.csv", folder / "day.csv"])
    result = gridhull.study(areas, refine=True)
    assert result.total_cost == approx(TWO_COUNTRIES + 10 * (300 + 50 + 100))
