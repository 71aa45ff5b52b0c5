import json
import sys

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest
import simbench

from benchmarks.matpower_oracle import package_folder
from gridhull.models.problems.dispatch import dispatch
from tests.formats.files import column, imported, refusal, sample, warning

pytestmark = pytest.mark.filterwarnings("ignore:::pandapower", "ignore:::simbench")


@pytest.fixture(autouse=True)
def without_numba(monkeypatch):
    """pandapower would compile for longer than all these tests take, and its DC flow has no switch for it."""
    monkeypatch.setattr("pandapower.auxiliary._check_if_numba_is_installed", lambda *_, **__: False)


def rural():
    net = simbench.get_simbench_net("1-MV-rural--0-sw")
    del net["profiles"]
    return net


def town():
    net = pp.from_json_string(sample("town.json"))
    net.load.controllable = net.sgen.controllable = False
    return net


def changed(table, index, **cells):
    """The sample with some cells of one row replaced."""
    document = json.loads(sample("town.json"))
    frame = json.loads(document["_object"][table]["_object"])
    for name, value in cells.items():
        frame["data"][index][frame["columns"].index(name)] = value
    document["_object"][table]["_object"] = json.dumps(frame)
    return json.dumps(document)


def voltage_errors(net):
    """The worst of LinDistFlow and of the AC check against pandapower, over the feeders of all roots."""
    pp.runpp(net)
    text, errors, loads = pp.to_json(net), [], 0.0
    for root in net.ext_grid.bus:
        feeder = imported(text, **({"root": int(root)} if len(net.ext_grid) > 1 else {})).model
        result = dispatch(feeder, {"export_mw": None})
        loads += result.ac_check.export_mw
        errors += [
            (abs(linear.v_pu - expected), abs(exact.v_pu - expected))
            for linear, exact in zip(result.buses, result.ac_check.buses, strict=True)
            if linear.id.isdigit()
            for expected in [net.res_bus.vm_pu[int(linear.id)]]
        ]
    assert -loads == pytest.approx(net.res_ext_grid.p_mw.sum(), rel=1e-3)
    return np.max(errors, axis=0)


# The AC check has the same data without LinDistFlow's error, so it shows how well the file was read.
@pytest.mark.parametrize(
    ("make", "linear_pu", "ac_pu"),
    [
        (networks.case33bw, 0.003, 1e-8),
        (networks.mv_oberrhein, 0.01, 3e-4),
        (lambda: networks.create_cigre_network_mv(with_der="all"), 0.01, 5e-4),
        (rural, 0.001, 3e-4),
        (town, 0.002, 6e-4),
    ],
    ids=["case33bw", "mv_oberrhein", "cigre_mv", "simbench_mv_rural", "town"],
)
def test_feeders_have_the_voltages_of_pandapower(make, linear_pu, ac_pu):
    linear, ac = voltage_errors(make())
    assert linear < linear_pu
    assert ac < ac_pu


@pytest.mark.parametrize("side", ["hv", "lv"])
@pytest.mark.parametrize("at_star_point", [False, True])
def test_taps_are_exact_where_nothing_depends_on_the_voltage(side, at_star_point):
    net = town()
    net.line.c_nf_per_km = net.shunt.q_mvar = 0.0
    for table in (net.trafo, net.trafo3w):
        table.pfe_kw = table.i0_percent = 0.0
        table.tap_side, table.tap_pos, table.tap_step_degree = side, 1.0, 0.0
    net.trafo3w.tap_at_star_point = at_star_point
    assert voltage_errors(net)[1] < 1e-7


def test_a_meshed_network_has_the_dc_flows_of_pandapower():
    net = networks.example_multivoltage()
    pp.rundcpp(net)
    flows = column(dispatch(imported(pp.to_json(net)).model, {}).branches, "flow_mw")
    expected = {f"line{i}": mw for i, mw in net.res_line.p_from_mw.items() if i != 10}
    expected |= {f"trafo{i}": mw for i, mw in net.res_trafo.p_hv_mw.items()}
    assert {id_: flows[id_] for id_ in expected} == pytest.approx(expected, abs=1e-4)


def test_costs_and_ratings_meet_the_dc_opf_of_pandapower():
    net = networks.case5()
    pp.rundcopp(net)
    assert dispatch(imported(pp.to_json(net)).model, {}).cost == pytest.approx(net.res_cost, rel=1e-5)


def test_the_user_picks_among_several_roots():
    file = package_folder("pandapower") / "networks" / "mv_oberrhein.json"
    assert "choose one of the buses 58, 318" in refusal(file.read_bytes())


def test_only_controllable_units_are_flexible():
    result = imported(sample("town.json"))
    units = {unit.id: unit for unit in result.model.generators}
    ranges = {id_: (unit.min_mw, unit.max_mw) for id_, unit in units.items()}
    assert ranges == {"sgen0": (0.6, 0.6), "sgen1": (0, 3), "load4": (-0.5, -0.1)}
    assert units["sgen1"].cost.points == [[0, 0], [1, 20], [3, 120]]
    assert units["load4"].cost.polynomial == [0, 60, 0]
    assert column(result.model.branches, "rating_mva")["line0"] == pytest.approx(3**0.5 * 20 * 0.36 * 0.8)
    assert warning(result, "merge buses").endswith("2 into 1.")


def test_a_unit_without_limits_is_not_endless():
    result = imported(changed("sgen", 1, p_mw=0.7, min_p_mw=None, max_p_mw=None))
    unit = result.model.generators[1]
    assert (unit.min_mw, unit.max_mw, unit.min_mvar, unit.max_mvar) == (0.7, 0.7, -1, 1)
    assert "sgen1" in warning(result, "neither min_p_mw nor max_p_mw")


def test_a_root_inside_the_network_keeps_what_it_feeds():
    result = imported(sample("town.json"), root="2", root_v_pu=1.01)
    assert [bus.id for bus in result.model.buses] == ["1", "3", "4", "5", "6", "trafo3w0-star"]
    assert (result.model.root, result.model.root_v_pu) == ("1", 1.01)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (changed("line", 1, to_bus=99), "line 1: its to_bus is 99, and there is no such bus"),
        (changed("line", 1, length_km=None), "line 1: length_km has no value"),
        (changed("load", 0, p_mw="4,0"), "load 0: p_mw must be a number"),
        (changed("trafo", 0, vkr_percent=20), "trafo 0: vkr_percent is above vk_percent"),
        (changed("pwl_cost", 0, points=[[0, 1, 50], [1, 3, 20]]), "sgen 1 with pwl_cost 0"),
    ],
    ids=lambda value: value[:12],
)
def test_a_slip_is_refused_with_its_row(text, said):
    assert said in refusal(text)


def test_modules_and_files_that_the_document_names_are_not_opened(tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("class Planted: pass")
    monkeypatch.syspath_prepend(tmp_path)
    document = json.loads(sample("town.json"))
    tables = document["_object"]
    tables["extra"] = {"_module": "planted", "_class": "Planted", "_object": "{}"}
    tables["bus"]["_module"] = "planted"
    assert imported(json.dumps(document)).model == imported(sample("town.json")).model
    assert "planted" not in sys.modules
    (tmp_path / "load.json").write_text(tables["load"]["_object"])
    tables["load"]["_object"] = str(tmp_path / "load.json")
    assert "other files are not opened" in refusal(json.dumps(document))
