import pytest

from gridhull.cases import large_feeder
from gridhull.errors import Infeasible, InvalidInput
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from tests import oracle
from tests.models.systems import assert_is_the_region_of, region_of, setpoints, two_buses
from tests.random_systems import random_area, random_feeder


def uncertain(document):
    bus, generator = document["buses"][2], document["generators"][0]
    available = {"id": generator["id"], "max_mw": 0.8 * generator["max_mw"]}
    scenarios = [
        {"name": "usual", "weight": 6},
        {
            "name": "light",
            "weight": 1,
            "load_scale": 0.95,
            "buses": [{"id": bus["id"], "load_mw": bus["load_mw"]}],
        },
        {"name": "dull", "weight": 3, "generators": [available]},
    ]
    return document | {"scenarios": scenarios}


@pytest.mark.parametrize(
    ("document", "coordinates"),
    [
        (random_area(1, unusual=True), None),
        (random_feeder(1, unusual=True), None),
        (random_feeder(2, unusual=True), ["export_mw", "export_mvar", "cost"]),
        (large_feeder(2), None),
    ],
)
def test_every_vertex_is_met_in_every_scenario_at_the_expected_cost(document, coordinates):
    document = uncertain(document)
    region, model = region_of(document, coordinates=coordinates), parse_model(document)
    assert_is_the_region_of(document, region, directions=8)
    for vertex in setpoints(region, 4):
        costs = [dispatch(model, vertex, name).cost for name in ("usual", "light", "dull")]
        expected = 0.6 * costs[0] + 0.1 * costs[1] + 0.3 * costs[2]
        assert expected == pytest.approx(vertex["cost"]) or vertex["cost"] == pytest.approx(
            oracle.cost_cap(document)
        )


def test_a_dispatch_is_that_of_its_scenario():
    document = uncertain(random_feeder(0))
    result = dispatch(parse_model(document), {"export_mw": 0}, "light")
    assert result.scenario == "light"
    assert result.cost == pytest.approx(
        oracle.least_cost(oracle.scenario_of(document, "light"), {"export_mw": 0})
    )
    for scenario, said in ((None, "'usual', 'light', 'dull'"), ("lihgt", "did you mean 'light'")):
        with pytest.raises(InvalidInput, match=said):
            dispatch(parse_model(document), {"export_mw": 0}, scenario)


def test_scenarios_that_share_no_setpoint_are_named():
    scenarios = [
        {"name": "calm", "generators": [{"id": "dear", "max_mw": 20}]},
        {"name": "storm", "generators": [{"id": "dear", "min_mw": 120}]},
    ]
    with pytest.raises(Infeasible, match="in scenario 'calm'") as caught:
        region_of(two_buses() | {"scenarios": scenarios})
    contexts = {limit["context"] for limit in caught.value.facts["conflict"]}
    assert contexts == {"in scenario 'calm'", "in scenario 'storm'"}
