"""The databases and the files that a release wrote still open, whole."""

import json
import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path

import orjson
import psycopg
import pytest
from sqlalchemy import select

import gridhull
from app.jobs.upkeep.retention import prune
from app.settings import Settings
from app.store.tables import jobs
from tests.api.calls import created, problem, run
from tests.api.inline import inline_service
from tests.compatibility.write import use_key
from tests.servers import postgres_database

MODEL_FILES = sorted(Path(__file__).parent.glob("v*/model-*.json"))


def as_before(now, before):
    """`now` without the fields that have been added since."""
    if isinstance(now, dict) and isinstance(before, dict):
        return {name: as_before(value, before[name]) for name, value in now.items() if name in before}
    if isinstance(now, list) and isinstance(before, list) and len(now) == len(before):
        return [as_before(*pair) for pair in zip(now, before, strict=True)]
    return now


@pytest.fixture(params=["sqlite", "postgresql"])
def restored(request, release, tmp_path):
    """A client of today's service on the release's database, and what the release itself answered."""
    dump = (release / f"{request.param}.sql").read_text(encoding="utf-8")
    record = json.loads((release / f"{request.param}.json").read_text())
    if request.param == "sqlite":
        with closing(sqlite3.connect(tmp_path / "db")) as connection:
            connection.executescript(dump)
        with inline_service(f"sqlite:///{tmp_path}/db") as client:
            yield client, record
    else:
        with postgres_database() as url:
            with psycopg.connect(url.replace("+psycopg", "")) as connection:
                connection.execute(dump)
            with inline_service(url) as client:
                yield client, record


def answers(client, record):
    for key, by_path in record["answers"].items():
        use_key(client, key)
        yield from by_path.items()


def test_every_key_gets_the_answers_that_it_got(restored):
    client, record = restored
    for path, before in answers(client, record):
        if before.get("stats") and client.get(f"{path}/readers").status_code == 404:
            before["stats"]["model_reduction"] = None  # It told a reader the size of the owner's model.
        assert as_before(client.get(path).json(), before) == before, path
    use_key(client, record["revoked_key"])
    problem(client.get("/v1/models"), 401)


def test_what_was_stored_can_be_searched_varied_and_pruned(restored):
    client, record = restored
    searched = Counter()
    for key in record["answers"]:
        use_key(client, key)
        for collection in ("models", "regions"):
            for item in client.get(f"/v1/{collection}").json()["items"]:
                found = client.get(f"/v1/{collection}", params={"q": item["name"].upper()}).json()
                assert item in found["items"]
                searched[collection] += 1
        for model in client.get("/v1/models").json()["items"]:
            path = f"/v1/models/{model['id']}"
            before = client.get(path).json()
            variant = created(client.post(f"{path}/variants", json={"name": "later"}))
            assert client.get(path).json() == before
            after = client.get(f"/v1/models/{variant['id']}").json()
            assert after["document"] == before["document"] | {"name": "later"}
    assert len(searched) == 2
    brief = Settings(keep_jobs_days=1e-9, keep_regions_days=1e-9, keep_cycle_models_days=1e-9)
    pruned = sum(prune(client.service.database, brief).values(), Counter())
    has_cycles = any("/v1/batches" in paths for paths in record["answers"].values())
    assert set(pruned) == {"jobs", "regions"} | ({"models"} if has_cycles else set())


def test_the_queued_job_runs_and_stored_requests_give_their_results_again(restored):
    client, record = restored
    service = client.service
    service.broker.announce("projections")
    use_key(client, record["queued"]["key"])
    assert client.get(record["queued"]["path"]).json()["status"] == "succeeded"

    repeated = set()
    for path, job in answers(client, record):
        collection = path.split("/")[2]
        if collection == "regions" and "id" in job:
            assert client.get(f"{path}/export?format=lp").is_success
        if job.get("status") != "succeeded" or collection in ("projections", "batches"):
            continue
        assert client.get(f"{path}/export").is_success
        for cost in job["result"].keys() & {"cost", "total_cost"}:
            with service.database.reading() as connection:
                request = orjson.loads(
                    connection.scalar(select(jobs.c.request).where(jobs.c.id == job["id"]))
                )
            assert run(client, collection, request)["result"][cost] == pytest.approx(job["result"][cost])
            repeated.add(request.get("kind", collection))
    has_days = any("/v1/schedules" in paths for paths in record["answers"].values())
    assert repeated == {"macod", "tdcod", "dispatches"} | ({"schedules"} if has_days else set())


def test_region_files_lose_nothing(release, restored):
    client, record = restored
    use_key(client, record["queued"]["key"])
    for file in {release / "region.json", *release.glob("region-*.json")}:
        before = json.loads(text := file.read_text(encoding="utf-8"))
        assert as_before(gridhull.read_region(file).to_dict(), before) == before
        stored = created(client.post("/v1/regions", content=text))
        assert as_before(client.get(f"/v1/regions/{stored['id']}/export").json(), before) == before


@pytest.mark.filterwarnings("ignore::gridhull.GridhullWarning")
@pytest.mark.parametrize("file", MODEL_FILES, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_a_model_file_loses_nothing_and_meets_its_region(file):
    model, before = gridhull.read(file), json.loads(file.read_text(encoding="utf-8"))
    assert as_before(model.to_dict(), before) == before
    region = gridhull.read_region(file.with_name(file.name.replace("model", "region")))
    setpoint = gridhull.offers(region).baseline
    assert gridhull.dispatch(model, setpoint).cost <= region.cost_at(setpoint) + 1e-3
