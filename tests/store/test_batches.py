"""Batches on both databases. The same requests sent one by one are the oracle."""

import json
from dataclasses import replace

import pytest
from sqlalchemy import func, select

from app.errors import OutOfMemory
from app.jobs.batches import chunks, submit
from app.jobs.execution import chunk, runner
from app.jobs.upkeep import retention, sweeper
from app.store import batches, leases
from app.store.tables import batch_results, jobs
from gridhull.cases import examples
from gridhull_client import Client, ItemsFailed
from tests.api.calls import created, problem, project, result_of, run, upload
from tests.store.test_retention import AT_ONCE, cycle_model, names

INFEASIBLE = examples.PROJECTION | {
    "variant": {"branches": [{"id": "cable", "rating_mva": 1}], "load_scale": 9}
}


@pytest.fixture
def one_chunk(monkeypatch):
    """However few its items, and however slow the machine."""
    monkeypatch.setattr(chunks, "LEAST_CHUNKS", 1)
    monkeypatch.setattr(chunk, "SLICE_S", 1e6)


def scaled(*scales, **more):
    return [{"model_id": examples.FEEDER_ID, "variant": {"load_scale": s}, **more} for s in scales]


def queued(client, **body):
    client.service.broker.is_paused = True
    return f"/v1/batches/{created(client.post('/v1/batches', json=body))['id']}"


def work(service, queue="projections", most=1000):
    return sum(
        1
        for _, _ in zip(range(most), iter(lambda: service.broker.runner.run_next(queue), None), strict=False)
    )


def codes(client, path):
    return [entry.get("error", {}).get("code") for entry in client.get(path).json()["result"]["items"]]


def lose_a_worker(service):
    with service.database.writing() as connection:
        leases.claim(connection, "projections", "lost", -1)
    sweeper._recover(service)


def test_items_of_every_form_give_what_their_own_requests_give(join, one_chunk):
    client, single = join(), join()
    ac, stored = examples.FEEDER | {"power_flow": "ac", "root_v_pu": 1}, upload(client, examples.FEEDER)
    items = [
        {"model_id": stored},
        {"model_id": stored, "variant": examples.VARIANT, "coordinates": ["export_mw", "cost"]},
        {"model": examples.AREA},
        {"model": ac, "coordinates": ["export_mw", "cost"]},
        {"model": examples.DAY, "price_hints": [examples.DAY_PRICES]},
    ]
    batch = run(client, "batches", {"projections": items})
    assert (batch["status"], batch["progress"]) == ("succeeded", {"items": 5, "done": 5, "failed": 0})
    varied = created(single.post(f"/v1/models/{examples.FEEDER_ID}/variants", json=examples.VARIANT))["id"]
    twins = [examples.FEEDER_ID, varied, *(upload(single, item["model"]) for item in items[2:])]
    entries = batch["result"]["items"]
    for item, entry, twin in zip(items, entries, twins, strict=True):
        options = {name: item[name] for name in item.keys() - {"model_id", "model", "variant"}}
        expected = result_of(single, "projections", {"model_id": twin, **options})
        assert entry["warnings"] == expected["warnings"]
        ours, theirs = (
            c.get(f"/v1/regions/{e['region_id']}").json() for c, e in ((client, entry), (single, expected))
        )
        assert ours | {"id": 0, "stats": 0} == theirs | {"id": 0, "stats": 0}
        model = client.get(f"/v1/models/{entry['model_id']}").json()
        assert model["document"] == single.get(f"/v1/models/{twin}").json()["document"]
        assert model["per_cycle"] == (entry["model_id"] != stored)
        # Either way of asking finds the region that the other made.
        assert project(client, entry["model_id"], **options) == entry["region_id"]
    again = result_of(client, "batches", {"projections": items})["items"]
    assert [entry["region_id"] for entry in again] == [entry["region_id"] for entry in entries]

    setpoints = [{"export_mw": 1}] * 2 + [
        {"export_mw:1": 5},
        {"export_mw": 1},
        examples.DAY_DISPATCH["setpoint"],
    ]
    sources = [
        {name: item[name] for name in item.keys() & {"model_id", "model", "variant"}} for item in items
    ]
    requests = [source | {"setpoint": s} for source, s in zip(sources, setpoints, strict=True)]
    dispatched = result_of(client, "batches", {"dispatches": requests})["items"]
    for entry, twin, setpoint in zip(dispatched, twins, setpoints, strict=True):
        expected = result_of(single, "dispatches", {"model_id": twin, "setpoint": setpoint})
        assert entry["result"] | {"seconds": 0} == expected | {"seconds": 0}


def test_one_bad_item_fails_alone_and_says_where(join, one_chunk):
    client, foreign = join(), upload(join(), examples.FEEDER)
    bad = {
        "": 7,
        "/model_id": {"model_id": foreign},
        "/varient": {"model_id": examples.FEEDER_ID, "varient": {}},
        "/variant": {"model": examples.FEEDER, "variant": {}},
        "/variant/load_scale": scaled(float("nan"))[0],
        "/variant/generators/0/bus": examples.PROJECTION
        | {"variant": {"generators": [{"id": "biogas", "bus": "x"}]}},
        "/model/base_mva": {"model": examples.FEEDER | {"base_mva": -1}},
        "/coordinates/0": examples.PROJECTION | {"coordinates": ["nothing"]},
        "/time_limit_s": examples.PROJECTION | {"time_limit_s": 1e6},
        "/extend_region_id": scaled(0.5, extend_region_id=examples.REGION_ID)[0],
    }
    body = json.dumps({"projections": [*bad.values(), {}, "BROKEN", INFEASIBLE, *scaled(0.9)]})
    batch = created(client.post("/v1/batches", content=body.replace('"BROKEN"', '{"model_id": }')))
    batch = client.get(f"/v1/batches/{batch['id']}").json()
    *refused, infeasible, good = batch["result"]["items"]
    assert [entry["error"]["errors"][0]["pointer"] for entry in refused] == [
        f"/projections/{k}{place}" for k, place in enumerate([*bad, "/model_id", ""])
    ]
    assert (refused[1]["error"]["code"], infeasible["error"]["code"]) == ("not_found", "infeasible")
    assert batch["progress"] == {"items": 14, "done": 14, "failed": 13}
    assert [model["id"] for model in client.get("/v1/models").json()["items"]] == [good["model_id"]]


def test_a_cycle_is_three_requests_through_the_client(join):
    inline = join()
    client = Client(key=inline.headers["authorization"].split()[1], transport=inline._transport)
    items = [item | {"publish_as": name} for item, name in zip(scaled(0.5, 0.6, 0.7), "aba", strict=True)]
    projected = client.batches.project(items)
    feeders = [{"name": name, "published": name, "bus": "2"} for name in "ba"]
    result = client.coordinations.run(examples.TDCOD | {"feeders": feeders})["result"]
    assert [used["region_id"] for used in result["published"]] == [e["region_id"] for e in projected[1:]]
    pairs = zip(projected[1:], result["subsystems"], strict=True)
    requests = [{"model_id": entry["model_id"], "setpoint": part["setpoint"]} for entry, part in pairs]
    requests.append(examples.DISPATCH | {"setpoint": {"export_mw": 99}})
    with pytest.raises(ItemsFailed, match="1 of 3 dispatches failed; item 2") as failure:
        client.batches.dispatch(requests)
    costs = [entry["result"]["cost"] for entry in failure.value.items[:2]]
    assert costs == pytest.approx([part["cost"] for part in result["subsystems"]])
    assert client.batches.dispatch(requests[2:], allow_failures=True)[0]["error"]["code"] == "infeasible"


def test_progress_cancelling_and_deleting(join, inline):
    client = join()
    path = queued(client, projections=scaled(0.1, 0.2, 0.3))
    assert client.get(path).json()["status"] == "queued"
    work(inline, most=1)
    job = client.get(path).json()
    assert (job["status"], job["progress"]["done"], job["result"]) == ("running", 1, None)
    problem(client.delete(path), 409)
    problem(join().post(f"{path}/cancel"), 404)
    assert client.post(f"{path}/cancel").json() == client.get(path).json()
    assert (work(inline), codes(client, path)) == (0, [None, "cancelled", "cancelled"])
    assert [job["status"] for job in client.get("/v1/batches").json()["items"]] == ["cancelled"]
    assert client.delete(path).status_code == 204
    with inline.database.reading() as connection:
        for table, mine in (
            (jobs, jobs.c.owner == client.organisation),
            (batch_results, batch_results.c.batch_id == job["id"]),
        ):
            assert connection.scalar(select(func.count()).select_from(table).where(mine)) == 0
    assert len(names(client, "regions")) == 1


def test_a_region_that_was_not_tried_in_ac_says_so_and_never_stands_in_for_one_that_was(join):
    client = join()
    untried, tried = (
        result_of(client, "batches", {"projections": scaled(9, **more)})["items"][0]
        for more in ({"ac_trial": False}, {})
    )
    assert "was not tried" in untried["warnings"][0] and "the export is missed" in tried["warnings"][0]
    first, second = (client.get(f"/v1/regions/{each['region_id']}").json() for each in (untried, tried))
    assert first["vertices"] == second["vertices"]


def test_a_retry_makes_no_second_batch(join):
    client, once = join(), {"json": {"projections": scaled(0.1)}, "headers": {"Idempotency-Key": "k"}}
    first, second = (created(client.post("/v1/batches", **once)) for _ in range(2))
    assert (second["id"], len(second["result"]["items"])) == (first["id"], 1)
    assert len(client.get("/v1/models").json()["items"]) == 1


def test_each_item_counts_against_the_limit_on_queued_jobs(join, inline, one_chunk, monkeypatch):
    monkeypatch.setattr(inline.settings, "max_queued_jobs", 4)
    client = join()
    problem(client.post("/v1/batches", json={"projections": scaled(*[1] * 5)}), 422)
    queued(client, projections=scaled(1, 1, 1))
    problem(client.post("/v1/batches", json={"projections": scaled(1, 1)}), 429)
    created(client.post("/v1/projections", json=examples.PROJECTION))
    problem(client.post("/v1/projections", json=examples.PROJECTION), 429)
    queued(client, dispatches=[examples.DISPATCH] * 4)
    queued(join(), projections=scaled(1, 1, 1, 1))


def test_slow_items_spread_out_and_let_other_organisations_in(join, inline, one_chunk, monkeypatch):
    monkeypatch.setattr(chunk, "SLICE_S", 0)
    first, second = join(), join()
    path = queued(first, projections=[*scaled(0.1, 0.2), INFEASIBLE, *scaled(0.4, 0.5)])
    work(inline, most=1)
    with inline.database.reading() as connection:
        assert leases.queue_lengths(connection) == {"projections": 4}
    other = created(second.post("/v1/projections", json=examples.PROJECTION))
    work(inline, most=2)
    assert second.get(f"/v1/projections/{other['id']}").json()["status"] == "succeeded"
    assert (work(inline), codes(first, path)) == (3, [None, None, "infeasible", None, None])


def test_an_item_that_kills_its_workers_fails_alone(join, inline, one_chunk):
    client = join()
    path = queued(client, projections=scaled(0.1, 0.2, 0.3))
    lose_a_worker(inline)
    work(inline, most=2)  # The first puts the items apart.
    for _ in range(inline.settings.max_attempts - 1):
        lose_a_worker(inline)
    assert (work(inline), codes(client, path)) == (1, [None, "worker_lost", None])


def test_with_no_attempt_left_a_lost_worker_costs_its_chunk(join, inline, monkeypatch):
    monkeypatch.setattr(chunks, "LEAST_CHUNKS", 2)
    client = join()
    path = queued(client, projections=scaled(0.1, 0.2, 0.3, 0.4))
    lose_a_worker(replace(inline, settings=inline.settings.model_copy(update={"max_attempts": 1})))
    work(inline)
    assert codes(client, path) == ["worker_lost", "worker_lost", None, None]


def test_an_item_that_passes_a_limit_fails_alone(join, inline, one_chunk, monkeypatch):
    client, project_item = join(), chunk.project_item
    path = queued(client, projections=scaled(0.1, 0.2, 0.3))
    with inline.database.writing() as connection:
        attempt = runner._ChunkAttempt(
            inline.database, inline.settings, leases.claim(connection, "projections", "w", 60)
        )

    def watched(caller, text, watch):
        if b"0.2" in text:
            attempt._fail(OutOfMemory("as the watchdog does"))
        return project_item(caller, text, watch)

    monkeypatch.setattr(chunk, "project_item", watched)
    assert attempt.run() is None
    work(inline)
    assert codes(client, path) == [None, "memory_limit", None]


def test_pruning_leaves_what_an_unfinished_or_pinned_batch_names_or_made(join, inline):
    client = join()
    named = cycle_model(client, "named")
    cycle_model(client, "unused")
    path = queued(client, projections=[{"model": examples.AREA}, {"model_id": named}])
    work(inline, most=1)
    problem(client.delete(f"/v1/models/{named}"), 409)
    retention.prune(inline.database, AT_ONCE)
    assert (names(client, "models"), names(client, "regions")) == ({"named", "county"}, {"county"})
    work(inline)
    client.put(f"{path}/pin")
    assert client.organisation not in retention.prune(inline.database, AT_ONCE)
    client.delete(f"{path}/pin")
    foreseen = retention.foresee(inline.database, AT_ONCE)
    assert retention.prune(inline.database, AT_ONCE) == foreseen
    assert foreseen[client.organisation] == {"jobs": 1, "regions": 2, "models": 2}


def test_a_batch_holds_every_feeders_region_that_it_may_read_and_no_other(join, inline):
    dso, tso = join(), join()
    owners = {"own": tso, "shared": dso, "by name": dso, "hidden": dso}
    ids = {
        name: created(owner.post("/v1/regions", json=examples.REGION | {"name": name}))["id"]
        for name, owner in owners.items()
    }
    dso.put(f"/v1/regions/{ids['shared']}/readers/{tso.organisation}")
    for region_id in (ids["by name"], examples.REGION_ID):
        dso.put("/v1/publications/north", json={"region_id": region_id})
    dso.put(f"/v1/publications/north/readers/{tso.organisation}")
    *readable, hidden = ({"name": name, "bus": "2", "region_id": id_} for name, id_ in ids.items())
    area = {"model_id": examples.AREA_ID, "setpoint": {"export_mw:1": 5}}
    path = queued(tso, dispatches=[area | {"variant": {"feeders": each}} for each in (readable, [hidden])])
    retention.prune(inline.database, AT_ONCE)
    assert names(dso, "regions") == {"shared", "by name"}
    work(inline, "quick")
    assert codes(tso, path) == [None, "not_found"]
    assert dso.get("/v1/batches").json()["items"] == []

    # A pin keeps only what is still shared, and the stored model has its own copies.
    model_id = tso.get(path).json()["result"]["items"][0]["model_id"]
    tso.put(f"{path}/pin")
    dso.delete(f"/v1/regions/{ids['shared']}/readers/{tso.organisation}")
    retention.prune(inline.database, AT_ONCE)
    assert names(dso, "regions") == {"by name"}
    dso.delete("/v1/publications/north")
    retention.prune(inline.database, AT_ONCE)
    assert (names(dso, "regions"), names(tso, "regions")) == (set(), {"own"})
    inline.broker.is_paused = False
    assert len(result_of(tso, "dispatches", area | {"model_id": model_id})["feeders"]) == 3


def test_a_batch_that_names_too_much_is_refused(join, monkeypatch):
    monkeypatch.setattr(submit, "MAX_SUBSYSTEMS", 1)
    item = {"variant": {"feeders": [{"region_id": id_} for id_ in "abca"]}}
    refusal = problem(join().post("/v1/batches", json={"projections": [item]}), 422)
    assert "more than 2 different regions" in refusal["detail"]


def test_an_item_whose_twin_is_deleted_meanwhile_runs_again_alone(join, inline, one_chunk, monkeypatch):
    client, project_item, ran = join(), chunk.project_item, []
    twin = project(client, examples.FEEDER_ID)

    def watched(caller, text, watch):
        ran.append(text)
        if b"0.3" in text:
            client.delete(f"/v1/regions/{twin}").raise_for_status()
        return project_item(caller, text, watch)

    monkeypatch.setattr(chunk, "project_item", watched)
    items = [INFEASIBLE, {"model_id": examples.FEEDER_ID, "publish_as": "north"}, *scaled(0.3)]
    path = queued(client, projections=items)
    assert (work(inline), codes(client, path), ran[3:]) == (2, ["infeasible", None, None], [ran[1]])
    batch = client.get(path).json()
    assert batch["progress"] == {"items": 3, "done": 3, "failed": 1}
    published = client.get("/v1/publications/north").json()["region_id"]
    assert batch["result"]["items"][1]["region_id"] == published != twin


def test_so_does_a_projection_of_its_own(join, inline, monkeypatch):
    client, perform, request = join(), runner.perform, {"model_id": examples.FEEDER_ID}
    inline.broker.is_paused = True
    first, second = (client.post("/v1/projections", json=request).headers["location"] for _ in range(2))
    work(inline, most=1)
    twin = client.get(first).json()["region_id"]
    monkeypatch.setattr(runner, "perform", lambda *a: (perform(*a), client.delete(f"/v1/regions/{twin}"))[0])
    assert (work(inline), client.get(second).json()["status"]) == (0, "queued")
    work(inline)
    job = client.get(second).json()
    assert (job["status"], job["attempts"]) == ("succeeded", 1) and job["region_id"] != twin


def test_results_that_are_too_large_for_one_answer_are_read_one_by_one(join, inline, monkeypatch):
    monkeypatch.setattr(batches, "_RUNS_AT_ONCE", 2)
    client = join()
    batch = run(client, "batches", {"dispatches": [examples.DISPATCH] * 5})
    path, entries = f"/v1/batches/{batch['id']}", batch["result"]["items"]
    assert codes(client, path) == [None] * 5
    size = len(json.dumps(entries[0], separators=(",", ":")))
    monkeypatch.setattr(inline.settings, "max_job_memory_mb", 4 * 3.5 * size / 2**20)
    assert codes(client, path) == [None] * 3 + ["too_large"] * 2
    assert client.get(f"/v1/dispatches/{batch['id']}.4").json()["result"] == entries[4]["result"]
