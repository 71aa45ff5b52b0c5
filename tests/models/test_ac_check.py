import numpy as np
import pandapower
import pytest
from pypower.api import ppoption, runpf

from gridhull.cases import load_case
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from tests import oracle
from tests.random_systems import random_feeder


def net_loads(feeder, result):
    loads = {bus["id"]: complex(bus["load_mw"], bus["load_mvar"]) for bus in feeder["buses"]}
    for generator, output in zip(feeder["generators"], result.generators, strict=True):
        loads[generator["bus"]] -= complex(output.mw, output.mvar)
    return np.array(list(loads.values()))


@pytest.mark.parametrize("export", [-3.0, 1.5])
def test_it_agrees_with_pandapower(export):
    feeder = load_case("ieee13")
    result = dispatch(parse_model(feeder), {"export_mw": export})
    net, loads = pandapower.create_empty_network(sn_mva=5), net_loads(feeder, result)
    buses = pandapower.create_buses(net, 13, vn_kv=4.16)
    at = dict(zip((bus["id"] for bus in feeder["buses"]), buses, strict=True))
    pandapower.create_ext_grid(net, at[feeder["root"]])
    pandapower.create_loads(net, buses, loads.real, loads.imag)
    for b in feeder["branches"]:
        if b["r_pu"] or b["x_pu"]:
            pandapower.create_impedance(
                net, at[b["from_bus"]], at[b["to_bus"]], b["r_pu"], b["x_pu"], sn_mva=5
            )
        else:
            pandapower.create_switch(net, at[b["from_bus"]], at[b["to_bus"]], "b")
    pandapower.runpp(net, numba=False, init="flat")
    check = result.ac_check
    assert [bus.v_pu for bus in check.buses] == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-8)
    assert [bus.angle_deg for bus in check.buses] == pytest.approx(net.res_bus.va_degree.tolist(), abs=1e-6)
    assert (check.export_mw, check.export_mvar) == pytest.approx(tuple(-net.res_ext_grid.iloc[0]), abs=1e-7)
    assert check.losses_mw == pytest.approx(net.res_impedance.pl_mw.sum(), abs=1e-7)
    assert check.export_mw == pytest.approx(export - check.losses_mw)


@pytest.mark.parametrize("seed", range(6))
def test_taps_reversed_branches_and_broken_limits_agree_with_pypower(seed):
    feeder = random_feeder(seed, unusual=True)
    result = dispatch(parse_model(feeder), {"export_mw": -oracle.support(feeder, {"export_mw": -1})})
    loads, check = net_loads(feeder, result), result.ac_check
    buses = [[i, 1 if i else 3, s.real, s.imag, 0, 0, 1, 1, 0, 1, 1, 2, 0] for i, s in enumerate(loads)]
    branches = [
        [
            int(b["from_bus"]),
            int(b["to_bus"]),
            b["r_pu"],
            b["x_pu"],
            0,
            0,
            0,
            0,
            b.get("tap_ratio", 0),
            0,
            1,
            -360,
            360,
        ]
        for b in feeder["branches"]
    ]
    grid = [[0, 0, 0, 99, -99, result.buses[0].v_pu, 5, 1, 99, -99] + [0] * 11]
    case = {
        "version": "2",
        "baseMVA": 5.0,
        "bus": np.array(buses),
        "branch": np.array(branches),
        "gen": np.array(grid),
    }
    solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))
    assert converged
    voltages, (p_from, q_from, p_to, q_to) = solved["bus"][:, 7], solved["branch"][:, 13:17].T
    loading = np.maximum(np.hypot(p_from, q_from), np.hypot(p_to, q_to)) / [
        b["rating_mva"] for b in feeder["branches"]
    ]
    assert [bus.v_pu for bus in check.buses] == pytest.approx(voltages, abs=1e-8)
    found = [(branch.flow_mw, branch.flow_mvar, branch.loading) for branch in check.branches]
    np.testing.assert_allclose(found, np.column_stack([p_from, q_from, loading]), atol=1e-7)
    pairs = zip(feeder["buses"], voltages, strict=True)
    broken = {bus["id"] for bus, v in pairs if not bus["min_v_pu"] - 1e-6 <= v <= bus["max_v_pu"] + 1e-6}
    broken |= {
        branch["id"] for branch, share in zip(feeder["branches"], loading, strict=True) if share > 1 + 1e-6
    }
    assert {limit.id for limit in check.violations} == broken


def one_line(load_mw):
    return {
        "kind": "feeder",
        "base_mva": 1,
        "root": "a",
        "polygon_sides": 360,
        "buses": [{"id": "a"}, {"id": "b", "load_mw": load_mw, "min_v_pu": 0.89 if load_mw == 1 else None}],
        "branches": [
            {"id": "ab", "from_bus": "a", "to_bus": "b", "r_pu": 0.1, "x_pu": 0, "rating_mva": 1.1 * load_mw}
        ],
    }


def test_limits_that_only_the_losses_break_are_listed():
    check = dispatch(parse_model(one_line(1)), {"export_mw": -1}).ac_check
    voltage = (1 + 0.6**0.5) / 2
    found = {limit.field: limit.actual for limit in check.violations}
    assert found == pytest.approx({"min_v_pu": voltage, "rating_mva": 1 / voltage})


def test_a_load_past_the_point_of_collapse_does_not_converge():
    check = dispatch(parse_model(one_line(3)), {"export_mw": -3}).ac_check
    assert (check.converged, check.losses_mw, check.buses) == (False, None, [])


def test_shunts_are_no_load_and_follow_the_voltage_in_ac():
    feeder = {
        "kind": "feeder",
        "base_mva": 10,
        "root": "a",
        "buses": [{"id": "a"}, {"id": "b"}],
        "branches": [
            {"id": "cable", "from_bus": "a", "to_bus": "b", "r_pu": 0, "x_pu": 0.5, "b_pu": 0.2}
            | {"rating_mva": 3.2, "rated_at_pu": [1, 1.1]}
        ],
        "shunts": [{"id": "capacitor", "bus": "b", "mvar": -1}],
        "scenarios": [{"name": "night", "load_scale": 0}],
    }
    result = dispatch(parse_model(feeder), {"export_mw": None, "export_mvar": None}, "night")
    assert result.setpoint["export_mvar"] == pytest.approx(3)
    # A voltage divider: 0.5 per unit of reactance above 0.2 of susceptance.
    v_pu = 1 / (1 - 0.5 * 0.2)
    assert result.ac_check.buses[1].v_pu == pytest.approx(v_pu)
    assert result.ac_check.export_mvar == pytest.approx(1 + 2 * v_pu)
    assert [limit.actual for limit in result.ac_check.violations] == pytest.approx([1 + 2 * v_pu])
