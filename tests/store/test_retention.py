"""What pruning deletes, and what it must leave."""

import threading
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import func, select, update
from typer.testing import CliRunner

from app.cli.main import cli
from app.jobs import submit
from app.jobs.stored.models import get_model, store_model
from app.jobs.upkeep import retention
from app.settings import Settings
from app.store.retention import Cutoffs, forget_expired
from app.store.retention import prune as prune_steps
from app.store.tables import idempotency_keys, model_bases
from gridhull.cases import examples
from gridhull.models.kinds import parse_model
from tests.api.calls import created, problem, project, run, upload
from tests.servers import eventually

AT_ONCE = Settings(keep_jobs_days=1e-9, keep_regions_days=1e-9, keep_cycle_models_days=1e-9)


def cycle_model(client, name, base_id=examples.FEEDER_ID):
    model = parse_model(examples.FEEDER | {"name": name})
    return store_model(client.caller, model, get_model(client.caller, base_id), per_cycle=True).id


def names(client, collection):
    return {item["name"] for item in client.get(f"/v1/{collection}").json()["items"]}


def pruned(service, settings):
    foreseen = retention.foresee(service.database, settings)
    assert retention.prune(service.database, settings) == foreseen
    return foreseen


def count(service, table):
    with service.database.reading() as connection:
        return connection.scalar(select(func.count()).select_from(table))


def test_nothing_that_is_published_pinned_or_in_use_goes(join, inline):
    dso, tso = join(), join()
    upload(dso, examples.FEEDER | {"name": "uploaded"})
    with_region = ("old", "published", "pinned region", "pinned projection", "pinned input", "awaited input")
    models = {name: cycle_model(dso, name) for name in (*with_region, "bare", "pinned", "awaited")}
    jobs = {name: run(dso, "projections", {"model_id": models[name]}) for name in with_region}
    regions = {name: job["region_id"] for name, job in jobs.items()}

    def coordination(name):
        dso.put(f"/v1/regions/{regions[name]}/readers/{tso.organisation}")
        request = examples.TDCOD | {"feeders": [{"name": "f", "region_id": regions[name], "bus": "2"}]}
        return f"/v1/coordinations/{created(tso.post('/v1/coordinations?wait=0', json=request))['id']}"

    coordination("old")
    pins = [
        (dso, f"/v1/models/{models['pinned']}"),
        (dso, f"/v1/regions/{regions['pinned region']}"),
        (dso, f"/v1/projections/{jobs['pinned projection']['id']}"),
        (tso, coordination("pinned input")),
    ]
    for client, path in pins:
        problem((tso if client is dso else dso).put(f"{path}/pin"), 404)
        assert client.put(f"{path}/pin").status_code == 204
    dso.put("/v1/publications/north", json={"region_id": regions["published"]})
    inline.broker.is_paused = True
    waiting = coordination("awaited input")
    dso.post("/v1/dispatches?wait=0", json=examples.DISPATCH | {"model_id": models["awaited"]})

    a_day = Settings(keep_jobs_days=1, keep_regions_days=1, keep_cycle_models_days=1)
    assert pruned(inline, Settings()) == pruned(inline, a_day) == {}
    assert pruned(inline, AT_ONCE) == {
        dso.organisation: {"jobs": 5, "regions": 1, "models": 2},
        tso.organisation: {"jobs": 1},
    }
    assert names(dso, "regions") == set(with_region) - {"old"}
    assert names(dso, "models") == set(models) - {"old", "bare"} | {"uploaded"}
    inline.broker.is_paused = False
    inline.broker.announce("quick")
    assert tso.get(waiting).json()["status"] == "succeeded"

    for client, path in pins:
        client.delete(f"{path}/pin")
    dso.delete("/v1/publications/north")
    pruned(inline, AT_ONCE)
    assert (names(dso, "models"), names(dso, "regions"), count(inline, model_bases)) == (
        {"uploaded"},
        set(),
        0,
    )
    assert dso.get(f"/v1/regions/{examples.REGION_ID}").is_success


def test_a_region_that_is_returned_again_starts_afresh_and_goes_with_its_projections(join, inline):
    client = join()
    first, second = (upload(client, examples.FEEDER | {"name": name}) for name in ("first", "second"))
    project(client, first), project(client, second)
    between = datetime.now(UTC)
    project(client, first)
    cutoffs = Cutoffs(None, between, None)
    list(prune_steps(inline.database, cutoffs))
    assert names(client, "regions") == {"first"}
    assert pruned(inline, Settings(keep_regions_days=1e-9)) == {
        client.organisation: {"regions": 1, "jobs": 2}
    }


def test_the_service_prunes_by_itself_past_what_must_stay(join, inline):
    client, stop = join(), threading.Event()
    for k in range(50):
        model_id = cycle_model(client, "kept" if k < 20 else "gone")
        retention.set_pinned(client.caller, "model", model_id, k < 20)
    thread = threading.Thread(target=retention.keep_pruning, args=(replace(inline, settings=AT_ONCE), stop))
    thread.start()
    try:
        eventually(lambda: names(client, "models") == {"kept"})
    finally:
        stop.set()
        thread.join()


def test_the_command_deletes_only_when_told(join, inline):
    client = join()
    client.post("/v1/regions", json=examples.REGION)

    def prune(*flags, **settings):
        url = inline.settings.database_url
        return (
            CliRunner().invoke(cli, ["prune", *flags], env={"GRIDHULL_DATABASE_URL": url, **settings}).output
        )

    line = f"from {client.organisation}: jobs: 0, regions: 1, models: 0"
    assert "kept for ever" in prune("--delete")
    assert f"Would delete {line}" in prune(GRIDHULL_KEEP_REGIONS_DAYS="1e-9")
    assert f"Deleted {line}" in prune("--delete", GRIDHULL_KEEP_REGIONS_DAYS="1e-9")
    assert "Nothing is due" in prune(GRIDHULL_KEEP_REGIONS_DAYS="1e-9")


def test_idempotency_keys_go_when_they_expire(join, inline):
    client = join()
    client.post("/v1/regions", json=examples.REGION, headers={"Idempotency-Key": "old"})
    with inline.database.writing() as connection:
        connection.execute(
            update(idempotency_keys).values(created_at=datetime.now(UTC) - timedelta(hours=25))
        )
    client.post("/v1/regions", json=examples.REGION, headers={"Idempotency-Key": "new"})
    list(forget_expired(inline.database))
    assert count(inline, idempotency_keys) == 1


@pytest.mark.parametrize(
    ("collection", "check"), [("coordinations", "coordination"), ("schedules", "schedule")]
)
def test_a_job_whose_region_goes_after_the_check_is_refused(join, inline, monkeypatch, collection, check):
    dso, tso = join(), join()
    region_id = created(dso.post("/v1/regions", json=examples.DAY_REGION))["id"]
    dso.put(f"/v1/regions/{region_id}/readers/{tso.organisation}")
    request = {
        "coordinations": examples.TDCOD | {"feeders": [{"name": "f", "region_id": region_id, "bus": "2"}]},
        "schedules": {"region_id": region_id, "prices": examples.DAY_PRICES},
    }[collection]
    monkeypatch.setattr(submit, f"check_{check}", lambda *_: retention.prune(inline.database, AT_ONCE))
    assert region_id in problem(tso.post(f"/v1/{collection}", json=request), 404)["detail"]
    assert tso.get(f"/v1/{collection}").json()["items"] == []


def test_pruning_passes_over_a_region_that_a_reader_is_about_to_use(join, inline):
    dso, tso = join(), join()
    region_id = created(dso.post("/v1/regions", json=examples.REGION))["id"]
    dso.put(f"/v1/regions/{region_id}/readers/{tso.organisation}")
    with tso.caller.writing() as store:
        assert store.regions.reserve([region_id]) == {region_id}
        if not inline.database.is_embedded:  # SQLite has one writer at a time, so pruning would wait.
            assert dso.organisation not in retention.prune(inline.database, AT_ONCE)
    assert retention.prune(inline.database, AT_ONCE)[dso.organisation] == {"regions": 1}
