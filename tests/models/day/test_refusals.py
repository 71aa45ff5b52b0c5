"""What is said of a day that is wrong, or cannot be met."""

import pytest
from pytest import approx

from gridhull.errors import Infeasible, InvalidInput
from gridhull.models.kinds import parse_model
from tests.models.day.systems import battery, dispatched, line_day, traded
from tests.random_days import periods_of, random_area_day
from tests.random_systems import random_area


def one_period(document):
    return {name: value for name, value in document.items() if name != "periods" and value != []}


@pytest.mark.parametrize(
    ("document", "place", "words"),
    [
        (
            line_day(load_mw=[1, 2]),
            "/buses/1/load_mw",
            "load_mw of 'b' has 2 values, but the model has 3 periods",
        ),
        (line_day(load_mw=[1, "x", 2]), "/buses/1/load_mw/1", "number"),
        (line_day(load_mw=[1, None, 2]), "/buses/1/load_mw/1", "number"),
        (line_day([battery(drain_mw=[])]), "/storage/0/drain_mw", "of 'battery' has 0 values"),
        (line_day([battery(bus="c")]), "/storage/0/bus", "unknown bus 'c'"),
        (line_day([battery(charge_efficiency=95)]), "/storage/0/charge_efficiency", "1"),
        (line_day([battery(final_mwh=3)]), "/storage/0/final_mwh", "above its max_mwh 2"),
        (line_day([battery(min_mwh=[0, 3, 0])]), "/storage/0/min_mwh/1", "in period 2 (2026-06-21 01:00)"),
        (line_day([battery(min_power_factor=0.9)]), "/storage/0/min_power_factor", "not convex"),
        (
            line_day(generators=[{"cost": {"polynomial": [0, [1, 2]]}}]),
            "/generators/0/cost/polynomial/1",
            "2 values",
        ),
        (line_day(generators=[{"min_mw": 1, "max_mw": [2, 2, 0]}]), "/generators/0/min_mw", "in period 3"),
        (
            line_day(generators=[{"cost": {"points": [[0, 0], [1, []]]}}]),
            "/generators/0/cost/points/1/1",
            "0 values",
        ),
        (
            random_area_day(0) | {"feeders": [{"name": "f", "bus": "1", "region": None}]},
            "/feeders/0",
            "`region_id`",
        ),
        (line_day(count=2017), "/periods/count", "2016"),
        (line_day() | {"periods": periods_of(3) | {"start": "2026-06-21T00:00"}}, "/periods/start", "offset"),
        (line_day() | {"scenarios": [{"name": "calm"}]}, "/scenarios", "cannot have `scenarios`"),
        (random_area(0, 300) | {"periods": periods_of(2016)}, "/periods/count", "Use at most"),
        (
            line_day(
                generators=[{"min_mw": 0, "max_mw": 1, "cost": {"polynomial": [0, 1, 1], "segments": 1000}}],
                count=2016,
            )
            | {"polygon_sides": 360, "storage": [battery(id=k, rating_mva=1) for k in range(4)]},
            "/periods/count",
            "Use at most",
        ),
        (one_period(line_day([battery()])), "/storage", "needs `periods`"),
        (one_period(line_day(load_mw=[1, 2, 3])), "/buses/1/load_mw", "needs `periods`"),
        (
            one_period(line_day(generators=[{"ramp_up_mw_per_h": 1}])),
            "/generators/0/ramp_up_mw_per_h",
            "`periods`",
        ),
    ],
)
def test_a_fault_names_its_place(document, place, words):
    with pytest.raises(InvalidInput) as caught:
        parse_model(document)
    (fault,) = caught.value.faults
    assert fault.pointer == place
    assert words in fault.detail.replace(",016", "016")


@pytest.mark.parametrize(
    ("setpoint", "place"),
    [
        ({"export_mw": [0, 0]}, "/setpoint/export_mw"),
        ({"export_mw": [0, float("nan"), 0]}, "/setpoint/export_mw/1"),
        ({}, "/setpoint/export_mw"),
        ({"export_mw": 0, "cost": [1, 2, 3]}, "/setpoint/cost"),
    ],
)
def test_a_wrong_setpoint(setpoint, place):
    with pytest.raises(InvalidInput) as caught:
        dispatched(line_day([battery()]), **setpoint)
    assert [fault.pointer for fault in caught.value.faults] == [place]


def test_a_vehicle_that_leaves_too_soon():
    car = battery(
        id="car", max_charge_mw=[0.2, 0.2, 0], max_discharge_mw=0, initial_mwh=0, min_mwh=[0, 0.5, 0]
    )
    with pytest.raises(Infeasible, match=r"'car' cannot reach .* end of period 2 .* 0.1 MWh short") as caught:
        traded(line_day([car]), 10)
    (clash,) = caught.value.facts["conflict"]
    assert (clash["id"], clash["period"], clash["needs"]) == ("car", 1, approx(0.4))


@pytest.mark.parametrize("power_flow", ["linear", "ac"])
@pytest.mark.parametrize(("load_mw", "needs"), [([0.5, 2.5, 0.5], [1.5, 1.5]), ([1.8, 1.8, 0], [1.6, 1.3])])
def test_a_day_that_the_network_cannot_carry(load_mw, needs, power_flow):
    """First a period fails by itself. Then each could be met, but the store runs empty."""
    document = line_day([battery(final_mwh=0)], load_mw=load_mw, rating_mva=1) | {"power_flow": power_flow}
    with pytest.raises(
        Infeasible, match=r"branch 'ab' cannot keep to its rating_mva of 1 in period [12] \("
    ) as caught:
        traded(document, 10)
    first = caught.value.facts["conflict"][0]
    assert first["period"] in (0, 1)
    # The linear proof eases one period's limit. In AC all that are broken give alike.
    assert first["needs"] == approx(needs[power_flow == "ac"], rel=0.06)


def test_a_ramp_too_slow_for_the_load():
    area = random_area_day(0, buses=2, count=2, stores=0, ties=0)
    area["buses"] = [{"id": "0", "load_mw": [10, 40]}, {"id": "1"}]
    area["generators"] = [{"id": "coal", "bus": "0", "min_mw": 0, "max_mw": 50, "ramp_up_mw_per_h": 20}]
    with pytest.raises(
        Infeasible, match=r"'coal' cannot keep to its ramp_up_mw_per_h of 20 in period 2 .*at best 30"
    ):
        dispatched(area)


@pytest.mark.parametrize("power_flow", ["linear", "ac"])
def test_a_setpoint_out_of_reach_gives_one_within(power_flow):
    document = line_day([battery(final_mwh=0)]) | {"power_flow": power_flow}
    with pytest.raises(Infeasible, match="min_mwh of storage 'battery'") as caught:
        dispatched(document, export_mw=[0.8, 0.8, 0])
    nearest = caught.value.facts["nearest_setpoint"]
    assert sum(nearest["export_mw"]) == approx(1, abs=0.01)
    assert dispatched(document, **nearest).storage[0].level_mwh[-1] == approx(0, abs=1e-3)
