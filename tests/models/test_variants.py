import pytest

from gridhull.base.schema import parse
from gridhull.cases import load_case, scaled
from gridhull.errors import InvalidInput
from gridhull.models.kinds import parse_model
from gridhull.models.variants import Variant, apply_variant
from tests.models.systems import two_buses


def varied(document, **changes):
    return apply_variant(parse_model(document), parse(Variant, changes))


def faults(document, **changes):
    with pytest.raises(InvalidInput) as caught:
        varied(document, **changes)
    return {fault.pointer: fault.detail for fault in caught.value.faults}


@pytest.mark.parametrize("name", ["rts24", "ieee13"])
def test_load_scale_multiplies_every_load(name):
    assert varied(load_case(name), load_scale=0.77) == parse_model(scaled(load_case(name), 0.77))


def test_entries_are_changed_added_and_removed_and_the_original_stays():
    model = parse_model(two_buses())
    variant = Variant(
        name="new",
        load_scale=2,
        buses=[{"id": "a", "load_mw": 5}, {"id": 3}],
        branches=[{"id": "ab", "rating_mw": None}, {"id": "b3", "from_bus": "b", "to_bus": 3, "x_pu": 1}],
        generators=[{"id": "cheap", "remove": True}],
        boundary=[{"bus": 3}],
        outages="all",
        scenarios=[{"name": "dry"}],
    )
    new = apply_variant(model, variant)
    assert [(bus.id, bus.load_mw) for bus in new.buses] == [("a", 5), ("b", 200), ("3", 0)]
    assert [(branch.x_pu, branch.rating_mw) for branch in new.branches] == [(0.1, None), (1, None)]
    assert [generator.id for generator in new.generators] == ["dear"]
    assert (new.name, new.boundary[0].bus, new.outages, new.scenarios[0].name) == ("new", "3", "all", "dry")
    assert model == parse_model(two_buses())
    assert apply_variant(model, variant) == new


def test_a_variant_that_is_written_out_in_full_changes_nothing_more():
    feeder = load_case("ieee13")
    assert varied(feeder, root_v_pu=None).root_v_pu is None
    assert varied(feeder, **Variant(load_scale=2).model_dump()) == varied(feeder, load_scale=2)
    assert varied(feeder, **Variant(root_v_pu=None).model_dump()).root_v_pu is None


def test_faults_point_into_the_variant():
    found = faults(
        load_case("rts24"),
        generators=[
            {"id": "g30", "max_mv": 1},
            {"max_mw": 1},
            {"id": "new"},
            {"id": "g30"},
            {"id": "x", "remove": True},
        ],
        branches=[{"id": "l20", "to_bus": "nowhere"}],
        boundary=[{"bus": 99}],
        root_v_pu=1.0,
    )
    assert set(found) == {
        "/generators/0/max_mv",
        "/generators/1/id",
        "/generators/2/bus",
        "/generators/3/id",
        "/generators/4/id",
        "/branches/0/to_bus",
        "/boundary/0/bus",
        "/root_v_pu",
    }
    assert "did you mean 'max_mw'" in found["/generators/0/max_mv"]


def test_a_fault_in_an_untouched_entry_names_its_place_in_the_model():
    assert (
        "/generators/0/bus: unknown bus 'a'" in faults(two_buses(), buses=[{"id": "a", "remove": True}])[""]
    )


def test_a_linear_model_varies_by_name():
    model = {"kind": "linear", "variables": [{"name": "x", "max": 1}], "constraints": [{"terms": {"x": 1}}]}
    new = varied(model, variables=[{"name": "x", "min": 0}], coordinates=["x"], cost={"terms": {"x": 2}})
    assert (new.variables[0].min, new.variables[0].max, new.cost.terms) == (0, 1, {"x": 2})
    assert set(faults(model, load_scale=2, buses=[{"id": 1}])) == {"/load_scale", "/buses"}
