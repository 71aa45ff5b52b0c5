"""The life of a job, and of what is stored, on both deployments."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from app.settings import Settings
from gridhull.cases import examples
from tests.api.calls import (
    created,
    once,
    once_running,
    problem,
    project,
    result_of,
    run,
    start_endless,
    upload,
)


def test_busy_workers_report_progress_share_out_fairly_and_can_be_cancelled(client, new_client):
    blockers = [start_endless(client) for _ in range(Settings().projection_workers)]
    for path in blockers:
        assert once(client, path, lambda job: job["progress"])["progress"]["vertices"] > 0

    assert result_of(client, "coordinations", examples.TDCOD)["total_cost"] == pytest.approx(1500)
    running = client.get(blockers[0], params={"wait": 0.1}).json()
    assert running["status"] == "running"
    problem(client.delete(f"/v1/models/{running['model_id']}"), 409)
    problem(client.delete(blockers[0]), 409)

    def queue(sender, seconds):
        response = sender.post("/v1/projections", json=examples.PROJECTION | {"time_limit_s": seconds})
        assert (response.status_code, response.json()["status"]) == (202, "queued")
        return response.headers["location"]

    flood = [queue(client, 100 + k) for k in range(20)]
    twin, dropped = queue(client, 100), queue(client, 99)
    latecomer = new_client()
    late = queue(latecomer, 100)
    assert client.post(f"{dropped}/cancel").json()["status"] == "cancelled"

    # One worker is freed. Only if its solve has really stopped can the queue run.
    assert client.post(f"{blockers[0]}/cancel").json()["status"] == "cancelled"
    jobs = [client.get(path, params={"wait": 100}).json() for path in (*flood, twin)]
    assert {job["status"] for job in jobs} == {"succeeded"}
    assert latecomer.get(late).json()["started_at"] < jobs[1]["started_at"]
    assert jobs[-1]["result"] == jobs[0]["result"]
    assert client.get(dropped).json()["attempts"] == 0

    for path in blockers:
        job = client.post(f"{path}/cancel").json()
        assert (job["status"], job["result"]) == ("cancelled", None)


def test_cancelling_answers_those_who_wait(client):
    path = start_endless(client)
    once_running(client, path)
    with ThreadPoolExecutor(60) as pool:
        # More than the API has threads or connections.
        waiting = [pool.submit(client.get, path, params={"wait": 3000}) for _ in range(60)]
        assert client.get(path, params={"wait": 0.5}).json()["status"] == "running"
        client.post(f"{path}/cancel")
        assert {answer.result().json()["status"] for answer in waiting} == {"cancelled"}


def test_an_identical_projection_is_reused_within_one_organisation(client, new_client):
    model_id = upload(client, examples.FEEDER)
    region_id = project(client, model_id)
    again = client.post("/v1/projections", json={"model_id": upload(client, examples.FEEDER)})
    assert (again.status_code, again.json()["result"]["region_id"]) == (201, region_id)
    assert project(client, model_id, max_vertices=2) != region_id
    other = new_client()
    assert project(other, upload(other, examples.FEEDER)) != region_id


def test_a_region_cut_short_by_time_is_not_reused(client):
    first, second = (client.get(start_endless(client, 0.3), params={"wait": 100}).json() for _ in range(2))
    assert client.get(f"/v1/regions/{first['region_id']}").json()["stopped_by"] == "time_limit"
    assert second["region_id"] not in (None, first["region_id"])


@pytest.mark.parametrize(
    ("path", "collection", "body"),
    [
        ("models", "models", examples.FEEDER),
        (f"models/{examples.FEEDER_ID}/variants", "models", examples.VARIANT),
        ("regions", "regions", examples.REGION),
        ("projections", "projections", examples.PROJECTION),
        ("coordinations", "coordinations", examples.TDCOD),
        ("dispatches", "dispatches", examples.DISPATCH),
    ],
)
def test_an_idempotency_key_creates_one_thing(client, new_client, path, collection, body):
    def send(sender=client, json=body):
        return sender.post(f"/v1/{path}", json=json, headers={"Idempotency-Key": "once"})

    problem(send(json=[]), 422)
    with ThreadPoolExecutor(6) as pool:
        ids = {created(response)["id"] for response in pool.map(lambda _: send(), range(6))}
    assert [item["id"] for item in client.get(f"/v1/{collection}").json()["items"]] == list(ids)
    assert "Idempotency-Key" in problem(send(json={}), 422)["detail"]
    assert created(send(new_client()))["id"] not in ids


def test_a_cursor_survives_additions_and_deletions(client):
    ids = [upload(client, examples.FEEDER) for _ in range(6)]
    page = client.get("/v1/models", params={"limit": 2}).json()
    seen = [item["id"] for item in page["items"]]
    upload(client, examples.FEEDER)
    client.delete(f"/v1/models/{seen[-1]}")
    while page["next"]:
        page = client.get("/v1/models", params={"limit": 2, "cursor": page["next"]}).json()
        assert page["items"]
        seen += [item["id"] for item in page["items"]]
    assert seen == ids[::-1]


def test_listings_filter(client):
    model_id = upload(client, examples.FEEDER)
    region_id = project(client, model_id)
    project(client, examples.AREA_ID)
    assert [r["id"] for r in client.get("/v1/regions", params={"model_id": model_id}).json()["items"]] == [
        region_id
    ]
    failed = run(client, "dispatches", {"model_id": model_id, "setpoint": {"export_mw": 50}})
    run(client, "dispatches", examples.DISPATCH)
    assert [j["id"] for j in client.get("/v1/dispatches?status=failed").json()["items"]] == [failed["id"]]


def test_deleting_leaves_every_stored_result_readable(client):
    feeder, area = upload(client, examples.FEEDER), upload(client, examples.AREA)
    projection = run(client, "projections", {"model_id": feeder})
    region = f"/v1/regions/{projection['region_id']}"
    feeders = [{"name": "f", "region_id": projection["region_id"], "bus": "2"}]
    jobs = {
        "coordinations": run(
            client, "coordinations", {"kind": "tdcod", "transmission_model_id": area, "feeders": feeders}
        ),
        "dispatches": run(client, "dispatches", examples.DISPATCH | {"model_id": feeder}),
    }
    document = client.get(region).json()
    for model_id in (feeder, area):
        assert client.delete(f"/v1/models/{model_id}").status_code == 204
        problem(client.get(f"/v1/models/{model_id}"), 404)
    assert client.get(region).json() == document
    assert client.get(f"/v1/projections/{projection['id']}").json()["result"] == projection["result"]

    assert client.delete(region).status_code == 204
    assert client.get("/v1/projections").json()["items"] == []
    assert project(client, upload(client, examples.FEEDER)) != projection["region_id"]
    for collection, job in jobs.items():
        path = f"/v1/{collection}/{job['id']}"
        assert client.get(path).json()["result"] == job["result"] is not None
        assert client.delete(path).status_code == 204
        problem(client.get(path), 404)
