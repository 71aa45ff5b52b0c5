import json
import math

import pandapower as pp
import pytest

from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from gridhull.models.variants import Variant, apply_variant
from gridhull.projection.options import ProjectionOptions
from gridhull.projection.project import project
from tests.formats.files import column, imported, refusal, sample, warning

pytestmark = pytest.mark.filterwarnings("ignore:::pandapower")


@pytest.fixture(scope="module")
def village():
    net = pp.create_empty_network()
    root, end = pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, root)
    pp.create_line_from_parameters(net, root, end, 1, 0.1, 0.1, 0, 1)
    pp.create_load(net, end, 1)
    pp.create_sgen(net, end, 2, q_mvar=0.1, sn_mva=2.5)
    pp.create_sgen(net, end, 1, sn_mva=0.001, controllable=True)
    pp.create_sgen(net, end, 0.5)
    pp.create_sgen(net, end, -0.25)
    pp.create_storage(net, end, -0.25, 1)
    pp.create_dcline(net, root, end, 0.5, 0, 0, 1, 1)
    return pp.to_json(net)


def stored(model):
    return model.model_dump_json(exclude_unset=True)


def reach(model, name="export_mw"):
    """The least and the greatest value of a coordinate."""
    vertices = project([model.program([name])], [name], ProjectionOptions(), name=model.name).vertices
    return vertices.min(), vertices.max()


def test_curtail_frees_generators_and_nothing_else(village):
    feeder = imported(village, curtail=True).model
    assert [g.id for g in feeder.generators if g.min_mw != g.max_mw] == ["sgen0", "sgen1", "sgen2"]
    assert reach(feeder) == pytest.approx((-1, 2.5))
    assert reach(imported(village).model) == pytest.approx((2.5, 2.5))


def test_a_saved_model_takes_the_options_as_its_file_does(village):
    options = {"curtail": True, "curtail_cost_per_mwh": 80, "min_v_pu": 0.9, "max_v_pu": 1.1}
    direct, later = imported(village, **options), imported(stored(imported(village).model), **options)
    assert direct.model.model_dump(exclude={"notes"}) == later.model.model_dump(exclude={"notes"})
    assert sorted(direct.warnings) == sorted(later.warnings)
    assert [(bus.min_v_pu, bus.max_v_pu) for bus in direct.model.buses] == [(None, None), (0.9, 1.1)]


def test_what_is_not_produced_costs_from_what_is_available(village):
    feeder = imported(village, curtail=True, curtail_cost_per_mwh=80).model
    assert [dispatch(feeder, {"export_mw": mw}).cost for mw in (2.5, 1)] == pytest.approx([0, 120])
    cloudy = apply_variant(feeder, Variant(generators=[{"id": "sgen0", "max_mw": 1}]))
    assert dispatch(cloudy, {"export_mw": 1}).cost == pytest.approx(40)


@pytest.mark.parametrize(("cost", "at_1_mw"), [({"polynomial": [5, 10]}, 15), ({"points": [[4, 45]]}, 45)])
def test_the_cost_of_curtailment_goes_on_top_of_a_units_own(cost, at_1_mw):
    unit = {"id": "g", "bus": "1", "min_mw": 4, "max_mw": 4, "cost": cost}
    windy = {"name": "windy", "generators": [{"id": "g", "min_mw": 4, "max_mw": 4}]}
    area = {"kind": "area", "buses": [{"id": "1", "load_mw": 1}], "generators": [unit], "scenarios": [windy]}
    model = imported(json.dumps(area), curtail=True, curtail_cost_per_mwh=30).model
    assert dispatch(model.in_scenario("windy"), {}).cost == pytest.approx(at_1_mw + 90)


def test_reactive_power_is_free_within_the_power_factor_and_the_rating(village):
    result = imported(village, min_power_factor=0.9)
    ratings = column(result.model.generators, "rating_mva")
    assert [ratings[id_] for id_ in ("sgen0", "sgen1", "sgen2")] == [2.5, 1, None]
    most = 2.5 * math.tan(math.acos(0.9))  # The unit that runs at its rating has none to give.
    assert reach(result.model, "export_mvar") == pytest.approx((-most, most))
    assert warning(result, "below their output").endswith(": sgen1.")
    assert warning(result, "no MVA rating").endswith(": sgen2.")
    assert warning(imported(village, curtail=True), "keep their reactive power").endswith(": sgen0.")


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("feeder.m", {"curtail_cost_per_mwh": 5}, "no effect without `curtail`"),
        ("feeder.m", {"min_v_pu": 1.1, "max_v_pu": 0.9}, "must not be above `max_v_pu`"),
        ("feeder.m", {"min_v_pu": 0.9, "kind": "area"}, "applies to the kind 'feeder'"),
        ("depot.lp", {"curtail": True}, "applies to the kind 'area' or 'feeder'"),
    ],
)
def test_an_option_that_cannot_work_is_refused(name, options, said):
    assert said in refusal(sample(name), **options)


def test_an_option_that_finds_no_unit_says_so():
    result = imported(sample("capacitor.m"), curtail=True, min_power_factor=0.9)
    assert sum("has no effect" in sentence for sentence in result.warnings) == 2


def test_warnings_stay_with_a_model_until_they_are_mended(village):
    result = imported(village)
    feeder = parse_model(json.loads(stored(result.model)))
    assert feeder.warnings() == result.warnings
    assert warning(result, "neither min_p_mw nor max_p_mw").endswith("(--curtail) frees them: sgen1.")
    changes = [{"id": "sgen0", "min_mw": 0}, {"id": "sgen1", "remove": True}]
    after = apply_variant(
        feeder, Variant(generators=changes, buses=[{"id": "1", "max_v_pu": 1.1}])
    ).warnings()
    assert [each.rpartition(": ")[2] for each in after if "frees them" in each] == ["sgen2.", "storage0."]
    assert ["no voltage limits" in " ".join(each) for each in (result.warnings, after)] == [True, False]
    assert warning(result, "DC lines") in after


def test_whatever_scales_the_load_leaves_a_capacitor_alone():
    feeder = imported(sample("capacitor.m")).model
    for model in (
        imported(sample("capacitor.m"), load_scale=0.2).model,
        apply_variant(feeder, Variant(load_scale=0.2)),
        apply_variant(feeder, Variant(scenarios=[{"name": "low", "load_scale": 0.2}])),
    ):
        assert reach(model) == pytest.approx((-0.2, 0.805))


@pytest.mark.parametrize("options", [{}, {"boundary": ["1"]}])
def test_a_distribution_grid_does_not_become_an_area_unseen(options):
    said = warning(imported(sample("ring.m"), **options), "20 kV grid is read as a DC area")
    assert "no voltage limits" in said and "--ac" in said
    assert not any("DC area" in each for each in imported(sample("ring.m"), kind="area").warnings)
    assert not any("DC area" in each for each in imported(sample("areas.m")).warnings)
