"""Refusals name their cause, and no text breaks either database."""

import json
import random
from contextlib import closing
from http.client import HTTPConnection

import pytest

from app.jobs.decoding import MAX_DEPTH, decode_json
from gridhull.cases import examples
from gridhull.errors import InvalidInput
from tests.api.calls import created, example_requests, operations, pointers, problem, run, upload


def test_a_422_lists_every_fault_with_its_place(client):
    branch = examples.FEEDER["branches"][0] | {"to_bus": "nowhere", "x_pu": float("nan"), "ratng_mva": 1}
    response = client.post("/v1/models", content=json.dumps(examples.FEEDER | {"branches": [branch]}))
    assert {"/branches/0/to_bus", "/branches/0/x_pu", "/branches/0/ratng_mva"} <= set(pointers(response))
    assert "rating_mva" in response.text


@pytest.mark.parametrize(
    ("collection", "body", "status", "pointer"),
    [
        ("projections", examples.PROJECTION | {"tolerence": 0.1}, 422, "/tolerence"),
        ("projections", examples.PROJECTION | {"coordinates": ["cost", "nothing"]}, 422, "/coordinates/1"),
        ("projections", examples.PROJECTION | {"time_limit_s": 1e6}, 422, "/time_limit_s"),
        ("projections", {"model_id": "missing"}, 404, "/model_id"),
        ("dispatches", examples.DISPATCH | {"setpoint": {"export_mw": 1, "x": 1}}, 422, "/setpoint/x"),
        (
            "coordinations",
            examples.MACOD | {"areas": [{"name": "a", "region_id": "x"}]},
            404,
            "/areas/0/region_id",
        ),
    ],
)
def test_what_can_be_refused_makes_no_job(client, collection, body, status, pointer):
    assert pointers(client.post(f"/v1/{collection}", json=body), status) == [pointer]
    assert client.get(f"/v1/{collection}").json()["items"] == []


def test_bad_urls_are_problems(client):
    assert (
        "did you mean 'wait'"
        in problem(client.get("/v1/projections/example-projection?wiat=1"), 422)["detail"]
    )
    for query in ("wait=-1", "wait=nan", "wait=soon"):
        assert "wait" in problem(client.get(f"/v1/projections/example-projection?{query}"), 422)["detail"]
    problem(client.get("/v1/models?cursor=%00"), 422)
    problem(client.get("/v1/dispatches/example-projection"), 404)
    for path in ("/v1/nothing", "/v1/models/"):
        assert f"no route '{path}'" in problem(client.get(path), 404)["detail"]
    assert "takes no PATCH" in problem(client.patch("/v1/models"), 405)["detail"]


def test_a_file_that_is_sent_as_json_is_told_where_to_go(client):
    for path, advice in (("", "/v1/models/import"), (f"/{examples.FEEDER_ID}/variants", "text/csv")):
        assert advice in problem(client.post(f"/v1/models{path}", content=examples.TABLE), 422)["detail"]
        assert advice not in problem(client.post(f"/v1/models{path}", content="{,"), 422)["detail"]


def test_an_id_of_the_wrong_kind_is_named_to_its_owner_alone(client, new_client):
    model_id = upload(client, examples.FEEDER)
    job = run(client, "projections", {"model_id": model_id})

    def refusals(sender):
        feeders = [{"name": "f", "region_id": job["id"], "bus": "2"}]
        responses = (
            sender.get(f"/v1/regions/{model_id}"),
            sender.post("/v1/coordinations", json=examples.TDCOD | {"feeders": feeders}),
            sender.post("/v1/projections", json={"model_id": job["region_id"]}),
            sender.delete(f"/v1/dispatches/{job['id']}"),
        )
        return [problem(response, 404)["detail"] for response in responses]

    for detail, noun in zip(refusals(client), ("model", "projection", "region", "projection"), strict=True):
        assert f"the id of a {noun}" in detail
    stranger = new_client()
    before = refusals(stranger)
    assert f"shared with '{stranger.organisation}'" in before[1]
    client.delete(f"/v1/regions/{job['region_id']}").raise_for_status()
    client.delete(f"/v1/models/{model_id}").raise_for_status()
    assert refusals(stranger) == before


@pytest.mark.parametrize("number", ["9" * 5000, str(10**400), "1e999"], ids=["long", "integer", "float"])
def test_a_number_beyond_any_float_is_refused_at_its_place(embedded_service, number):
    with embedded_service.client("numbers") as client:
        for field in ("tolerance", "time_limit_s", "max_vertices"):
            body = f'{{"model_id": "{examples.FEEDER_ID}", "{field}": {number}}}'
            assert pointers(client.post("/v1/projections", content=body)) == [f"/{field}"]


def test_a_length_with_thousands_of_zeros_is_read(embedded_service):
    with closing(HTTPConnection("127.0.0.1", embedded_service.port)) as connection:
        connection.request("GET", "/healthz", headers={"Content-Length": "0" * 5000})
        assert connection.getresponse().status in (200, 400)


def spoiled(value, text):
    """Copies of a document with one string or one key replaced by `text`."""
    if isinstance(value, str):
        yield text
    elif isinstance(value, list):
        for i, entry in enumerate(value):
            yield from ([*value[:i], copy, *value[i + 1 :]] for copy in spoiled(entry, text))
    elif isinstance(value, dict):
        yield value | {text: 1}
        for key, entry in value.items():
            yield from (value | {key: copy} for copy in spoiled(entry, text))


@pytest.mark.parametrize(
    ("text", "quoted"), [("a\x00b", "a%00b"), ("a\ud800b", "a%ED%A0%80b")], ids=["nul", "surrogate"]
)
def test_unstorable_text_is_never_a_server_error(client, text, quoted):
    for method, path, operation in operations(client):
        if "{id}" in path:
            url = path.replace("{id}", quoted).replace("{organisation}", quoted)
            assert client.request(method, url, json={}).status_code in (404, 422), url
        for url, arguments in example_requests(path, operation):
            for body in spoiled(arguments.get("json"), text):
                response = client.request(method, url, content=json.dumps(body))
                if url == "/v1/batches" and response.is_success:
                    batch = client.get(f"{response.headers['location']}?wait=100").json()
                    errors = [entry["error"] for entry in batch["result"]["items"] if "error" in entry]
                    assert [error["code"] for error in errors] == ["invalid_input"], body
                else:
                    assert response.status_code in (201, 404, 422), (url, body)
    problem(client.put(f"/v1/regions/{examples.REGION_ID}/readers/{quoted}"), 404)
    assert client.get(f"/v1/regions?model_id={quoted}").json()["items"] == []


def test_users_text_stays_text(client):
    name = "Süd'); DROP TABLE models; -- <b>%s\r\n电网 🔌"
    job = run(client, "projections", {"model_id": upload(client, examples.FEEDER | {"name": name})})
    assert client.get(f"/v1/regions/{job['region_id']}").json()["name"] == name
    assert client.get("/v1/models").json()["items"][0]["name"] == name


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_saved_on_windows_is_read(client, encoding):
    body = json.dumps(examples.FEEDER | {"name": "Süd"}, ensure_ascii=False).encode(encoding)
    assert created(client.post("/v1/models", content=body))["name"] == "Süd"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "empty"),
        (b'{\n"a": 1,}', "line 2"),
        (b'{"a": "\xfc"}', "UTF-8"),
        (b"[" * 100_000, f"limit of {MAX_DEPTH}"),
    ],
    ids=["empty", "comma", "latin", "deep"],
)
def test_a_body_that_is_not_json_says_why(body, cause):
    with pytest.raises(InvalidInput, match=cause):
        decode_json(body)


def test_nesting_is_counted_outside_strings_only():
    generator = random.Random(0)
    for depth in [MAX_DEPTH, MAX_DEPTH + 1] * 50:
        value = 1
        for _ in range(depth):
            noise = "".join(generator.choices('[]{}"\\ ', k=generator.randrange(5)))
            value = generator.choice([[noise, value], {noise: value}])
        if depth > MAX_DEPTH:
            with pytest.raises(InvalidInput, match="nesting"):
                decode_json(json.dumps(value).encode())
        else:
            assert decode_json(json.dumps(value).encode()) == value
