"""What a coordination of days refuses, and how it explains a day that cannot balance."""

from dataclasses import replace

import numpy as np
import pytest

from gridhull.coordination.coordinate import coordinate
from gridhull.errors import Infeasible, InvalidInput, RegionsTooCoarse
from tests import day_oracle
from tests.coordination.days import DayStudy
from tests.random_days import periods_of

PERIODS = periods_of(3, 30)
GAS = {"id": "gas", "bus": "a", "min_mw": 0, "max_mw": 10, "cost": {"polynomial": [0, 50]}}
BATTERY = {
    "id": "battery",
    "bus": "a",
    "max_charge_mw": 4,
    "max_discharge_mw": 4,
    "max_mwh": 2,
    "initial_mwh": 0,
}


def area(load_mw, **tables):
    network = {
        "buses": [{"id": "a", "load_mw": load_mw}],
        "boundary": [{"bus": "a", "min_mw": -20, "max_mw": 20}],
    }
    return {"kind": "area", "periods": PERIODS} | network | tables


def town(load_mw, **tables):
    feeder = {"kind": "feeder", "periods": PERIODS, "base_mva": 1, "root": "a"}
    return feeder | {"buses": [{"id": "a", "load_mw": load_mw}]} | tables


def two_areas(south=None, **limits):
    tie = {"id": "link", "from_area": "north", "from_bus": "a", "to_area": "south", "to_bus": "a"}
    return DayStudy({"north": area(0, generators=[GAS]), "south": south or area([1, 5, 2])}, [tie | limits])


def refusal(study):
    with pytest.raises(InvalidInput) as refused:
        study.coordinate()
    (fault,) = refused.value.faults
    return str(fault)


@pytest.mark.parametrize("change", [{"minutes": 15}, {"start": "2026-06-22T00:00:00Z"}])
def test_periods_that_differ_are_named(change):
    said = refusal(two_areas(area([1, 5, 2], periods=PERIODS | change)))
    assert said.startswith("/areas/1/region_id: 'south' has 3 periods of")
    assert "but 'north' has 3 periods of 30 minutes from 2026-06-21T00:00:00Z" in said


def test_the_same_instants_in_another_time_zone_are_the_same_periods():
    south = area([1, 5, 2], periods=PERIODS | {"start": "2026-06-21T02:00:00+02:00"})
    assert two_areas(south).coordinate().total_cost == pytest.approx(8 * 50 / 2)


@pytest.mark.parametrize(
    ("limits", "said"),
    [
        ({"rating_mw": [9, 9]}, "/ties/0/rating_mw: has 2 values, but there are 3 periods"),
        ({"min_mw": [0, 7, 0], "max_mw": 6}, "/ties/0/min_mw: 7 is above max_mw (6) in period 2"),
    ],
)
def test_a_ties_lists_are_checked(limits, said):
    assert refusal(two_areas(**limits)).startswith(said)


def test_a_list_needs_a_day():
    study = two_areas(rating_mw=[9, 9, 9])
    study.documents = {name: day_oracle.period_of(each, 0) for name, each in study.documents.items()}
    assert refusal(study).startswith("/ties/0/rating_mw: is a list by period, but no area has `periods`")


def test_a_tie_that_is_too_narrow_in_one_period():
    with pytest.raises(Infeasible) as failed:
        two_areas(max_mw=[None, 3.5, 9]).coordinate()
    assert "'south' falls 1.5 MW short of supply at bus 'a' in period 2 (2026-06-21 00:30)" in str(
        failed.value
    )
    shortfall = {"subsystems": ["south"], "bus": "a", "period": 1, "mw": pytest.approx(1.5)}
    assert failed.value.facts["shortfalls"] == [shortfall]
    assert failed.value.facts["ties"] == [{"id": "link", "period": 1, "mw": pytest.approx(1.5)}]


def test_a_feeder_that_the_grid_cannot_supply():
    study = DayStudy({"town": town([1, 2, 13])}, transmission=area(0, generators=[GAS]), buses=["a"])
    with pytest.raises(Infeasible, match=r"'town' falls 3 MW short of supply at bus 'a' in period 3"):
        study.coordinate()


def test_a_store_that_is_too_small_is_proven_so():
    """It has the power for each period, and the energy for only one of them."""
    feeder = town([0, 14, 14], storage=[BATTERY])
    study = DayStudy({"town": feeder}, transmission=area(0, generators=[GAS]), buses=["a"])
    assert study.oracle() is None
    with pytest.raises(Infeasible) as failed:
        study.refine()
    assert sum(entry["mw"] for entry in failed.value.facts["shortfalls"]) == pytest.approx(4)


def test_a_store_that_is_too_dear_to_use_is_not_taken_for_one_that_is_too_small():
    feeder = town([0, 12, 12], storage=[BATTERY | {"cost_per_mwh": 1e5}])
    study = DayStudy({"town": feeder}, transmission=area(0, generators=[GAS]), buses=["a"])
    study.regions["town"] = study.regions["town"].with_plans([0])
    assert study.refine().result.total_cost == pytest.approx(study.oracle())


def test_the_hints_of_regions_that_are_too_coarse_cure_them():
    study = two_areas(area([1, 5, 2], storage=[BATTERY]), rating_mw=[9, 2, 9])
    study.regions["south"] = study.regions["south"].with_plans([0])
    with pytest.raises(
        RegionsTooCoarse, match=r"'south' falls 3 MW short of supply .* in period 2"
    ) as failed:
        study.coordinate()
    assert np.argmax(failed.value.facts["subsystems"][1]["prices"]["export_mw:a"]) == 1
    assert study.refine(rounds=1).result.total_cost == pytest.approx(study.oracle())


def test_a_limit_that_stands_for_none_costs_no_digits():
    north = area(0, generators=[GAS | {"max_mw": 1e9}], boundary=[{"bus": "a"}])
    study = two_areas(area([1.001, 5, 2], storage=[BATTERY]))
    study.documents["north"] = north
    result = study.coordinate()
    assert result.total_cost == pytest.approx(8.001 * 50 / 2, rel=1e-9)
    assert result.lower_bound <= result.total_cost


def test_an_outer_region_that_bounds_no_cost_gives_no_bound():
    study = two_areas()
    regions = study.regions | {"north": replace(study.regions["north"], outer=[])}
    assert coordinate(study.request, regions).lower_bound is None
