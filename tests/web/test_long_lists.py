"""Every long list on a page has a search and pages, and no address grows with it."""

import html
import re

import pytest

from app.store.regions import NewRegion
from app.store.tenant import Tenant
from gridhull.cases import examples
from gridhull.polytope.document import parse_region, region_to_json
from tests.web.visitors import Html, visitor_of

COUNT = 230


def store_regions(deployment, organisation, count):
    """Straight into the store, which is quicker than so many requests."""
    document = region_to_json(parse_region(examples.REGION))
    with deployment.transaction() as connection:
        store = Tenant(connection, organisation)
        return [store.regions.add(NewRegion.of(document | {"name": f"f{k:05}"})) for k in range(count)]


def coordination_over(visitor, ids):
    unit = {"id": "g", "bus": "2", "min_mw": -1e5, "max_mw": 1e5, "cost": {"polynomial": [0, 30]}}
    grid = visitor.add_model({"kind": "area", "buses": [{"id": "2"}], "generators": [unit]})
    feeders = [{"name": f"f{k:05}", "region_id": id_, "bus": "2"} for k, id_ in enumerate(ids)]
    return visitor.job("coordinations", {"kind": "tdcod", "transmission_model_id": grid, "feeders": feeders})


@pytest.fixture(scope="module")
def dso(embedded_service):
    with visitor_of(embedded_service) as visitor:
        visitor.ids = store_regions(embedded_service, visitor.organisation, COUNT)
        visitor.study = f"/studies/{coordination_over(visitor, visitor.ids)['id']}"
        yield visitor


def link(page, text):
    return html.unescape(re.search(rf'href="([^"]*)"[^>]*>{text}</a>', page.source)[1])


def names(page):
    return re.findall(r"\bf\d{5}\b", page.text)


def test_a_listing_keeps_its_search_from_page_to_page(dso):
    first = dso.get("/regions")
    assert len(names(first)) == 100 and len(names(dso.get(link(first, "Show 500")))) == COUNT
    found = dso.get("/regions", q="F00")
    last = dso.get(link(dso.get(link(found, "Older")), "Older"))
    assert names(last) == [f"f{k:05}" for k in reversed(range(30))] and "q=F00" in link(last, "Newest")
    assert names(dso.get("/regions", q="f00007", **{"with": dso.ids[3]})) == ["f00003", "f00007"]
    for path in ("/models", "/regions", "/jobs", "/studies"):
        assert "Nothing found" in dso.get(path, q="<b>\0").text


def test_subsystems_are_found_and_keep_their_numbers(dso):
    page = dso.get(dso.study)
    assert "1 to 100 of 230" in page.text and "201 to 230 of 230" in dso.get(link(page, "Last")).text
    found = dso.get(dso.study, **{"find.subsystems": "F00217", "page.subsystems": "9" * 5000})
    assert link(found, "f00217") == f"{dso.study}/subsystems/217"


def test_a_model_s_elements_are_found(dso):
    units = [
        {"id": f"f{k:05}", "bus": "1", "min_mw": 0, "max_mw": 1, "cost": {"polynomial": [0, 1]}}
        for k in range(COUNT)
    ]
    path = f"/models/{dso.add_model({'kind': 'area', 'buses': [{'id': 1}], 'generators': units})}"
    assert len(names(dso.get(path))) == 100
    assert names(dso.get(path, **{"find.generators": "00229"})) == ["f00229"]


def test_a_new_coordination_offers_a_page_of_regions_and_keeps_what_was_typed(dso):
    form = dso.get("/studies/new", kind="tdcod")
    assert len(set(names(form))) == 50
    typed = {"feeders.region_id": dso.ids[-1], "feeders.name": "mine"}
    found = dso.submit(form, "/studies", typed | {"find.regions": "f00004", "turn": "regions:"})
    assert set(names(found)) == {"f00004", "f00229"}
    assert {name: found.forms["/studies"][name][0] for name in typed} == typed
    older = dso.submit(form, "/studies", {"turn": re.search(r'value="(regions:\w+)"', form.source)[1]})
    assert max(names(older)) == "f00179"


def test_a_long_form_is_edited_a_page_at_a_time(dso):
    first = dso.get(f"{dso.study}/change")
    shown = {name: cells for name, cells in first.forms["/studies"].items() if name.startswith("feeders.")}
    assert len(shown["feeders.name"]) == 100
    # The first row is removed, the second renamed, and one is added.
    edited = {
        name: [*cells[1:], "" if name == "feeders.place" else cells[0]] for name, cells in shown.items()
    }
    edited["feeders.name"][0], edited["feeders.name"][-1] = "renamed", "added"
    found = dso.submit(first, "/studies", edited | {"find.feeders": "f00150", "turn": "feeders:"})
    broken = dso.submit(found, "/studies", {"feeders.bus": "9", "find.feeders": "", "turn": "feeders:1"})
    refused = dso.submit(broken, "/studies")
    assert (refused.status, refused.invalid) == (422, [("feeders.bus", 49)])
    done = dso.settled(dso.submit(refused, "/studies", {"feeders.bus": ["2"] * 100}))
    result = dso.api.get(f"/v1/coordinations/{done.id}").json()["result"]
    expected = ["renamed", *(f"f{k:05}" for k in range(2, COUNT)), "added"]
    assert [subsystem["name"] for subsystem in result["subsystems"]] == expected
    everything = dso.submit(first, "/studies", {"turn": "feeders:all"})
    assert len(everything.forms["/studies"]["feeders.name"]) == COUNT


def test_no_redirect_is_long_and_a_saved_address_is_its_owner_s(dso, stranger):
    refined = dso.post(f"{dso.study}/refine")
    assert len(refined.address) < 100 and "1 to 100 of 230" in refined.text
    assert stranger.get(refined.address).status == 404
    overlay = dso.post("/overlay", {"region": dso.ids[:60]})
    assert len(overlay.address) < 100 and "60 regions" in overlay.text


def test_a_heavy_page_is_made_elsewhere_as_any_other(visitor):
    document = '{"kind": "area", "name": "wide", "buses": [{"id": "1"}]' + " " * 1_200_000 + "}"
    assert "wide" in visitor.post("/upload", files={"wide.json": document}).text
    assert Html(visitor.http.post("/upload", files={"files": ("wide.json", document * 5)})).status == 403
