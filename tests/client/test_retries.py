"""What the client repeats, and for how long, against scripted answers and a clock of the test's own."""

import json
from types import SimpleNamespace

import httpx
import numpy as np
import pytest

from gridhull_client import Client, Problem, Unreachable, connection


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    slept = []
    monkeypatch.setattr(connection, "time", SimpleNamespace(sleep=slept.append, monotonic=lambda: sum(slept)))
    return slept


def scripted(*answers, **options):
    """A client, and the requests that it sends. The last answer repeats."""
    requests = []

    def answer(request):
        requests.append(request)
        reply = answers[min(len(requests), len(answers)) - 1]
        if isinstance(reply, Exception):
            raise reply
        return reply

    return Client(transport=httpx.MockTransport(answer), **options), requests


def problem(status, **headers):
    return httpx.Response(status, json={"code": "some_code", "detail": "No."}, headers=headers)


def test_passing_trouble_is_retried_under_one_key_and_no_sooner_than_asked(pauses):
    done = httpx.Response(201, json={"id": "m"})
    client, requests = scripted(
        httpx.ConnectError(""), problem(429, **{"Retry-After": "7"}), problem(503), done
    )
    assert client.models.create({}) == {"id": "m"}
    assert (len(requests), len({request.headers["Idempotency-Key"] for request in requests})) == (4, 1)
    assert 7 < pauses[1] < 8
    client.models.create({})
    assert requests[-1].headers["Idempotency-Key"] != requests[0].headers["Idempotency-Key"]


@pytest.mark.parametrize("status", [401, 404, 409, 422, 500])
def test_a_refusal_is_not_repeated(status):
    client, requests = scripted(problem(status))
    with pytest.raises(Problem) as refusal:
        client.models.delete("m")
    assert (refusal.value.status, refusal.value.code, len(requests)) == (status, "some_code", 1)


@pytest.mark.parametrize(
    ("answer", "error"), [(httpx.ConnectError("refused"), Unreachable), (problem(503), Problem)]
)
def test_it_gives_up_in_time(pauses, answer, error):
    client, _ = scripted(answer, retry_for=30)
    with pytest.raises(error):
        client.models.get("m")
    assert 20 <= sum(pauses) <= 30


def test_a_delete_that_never_reached_the_service_still_reports_a_missing_id():
    client, _ = scripted(httpx.ConnectError("refused"), problem(404))
    with pytest.raises(Problem, match="404"):
        client.models.delete("mistyped")


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (httpx.Response(200, text="<html>"), "is that a gridhull service"),
        (httpx.Response(403, text="<html>"), "403 Forbidden"),
        (httpx.Response(301, headers={"Location": "/login"}), "points to /login"),
    ],
)
def test_another_servers_answer_is_a_problem(answer, words):
    client, _ = scripted(answer)
    with pytest.raises(Problem, match=words):
        client.models.get("m")
    assert not client.is_alive()


def test_numpy_values_are_sent_as_numbers_and_nan_is_left_for_the_service_to_place():
    client, requests = scripted(httpx.Response(201, json={}))
    client.regions.create({"vertices": np.eye(2, dtype=int), "scale": np.float32(0.5), "bound": np.nan})
    assert requests[0].headers["Content-Type"] == "application/json"
    sent = json.loads(requests[0].content)
    assert (sent["vertices"], sent["scale"], np.isnan(sent["bound"])) == ([[1, 0], [0, 1]], 0.5, True)


@pytest.mark.parametrize("tail", ["", "/", "/v1", "/v1/", "/docs", "/docs#/models"])
def test_the_address_may_be_copied_from_curl_or_the_browser(tail):
    client, requests = scripted(httpx.Response(200, json={}), url=f"https://tso.example/gridhull{tail}")
    client.models.get("a")
    assert requests[0].url == "https://tso.example/gridhull/v1/models/a"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda client: client.models.get({"id": "a"}), r'pass its \["id"\]'),
        (lambda client: client.regions.get(None), "must be a str, not NoneType"),
        (lambda client: client.projections.run("a"), "a dict of the API's fields, not str"),
        (lambda client: client.models.create_variant_from_tables("a", ["a.csv"]), "one path.*not list"),
    ],
)
def test_an_argument_of_the_wrong_type_is_named_before_anything_is_sent(call, words):
    client, requests = scripted(problem(422))
    with pytest.raises(TypeError, match=words):
        call(client)
    assert requests == []


def test_a_file_may_be_a_path_or_open_or_its_content(tmp_path):
    path, text = tmp_path / "north.m", "mpc.baseMVA = 1;\n"
    path.write_bytes(text.encode())
    client, requests = scripted(httpx.Response(201, json={}))
    with path.open("rb") as binary, path.open() as opened:
        for file in (path, str(path), binary, opened, text, text.encode()):
            client.models.import_file(file)
    assert [request.content for request in requests] == [text.encode()] * 6
    assert [request.url.params.get("filename") for request in requests] == ["north.m"] * 4 + [None] * 2
