"""The file that `--plot` writes, opened in Chromium."""

from itertools import product

import pytest
from playwright.sync_api import expect

from gridhull.cases import examples
from gridhull.coordination.coordinate import coordinate
from gridhull.coordination.requests import parse_request
from gridhull.figures.report import region_report, study_report
from gridhull.models.kinds import parse_model
from gridhull.polytope.document import parse_region
from tests.web.browsing import HOSTILE, NARROW, chromium, drawn, fact, overflows, watched_page


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def opened(browser, tmp_path):
    file = tmp_path / "report.html"
    with watched_page(browser, file.as_uri(), NARROW) as page:

        def open_(report):
            file.write_text(report, encoding="utf-8")
            page.goto(file.as_uri())
            drawn(page)
            assert not overflows(page)
            return page

        yield open_


def test_a_region_brings_its_solid_and_every_pair(opened):
    coordinates = [{"name": name, "unit": "</script>"} for name in (HOSTILE, "b", "c", "cost")]
    vertices = [list(corner) for corner in product([0, 1], repeat=4)]
    page = opened(
        region_report(parse_region({"name": HOSTILE, "coordinates": coordinates, "vertices": vertices}))
    )
    assert page.title() == f"Region of {HOSTILE} · gridhull"
    expect(page.get_by_role("group", name="Region").locator("canvas").first).to_be_visible()
    expect(page.locator("details")).to_have_count(6)
    expect(page.locator("details .xtitle").first).to_have_text(f"{HOSTILE} (</script>)")


def test_a_study_of_four_hundred_draws_a_setpoint_when_it_is_unfolded(opened):
    feeders = [{"name": f"f{k}", "region_id": "r", "bus": "2"} for k in range(400)]
    request, region = parse_request(examples.TDCOD | {"feeders": feeders}), parse_region(examples.REGION)
    grid = parse_model(examples.AREA | {"buses": [{"id": "1"}, {"id": "2", "load_mw": 850}]})
    result = coordinate(request, {"r": region}, grid)
    page = opened(study_report(request, result, {feeder["name"]: region for feeder in feeders}, grid))
    assert fact(page, "Total cost per hour") == "25,500.00"
    last = page.locator("details").last
    assert last.locator("svg").count() == 0
    last.locator("summary").press("Enter")
    expect(last).to_contain_text("Net export 2 MW at 60.00 per hour")
    expect(last.locator(".legendtext")).to_have_text(["Region", "Setpoint"])
