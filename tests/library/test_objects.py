"""Models, regions and results as Python objects."""

import inspect
import json
import pickle
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas
import pytest

import gridhull
from gridhull.base.schema import Document
from gridhull.formats.exports.tables import csv_files, tables_of_dispatch
from gridhull.models.problems.projection import project_model
from gridhull.models.results import DispatchResult

MARKUP = "<script>alert(1)</script>"


def test_a_region_prices_each_point_as_a_dispatch_does(village):
    region = gridhull.project(village, coordinates=("export_mw", "export_mvar", "cost"))
    inner = np.random.default_rng(0).dirichlet(np.full(len(region.vertices), 0.2), 8) @ region.vertices
    for point in [*inner, *region.vertices[:8]]:
        setpoint = {"export_mw": point[0], "export_mvar": point[1]}
        least = gridhull.dispatch(village, setpoint).cost
        assert region.cost_at(setpoint) == region.cost_at(point[:2]) == pytest.approx(least, abs=1e-5)
        assert region.contains(point) and not region.contains(setpoint | {"cost": least - 0.01})
    beyond = {"export_mw": region.vertices[:, 0].max() + 1e-4}
    assert not region.contains(beyond)
    with pytest.raises(gridhull.Infeasible, match="outside the region"):
        region.cost_at(beyond)


def test_what_is_saved_or_pickled_comes_back(village):
    region, study = gridhull.project(village), gridhull.study("study.toml")
    village.save("model.json"), region.save(Path("region.json")), study.save("results")
    assert gridhull.read("model.json").to_dict() == village.to_dict()
    for saved in ("region.json", region.to_dict()):
        assert gridhull.read_region(saved).to_dict() == region.to_dict()
    dispatched = study.subsystems[1].dispatches[0]
    for each in (village, region, study, study.coordination, dispatched):
        again = pickle.loads(pickle.dumps(each))
        assert (again.to_dict(), again._repr_html_()) == (each.to_dict(), each._repr_html_())
    for name, frame in dispatched.tables.items():
        written = pandas.read_csv(f"results/subsystem-2/{name}.csv")
        assert (list(written), len(written)) == (list(frame), len(frame))
    with pytest.raises(gridhull.InvalidInput, match="is not empty"):
        study.save("results")


def test_a_dataframe_is_read_as_its_file_is(village):
    frame = pandas.read_csv("ders.csv")
    for table in (frame, frame.set_index("id")):
        assert gridhull.read("village.m", tables=[table]).to_dict() == village.to_dict()


def test_warnings_stay_on_the_model_and_show_once():
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        model = gridhull.read("village.m")
        gridhull.project(model.variant(load_scale=0.9))
    *of_the_model, of_the_region, in_ac = (str(each.message) for each in shown)
    assert of_the_model == model.warnings
    assert "single point" in of_the_region
    assert "In an AC power flow at its setpoint" in in_ac
    assert {(each.category, each.filename) for each in shown} == {(gridhull.GridhullWarning, __file__)}
    mended = model.variant(generators=[{"id": "pv", "bus": 4, "min_mw": 0, "max_mw": 1}])
    assert ["no flexible" in " ".join(each.warnings) for each in (model, mended)] == [True, False]


def test_a_price_hint_extends_a_region_by_its_best_vertex():
    area = gridhull.read("bundled:rts24", boundary=[1], boundary_limit_mw=300, load_scale=0.77)
    coarse = gridhull.project(area, max_vertices=3)
    finer = gridhull.project(area, extend=coarse, price_hints=[{"export_mw:1": 15}])
    least = [(each.vertices @ [-15, 1]).min() for each in (coarse, finer, gridhull.project(area))]
    assert least[0] > least[1] == pytest.approx(least[2])


def test_a_study_that_misses_its_gap_warns():
    assert gridhull.study("study.toml", max_vertices=2, refine=True, compare_joint=True).above_joint < 1e-6
    with pytest.warns(gridhull.GridhullWarning, match="Only a subsystem with a model"):
        gridhull.project(gridhull.read("bundled:rts24", boundary=[1]), max_vertices=3).save("area.json")
        Path("ready.toml").write_text('[[areas]]\nname = "area"\nregion = "area.json"')
        gridhull.study("ready.toml", refine=True)


def test_a_study_warns_if_the_time_limit_may_have_raised_its_cost(monkeypatch):
    def cut_short(model, *arguments):
        return replace(project_model(model, *arguments), stopped_by="time_limit")

    monkeypatch.setattr("gridhull.studies.local.project_model", cut_short)
    with pytest.warns(gridhull.GridhullWarning, match="ended the projection of 'town', 'village', 'hamlet'"):
        assert gridhull.study("study.toml", max_vertices=2, compare_joint=True).above_joint > 1e-4
    with warnings.catch_warnings(record=True, action="always") as heard:
        assert gridhull.study("study.toml").coordination.gap < 1e-9
    assert not any("time limit" in str(each.message) for each in heard)


def test_an_angle_that_scenarios_must_share_is_warned_of():
    """The angle holds the line's flow, so the wind serves the load only if there is wind in both."""
    area = {
        "kind": "area",
        "buses": [{"id": "1"}, {"id": "2", "load_mw": 10}],
        "branches": [{"id": "line", "from_bus": "1", "to_bus": "2", "x_pu": 0.1}],
        "generators": [
            {"id": "wind", "bus": "1", "min_mw": 0, "max_mw": 10, "cost": {"polynomial": [0, 0]}},
            {"id": "gas", "bus": "2", "min_mw": 0, "max_mw": 10, "cost": {"polynomial": [0, 50]}},
        ],
        "boundary": [{"bus": bus, "min_mw": -5, "max_mw": 5} for bus in "12"],
        "scenarios": [{"name": "windy"}, {"name": "calm", "generators": [{"id": "wind", "max_mw": 0}]}],
    }
    Path("area.json").write_text(json.dumps(area))
    with warnings.catch_warnings(action="error"):
        plain = gridhull.project(gridhull.read(area))
    with pytest.warns(gridhull.GridhullWarning, match="keeps 'angle_deg:2' the same in every scenario"):
        held = gridhull.project(gridhull.read(area), angles=True)
    costs = [gridhull.coordinate(areas={"a": region}, ties=[]).total_cost for region in (plain, held)]
    assert costs == pytest.approx([250, 500])
    areas = [f'[[areas]]\nname = "{n}"\nmodel = "area.json"\ncoordinates = {held.coordinates}' for n in "ab"]
    ties = [f'[[ties]]\nfrom_area = "a"\nfrom_bus = {bus}\nto_area = "b"\nto_bus = {bus}' for bus in "12"]
    Path("twins.toml").write_text("\n".join(areas + ties))
    with pytest.warns(gridhull.GridhullWarning, match="[ab]: The region keeps 'angle_deg:2'"):
        twins = gridhull.study("twins.toml", compare_joint=True)
    assert (twins.joint_optimum, twins.total_cost) == pytest.approx((500, 1000))


def test_names_stay_text_in_a_notebook():
    unit = {"id": MARKUP, "bus": 4, "min_mw": 0, "max_mw": 1}
    model = gridhull.read("village.m").variant(name=MARKUP, generators=[unit])
    region = gridhull.project(model)
    result = gridhull.coordinate(
        transmission=gridhull.read("bundled:rts24"), feeders=[{"bus": 3, "region": region}]
    )
    for each in (model, region, result, gridhull.dispatch(model, result.subsystems[0].setpoint)):
        assert "<script" not in each._repr_html_() and "&lt;script" in each._repr_html_()


@pytest.mark.parametrize(
    ("call", "pointer", "words"),
    [
        (lambda m: gridhull.read("vilage.m"), "/model", "did you mean 'village.m'"),
        (lambda m: gridhull.read(3), "/model", "not a int"),
        (lambda m: gridhull.read("village.m", load_scal=2), "/load_scal", "did you mean 'load_scale'"),
        (lambda m: gridhull.project("village.m"), "/model", "gridhull.read"),
        (lambda m: gridhull.project(m, tolerance=-1), "/tolerance", "at least 0"),
        (lambda m: gridhull.project(m).contains({"export": 1}), "/point/export", "did you mean"),
        (lambda m: gridhull.project(m).contains(np.nan), "/point/export_mw", "finite"),
        (lambda m: gridhull.project(m).cost_at([1, 2, 3]), "/setpoint", "a number for each"),
        (lambda m: gridhull.project(m).save("region.txt"), "/path", "must end in"),
        (lambda m: gridhull.dispatch(m, {"export_mw": "1"}), "/setpoint/export_mw", "must be a number"),
        (lambda m: gridhull.dispatch(m, 1.0), "/setpoint", "must be an object"),
        (lambda m: gridhull.coordinate(areas={"a": m}), "/areas/0/region", "gridhull.project"),
        (lambda m: gridhull.coordinate(transmission=m), "", "with its `feeders`"),
        (lambda m: gridhull.study("study.toml", rounds=0), "/rounds", "at least 1"),
    ],
)
def test_bad_arguments_are_refused_at_their_place(village, call, pointer, words):
    with pytest.raises(gridhull.InvalidInput, match=words) as refused:
        call(village)
    assert refused.value.faults[0].pointer == pointer


def test_a_missing_package_gets_its_install_command(village, monkeypatch):
    region = gridhull.project(village)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(gridhull.MissingPackage, match="pip install pandas"):
        region.to_frame()


def test_a_new_list_of_records_becomes_a_table():
    class Store(Document):
        id: str
        mw: float

    class WithStores(DispatchResult):
        stores: list[Store]

    result = WithStores(cost=0, setpoint={}, prices={}, stores=[Store(id="a", mw=1)])
    assert tables_of_dispatch(result)["stores"] == (["id", "mw"], [["a", 1]])
    assert csv_files(tables_of_dispatch(result))["stores.csv"].startswith(b"id,mw")


def test_every_public_name_has_a_docstring():
    assert dir(gridhull) == sorted(gridhull.__all__)
    for name in gridhull.__all__:
        value = getattr(gridhull, name)
        members = [member for key, member in vars(value).items() if not key.startswith(("_", "model_"))]
        documented = [value, *(m for m in members if inspect.isfunction(m) or isinstance(m, property))]
        assert all(each.__doc__ for each in documented), name
