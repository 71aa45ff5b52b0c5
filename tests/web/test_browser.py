"""The pages in Chromium. Each test also fails on a console error, an alert or an outside request."""

import json
import re

import pytest
from playwright.sync_api import expect

from gridhull.cases import examples, load_case
from tests.servers import ROOT, embedded_deployment
from tests.web.browsing import HOSTILE, NARROW, chromium, drawn, fact, overflows, press, watched_page

# What Plotly itself would read as markup or as a template.
MARKUP = '<b>x</b> &amp; %{x} "'


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser, visitor, embedded_service):
    """Signed in, by keyboard."""
    with watched_page(browser, embedded_service.url) as watched:
        watched.goto("/")
        watched.get_by_label("Key").fill(visitor.key)
        watched.keyboard.press("Enter")
        expect(watched.get_by_role("button", name="Sign out")).to_be_visible()
        yield watched


def hover_label(plot, trace):
    plot.evaluate(f"plot => Plotly.Fx.hover(plot, [{{curveNumber: {trace}, pointNumber: 0}}])")
    return plot.locator(".hovertext").text_content()


def nameless_controls(page):
    return re.findall(
        r"- (?:button|link|textbox|combobox|checkbox)(?![ ]['\"]).*", page.locator("body").aria_snapshot()
    )


def test_from_an_empty_service_to_a_dispatched_coordination(browser, tmp_path):
    with (
        embedded_deployment(tmp_path, projection_workers=1) as deployment,
        watched_page(browser, deployment.url) as page,
    ):
        page.goto("/")
        page.get_by_role("button", name=re.compile("^Three areas")).click()
        press(page, "Coordinate")
        drawn(page)
        with deployment.client() as api:
            result = api.get(f"/v1/coordinations/{page.url.rpartition('/')[2]}").json()["result"]
        assert fact(page, "Total cost per hour") == f"{result['total_cost']:,.2f}"
        assert fact(page, "Proven gap") in ("0%", "< 0.0001%")
        expect(page.get_by_role("group", name="Areas and ties")).to_contain_text("Congested")
        for name in ("North", "East", "South"):
            expect(page.get_by_role("group", name=name)).to_contain_text("Setpoint")

        press(page, "Dispatch all")
        expect(page.get_by_role("status")).to_have_text("3 of 3 dispatches succeeded")
        page.get_by_role("link", name="Dispatched at").first.click()
        drawn(page)
        assert fact(page, "Cost per hour") == f"{result['subsystems'][0]['cost']:,.2f}"
        expect(page.get_by_role("group", name="Branch loading")).to_contain_text("Loading (% of limit)")


def test_a_refused_upload_keeps_its_file_and_a_good_one_shows_its_warnings(page):
    page.expected.add(422)
    case = (ROOT / "examples/multi-area/coast.m").read_text()
    page.goto("/upload")
    dropped = page.evaluate_handle(
        "text => { const d = new DataTransfer(); d.items.add(new File([text], 'coast.m')); return d }", case
    )
    page.dispatch_event(".drop", "drop", {"dataTransfer": dropped})
    boundary = page.get_by_label("Boundary buses")
    boundary.fill("99")
    press(page, "Upload")
    expect(boundary).to_have_accessible_description(re.compile("'99'"))
    expect(boundary).to_be_focused()

    boundary.fill("1")
    page.get_by_label("Limit at each").fill("50")
    page.get_by_label("Coordinates").fill("cost")
    press(page, "Upload")
    expect(page.locator(".notice")).to_contain_text(["Only a linear model keeps"])
    expect(page).to_have_url(re.compile(r"/models/\w+$"))
    press(page, "Project")
    drawn(page)
    expect(page.get_by_role("group", name="Marginal price")).to_contain_text("Export at bus 1 (MW)")


def test_a_running_projection_shows_progress_and_is_cancelled(page, visitor):
    page.goto(f"/models/{visitor.add_model(load_case('rts24'))}")
    page.get_by_label("Tolerance").fill("0")
    page.get_by_label("Time limit").fill("300")
    press(page, "Project")
    expect(page.locator("#progress")).to_contain_text("Error bound")
    press(page, "Cancel")
    expect(page.locator("#progress")).to_contain_text("Cancelled")
    assert [job["status"] for job in visitor.api.get("/v1/projections").json()["items"]] == ["cancelled"]


def test_a_solid_turns_by_keyboard_and_shows_any_pair(page):
    page.get_by_role("button", name="A P–Q region").click()
    drawn(page)
    solid = page.get_by_role("group", name="Region", exact=True)
    expect(solid.locator("canvas").first).to_be_visible()
    eye = "plot => plot.layout.scene.camera.eye.x"
    before = solid.evaluate(eye)
    solid.press("ArrowLeft")
    assert solid.evaluate(eye) != before

    page.get_by_label("Third axis").select_option("")
    press(page, "Show")
    expect(solid.locator(".ytitle")).to_have_text("Reactive export (Mvar)")


def test_rows_are_added_suggested_pasted_and_removed(page, visitor):
    region_id = visitor.project(examples.AREA)["region_id"]
    page.goto("/studies/new")
    press(page, "Add an area")
    for select in page.get_by_label("Region", exact=True).all():
        select.select_option(region_id)
    page.get_by_label("Remove this row").nth(2).click()
    suggested = "input => [...input.list.options].map(option => option.value)"
    area, bus = page.get_by_label("From area"), page.get_by_label("From bus")
    area.fill("county")
    assert area.evaluate(suggested) == ["county", "county (2)"]
    bus.focus()
    assert bus.evaluate(suggested) == ["1"]

    page.get_by_label("Tie", exact=True).evaluate(
        """(input, text) => {
            const clipboardData = new DataTransfer();
            clipboardData.setData("text", text);
            input.dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true}));
        }""",
        "".join(f"{id_}\tcounty\t1\tcounty (2)\t1\t0,05\t-40\t40\r\n" for id_ in ("upper", "lower")),
    )
    press(page, "Coordinate")
    expect(page.get_by_role("region", name="Ties").locator("tbody td:first-child")).to_have_text(
        ["upper", "lower"]
    )


def test_names_stay_text_and_every_page_fits_a_phone(page, visitor):
    def renamed(document, **names):
        text = json.dumps(document)
        for old, new in names.items():
            text = text.replace(f'"{old}"', json.dumps(new))
        return json.loads(text)

    feeder = renamed(examples.FEEDER, village=HOSTILE, farm=HOSTILE, biogas=MARKUP, cable=HOSTILE)
    first = visitor.project(feeder | {"scenarios": [{"name": HOSTILE}]})
    second = visitor.project(feeder | {"name": MARKUP + "W" * 200})
    grid = visitor.add_model(
        renamed(examples.AREA, county=HOSTILE, gas=HOSTILE, line=HOSTILE, **{"2": HOSTILE})
    )
    feeders = [{"name": HOSTILE, "region_id": first["region_id"], "bus": HOSTILE}]
    coordination = visitor.job(
        "coordinations", examples.TDCOD | {"transmission_model_id": grid, "feeders": feeders}
    )
    request = examples.DISPATCH | {"model_id": first["model_id"], "scenario": HOSTILE}
    dispatch = visitor.job("dispatches", request)
    failed = visitor.api.post("/v1/dispatches", json=request | {"setpoint": {"export_mw": 9}}).json()
    model, region = f"/models/{first['model_id']}", f"/regions/{first['region_id']}"

    page.set_viewport_size(NARROW)
    # By path: a figure, its trace to hover over, and the name that the label must then hold.
    hovers = {
        f"/overlay?region={first['region_id']}&region={second['region_id']}": ("2 regions", 0, HOSTILE),
        f"/studies/{coordination['id']}": ("Exports", 0, HOSTILE),
        f"/dispatches/{dispatch['id']}": ("Generator outputs", 1, MARKUP),
        region: ("Region", 0, HOSTILE),
    }
    plain = ["/", "/models", "/regions", "/studies", "/jobs", model, f"{model}/change", f"{model}/dispatch"]
    plain += [
        f"/models/{grid}/change",
        f"/studies/{coordination['id']}/change",
        f"/dispatches/{failed['id']}",
    ]
    for path in [*plain, *hovers]:
        page.goto(path)
        if path in hovers:
            title, trace, name = hovers[path]
            drawn(page)
            assert name in hover_label(page.get_by_role("group", name=title, exact=True), trace), path
        assert HOSTILE in page.locator("main").inner_text(), path
        assert page.locator("main script:not([type='application/json']), main b").count() == 0, path
        assert not overflows(page), path
        assert nameless_controls(page) == [], path

    expect(page.locator(".legendtext").first).to_have_text(HOSTILE)
    page.get_by_text("Download", exact=True).press("Enter")
    page.keyboard.press("Tab")
    with page.expect_download() as started:
        page.keyboard.press("Enter")
    assert started.value.suggested_filename == "script_alert_1_script.json"
    assert json.loads(started.value.path().read_text())["name"] == HOSTILE


def test_a_form_on_another_site_is_refused(page, visitor, embedded_service):
    page.expected.add(403)
    token = page.locator("[name=token]").first.input_value()
    page.goto("about:blank")
    page.set_content(
        f"<main><form method=post action='{embedded_service.url}/examples/feeder'>"
        f"<input name=token value={token}><button>Win</button></form></main>"
    )
    press(page, "Win")
    expect(page.get_by_role("alert")).to_contain_text("another site")
    assert visitor.api.get("/v1/models").json()["items"] == []


def test_a_form_still_works_after_it_gave_a_download(page):
    page.goto("/regions/example-region/offers")
    with page.expect_download():
        press(page, "Baseline as CSV")
    expect(page.locator("[aria-busy]")).to_have_count(0, timeout=1000)
    with page.expect_download() as second:
        press(page, "Offers as CSV")
    assert "volume_mw" in second.value.path().read_text()
