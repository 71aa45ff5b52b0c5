"""AC feeders from pandapower nets, against pandapower's own power flow."""

import copy
from pathlib import Path

import pandapower as pp
import pandapower.networks
import pytest

import gridhull

pytestmark = pytest.mark.filterwarnings("ignore")
HIERARCHY = Path(__file__).parents[2] / "examples/hierarchy/study.toml"
LIMITS = {"curtail": True, "curtail_cost_per_mwh": 50, "min_v_pu": 0.95, "max_v_pu": 1.03}


def substation(side, windings=2, **taps):
    """A solar plant at the end of a line, which the voltage limit holds back unless the tap moves."""
    net = pp.create_empty_network()
    high, near, far = (pp.create_bus(net, kv) for kv in (110, 20, 20))
    pp.create_ext_grid(net, high)
    if windings == 2:
        pp.create_transformer(net, high, near, "25 MVA 110/20 kV")
    else:
        pp.create_transformer3w(net, high, near, pp.create_bus(net, 10), "63/25/38 MVA 110/20/10 kV")
    table = net.trafo if windings == 2 else net.trafo3w
    for column, value in ({"tap_side": side, "tap_pos": 1, "tap_step_percent": 1.0} | taps).items():
        table[column] = value
    pp.create_line(net, near, far, 12, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_sgen(net, far, 14)
    return net


def run_at_most_export(net, **options):
    model = gridhull.read(net, power_flow="ac", **LIMITS | options)
    most = gridhull.project(model, coordinates=["export_mw"]).vertices.max()
    dispatched, net = gridhull.dispatch(model, {"export_mw": most}), copy.deepcopy(net)
    dispatched.write_to(net)
    pp.runpp(net)
    assert -net.res_ext_grid.p_mw[0] == pytest.approx(most, abs=1e-4)
    for bus in dispatched.buses:
        if bus.id.isdigit():
            assert net.res_bus.vm_pu[int(bus.id)] == pytest.approx(bus.v_pu, abs=1e-6)
    return most, dispatched, net


@pytest.mark.parametrize(("side", "windings"), [("hv", 2), ("lv", 2), ("hv", 3), ("mv", 3)])
def test_a_free_tap_lets_more_out_and_pandapower_shows_the_dispatch(side, windings):
    net = substation(side, windings)
    held = run_at_most_export(net)[0]
    most, dispatched, ran = run_at_most_export(net, free_taps=True)
    assert most > held + 1
    assert ran.res_bus.vm_pu.max() <= 1.03 + 1e-4
    assert dispatched.to_frame("taps").position.tolist() == [*ran.trafo.tap_pos, *ran.trafo3w.tap_pos] != [1]


@pytest.mark.parametrize(
    ("taps", "cause"),
    [
        ({"tap_step_degree": 30.0}, "shift the phase"),
        ({"tap_pos": 0.5}, "a whole tap_pos"),
        ({"tap_pos": 12}, "between tap_min and tap_max"),
        ({"tap_changer_type": None}, "tap_changer_type"),
    ],
)
def test_a_tap_that_cannot_move_exactly_stays_with_its_cause(taps, cause):
    model = gridhull.read(substation("hv", **taps), power_flow="ac", free_taps=True)
    assert cause in " ".join(model.warnings) and "`free_taps` has no effect" in " ".join(model.warnings)


def test_the_warning_about_taps_follows_the_model():
    def said(model):
        return " ".join(warning for warning in model.warnings if "ap changers" in warning)

    fixed = gridhull.read(substation("hv"), power_flow="ac", **LIMITS)
    assert not said(gridhull.read(substation("hv"), power_flow="ac"))
    assert not said(fixed.variant(power_flow="linear"))
    freed = gridhull.read(fixed.to_dict(), free_taps=True)
    assert "--free-taps" in said(fixed) and not said(freed)
    assert "--ac" in said(freed.variant(power_flow="linear"))


@pytest.mark.parametrize(("field", "value"), [("min_position", 10), ("position", 10), ("step", 0.4)])
def test_a_tap_changer_with_a_wrong_field_is_refused_there(field, value):
    document = gridhull.read(substation("hv")).to_dict()
    document["branches"][1]["tap_changer"][field] = value
    with pytest.raises(gridhull.InvalidInput) as refusal:
        gridhull.read(document)
    assert [fault.pointer for fault in refusal.value.faults] == [f"/branches/1/tap_changer/{field}"]


def test_a_closed_ring_needs_ac_and_holds_in_pandapower():
    net = pandapower.networks.create_cigre_network_mv("pv_wind")
    net.switch["closed"] = True
    with pytest.raises(gridhull.InvalidInput, match="--ac"):
        gridhull.read(net, kind="feeder")
    run_at_most_export(net, min_v_pu=0.9)
    document = gridhull.read(net, power_flow="ac").to_dict()
    del document["power_flow"]
    assert len(gridhull.read(document, power_flow="ac").to_dict()["branches"]) == 17


def test_a_curtailed_model_still_takes_a_price_and_a_power_factor():
    stored = gridhull.read(substation("hv"), curtail=True).to_dict()
    options = {"curtail": True, "curtail_cost_per_mwh": 50, "min_power_factor": 0.9}
    later, at_once = gridhull.read(stored, **options), gridhull.read(substation("hv"), **options)
    assert later.to_dict()["generators"] == at_once.to_dict()["generators"]


def test_units_scaled_to_nothing_are_named_as_the_cause_of_a_point():
    net = substation("hv")
    net.sgen["scaling"] = 0.0
    model = gridhull.read(net, curtail=True)
    assert any("`scaling` is 0" in warning for warning in model.warnings)
    with pytest.warns(gridhull.GridhullWarning, match="single point.*`scaling`"):
        gridhull.project(model)


def test_a_study_in_ac_meets_the_joint_optimum_and_proves_no_bound():
    result = gridhull.study(HIERARCHY, power_flow="ac", compare_joint=True)
    assert abs(result.above_joint) < 1e-3 and result.coordination.lower_bound is None
    checks = [each.ac_check for part in result.subsystems for each in part.dispatches if each.ac_check]
    assert checks and not any(check.violations for check in checks)
    assert not any(part.costs_more for part in result.subsystems)
    feeder = next(part for part in result.subsystems if part.area)
    for share, is_dearer in ((0.0009, False), (0.5, True)):
        dearer = feeder.model_copy(update={"dispatched_cost": feeder.cost + share * abs(feeder.cost)})
        assert dearer.costs_more == is_dearer
