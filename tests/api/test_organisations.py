"""Who sees what, on both deployments."""

import json

import pytest

from gridhull.cases import examples
from tests.api.calls import created, example_requests, operations, problem, project, run, upload

PUBLIC = {"/healthz", "/readyz", "/metrics"}


def test_every_route_refuses_no_key_and_a_revoked_key(service, client):
    key = client.headers["authorization"].removeprefix("Bearer ")
    assert client.get("/v1/models").status_code == 200
    assert service.run("gridhull", "keys", "revoke", key).returncode == 0
    guarded = [(method, path, o) for method, path, o in operations(client) if path not in PUBLIC]
    assert len(guarded) > 20
    with service.client() as anonymous:
        for method, path, operation in guarded:
            for url, arguments in example_requests(path, operation):
                for sender in (anonymous, client):
                    response = sender.request(method, url, **arguments)
                    problem(response, 401)
                    assert response.headers["www-authenticate"] == "Bearer"


def test_every_route_hides_what_is_anothers(client, new_client):
    """Each example in the document is sent with the owner's ids in place of the built-in ones."""
    feeder, area = upload(client, examples.FEEDER), upload(client, examples.AREA)
    owned = {
        examples.FEEDER_ID: feeder,
        examples.AREA_ID: area,
        examples.REGION_ID: project(client, feeder),
        examples.AREA_REGION_ID: project(client, area),
        "example-projection": run(client, "projections", {"model_id": feeder})["id"],
        "example-coordination": run(client, "coordinations", examples.TDCOD)["id"],
        "example-dispatch": run(client, "dispatches", examples.DISPATCH)["id"],
        "example-schedule": run(client, "schedules", examples.SCHEDULE)["id"],
        "example-batch": run(client, "batches", examples.PROJECTIONS)["id"],
    }
    stranger, hidden = new_client(), []
    for method, path, operation in operations(client):
        for example in example_requests(path, operation):
            text = json.dumps(example)
            for built_in in sorted(owned, key=len, reverse=True):
                text = text.replace(built_in, owned[built_in])
            url, arguments = json.loads(text)
            response = stranger.request(method, url, **arguments)
            if (method, path) == ("post", "/v1/batches"):
                # Workers look its items' ids up.
                entries = stranger.get(f"{response.headers['location']}?wait=100").json()["result"]["items"]
                assert [entry["error"]["code"] for entry in entries[:2]] == ["not_found"] * 2
            elif any(id_ in text for id_ in owned.values()):
                problem(response, 404)
                hidden.append((method, url, arguments))
            else:
                assert "{id}" not in path and response.is_success, path
                assert not any(id_ in response.text for id_ in owned.values())
    assert len(hidden) > 15
    # The same requests succeed for the owner, so each 404 was about the caller, and nothing was deleted.
    for method, url, arguments in hidden:
        if method != "delete":
            assert client.request(method, url, **arguments).is_success, url


def test_a_shared_region_can_be_read_and_coordinated_but_not_managed(client, new_client):
    tso, third = new_client(), new_client()
    model_id = upload(client, examples.FEEDER)
    region_id = project(client, model_id)
    region = f"/v1/regions/{region_id}"
    request = examples.TDCOD | {"feeders": [{"name": "f", "region_id": region_id, "bus": "2"}]}
    problem(client.put(f"{region}/readers/nobody"), 404)
    for _ in range(2):
        assert client.put(f"{region}/readers/{tso.organisation}").status_code == 204
    assert client.get(f"{region}/readers").json()["items"] == [{"organisation": tso.organisation}]

    own = client.get(region).json()
    assert tso.get(region).json() == own | {"stats": own["stats"] | {"model_reduction": None}}
    (listed,) = tso.get("/v1/regions").json()["items"]
    assert (listed["id"], listed["owner"], listed["model_id"]) == (region_id, client.organisation, None)
    assert tso.get("/v1/regions", params={"model_id": model_id}).json()["items"] == []
    job = run(tso, "coordinations", request)
    assert job["status"] == "succeeded"
    for refused in (
        third.get(region),
        tso.get(f"/v1/models/{model_id}"),
        tso.get(f"{region}/readers"),
        tso.put(f"{region}/readers/{third.organisation}"),
        tso.delete(f"{region}/readers/{tso.organisation}"),
        tso.delete(region),
    ):
        problem(refused, 404)

    assert client.delete(f"{region}/readers/{tso.organisation}").status_code == 204
    problem(tso.get(region), 404)
    problem(tso.post("/v1/coordinations", json=request), 404)
    assert tso.get(f"/v1/coordinations/{job['id']}").json() == job


def test_a_reader_cannot_check_a_guess_at_the_model_behind_a_region(client, new_client):
    tso, region_id = new_client(), project(client, upload(client, examples.FEEDER))
    client.put(f"/v1/regions/{region_id}/readers/{tso.organisation}").raise_for_status()
    right, wrong = (
        tso.post("/v1/projections", json={"model_id": upload(tso, guess), "extend_region_id": region_id})
        for guess in (examples.FEEDER, examples.FEEDER | {"root_v_pu": 1.01})
    )
    assert problem(right, 422) == problem(wrong, 422)


def test_a_regions_owner_reads_its_own_part_of_a_coordination_and_nothing_else(client, new_client):
    tso, dsos, feeders = client, {"east": new_client(), "west": new_client()}, []
    for name, dso in dsos.items():
        region_id = created(dso.post("/v1/regions", json=examples.REGION))["id"]
        dso.put(f"/v1/regions/{region_id}/readers/{tso.organisation}")
        feeders.append({"name": name, "region_id": region_id, "bus": "2"})
    request = {"kind": "tdcod", "transmission_model_id": upload(tso, examples.AREA), "feeders": feeders}
    job = run(tso, "coordinations", request)
    overloaded = examples.AREA | {"buses": [{"id": "1"}, {"id": "2", "load_mw": 500}]}
    failed = run(tso, "coordinations", request | {"transmission_model_id": upload(tso, overloaded)})
    assert failed["status"] == "failed"

    east, path = dsos["east"], f"/v1/coordinations/{job['id']}"
    own = {"name": "east", "region_id": feeders[0]["region_id"], "cost": pytest.approx(60)}
    own |= {"setpoint": {"export_mw": pytest.approx(2)}, "prices": {"export_mw": pytest.approx(30)}}
    assert east.get(path).json() == job | {"model_id": None, "result": {"subsystems": [own]}}
    assert [(j["id"], j["model_id"]) for j in east.get("/v1/coordinations").json()["items"]] == [
        (job["id"], None)
    ]
    for refused in (
        east.post(f"{path}/cancel"),
        east.delete(path),
        east.get(f"/v1/coordinations/{failed['id']}"),
    ):
        problem(refused, 404)
    assert east.delete(f"/v1/regions/{feeders[0]['region_id']}").status_code == 204
    assert east.get(path).json()["result"] == {"subsystems": [own]}


def test_logs_and_metrics_name_ids_but_no_keys_or_models(service, client):
    model_id = upload(client, examples.FEEDER | {"name": "confidential"})
    request = {"model_id": model_id, "setpoint": {"export_mw": 99}}
    response = client.post("/v1/dispatches", json=request, headers={"X-Request-ID": client.organisation})
    assert response.headers["x-request-id"] == client.organisation
    metrics = client.get("/metrics").text
    lines = [line for line in service.log_lines() if line.get("job_id") == response.json()["id"]]
    assert {"job accepted": client.organisation, "job started": None}.items() <= {
        line["message"]: line.get("request_id") for line in lines
    }.items()
    for secret in (client.headers["authorization"][-64:], "confidential", "biogas"):
        assert secret not in service.log_text() + metrics
    assert client.organisation not in metrics
    assert 'gridhull_request_seconds_count{method="POST",route="/v1/dispatches",status="201"}' in metrics
    assert 'gridhull_jobs{kind="dispatch",status="failed"} 0' not in metrics
    assert 'gridhull_jobs{kind="dispatch",status="failed"} ' in metrics
