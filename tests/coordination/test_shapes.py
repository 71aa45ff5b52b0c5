"""Small studies whose answers can be worked out on paper: odd regions and odd ties."""

from dataclasses import replace

import pytest

from gridhull.coordination.coordinate import coordinate
from gridhull.coordination.requests import parse_request
from gridhull.errors import Infeasible, InvalidInput, RegionsTooCoarse
from gridhull.models.kinds import parse_model
from gridhull.polytope.document import region_to_json
from tests.coordination.studies import (
    close,
    macod,
    macod_request,
    one_bus_area,
    random_macod,
    random_tdcod,
    tdcod_request,
    tie,
    uploaded,
)

CHEAP, DEAR = one_bus_area(100, 300, 10), one_bus_area(100, 300, 30)
GRID = parse_model(DEAR)


def flows(result):
    return [line.flow_mw for line in result.ties]


def test_a_congested_tie_splits_the_prices():
    result = macod({"n": CHEAP, "s": DEAR}, [tie("t", "s:1", "n:1", 60, x_pu=0.1)]).project().coordinate()
    assert (result.total_cost, result.gap) == (close(160 * 10 + 40 * 30), close(0))
    assert [(s.setpoint, s.cost, s.prices) for s in result.subsystems] == [
        ({"export_mw:1": close(60)}, close(1600), {"export_mw:1": close(10)}),
        ({"export_mw:1": close(-60)}, close(1200), {"export_mw:1": close(30)}),
    ]
    assert result.ties[0].model_dump() == {
        "id": "t",
        "flow_mw": -60,
        "loading": 1,
        "congestion_price": close(20),
    }


def test_parallel_ties_share_by_reactance():
    ties = [tie("a", "n:1", "s:1", 30, x_pu=0.1), tie("b", "n:1", "s:1", x_pu=0.3)]
    result = macod({"n": CHEAP, "s": DEAR}, ties).project().coordinate()
    assert flows(result) == close([30, 10])
    assert [(line.loading, line.congestion_price) for line in result.ties] == [
        (close(1), close(80 / 3)),
        (None, 0),
    ]


@pytest.mark.parametrize("line", [{}, {"x_pu": None}, {"x_pu": 0}])
def test_a_controllable_tie_ignores_angles_and_sends_nothing_in_circles(line):
    ties = [
        tie("ac", "n:1", "s:1", 30, x_pu=0.1),
        tie("dc", "n:1", "s:1", 500, **line),
        tie("dc2", "s:1", "n:1", 500),
    ]
    ac, dc, back = flows(macod({"n": CHEAP, "s": DEAR}, ties).project().coordinate())
    assert (ac, dc - back, abs(dc) + abs(back)) == close((30, 70, 70))


def test_islands_and_lone_areas_balance_on_their_own():
    areas = {
        "n": CHEAP,
        "s": DEAR,
        "e": DEAR,
        "w": one_bus_area(0, 300, 20),
        "x": CHEAP,
        "y": DEAR | {"boundary": []},
    }
    study = macod(areas, [tie("a", "n:1", "s:1", x_pu=0.1), tie("b", "e:1", "w:1", x_pu=0.1)]).project()
    result = study.coordinate()
    assert (result.total_cost, result.lower_bound, study.joint()) == close((2000 + 2000 + 1000 + 3000,) * 3)
    assert flows(result) == close([100, -100])
    study.dispatch(result)


@pytest.mark.parametrize("area", [DEAR, DEAR | {"boundary": []}])
def test_one_area_without_ties(area):
    result = macod({"n": area}, []).project().coordinate()
    assert (result.total_cost, result.lower_bound, result.ties) == (close(3000), close(3000), [])


@pytest.mark.parametrize("make", [random_macod, random_tdcod])
def test_the_order_of_coordinates_does_not_matter(make):
    study = make(1).project(tolerance=0.01)
    before = study.coordinate()
    for name, region in list(study.regions.items())[::2]:
        outer = replace(region.outer, A=region.outer.A[:, ::-1])
        study.regions[name] = replace(
            region, coordinates=region.coordinates[::-1], vertices=region.vertices[:, ::-1], outer=outer
        )
    after = study.coordinate()
    assert (after.total_cost, after.lower_bound) == close((before.total_cost, before.lower_bound))
    study.dispatch(after)


@pytest.mark.parametrize(
    ("study", "options", "extra"),
    [
        (random_macod(2), {"angles": True}, "angle_deg"),
        (random_tdcod(2), {"coordinates": ["export_mvar", "cost", "export_mw"]}, "export_mvar"),
    ],
)
def test_coordinates_that_the_network_ignores_are_free_but_still_set(study, options, extra):
    result = study.project(tolerance=0, **options).coordinate()
    assert (result.total_cost, result.lower_bound) == (close(study.oracle()),) * 2
    for subsystem in result.subsystems:
        assert [subsystem.prices[name] for name in subsystem.setpoint if name.startswith(extra)] == [0]
    study.dispatch(result)


def with_feeders(**regions):
    return coordinate(parse_request(tdcod_request(dict.fromkeys(regions, "1"))), regions, GRID)


def test_redundant_points_of_an_upload_change_nothing():
    corners = [[0, 0], [10, 100], [20, 500]]
    clutter = [
        [5, 50],
        [10, 100],
        [10, 400],
        [0, 500],
        [-1e-15, 500],
        [15, 450],
        [20 + 4e-15, 900],
        [20, 500],
    ]
    result = with_feeders(f=uploaded(["export_mw", "cost"], clutter + corners))
    assert (result.total_cost, result.lower_bound, result.gap) == (close(100 + 90 * 30), None, None)
    assert (result.subsystems[0].setpoint, result.subsystems[0].cost) == (
        {"export_mw": close(10)},
        close(100),
    )


def test_points_and_segments_are_ordinary_regions():
    point = uploaded(["export_mw", "cost"], [[-5, 7]], [[1, 0, -5], [-1, 0, 5], [0, 1, 7], [0, -1, -7]])
    segment = uploaded(
        ["export_mw", "cost"], [[0, 0], [8, 16]], [[2, -1, 0], [-2, 1, 0], [1, 2, 40], [-1, -2, 0]]
    )
    result = with_feeders(point=point, segment=segment)
    assert (result.total_cost, result.lower_bound) == (close(7 + 16 + 97 * 30),) * 2


def test_the_bound_comes_from_the_outer_rows_and_not_from_a_claim():
    region = uploaded(["export_mw", "cost"], [[0, 0], [1, 10]], [[10, -1, 0], [1, 0, 90], [-1, 0, 0]])
    result = with_feeders(f=replace(region, error=replace(region.error, bound=0.0), stopped_by="exact"))
    assert (result.total_cost, result.lower_bound) == close((10 + 99 * 30, 900 + 10 * 30))
    assert result.gap == close(1 - 1200 / 2980)


def test_equal_feeders_share_the_margin_within_their_ranges():
    region = uploaded(["export_mw", "cost"], [[0, 0], [40, 400]])
    result = with_feeders(a=region, b=region, c=region)
    exports = [s.setpoint["export_mw"] for s in result.subsystems]
    assert (sum(exports), [s.cost / 10 for s in result.subsystems]) == (close(100), close(exports))
    assert max(exports) <= 40
    assert result.total_cost == close(1000)


def test_printed_digits_do_not_make_a_fixed_exchange_infeasible():
    def fixed(mw):
        return uploaded(["export_mw:1", "cost"], [[mw, 5]], [[1, 0, mw], [-1, 0, -mw], [0, -1, -5]])

    request = parse_request(macod_request("ns", [tie("t", "n:1", "s:1")]))
    result = coordinate(request, {"n": fixed(100 / 3), "s": fixed(-33.3333333)})
    assert (result.total_cost, result.lower_bound, *flows(result)) == close((10, 10, 100 / 3))


def test_a_linear_model_can_stand_for_an_area():
    plant = {
        "kind": "linear",
        "variables": [{"name": "export_mw:p", "min": 0, "max": 50}],
        "coordinates": ["export_mw:p"],
        "cost": {"terms": {"export_mw:p": 4}, "constant": 9},
    }
    study = macod({"plant": plant, "s": DEAR}, [tie("t", "plant:p", "s:1", x_pu=0.1)]).project()
    assert (study.coordinate().total_cost, study.joint()) == close((209 + 1500,) * 2)


@pytest.mark.parametrize(
    ("outer", "bound"),
    [
        ([[10, -1, 0], [-1, 0, 0], [0, 1, 30]], 30 + 97 * 30),
        ([[10, -1, 0], [-10, 1, 0], [1, 10, 404], [-1, -10, 0]], 40 + 96 * 30),
        ([[10, -1, 0], [-1, 1e-13, 0], [1, -1e-13, 5], [0, 1, 500], [0, 0, 1]], 50 + 95 * 30),
        ([[10, -1, 0], [40, -1, 60], [99, -1, 9000], [-1, 0, 0], [1, 0, 9]], 20 + 98 * 30),
        ([[10, -1, 0]], 1000),
        ([[1, 0, 5], [-1, 0, 0]], None),
        ([], None),
    ],
    ids=["triangle", "segment", "nearly upright", "redundant", "half-plane", "no floor", "no rows"],
)
def test_any_outer_polygon_gives_its_own_optimum(outer, bound):
    result = with_feeders(f=uploaded(["export_mw", "cost"], [[0, 0], [1, 10]], outer))
    assert result.lower_bound == (bound and close(bound))


def grid_with_own_feeder(outer, capacity=300):
    """Its feeder is seen to offer 1 MW at 10."""
    region = region_to_json(uploaded(["export_mw", "cost"], [[0, 0], [1, 10]], outer))
    own = {"name": "own", "bus": "1", "region": region}
    return parse_model(one_bus_area(100, capacity, 30) | {"feeders": [own]})


def test_the_transmission_models_own_feeders_count_by_their_outer_regions():
    request = parse_request(tdcod_request({"f": "1"}))
    regions = {"f": uploaded(["export_mw", "cost"], [[0, 0]], [[1, 0, 0], [-1, 0, 0], [0, -1, 0]])}
    five_mw = [[10, -1, 0], [-1, 0, 0], [1, 0, 5], [0, 1, 50]]
    result = coordinate(request, regions, grid_with_own_feeder(five_mw))
    assert (result.total_cost, result.lower_bound) == close((10 + 99 * 30, 50 + 95 * 30))
    assert result.transmission.feeders[0].setpoint == {"export_mw": close(1)}
    assert coordinate(request, regions, grid_with_own_feeder(None)).lower_bound is None
    with pytest.raises(RegionsTooCoarse, match="'own'"):
        coordinate(request, regions, grid_with_own_feeder(five_mw, capacity=97))
    with pytest.raises(Infeasible, match="falls 2 MW short"):
        coordinate(request, regions, grid_with_own_feeder(five_mw, capacity=93))


@pytest.mark.parametrize(("start", "end", "flow"), [("n:1", "s:1", 60), ("s:1", "n:1", -60)])
def test_a_rating_limits_a_tie_both_ways(start, end, flow):
    (line,) = macod({"n": CHEAP, "s": DEAR}, [tie("t", start, end, rating_mw=60)]).project().coordinate().ties
    assert (line.flow_mw, line.loading) == (close(flow), close(1))


def test_a_rating_beside_other_limits_is_refused():
    study = macod({"n": CHEAP, "s": DEAR}, [tie("t", "n:1", "s:1", 50, rating_mw=60)]).project()
    with pytest.raises(InvalidInput, match="/ties/0/rating_mw"):
        study.coordinate()
