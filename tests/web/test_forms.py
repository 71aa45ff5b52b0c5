"""Forms give what the API gives, and put each fault beside its cause."""

import json

import pytest

from app.web.forms import Form
from gridhull.cases import examples, load_case
from gridhull.models.kinds import parse_model
from tests.servers import ROOT

EXAMPLES = ROOT / "examples"
TWIN_LINES = examples.AREA | {
    "branches": [examples.AREA["branches"][0] | {"id": id_} for id_ in ("east, upper", "west")],
    "boundary": [{"bus": "2", "min_mw": -40, "max_mw": 40}],
}


def exports_of(visitor, region_id):
    exports = [vertex[0] for vertex in visitor.api.get(f"/v1/regions/{region_id}").json()["vertices"]]
    return pytest.approx([min(exports), max(exports)])


def variant_of(visitor, model_id, changes=()):
    path = f"/models/{model_id}/change"
    return visitor.submit(visitor.get(path), path, changes)


def projected(visitor, model_page, changes=()):
    return visitor.settled(visitor.submit(model_page, f"{model_page.path}/project", changes))


@pytest.mark.parametrize(
    ("typed", "value"),
    [("1.234", 1.234), (" 0,05 ", 0.05), ("−3", -3), ("1,250.5", 1250.5), ("1 250,5", 1250.5), ("1e3", 1000)]
    + [(doubtful, None) for doubtful in ("1,234", "nan", "inf", "5 MW", "1.2.3")],
)
def test_a_number_is_read_as_meant_or_refused(typed, value):
    form = Form([("x", typed)])
    assert form.document(numbers=["x"]) == {"x": value}
    assert [fault.pointer for fault in form.faults] == (["/x"] if value is None else [])


def test_an_upload_puts_faults_beside_the_option_or_the_file(visitor):
    files = {"coast.m": (EXAMPLES / "multi-area/coast.m").read_bytes()}
    page = visitor.post("/upload", {"boundary": "1, 99", "name": "kept"}, files)
    assert (page.status, page.invalid) == (422, [("boundary", 0)])
    assert "'99'" in page.text
    assert page.forms["/upload"]["name"] == ["kept"]
    assert visitor.post("/upload", {"load_scale": "half"}, files).invalid == [("load_scale", 0)]
    assert visitor.post("/upload").invalid == [("files", 0)]

    broken = examples.AREA | {"boundary": [{"bus": "9"}], "base_mva": -1}
    page = visitor.post("/upload", files={"a.json": json.dumps(broken)})
    assert ("files", 0) in page.invalid
    assert "/base_mva" in page.text
    assert visitor.api.get("/v1/models").json()["items"] == []


def test_several_files_are_stored_or_refused_one_by_one(visitor):
    files = {
        "feeder.json": json.dumps(examples.FEEDER),
        "region.json": json.dumps(examples.REGION).encode("utf-16"),
        "hub.lp": (EXAMPLES / "energy-hub/hub.lp").read_bytes(),
        "notes.txt": "nothing of use",
    }
    page = visitor.post("/upload", files=files)
    assert "3 of 4 files stored" in page.text
    assert "notes.txt The file's format is not known" in page.text
    visitor.settled(visitor.submit(page, "/models/project"))
    regions = visitor.api.get("/v1/regions").json()["items"]
    assert [visitor.get(f"/regions/{region['id']}").status for region in regions] == [200] * 3


def test_a_csv_table_gives_a_new_model_or_names_its_line(visitor):
    path = f"/models/{visitor.add_model(examples.FEEDER)}/tables"
    page = visitor.post(path, files={"ders.csv": examples.TABLE.replace("farm", "barn")})
    assert page.invalid == [("files", 0)]
    assert "ders.csv, line 2" in page.text
    page = visitor.post(path, files={"ders.csv": examples.TABLE})
    assert [unit["id"] for unit in visitor.document(page.id)["generators"]] == ["biogas", "solar"]
    page = visitor.post(path, {"name": "June"}, {"ders.csv": "id,bus,max_mw\nwind,farm,1\n"})
    assert visitor.document(page.id)["name"] == "June"
    assert "run for free: wind" in page.text
    assert visitor.post(path, {"name": "x" * 999}, {"ders.csv": examples.TABLE}).invalid == [("name", 0)]


def test_choices_of_one_name_are_told_apart_by_their_time(visitor):
    for name in ("twin", "twin", "single"):
        visitor.add_model(examples.AREA | {"name": name})
        region = visitor.api.post("/v1/regions", json=examples.REGION | {"name": name}).json()
    page = visitor.get("/studies/new", kind="tdcod")
    assert page.text.count("twin, added 20") == page.text.count("vertices), added 20") == 2
    assert "single, added" not in page.text
    assert visitor.get(f"/regions/{region['id']}").text.count("vertices), added 20") == 2


@pytest.mark.parametrize(
    "document",
    [
        load_case("rts24") | {"outages": "all"},
        load_case("ieee13") | {"root_v_pu": None},
        TWIN_LINES
        | {
            "outages": ["east, upper"],
            "scenarios": [
                {"name": "a ", "weight": 1 / 3, "buses": [{"id": "2", "load_mw": 7}]},
                {"name": "b", "generators": [{"id": "gas", "min_mw": 1, "max_mw": 80}]},
            ],
        },
    ],
    ids=["area", "feeder", "scenarios"],
)
def test_the_variant_form_sent_as_it_came_changes_only_the_name(visitor, document):
    page = variant_of(visitor, visitor.add_model(document), {"name": "copy"})
    assert parse_model(visitor.document(page.id)) == parse_model(document | {"name": "copy"})


def test_outages_and_emergency_ratings_narrow_the_region(visitor):
    # One 80 MW line must carry the 50 MW load and the export: 30 MW, or 34 MW at 105%.
    model_id = visitor.add_model(TWIN_LINES)
    for emergency, most in (("", 30), ("105", 34)):
        region = projected(
            visitor, variant_of(visitor, model_id, {"security": "all", "emergency": emergency})
        )
        assert "N-1: 2 outages" in region.text
        assert exports_of(visitor, region.id) == [-40, most]
    assert variant_of(visitor, model_id, {"security": "listed", "outages": "wets"}).invalid == [
        ("outages", 0)
    ]
    assert variant_of(visitor, model_id, {"outages": "west"}).invalid == [("security", 0)]


def test_scenarios_narrow_the_region_and_are_each_dispatched(visitor):
    model_id = visitor.add_model(examples.FEEDER)
    rows = {"scenarios.name": ["", "full", "dry"], "scenarios.load_scale": ["", "", "1,5"]}
    page = variant_of(visitor, model_id, rows | {"scenarios.generators": ["", "", "biogs = 2"]})
    assert page.invalid == [("scenarios.generators", 1)]
    region = projected(
        visitor, variant_of(visitor, model_id, rows | {"scenarios.generators": ["", "", "biogas=2"]})
    )
    assert "2 scenarios" in region.text
    assert exports_of(visitor, region.id) == [-1, 0.5]

    visitor.add_model(examples.AREA)
    form = visitor.get("/studies/new", region=region.id)
    coordination = visitor.settled(visitor.submit(form, "/studies", {"feeders.bus": "2"}))
    coordination = visitor.settled(visitor.post(f"{coordination.path}/dispatch"))
    assert "dry: Dispatched at 40.00 full: Dispatched at 30.00" in coordination.text
    visitor.post(f"{coordination.path}/dispatch")
    assert len(visitor.api.get("/v1/dispatches").json()["items"]) == 2


def test_a_vertex_of_a_pq_region_is_dispatched_and_checked(visitor):
    model = visitor.get(f"/models/{visitor.add_model(load_case('ieee13'))}")
    region = projected(visitor, model, {"coordinates": ["export_mw", "export_mvar"]})
    form = visitor.get(next(link for link in region.links if "/dispatch?" in link))
    page = visitor.settled(visitor.submit(form, form.path))
    result = visitor.api.get(f"/v1/dispatches/{page.id}").json()["result"]
    vertex = visitor.api.get(f"/v1/regions/{region.id}").json()["vertices"][0]
    assert [result["setpoint"][name] for name in ("export_mw", "export_mvar")] == pytest.approx(vertex)
    assert f"Losses {result['ac_check']['losses_mw']:.3f} MW" in page.text


def test_a_limit_that_the_ac_flow_breaks_is_named(visitor):
    # Without losses the far bus stands at exactly 0.95 p.u.
    cable = examples.FEEDER["branches"][0] | {"r_pu": (1 - 0.95**2) / 2 / 0.1, "x_pu": 0}
    model_id = visitor.add_model(examples.FEEDER | {"branches": [cable]})
    page = visitor.settled(visitor.post(f"/models/{model_id}/dispatch", {"setpoint/export_mw": "-1"}))
    assert "1 limit broken" in page.text
    assert "Bus farm min_v_pu 0.95 0.9486" in page.text


def test_a_coordination_marks_the_feeder_that_fails_its_ac_check(visitor):
    # Both import their whole load, which puts the weak one's far bus on its limit.
    weak = examples.FEEDER["branches"][0] | {"r_pu": 0.4875, "x_pu": 0}
    dear = examples.FEEDER["generators"][0] | {"cost": {"polynomial": [0, 99]}}
    regions = [
        visitor.project(examples.FEEDER | {"name": name, "generators": [dear]} | changes)["region_id"]
        for name, changes in (("strong", {}), ("weak", {"branches": [weak]}))
    ]
    visitor.add_model(examples.AREA)
    form = visitor.get("/studies/new", region=regions)
    coordination = visitor.settled(visitor.submit(form, "/studies", {"feeders.bus": ["2", "2"]}))
    text = visitor.settled(visitor.post(f"{coordination.path}/dispatch")).text
    assert text.count("Fails AC check") == 1
    assert "weak −1.000 30.00 0.00 Dispatched at 0.00 Fails AC check" in text


def test_a_region_offers_only_the_downloads_that_work(visitor):
    coordinates = [{"name": name} for name in "abcde"]
    region = {"coordinates": coordinates, "vertices": [[0] * 5, [1] * 5]}
    page = visitor.post("/upload", files={"region.json": json.dumps(region)})
    downloads = [link for link in page.links if "/download" in link]
    assert len(downloads) >= 5
    assert {visitor.http.get(link).status_code for link in downloads} == {200}


def test_a_setpoint_out_of_reach_offers_the_nearest(visitor):
    path = f"/models/{visitor.add_model(examples.FEEDER)}/dispatch"
    assert visitor.post(path).invalid == [("setpoint/export_mw", 0)]
    failed = visitor.settled(visitor.post(path, {"setpoint/export_mw": "5"}))
    assert "Generator biogas max_mw 3 6" in failed.text
    form = visitor.get(next(link for link in failed.links if "/dispatch?" in link))
    assert "Cost per hour 60.00" in visitor.settled(visitor.submit(form, path)).text


def test_a_linear_model_is_dispatched_by_its_variables(visitor):
    model_id = visitor.add_model(examples.LINEAR)
    page = visitor.settled(visitor.post(f"/models/{model_id}/dispatch", {"setpoint/export_mw": "-1.5"}))
    assert "Cost per hour 7.50" in page.text
    assert "wear 1.5" in page.text
    visitor.post(f"/models/{model_id}/delete")
    assert "a deleted model" in visitor.get(page.path).text


def test_a_coordination_form_marks_the_cell_and_keeps_the_rest(visitor):
    region_id = visitor.project(examples.AREA)["region_id"]
    form = visitor.get("/studies/new", region=[region_id, region_id])
    ties = {
        "ties.from_area": ["", "county", "county"],
        "ties.from_bus": ["", "1", "1"],
        "ties.to_area": ["", "county (2)", "county (2)"],
        "ties.to_bus": ["", "1", "2"],
    }
    page = visitor.submit(form, "/studies", ties)
    assert page.invalid == [("ties.to_bus", 1)]
    coordination = visitor.settled(visitor.submit(page, "/studies", {"ties.to_bus": ["1", "1"]}))
    assert "Total cost per hour 3,000.00" in coordination.text
    again = visitor.get(f"{coordination.path}/change").forms["/studies"]
    assert (again["areas.region_id"], again["ties.to_area"]) == ([region_id] * 2, ["county (2)"] * 2)


def test_a_file_cut_with_physical_ties_reaches_the_whole_networks_cost(visitor):
    files = {"whole.m": (EXAMPLES / "multi-area/interconnection.m").read_bytes()}
    # Left to themselves, the whole and its areas place different chords on the curved costs.
    chords = {"cost_segments": 4}
    whole = visitor.api.post(
        "/v1/models/import", params={"kind": "area"} | chords, content=files["whole.m"]
    ).json()["id"]
    optimum = visitor.job("dispatches", {"model_id": whole})["result"]["cost"]
    page = visitor.post("/upload", {"cut": "physical"} | chords, files)
    if page.path == "/upload":
        page = visitor.get(next(link for link in page.links if "draft=" in link))
    coordination = visitor.settled(visitor.submit(visitor.settled(page), "/studies"))
    assert "Physical ties" in coordination.text
    result = visitor.api.get(f"/v1/coordinations/{coordination.id}").json()["result"]
    assert result["total_cost"] == pytest.approx(optimum, rel=1e-4)


def test_refining_closes_the_gap(visitor):
    grid = visitor.add_model(examples.AREA)
    totals = []
    for options in ({}, {"max_vertices": 4}):
        region_id = visitor.project(load_case("ieee13"), **options)["region_id"]
        feeders = [{"name": name, "region_id": region_id, "bus": "2"} for name in "ab"]
        job = visitor.job(
            "coordinations", examples.TDCOD | {"transmission_model_id": grid, "feeders": feeders}
        )
        totals.append(f"Total cost per hour {job['result']['total_cost']:,.2f}")
    coordination = visitor.get(f"/studies/{job['id']}")
    assert totals[0] not in coordination.text
    form = visitor.settled(visitor.submit(coordination, f"{coordination.path}/refine"))
    assert totals[0] in visitor.settled(visitor.submit(form, "/studies")).text


def test_a_hierarchy_hands_its_setpoints_down(visitor):
    form = visitor.settled(visitor.post("/examples/hierarchy"))
    area = visitor.submit(form, "/studies")
    assert "Holds 2 feeders" in area.text
    page = visitor.settled(visitor.post(f"{area.path}/dispatch", {"setpoint/export_mw:1": "0"}))
    page = visitor.settled(visitor.post(f"{page.path}/dispatch"))
    feeders = visitor.api.get(f"/v1/dispatches/{page.id}").json()["result"]["feeders"]
    assert [f"{f['cost']:.2f} Dispatched at {f['cost']:.2f}" in page.text for f in feeders] == [True, True]


@pytest.mark.parametrize("name", ["scenarios", "secure", "physical", "feeders"])
def test_each_example_reaches_its_figures(visitor, name):
    page = visitor.settled(visitor.post(f"/examples/{name}"))
    if "/studies" in page.forms:
        page = visitor.settled(visitor.submit(page, "/studies"))
    assert 'class="plot"' in page.source
    for link in page.links:
        if "/download" in link and "html" not in link:
            assert visitor.http.get(link).headers["content-disposition"].startswith("attachment"), link


def test_four_hundred_feeders_fit_one_form(visitor):
    ids = [
        visitor.api.post("/v1/regions", json=examples.REGION | {"name": f"f{k}"}).json()["id"]
        for k in range(20)
    ]
    visitor.add_model(examples.AREA | {"buses": [{"id": "1"}, {"id": "2", "load_mw": 850}]})
    form = visitor.post("/studies/new", {"region": ids[::-1] * 20})
    form = visitor.submit(form, "/studies", {"turn": "feeders:all"})
    assert form.forms["/studies"]["feeders.region_id"] == [id_ for id_ in ids for _ in range(20)]
    coordination = visitor.settled(visitor.submit(form, "/studies", {"feeders.bus": ["2"] * 400}))
    # Each feeder exports 2 MW for 60, and gas covers the last 50 MW at 30.
    assert "Total cost per hour 25,500.00" in coordination.text
    assert "Subsystem 400 of 400" in visitor.get(f"{coordination.path}/subsystems/399").text


def test_changing_a_coordination_keeps_a_ties_rating(visitor):
    tie = examples.MACOD["ties"][0] | {"min_mw": None, "max_mw": None, "rating_mw": 12}
    job = visitor.job("coordinations", examples.MACOD | {"ties": [tie]})
    form = visitor.get(f"/studies/{job['id']}/change").forms["/studies"]
    assert [float(form[f"ties.{limit}"][0]) for limit in ("min_mw", "max_mw")] == [-12, 12]
