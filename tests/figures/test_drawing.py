"""What a figure shows, against answers worked out another way."""

import json
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from gridhull.cases import examples, large_feeder, load_case
from gridhull.coordination.requests import parse_request
from gridhull.coordination.results import CoordinationResult
from gridhull.errors import InvalidInput
from gridhull.figures.curves import merit_order, price_figure
from gridhull.figures.diagrams import coordination_diagram
from gridhull.figures.facts import percent
from gridhull.figures.panels import dispatch_panels, region_panels
from gridhull.figures.placement import place
from gridhull.figures.regions import region_figure
from gridhull.figures.results import generator_figure
from gridhull.figures.shapes import solid
from gridhull.figures.style import number, script_json
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from gridhull.models.problems.projection import project_model
from gridhull.polytope.document import parse_region
from gridhull.projection.options import ProjectionOptions


def region_of(vertices, names):
    return parse_region({"coordinates": [{"name": name} for name in names], "vertices": vertices})


def trace(figure, name):
    return next(each for each in figure["data"] if each.get("name") == name)


@pytest.fixture(scope="module")
def feeder():
    return parse_model(load_case("ieee13"))


@pytest.mark.parametrize("seed", range(40))
def test_a_drawn_shape_reaches_as_far_as_its_region_in_every_direction(seed):
    """Points, segments and flat solids too, in units that differ by many orders."""
    rng = np.random.default_rng(seed)
    size = 1 + seed % 5
    rank, scales = rng.integers(0, size + 1), 10.0 ** rng.integers(-3, 7, size)
    points = (rng.normal(size=(30, rank)) @ rng.normal(size=(rank, size)) + rng.normal(size=size)) * scales
    names = [*(f"export_mw:{k}" for k in range(size - 1)), "cost"]
    view = [*range(min(size - 1, 2)), size - 1]
    panels = region_panels([region_of(points.tolist(), names)])
    assert json.loads(script_json(panels[0].figure)) == panels[0].figure

    shown = next(each for each in panels[0].figure["data"] if each.get("hoverinfo") == "text")
    drawn = np.array([shown[letter] for letter in "xyz"[: len(view)]], dtype=float).T
    directions = rng.normal(size=(len(view), 50)) / scales[view, None]
    assert np.nanmax(drawn @ directions, axis=0) == pytest.approx(
        (points[:, view] @ directions).max(axis=0), abs=1e-5
    )


def test_a_cube_is_outlined_by_its_twelve_edges_alone():
    cube = solid(np.array([*product([0.0, 1.0], repeat=3), (0.5, 0.5, 0.5)]))
    assert len(cube.corners) == 8
    assert np.abs(np.diff(cube.corners[cube.edges], axis=1)).sum(axis=2).ravel().tolist() == [1.0] * 12


def test_a_view_that_a_region_lacks_is_refused():
    region = region_of([[0, 0], [1, 1]], ["export_mw", "cost"])
    with pytest.raises(InvalidInput, match=r"no coordinate 'export_mv'.*'export_mw'"):
        region_figure([region], ["export_mv"])
    with pytest.raises(InvalidInput, match="no coordinate in common"):
        region_figure([region, region_of([[0]], ["heat"])])


def test_each_step_of_the_price_curve_is_a_dispatchs_marginal_cost(feeder):
    steps = price_figure([project_model(feeder, ProjectionOptions())], "export_mw")["data"][0]
    middles = np.reshape(steps["x"], (-1, 2)).mean(axis=1)
    prices = [dispatch(feeder, {"export_mw": export}).prices["export_mw"] for export in middles]
    assert len(prices) > 10
    assert steps["y"][::2] == pytest.approx(prices, rel=1e-5)


def test_the_curve_without_the_network_is_the_least_cost_of_the_generators_alone(feeder):
    steps = np.vstack([np.diff(unit.cost.points, axis=0) for unit in feeder.generators])
    load, curve = sum(bus.load_mw for bus in feeder.buses), merit_order(feeder)
    for export in np.linspace(-load, steps[:, 0].sum() - load - 1e-5, 12):
        best = linprog(steps[:, 1], A_eq=[steps[:, 0]], b_eq=[export + load], bounds=(0, 1))
        assert np.interp(export, *curve.T) == pytest.approx(best.fun, abs=1e-4)


@pytest.mark.parametrize(("ends", "flow"), [("ns", 40), ("sn", -40)])
def test_an_arrow_points_from_the_exporter_whichever_way_the_tie_is_listed(ends, flow):
    tie = {"id": "t", "from_area": ends[0], "from_bus": "1", "to_area": ends[1], "to_bus": "1"}
    request = parse_request(
        {"kind": "macod", "areas": [{"name": n, "region_id": n} for n in "ns"], "ties": [tie]}
    )
    parts = [
        {"name": n, "setpoint": {"export_mw:1": mw}, "cost": 0, "prices": {}}
        for n, mw in (("n", 40), ("s", -40))
    ]
    ties = [{"id": "t", "flow_mw": flow, "loading": 1.0}]
    result = CoordinationResult(total_cost=0, lower_bound=0, seconds=0, subsystems=parts, ties=ties)
    figure = coordination_diagram(request, result)
    line, exporter, importer = (trace(figure, name) for name in ("Congested", "Exports", "Imports"))
    assert (exporter["text"], importer["text"]) == (["n"], ["s"])
    assert [line["x"][0], line["x"][-2]] == pytest.approx([*exporter["x"], *importer["x"]])


@pytest.mark.parametrize("count", [1, 2, 3, 30, 700])
def test_no_two_nodes_share_a_place(count):
    rng = np.random.default_rng(count)
    points = place(count, [(k, rng.integers(k)) for k in range(1, count) if rng.random() < 0.9])
    assert np.isfinite(points).all()
    assert len(np.unique(points.round(6), axis=0)) == count


def test_a_dispatch_shows_its_scenarios_limits_and_both_voltage_profiles():
    dry = {"name": "dry", "generators": [{"id": "biogas", "max_mw": 2}]}
    model = parse_model(examples.FEEDER | {"scenarios": [dry]})
    panels = {p.title: p.figure for p in dispatch_panels(dispatch(model, {"export_mw": 1}, "dry"), model)}
    assert trace(panels["Generator outputs"], "Upper limit")["x"] == [2]
    planned, true = (each["y"][-2] for each in panels["Voltage profile"]["data"][:2])
    # 0.1 p.u. flows back to the root over r = 0.01, at whatever reactive power the dispatch chose.
    mvar = dispatch(model, {"export_mw": 1}, "dry").generators[0].mvar
    assert planned**2 == pytest.approx(1 + 2 * (0.01 * 0.1 + 0.02 * mvar / 10))
    assert planned - 0.01 < true < planned


def test_a_large_feeders_profile_keeps_its_extreme_voltages():
    model = parse_model(large_feeder(20))
    result = dispatch(model, {"export_mw": 0})
    shown = [v for v in dispatch_panels(result, model)[0].figure["data"][0]["y"] if v is not None]
    voltages = [bus.v_pu for bus in result.buses]
    assert (len(shown), min(shown), max(shown)) == (10, min(voltages), max(voltages))


def test_numbers_keep_their_digits_and_lose_the_noise():
    values = [0.00012345, -3e-12, 1234567.8, -1.5, 99.996]
    assert [number(value) for value in values] == ["0.000123", "0", "1,234,568", "−1.5", "100"]
    assert [percent(share) for share in (0, 1e-9, 0.00123, 25, None)] == [
        "0%",
        "< 0.0001%",
        "0.123%",
        "2,500%",
        "unknown",
    ]


def test_bars_have_the_names_of_the_file():
    names = {"a": "North", "b": "Twin", "c": "Twin", "d": None}
    units = [{"id": id_, "name": name, "bus": "1", "min_mw": 1, "max_mw": 1} for id_, name in names.items()]
    model = parse_model({"kind": "area", "buses": [{"id": "1", "load_mw": 4}], "generators": units})
    labels = generator_figure(dispatch(model, {}))["layout"]["yaxis"]["ticktext"]
    assert labels == ["North", "Twin (b)", "Twin (c)", "d"]
