"""A day in the pages."""

import json

import pytest

from app.web.forms import Form
from app.web.series import pasted
from gridhull.base.periods import Periods
from gridhull.cases.examples import AREA, CASE_FILE, DAY, DAY_REGION, FEEDER, MACOD
from tests.api.test_days import CHEAPEST, NET_COST, TABLES, assert_is_the_day_of_the_tables

PRICES = "10\r\n30\r\n15\r\n50"
GRID = AREA | {"periods": DAY["periods"], "buses": [{"id": "1"}, {"id": "2", "load_mw": [20, 60, 30, 70]}]}
GRID["generators"] = [AREA["generators"][0] | {"cost": {"points": [[0, 0], [40, 400], [90, 2900]]}}]


def result(visitor, collection, page):
    return visitor.api.get(f"/v1/{collection}/{page.id}").json()["result"]


def read(text, may_be_free=False):
    form = Form([("prices", text)])
    return pasted(form, "prices", "/prices", Periods(**DAY["periods"]), may_be_free), form.faults


@pytest.mark.parametrize(
    "text",
    [
        "1.125\r\n-2\r\n30\r\n1250.5\r\n",
        "1,125\n−2\n30\n1.250,5",
        "1.125\t-2\t30\t1,250.5",
        "1,125; -2; 30; 1 250,5",
        "[1.125, -2, 30, 1250.5]",
        "1.125,-2,30,1250.5",
        "1.125 -2 30 1250.5",
    ],
)
def test_values_are_read_as_people_paste_them(text):
    assert read(text) == ([1.125, -2, 30, 1250.5], [])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("1\n2\n3", "3 values for 4"),
        ("1\n\n3\n4", "value 2"),
        ("1 2 free 4", "value 3"),
        ("1,234", "ambiguous"),
    ],
)
def test_values_that_do_not_fit_are_refused(text, said):
    values, (fault,) = read(text)
    assert values is None
    assert said in fault.detail


def test_from_a_model_to_its_region_a_schedule_and_the_levels_of_its_stores(visitor):
    model = visitor.post("/upload", files={"day.json": json.dumps(DAY)})
    assert "4 × 360 min from 21 Jun 2026" in model.text
    region = visitor.settled(visitor.submit(model, f"{model.path}/project", {"prices": PRICES}))
    assert "Not every path inside the band can be met" in region.text
    downloads = [link for link in region.links if "/download" in link]
    assert [link.rpartition("=")[2] for link in downloads] == ["json", "csv", "lp", "html"]
    assert all(visitor.http.get(link).status_code == 200 for link in downloads)

    form = visitor.get(f"{region.path}/schedule")
    for wrong in ("", "1 2 3"):
        assert visitor.submit(form, form.path, {"prices": wrong}).invalid == [("prices", 0)]
    schedule = visitor.settled(visitor.submit(form, form.path, {"prices": PRICES}))
    assert result(visitor, "schedules", schedule)["net_cost"] == pytest.approx(NET_COST)

    action = f"{model.path}/dispatch"
    dispatch = visitor.settled(visitor.submit(visitor.submit(schedule, action), action))
    assert result(visitor, "dispatches", dispatch)["setpoint"]["export_mw"] == pytest.approx(CHEAPEST)
    assert "battery −0.500 to 0.500 0.000 to 3.000" in dispatch.text
    for page in (schedule, dispatch):
        for link in (link for link in page.links if "/download" in link):
            assert visitor.http.get(link).status_code == 200, link
    assert "Store levels" in visitor.http.get(f"{dispatch.path}/download?format=html").text
    assert visitor.get("/jobs").text.count(DAY["name"]) == 3


def test_a_setpoint_out_of_reach_offers_the_nearest_and_keeps_what_was_free(visitor):
    action = f"/models/{visitor.add_model(DAY)}/dispatch"
    failed = visitor.settled(visitor.post(action, {"setpoint/export_mw": "0 99 free 0"}))
    assert "period 2" in failed.text
    met = visitor.settled(visitor.submit(visitor.submit(failed, action), action))
    found = result(visitor, "dispatches", met)
    assert (found["setpoint"]["export_mw"][1], found["prices"]["export_mw"][2]) == (pytest.approx(2.5), None)


def test_a_day_is_coordinated_refined_and_dispatched_and_its_owner_sees_its_own_part(visitor, stranger):
    own, single = (visitor.project(model)["region_id"] for model in (DAY, FEEDER))
    theirs = stranger.post("/upload", files={"region.json": json.dumps(DAY_REGION)}).id
    stranger.api.put(f"/v1/regions/{theirs}/readers/{visitor.organisation}").raise_for_status()
    assert visitor.get("/overlay", region=[own, single, theirs]).status == 200
    feeders = {"region_id": [own, single, theirs], "name": ["a", "b", "c"], "bus": ["2"] * 3}
    fields = {f"feeders.{name}": values for name, values in feeders.items()}
    fields |= {"kind": "tdcod", "transmission_model_id": visitor.add_model(GRID)}
    study = visitor.settled(visitor.post("/studies", fields))
    assert "Its model has one period" in study.text
    assert all(visitor.get(f"{study.path}/subsystems/{k}").status == 200 for k in range(3))

    form = visitor.settled(visitor.post(f"{study.path}/refine"))
    finer = visitor.settled(visitor.submit(form, "/studies"))
    before, after = (result(visitor, "coordinations", page)["total_cost"] for page in (study, finer))
    assert after <= before + 1e-6
    assert "1 of 1 dispatch succeeded" in visitor.settled(visitor.post(f"{finer.path}/dispatch")).text

    seen = result(stranger, "coordinations", study)
    assert (sorted(seen), [part["name"] for part in seen["subsystems"]]) == (["periods", "subsystems"], ["c"])
    assert stranger.get(study.path).status == stranger.get(f"{study.path}/subsystems/0").status == 200
    rows = stranger.http.get(f"{study.path}/download?table=setpoints").text.splitlines()
    assert [row.split(",")[2] for row in rows[1:]] == ["c"] * 4
    assert stranger.http.get(f"{study.path}/download?table=summary").status_code == 422


def test_editing_a_coordination_keeps_a_tie_s_limits_by_period(visitor):
    cheap = GRID | {"buses": [{"id": "1"}, {"id": "2"}]}
    ids = [visitor.project(model)["region_id"] for model in (cheap, GRID)]
    areas = [area | {"region_id": id_} for area, id_ in zip(MACOD["areas"], ids, strict=True)]
    ties = [MACOD["ties"][0] | {"max_mw": [None, 5, None, 7]}]
    job = visitor.job("coordinations", MACOD | {"areas": areas, "ties": ties})
    again = visitor.settled(visitor.submit(visitor.get(f"/studies/{job['id']}/change"), "/studies"))
    assert result(visitor, "coordinations", again)["ties"][0]["flow_mw"][1::2] == pytest.approx([5, 7])


def test_an_area_holds_a_day_s_region_and_hands_its_setpoint_down(visitor):
    feeder = {"feeders.region_id": visitor.project(DAY)["region_id"], "feeders.name": "f", "feeders.bus": "2"}
    area = visitor.post(
        "/studies", {"kind": "hierarchy", "transmission_model_id": visitor.add_model(GRID)} | feeder
    )
    dispatch = visitor.settled(visitor.post(f"{area.path}/dispatch", {"setpoint/export_mw:1": "0"}))
    assert "1 of 1 dispatch succeeded" in visitor.settled(visitor.post(f"{dispatch.path}/dispatch")).text


def test_a_variant_keeps_values_by_period_and_changes_a_store(visitor):
    unit = DAY["generators"][0] | {"max_mw": [3, 2, 1, 0]}
    form = visitor.get(
        f"/models/{visitor.add_model(DAY | {'generators': [unit], 'root_v_pu': [1, 1, 1.01, 1]})}/change"
    )
    assert "Scenarios" not in form.text
    assert visitor.submit(form, form.path, {"storage.max_mwh": "1; 2"}).invalid == [("storage.max_mwh", 0)]
    changed = visitor.document(visitor.submit(form, form.path, {"storage.max_mwh": "1; 2; none; 4"}).id)
    assert (changed["generators"][0]["max_mw"], changed["root_v_pu"]) == (unit["max_mw"], [1, 1, 1.01, 1])
    assert changed["storage"][0]["max_mwh"] == [1, 2, None, 4]


@pytest.mark.parametrize("model", [FEEDER, DAY])
def test_a_variant_frees_and_holds_the_taps_of_a_feeder_in_ac(visitor, model):
    tap = {"position": 0, "min_position": -2, "max_position": 2, "step": 0.01}
    tapped = model | {"branches": [model["branches"][0] | {"tap_changer": tap}]}
    assert "Free the tap" not in visitor.get(f"/models/{visitor.add_model(tapped)}/change").text
    id_ = visitor.add_model(tapped | {"power_flow": "ac"})
    for tick in ("true", ""):
        form = visitor.get(f"/models/{id_}/change")
        assert ("free_taps" in form.forms[form.path]) == (not tick)
        id_ = visitor.submit(form, form.path, {"free_taps": tick}).id
        assert visitor.document(id_)["branches"][0]["tap_changer"] == tap | {"free": bool(tick)}


def test_a_grid_and_its_tables_are_uploaded_together_or_one_after_the_other(visitor):
    grid, times = {"hamlet.m": CASE_FILE}, {"time_zone": "Europe/Berlin"}
    together = visitor.post("/upload", times, grid | TABLES)
    bare = visitor.post("/upload", files=grid)
    assert visitor.post(f"{bare.path}/tables", {"time_zone": "Mars"}, TABLES).invalid == [("time_zone", 0)]
    for page in (together, visitor.post(f"{bare.path}/tables", times, TABLES)):
        assert_is_the_day_of_the_tables(visitor.document(page.id))
    assert visitor.post("/upload", files=grid | {"other.m": CASE_FILE} | TABLES).invalid == [("files", 0)]
    assert "empty" in visitor.post("/upload", files=grid | {"profiles.csv": ""}).text


def test_uploaded_prices_are_laid_on_the_periods_and_a_guessed_zone_needs_consent(visitor):
    action = f"/models/{visitor.add_model(DAY)}/schedule"
    rows = "".join(f"2026-06-21 {6 * k:02}:00;{p}\n" for k, p in enumerate(["0,01", "0,03", "0,015", "0,05"]))
    table = {"prices.csv": f"time;price (EUR/kWh)\n{rows}"}
    assert visitor.post(action, files=table).invalid == [("accept", 0)]
    for wrong in (None, {"prices.csv": ""}, {"prices.csv": table["prices.csv"].replace("06-21", "06-22")}):
        assert visitor.post(action, {"accept": "true"}, wrong).invalid == [("files", 0)]
    for consent in ({"accept": "true"}, {"time_zone": "UTC"}):
        schedule = visitor.settled(visitor.post(action, consent, table))
        assert result(visitor, "schedules", schedule)["net_cost"] == pytest.approx(NET_COST)
        assert "Store levels" in schedule.text
