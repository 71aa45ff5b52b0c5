"""The client against a real service."""

import re
import secrets
from typing import get_type_hints

import httpx
import pytest

from gridhull.cases import examples, load_case
from gridhull_client import Client, JobCancelled, JobFailed, Problem, WaitTimedOut, connection, documents
from tests import oracle
from tests.servers import ROOT

EXAMPLES = ROOT / "examples"
VILLAGE, DERS = (EXAMPLES / "transmission-distribution" / name for name in ("village.m", "ders.csv"))


@pytest.fixture
def connect(embedded_service):
    """Clients of one new organisation."""
    key, clients = embedded_service.new_key(f"org-{secrets.token_hex(4)}"), []

    def make(**options):
        clients.append(Client(embedded_service.url, key, **options))
        return clients[-1]

    yield make
    for client in clients:
        client.close()


def assert_shape(answer, shape):
    """The client's types have every field that the service sends, and promise none that it does not."""
    assert shape.__required_keys__ <= set(answer) <= set(get_type_hints(shape))


def test_a_whole_study_uses_every_route_and_gets_the_declared_shapes(connect, embedded_service):
    sent = set()
    client = connect(event_hooks={"request": [lambda request: sent.add((request.method, request.url.path))]})
    assert (client.is_alive(), client.is_ready(), "gridhull" in client.metrics()) == (True,) * 3

    grid = client.models.import_file(EXAMPLES / "multi-area/coast.m", boundary=[1, 4], load_scale=0.9)
    bare = client.models.import_file(VILLAGE.read_bytes(), kind="feeder")
    feeder = client.models.create_variant_from_tables(bare["id"], DERS, b"bus,load_mw\n2,1", name="with DERs")
    (same,) = client.models.import_all(VILLAGE, min_v_pu=0.8, curtail=False)
    (varied,) = client.models.create_variants_from_tables([same["id"]], DERS)
    assert client.models.get(varied["id"])["document"]["buses"][1]["min_v_pu"] == 0.8
    night = client.models.create_variant(feeder["id"], {"load_scale": 0.5})
    stored = client.models.get(night["id"])
    assert (stored["name"], stored["document"]["buses"][1]["load_mw"]) == ("with DERs", 0.5)
    assert client.models.create(stored["document"])["id"] in [model["id"] for model in client.models.list()]

    projection = client.projections.run({"model_id": night["id"]})
    region = client.regions.get(projection["result"]["region_id"])
    copy = client.regions.create(region)
    assert [each["id"] for each in client.regions.list(model_id=night["id"])] == [region["id"]]
    assert client.regions.export(copy["id"], "csv").startswith(b"export_mw,cost")
    embedded_service.new_key(reader := f"reader-{secrets.token_hex(4)}")
    client.regions.share(copy["id"], reader)
    assert client.regions.readers(copy["id"]) == [reader]
    client.regions.unshare(copy["id"], reader)
    assert client.regions.readers(copy["id"]) == []
    publication = client.publications.publish("village", copy["id"])
    assert list(client.publications.list(q="VILL")) == [client.publications.get("village")] == [publication]
    client.publications.share("village", reader)
    assert client.publications.readers("village") == [reader]
    client.publications.unshare("village", reader)
    client.publications.withdraw("village")

    feeders = [{"name": "village", "region_id": copy["id"], "bus": "2"}]
    request = {"kind": "tdcod", "transmission_model_id": grid["id"], "feeders": feeders}
    coordination = client.coordinations.run(request)
    (part,) = coordination["result"]["subsystems"]
    dispatch = client.dispatches.run({"model_id": night["id"], "setpoint": part["setpoint"]})
    assert dispatch["result"]["cost"] == pytest.approx(part["cost"])
    assert part["cost"] == pytest.approx(oracle.least_cost(stored["document"], part["setpoint"]))
    assert b"village" in client.coordinations.export(coordination["id"], "setpoints")
    assert b"solar" in client.dispatches.export(dispatch["id"])

    for answer, shape in [
        (grid, documents.Model),
        (stored, documents.ModelWithDocument),
        (region, documents.Region),
        (copy, documents.RegionSummary),
        (publication, documents.Publication),
        (projection, documents.SucceededJob),
        (coordination["result"], documents.CoordinationResult),
        (part, documents.Subsystem),
        (dispatch["result"], documents.DispatchResult),
    ]:
        assert_shape(answer, shape)
    ended = {client.projections: projection, client.coordinations: coordination, client.dispatches: dispatch}
    ended[client.schedules] = schedule = client.schedules.run(examples.SCHEDULE)
    assert b"net_cost" in client.schedules.export(schedule["id"], "summary")
    ended[client.batches] = client.batches.run(examples.DISPATCHES)
    offered, uftp = examples.REGION_ID, examples.FLEX_OFFER["uftp"]
    assert client.offers.make(offered, examples.OFFERS)["offers"]
    assert b"<FlexOffer" in client.offers.flex_offer(offered, examples.OFFERS, **uftp)
    ordered = client.offers.flex_order(offered, examples.OFFERS, examples.FLEX_ORDER["order"])
    assert ordered["setpoint"] == {"export_mw": pytest.approx(0.5 + 0.75)}
    for collection, item in (ended | {client.models: night, client.regions: copy}).items():
        for change, pinned in ((collection.pin, [item["id"]]), (collection.unpin, [])):
            change(item["id"])
            assert [each["id"] for each in collection.list() if each["pinned"]] == pinned
    for jobs, job in ended.items():
        assert jobs.wait(job["id"]) == jobs.cancel(job["id"]) == job
        assert [each["id"] for each in jobs.list(status="succeeded")] == [job["id"]]
        jobs.delete(job["id"])
        assert list(jobs.list()) == []
    client.regions.delete(copy["id"])
    client.models.delete(night["id"])

    with embedded_service.client() as plain:
        paths = plain.get("/openapi.json").json()["paths"]
    unused = [
        (method, path)
        for path, methods in paths.items()
        for method in methods
        if not any(m == method.upper() and re.fullmatch(re.sub("{.*?}", "[^/]+", path), p) for m, p in sent)
    ]
    assert unused == []


def test_a_listing_runs_through_every_page(connect, monkeypatch):
    client = connect()
    monkeypatch.setattr(connection, "PAGE", 2)
    ids = [client.models.create({"kind": "area", "buses": [{"id": k}]})["id"] for k in range(5)]
    assert [model["id"] for model in client.models.list()] == ids[::-1]


def test_refusals_and_failures_are_raised_with_their_facts(connect, embedded_service):
    client = connect()
    with pytest.raises(Problem, match=r"(?s)422 invalid_input.*/buses/1/load_kw") as refusal:
        client.models.create({"kind": "area", "buses": [{}, {"id": "1", "load_kw": 1}]})
    assert [fault["pointer"] for fault in refusal.value.errors] == ["/buses/1/load_kw", "/buses/0/id"]
    for id_ in ("nothing", "..", "a?b#c"):
        with pytest.raises(Problem) as refusal:
            client.regions.get(id_)
        assert (refusal.value.status, refusal.value.code) == (404, "not_found")
    with Client(embedded_service.url, "wrong") as stranger, pytest.raises(Problem, match="401"):
        list(stranger.models.list())

    model = client.models.create(load_case("ieee13"))
    with pytest.raises(JobFailed) as failure:
        client.dispatches.run({"model_id": model["id"], "setpoint": {"export_mw": 100}})
    assert failure.value.code == "infeasible"
    assert failure.value.facts["nearest_setpoint"]["export_mw"] == pytest.approx(1.618, abs=1e-3)
    assert client.dispatches.get(failure.value.job_id)["status"] == "failed"


def test_a_timeout_leaves_the_job_running_and_an_interruption_cancels_it(connect):
    client = connect()
    endless = {"model_id": client.models.create(load_case("activsg200"))["id"], "tolerance": 0}
    with pytest.raises(WaitTimedOut) as waited:
        client.projections.run(endless, timeout=0)
    assert client.projections.get(waited.value.job_id)["status"] in ("queued", "running")
    client.projections.cancel(waited.value.job_id)
    with pytest.raises(JobCancelled):
        client.projections.wait(waited.value.job_id)

    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        client.projections.run(endless, watch=interrupt)
    assert len(list(client.projections.list(status="cancelled"))) == 2


class LosingFirstAnswers(httpx.HTTPTransport):
    """Every request reaches the service, but the first answer to each never comes back."""

    lost = False

    def handle_request(self, request):
        response = super().handle_request(request)
        self.lost = not self.lost
        if self.lost:
            response.close()
            raise httpx.ReadError("connection reset")
        return response


def test_a_lost_answer_creates_nothing_twice(connect, monkeypatch):
    monkeypatch.setattr(connection, "FIRST_PAUSE_S", 0.001)
    flaky, client = connect(transport=LosingFirstAnswers()), connect()
    bare = flaky.models.import_file(VILLAGE)
    feeder = flaky.models.create_variant_from_tables(bare["id"], DERS)
    job = flaky.dispatches.run({"model_id": feeder["id"], "setpoint": {"export_mw": 0}})
    flaky.models.delete(bare["id"])
    assert [model["id"] for model in client.models.list()] == [feeder["id"]]
    assert [each["id"] for each in client.dispatches.list()] == [job["id"]]
