"""Heavy requests are answered by another process, and as light ones are."""

import pickle

import orjson
import pytest

from app import api, errors
from app.api import turns
from app.jobs import encoding, offers
from app.jobs.execution import request_processes
from app.jobs.stored import models, regions
from app.store import keys
from gridhull.base.periods import Periods
from gridhull.cases import examples
from gridhull.polytope.day.formats import any_region_to_json
from gridhull.polytope.day.region import repeated
from gridhull.polytope.document import parse_region
from tests.api.calls import created
from tests.api.inline import inline_service


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Its processes start as on Windows, without fork."""
    url = f"sqlite:///{tmp_path_factory.mktemp('heavy')}/gridhull.db"
    with inline_service(url) as client, pytest.MonkeyPatch.context() as patch:
        patch.setattr(request_processes, "START_METHOD", "spawn")
        with client.service.database.writing() as connection:
            client.headers["Authorization"] = f"Bearer {keys.create_key(connection, 'dso')}"
        yield client
        client.processes.close()


@pytest.fixture
def no_parsing_here(monkeypatch):
    for module, name in ((models, "parse_model"), (encoding, "kind_of"), (regions, "parse_any_region")):
        monkeypatch.setattr(module, name, lambda _: pytest.fail("parsed in the API's process"))


def large_area(buses=5000):
    ids = [f"{k:0250}" for k in range(buses)]
    unit = {"id": "g", "bus": ids[0], "min_mw": 0, "max_mw": 5, "cost": {"polynomial": [0, 10]}}
    return {"kind": "area", "buses": [{"id": id_} for id_ in ids], "generators": [unit]}


def test_a_large_model_is_stored_read_varied_and_refused_elsewhere(client, no_parsing_here):
    area, retry = large_area(), {"Idempotency-Key": "large"}
    created = client.post("/v1/models", json=area, headers=retry)
    path = created.headers["Location"]
    assert (created.status_code, created.json()["kind"]) == (201, "area")
    assert client.post("/v1/models", json=area, headers=retry).json() == created.json()
    assert client.get(path).json()["document"] == area
    assert client.post("/v1/models/import", content=orjson.dumps(area)).json()["format"] == "gridhull"

    variant = client.post(f"{path}/variants", json={"name": "night"})
    assert client.get(variant.headers["Location"]).json()["document"] == area | {"name": "night"}
    request = {"model_id": created.json()["id"], "coordinates": ["nothing"]}
    assert client.post("/v1/projections", json=request).json()["errors"][0]["pointer"] == "/coordinates/0"
    assert client.post("/v1/models/none/variants", json=area).status_code == 404

    refused = client.post("/v1/models", json=area | {"buses": area["buses"] * 2})
    listed = refused.json()["errors"]
    assert (refused.status_code, refused.json()["error_count"], len(listed)) == (422, 5000, 201)
    assert (listed[0]["pointer"], listed[-1]["detail"]) == (
        "/buses/5000/id",
        "4,800 more faults are not listed",
    )


def test_a_large_region_is_checked_elsewhere(client, no_parsing_here):
    region = {"coordinates": [{"name": "cost"}], "vertices": [[k / 7] for k in range(70_000)]}
    assert client.post("/v1/regions", json=region).json()["vertex_count"] == 70_000


def test_a_job_that_is_accepted_elsewhere_reaches_the_workers(client, monkeypatch):
    monkeypatch.setattr(turns, "LIGHT_S", 0)
    job = client.post("/v1/dispatches", json=examples.DISPATCH, params={"wait": 20})
    assert job.json()["status"] == "succeeded"


def test_the_work_of_uploads_and_exports_can_be_sent_to_another_process(client, monkeypatch):
    def refused(caller, action, *arguments):
        pickle.dumps((action, arguments))
        raise errors.Conflict("it was sent")

    monkeypatch.setattr(turns, "_if_light", lambda *_: None)
    monkeypatch.setattr(client.processes, "run", refused)
    query = {"/v1/models/variants": {"model_id": "any"}}
    details = {
        client.request(method, route.path, params=query.get(route.path)).json()["detail"]
        for router in (api.models.router, api.regions.router, api.offers.router, *api.jobs.routers)
        for route in router.routes
        for method in route.methods
        if (method == "POST" and not route.path.endswith("/cancel")) or route.path.endswith("/export")
    }
    assert details == {"it was sent"}


def test_the_offers_of_a_short_document_with_many_periods_are_made_elsewhere(client, monkeypatch):
    monkeypatch.setattr(offers, "make_offers", lambda *_: pytest.fail("made in the API's process"))
    region = repeated(parse_region(examples.REGION), Periods(start="2026-06-21T00:00Z", minutes=15, count=96))
    document = orjson.dumps(any_region_to_json(region), option=orjson.OPT_SERIALIZE_NUMPY)
    region_id = created(client.post("/v1/regions", content=document))["id"]
    book = client.post(f"/v1/regions/{region_id}/offers", json={"baseline": {"export_mw": 0.5}}).json()
    assert [offer["volume_mw"] for offer in book["offers"]] == pytest.approx([1.5] * 2 * 96)


def test_small_requests_need_no_other_process(client, monkeypatch):
    monkeypatch.setattr(client.processes, "run", lambda *_: pytest.fail("sent to another process"))
    for model in (examples.FEEDER, examples.AREA, examples.DAY):
        assert client.get(client.post("/v1/models", json=model).headers["Location"]).is_success


def test_an_area_holds_no_more_of_its_feeders_regions_than_a_body_could(client, monkeypatch):
    monkeypatch.setattr(client.service.settings, "max_body_mb", 0.05)
    feeders = [{"name": k, "bus": "1", "region_id": examples.REGION_ID} for k in range(400)]
    area = {"kind": "area", "buses": [{"id": "1"}]}
    assert client.post("/v1/models", json=area | {"feeders": feeders[:2]}).status_code == 201
    (fault,) = client.post("/v1/models", json=area | {"feeders": feeders}).json()["errors"]
    assert fault["pointer"] == "/feeders" and "the limit is 0.05 MB" in fault["detail"]


@pytest.mark.parametrize(
    ("setting", "value", "code"),
    [("max_job_memory_mb", 1, "memory_limit"), ("max_job_seconds", 0, "time_limit")],
)
def test_a_request_is_held_to_the_limits_of_a_job(client, monkeypatch, setting, value, code):
    client.processes.close()
    monkeypatch.setattr(client.service.settings, setting, value)
    monkeypatch.setattr(turns, "LIGHT_S", 0)
    before = client.get("/v1/models").json()
    refused = client.post("/v1/models", json=examples.AREA)
    assert (refused.status_code, refused.json()["code"]) == (422, code)
    assert client.get("/v1/models").json() == before


def test_a_process_that_dies_costs_one_request(client, monkeypatch):
    monkeypatch.setattr(request_processes._Process, "_hold_to_limits", lambda self: self._process.kill())
    monkeypatch.setattr(turns, "LIGHT_S", 0)
    client.processes.close()
    assert client.post("/v1/models", json=examples.AREA).status_code == 503


def test_errors_pass_between_processes():
    for error in (errors.NotFound("model", "x"), errors.Outage("why"), errors.QueueFull("full", limit=2)):
        copy = pickle.loads(pickle.dumps(error))
        assert (type(copy), vars(copy)) == (type(error), vars(error))
