import pytest

from gridhull.cases import load_case
from gridhull.models.kinds import parse_model
from tests.random_systems import random_area, random_feeder

PRICE = {"polynomial": [0, 10]}


def warnings_of(document):
    return parse_model(document).warnings()


def test_sound_models_get_no_warning():
    bundled = [load_case(name) for name in ("rts24", "activsg200", "activsg500", "ieee13")]
    drawn = [make(seed, unusual=True) for make in (random_area, random_feeder) for seed in range(10)]
    assert [warnings_of(document) for document in bundled + drawn] == [[]] * 24


@pytest.mark.parametrize("rated", [True, False])
def test_a_generator_in_kw_is_questioned(rated):
    feeder = load_case("ieee13")
    feeder["generators"].append({"id": "pv", "bus": "675", "min_mw": 0, "max_mw": 500, "cost": PRICE})
    if not rated:
        feeder["branches"] = [branch | {"rating_mva": None} for branch in feeder["branches"]]
    (warning,) = warnings_of(feeder)
    assert ": generator 'pv' (500 MW). Are they in kW" in warning


def test_a_generator_without_a_floor_is_named():
    area = {
        "kind": "area",
        "buses": [{"id": "1"}],
        "generators": [{"id": "g", "bus": "1", "max_mw": 5, "cost": PRICE}],
    }
    (warning,) = warnings_of(area)
    assert "no min_mw" in warning
