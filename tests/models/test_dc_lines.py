"""Two buses that only a controllable line joins, so that each answer can be worked out by hand."""

import pytest

import gridhull

LINE = {"id": "link", "from_bus": "a", "to_bus": "b", "min_mw": 0, "max_mw": 10}
LINE |= {"efficiency": 0.8, "cost_per_mwh": 2}
AREA = {
    "kind": "area",
    "buses": [{"id": "a"}, {"id": "b", "load_mw": 4}],
    "generators": [
        {"id": "cheap", "bus": "a", "min_mw": 0, "max_mw": 50, "cost": {"polynomial": [0, 10]}},
        {"id": "dear", "bus": "b", "min_mw": 0, "max_mw": 5, "cost": {"polynomial": [0, 40]}},
    ],
    "dc_lines": [LINE],
    "boundary": [{"bus": "b"}],
}


def test_a_line_carries_power_at_its_loss_and_price(either_path):
    model = gridhull.read(AREA)
    region = gridhull.project(model)
    assert sorted(region.vertices.round(9).tolist()) == [[-4, 0], [-4, 720], [4, 120], [9, 320], [9, 720]]
    result = gridhull.dispatch(model, {"export_mw:b": 6})
    assert result.cost == pytest.approx(200)
    assert result.tables["dc_lines"].to_numpy().tolist() == [["link", pytest.approx(10), pytest.approx(1)]]
    (limit,) = (limit for limit in result.binding if limit.element == "dc_line")
    assert (limit.field, limit.price) == ("max_mw", pytest.approx(0.8 * 40 - 12))


def test_a_day_has_limits_by_period():
    periods = {"start": "2026-06-21T00:00:00Z", "minutes": 30, "count": 2}
    day = gridhull.read(AREA).variant(periods=periods, dc_lines=[{"id": "link", "max_mw": [10, 2.5]}])
    result = gridhull.dispatch(day, {"export_mw:b": 0})
    assert result.dc_lines[0].flow_mw == pytest.approx([5, 2.5])
    assert result.cost == pytest.approx((60 + 30 + 80) / 2)
    assert gridhull.project(day).cost_at({"export_mw:b": 0}) == pytest.approx(result.cost)


def test_a_line_with_losses_cannot_run_backwards():
    with pytest.raises(gridhull.InvalidInput, match=r"/dc_lines/0/efficiency: .*'link' can run backwards"):
        gridhull.read(AREA | {"dc_lines": [LINE | {"min_mw": -10}]})
