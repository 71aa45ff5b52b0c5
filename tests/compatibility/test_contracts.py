"""Programs that were written against a release still work."""

import json
from copy import deepcopy
from functools import reduce
from operator import getitem

import pytest

from tests.api.inline import inline_service
from tests.compatibility.contracts import broken_calls, broken_routes, calls

SCHEMAS = "components schemas"
LIST_MODELS = "paths /v1/models get"


@pytest.fixture(scope="module")
def openapi(tmp_path_factory):
    with inline_service(f"sqlite:///{tmp_path_factory.mktemp('openapi')}/db") as client:
        return client.get("/openapi.json").json()


def test_no_route_breaks(release, openapi):
    assert list(broken_routes(json.loads((release / "openapi.json").read_text()), openapi)) == []


def test_no_command_setting_or_client_call_breaks(release):
    assert list(broken_calls(json.loads((release / "calls.json").read_text()), calls())) == []


def changed(document, steps, value):
    """A copy with `value` at a path; None removes what is there."""
    copy = deepcopy(document)
    owner = reduce(getitem, steps[:-1], copy)
    if value is None:
        del owner[steps[-1]]
    else:
        owner[steps[-1]] = value
    return copy


def check(found, expected):
    assert any(line.endswith(expected) for line in found) if expected else found == [], found


@pytest.mark.parametrize(
    ("path", "value", "expected"),
    [
        (LIST_MODELS, None, "GET /v1/models: removed"),
        (f"{LIST_MODELS} parameters", [], "query limit: removed"),
        (f"{LIST_MODELS} parameters 0 required", True, "query limit: newly required"),
        (f"{LIST_MODELS} parameters 0 schema maximum", 10, "query limit: maximum tightened"),
        (f"{LIST_MODELS} parameters 0 schema maximum", 10**6, None),
        (f"{LIST_MODELS} responses 200", None, "200: removed"),
        ("paths /v1/models/{id}/variants post requestBody content text/csv", None, "text/csv: removed"),
        (f"{SCHEMAS} FeederBus properties load_mvar", None, "body/buses/*/load_mvar: removed"),
        (f"{SCHEMAS} FeederBus properties load_mvar type", "string", "body/buses/*/load_mvar: retyped"),
        (f"{SCHEMAS} FeederBus properties load_mvar default", 1, "load_mvar: default changed"),
        (f"{SCHEMAS} FeederBus required", ["id", "load_mw"], "body/buses/*/load_mw: newly required"),
        (f"{SCHEMAS} FeederBus properties colour", {"type": "string"}, None),
        (f"{SCHEMAS} Tie properties x_pu", {"type": "number"}, "x_pu: retyped"),
        (f"{SCHEMAS} MacodRequest properties tie_model enum", ["aggregated"], "tie_model: values changed"),
        (f"{SCHEMAS} MacodRequest properties tie_model enum", ["aggregated", "physical", "ac"], None),
        (f"{SCHEMAS} TieResult properties loading", None, "ties/*/loading: removed"),
        (f"{SCHEMAS} TieResult required", ["id"], "flow_mw: may now be missing"),
        (f"{SCHEMAS} DispatchResult properties prices additionalProperties", {"type": "string"}, "retyped"),
        (f"{SCHEMAS} Dispatch properties status enum", ["queued", "paused"], "status: values changed"),
    ],
)
def test_the_check_of_routes_tells_a_break_from_an_addition(openapi, path, value, expected):
    steps = [0 if step == "0" else step for step in path.split()]
    check(list(broken_routes(openapi, changed(openapi, steps, value))), expected)


@pytest.mark.parametrize(
    ("steps", "value", "expected"),
    [
        (["gridhull keys revoke"], None, "gridhull keys revoke: removed"),
        (["gridhull serve", "--port"], None, "--port: removed"),
        (["gridhull serve", "--port", "choices"], ["bool"], "--port: no longer takes ['int']"),
        (["gridhull serve", "--tls"], {"required": True}, "--tls: newly required"),
        (["gridhull serve", "--tls"], {"required": False}, None),
        (["gridhull worker", "--queue", "choices"], ["quick"], "no longer takes ['projections']"),
        (["settings", "GRIDHULL_AUTH"], None, "GRIDHULL_AUTH: removed"),
        (["gridhull.Region.cost_at"], None, "gridhull.Region.cost_at: removed"),
        (["gridhull.Dispatch.cost"], None, "gridhull.Dispatch.cost: removed"),
        (["gridhull.read", "load_scale"], None, "gridhull.read load_scale: removed"),
        (["gridhull.dispatch", "setpoint", "position"], 0, "setpoint: moved"),
        (["client.regions.share"], None, "client.regions.share: removed"),
        (["client.regions.share", "organisation", "position"], 0, "organisation: moved"),
        (["client.regions.share", "organisation", "choices"], ["int"], "no longer takes ['str']"),
    ],
)
def test_the_check_of_calls_tells_a_break_from_an_addition(steps, value, expected):
    today = calls()
    check(list(broken_calls(today, changed(today, steps, value))), expected)
