"""Feeders at the edge of what is allowed, and those without an operating point."""

import numpy as np
import pytest

from gridhull.errors import Infeasible
from gridhull.lp.solver import Solver
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from gridhull.models.problems.review import review
from tests.ac_oracle import flow_of, power_flow
from tests.ac_regions import P_Q, misses_of, region_of
from tests.models.ac.feeders import ieee13, line, meshed

NO_MVAR = {"min_mvar": 0, "max_mvar": 0}
UNIT = {"min_mw": 0, "max_mw": 2, "cost": {"points": [[0, 0], [1, 10]]}} | NO_MVAR


def warning_of(feeder, region):
    return " ".join(review(parse_model(feeder), region).warnings)


@pytest.mark.parametrize("coordinates", [None, P_Q, [*P_Q, "cost"], ["cost"]], ids=str)
def test_without_a_flexible_unit_the_region_is_the_power_flow(coordinates):
    export, region = power_flow(line(), {}).export, region_of(line(), coordinates)
    true = {"export_mw": export.real, "export_mvar": export.imag, "cost": 0}
    assert region.vertices.tolist() == [pytest.approx([true[name] for name in region.coordinates], abs=1e-7)]
    assert "not convex" not in warning_of(line(), region)


def test_a_single_bus_has_its_inverters_circle():
    feeder = line([{"bus": "a", "rating_mva": 2}]) | {"buses": [{"id": "a"}], "branches": []}
    vertices = region_of(feeder, P_Q).vertices
    assert len(vertices) > 20 and np.hypot(*vertices.T) == pytest.approx(2, abs=2e-3)


def test_a_rating_holds_a_unit_without_limits():
    feeder = line([{"cost": UNIT["cost"]}], rating_mva=1.5)
    region = region_of(feeder)
    assert region.vertices[:, 0].min() == pytest.approx(-1.5, abs=2e-3)
    assert misses_of(feeder, region, 2).are_within_targets


def test_the_user_is_told_of_the_voltage_limit_that_stands_in_for_none():
    model = parse_model(feeder := line([{"min_mw": 0, "max_mw": 0}]))
    assert any("0.7 to 1.3" in warning and "'b'" in warning for warning in model.warnings())
    most = region_of(feeder, ["export_mvar"]).vertices.max()
    result = dispatch(model, {"export_mw": None, "export_mvar": most})
    assert flow_of(feeder, result).v_pu.max() == pytest.approx(1.3, abs=1e-4)
    assert [
        (limit.id, limit.value) for limit in result.binding if "none is given" in (limit.context or "")
    ] == [("b", 1.3)]
    assert "dispatch takes the voltage" in result.warnings[0] and "bus 'b'" in result.warnings[0]
    assert "region takes the voltage" in warning_of(feeder, region_of(feeder, ["export_mvar"]))
    assert not warning_of(line([UNIT]), region_of(line([UNIT])))


def test_a_loop_without_impedance_is_one_bus():
    plain = line([UNIT])
    switches = [
        {"id": a + b, "from_bus": a, "to_bus": b, "r_pu": 0, "x_pu": 0} for a, b in ("bc", "cd", "db")
    ]
    feeder = plain | {
        "buses": [*plain["buses"], {"id": "c"}, {"id": "d"}],
        "branches": plain["branches"] + switches,
        "generators": [plain["generators"][0] | {"bus": "d"}],
    }
    region = region_of(feeder)
    assert np.ptp(region.vertices, axis=0) == pytest.approx(
        np.ptp(region_of(plain).vertices, axis=0), rel=1e-4
    )
    assert misses_of(feeder, region, 2).are_within_targets


def test_a_thin_bent_area_is_trimmed_and_the_user_is_told():
    feeder = meshed(1)
    feeder["generators"] = [unit | NO_MVAR for unit in feeder["generators"]]
    region = region_of(feeder, P_Q)
    assert misses_of(feeder, region, 2).are_within_targets
    assert "not convex" in warning_of(feeder, region)
    assert not warning_of(feeder, region_of(feeder))


def test_an_arc_holds_no_more_than_a_sliver():
    feeder = line([UNIT])
    region = region_of(feeder, P_Q)
    assert "of the true range of `export_mw`" in warning_of(feeder, region)
    for mw, mvar in [*region.vertices, region.vertices.mean(axis=0)]:
        export = flow_of(feeder, dispatch(parse_model(feeder), {"export_mw": mw, "export_mvar": mvar})).export
        assert export == pytest.approx(complex(mw, mvar), abs=1e-4)


def test_a_region_holds_in_every_scenario():
    scenarios = [{"name": "low", "load_scale": 0.7}, {"name": "high", "load_scale": 1.1, "weight": 3}]
    model, region = parse_model(feeder := ieee13(scenarios=scenarios)), region_of(ieee13(scenarios=scenarios))
    own = [
        region_of(model.in_scenario(each["name"]).model_dump(exclude_none=True)).vertices
        for each in scenarios
    ]
    ends = max(each[:, 0].min() for each in own), min(each[:, 0].max() for each in own)
    assert (region.vertices[:, 0].min(), region.vertices[:, 0].max()) == pytest.approx(ends, abs=2e-3)
    mw, cost = region.vertices[np.argsort(region.vertices[:, 1])[4]]
    results = [dispatch(model, {"export_mw": mw, "cost": cost}, each["name"]) for each in feeder["scenarios"]]
    assert np.dot([0.25, 0.75], [result.cost for result in results]) == pytest.approx(cost, abs=0.05)
    assert [result.ac_check.export_mw for result in results] == pytest.approx([mw, mw], abs=2e-3)


@pytest.mark.parametrize("solve", [region_of, lambda feeder: dispatch(parse_model(feeder), {"export_mw": 0})])
class TestWithoutAnOperatingPoint:
    def test_a_collapse_names_the_bus_and_the_share_of_the_load(self, solve):
        # At unity power factor a line carries at most 1 / (2·(r + |z|)), which is 7.725 MW.
        with pytest.raises(Infeasible, match=r"no AC power flow converges.*77\.3%.*bus 'b'"):
            solve(line(load_mw=10))

    def test_a_voltage_is_named_with_its_best_value(self, solve):
        feeder = line([UNIT], load_mw=5, buses=({}, {"min_v_pu": 0.95}))
        with pytest.raises(Infeasible, match=r"voltage at bus 'b' cannot reach 0\.95") as error:
            solve(feeder)
        best = power_flow(feeder, {"g0": 2}).v_pu[1]
        assert error.value.facts["conflict"][0]["needs"] == pytest.approx(best, abs=1e-5)

    def test_a_rating_is_named_with_its_least_flow(self, solve):
        feeder = line([UNIT], load_mw=4, rating_mva=1.5, rated_at_pu=[1, 1])
        with pytest.raises(Infeasible, match="branch 'ab' cannot keep") as error:
            solve(feeder)
        least = 1.5 * power_flow(feeder, {"g0": 2}).loadings.max()
        assert error.value.facts["conflict"][0]["needs"] == pytest.approx(least, abs=1e-4)


def test_a_setpoint_out_of_reach_names_the_nearest():
    most = region_of(ieee13()).vertices[:, 0].max()
    with pytest.raises(Infeasible, match="held back by") as error:
        dispatch(parse_model(ieee13()), {"export_mw": most + 0.1})
    assert error.value.facts["nearest_setpoint"]["export_mw"] == pytest.approx(most, abs=2e-3)


def test_the_linear_solver_refuses_nonlinear_rows():
    with pytest.raises(TypeError, match="nonlinear"):
        Solver(parse_model(line([UNIT])).program(["export_mw"]))
