"""The calls that the service's tests make again and again."""

import json

from gridhull.cases import load_case
from tests.servers import ROOT, eventually

EXPECTED = json.loads((ROOT / "tests/data/expected.json").read_text())
COLLECTIONS = ("models", "regions", "projections", "coordinations", "dispatches", "schedules", "batches")


def created(response):
    assert response.status_code in (201, 202), response.text
    return response.json()


def upload(client, document):
    return created(client.post("/v1/models", json=document))["id"]


def run(client, collection, request):
    """A job that has ended."""
    response = client.post(f"/v1/{collection}", params={"wait": 110}, json=request)
    assert response.status_code == 201, response.text
    return response.json()


def result_of(client, collection, request):
    job = run(client, collection, request)
    assert job["status"] == "succeeded", job
    return job["result"]


def project(client, model_id, **options):
    return result_of(client, "projections", {"model_id": model_id, **options})["region_id"]


def start_endless(client, seconds=200):
    """The path of a projection that only its time limit ends: an exact region in 7 coordinates."""
    request = {
        "model_id": upload(client, load_case("rts24", ties=6)),
        "tolerance": 0,
        "time_limit_s": seconds,
    }
    return f"/v1/projections/{created(client.post('/v1/projections', json=request))['id']}"


def once(client, path, condition):
    """The job at `path`, once `condition` holds for it."""
    return eventually(lambda: condition(job := client.get(path).json()) and job)


def once_running(client, path):
    return once(client, path, lambda job: job["status"] == "running")


def problem(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()


def pointers(response, status=422):
    return [fault["pointer"] for fault in problem(response, status)["errors"]]


def operations(client):
    """(method, path, operation) for everything in the OpenAPI document."""
    paths = client.get("/openapi.json").json()["paths"]
    return [(method, path, operation) for path, item in paths.items() for method, operation in item.items()]


def example_requests(path, operation):
    """What /docs sends on Execute, once for each example, as the URL and the arguments of a request."""
    filled = {
        (parameter["in"], parameter["name"]): next(iter(parameter["examples"].values()))["value"]
        for parameter in operation.get("parameters", [])
        if "examples" in parameter or parameter.get("required")
    }
    url = path.format(**{name: value for (place, name), value in filled.items() if place == "path"})
    query = {"params": {name: value for (place, name), value in filled.items() if place == "query"}}
    if "requestBody" not in operation:
        return [(url, query)]
    bodies = operation["requestBody"]["content"]
    assert "examples" in next(iter(bodies.values())), f"/docs opens {path} on a body with no example"
    return [
        (url, query | {"headers": {"Content-Type": media_type}, _argument(media_type): example["value"]})
        for media_type, content in bodies.items()
        for example in content.get("examples", {}).values()
    ]


def _argument(media_type):
    return "json" if media_type == "application/json" else "content"
