"""Signing in, who sees what, and forged requests."""

import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from types import SimpleNamespace

import anyio
import httpx
import pytest
from fastapi import FastAPI
from sqlalchemy import select, update

from app.api.turns import Turns
from app.store import keys
from app.store.tables import api_keys, sessions
from app.web import application
from app.web.routing import Pages
from gridhull.cases import examples
from tests.web.visitors import Html, visitor_of

ROUTES = [
    (method, route.path)
    for module in application.MODULES
    for route in module.pages.router.routes
    for method in sorted(route.methods)
]
PRIVATE = [(method, path) for method, path in ROUTES if not path.startswith("/sign-")]


def coordination_of(visitor, region_id):
    feeders = [{"name": "village", "region_id": region_id, "bus": "2"}]
    grid = visitor.add_model(examples.AREA | {"name": "secret grid"})
    return visitor.job("coordinations", examples.TDCOD | {"transmission_model_id": grid, "feeders": feeders})


def things_of(visitor):
    """An id for each first step of a path."""
    projection = visitor.project(examples.FEEDER | {"name": "secret feeder"})
    dispatch = visitor.job("dispatches", examples.DISPATCH | {"model_id": projection["model_id"]})
    day = visitor.add_model(examples.DAY | {"name": "secret day"})
    return {
        "schedules": visitor.job("schedules", examples.SCHEDULE | {"model_id": day})["id"],
        "models": projection["model_id"],
        "regions": projection["region_id"],
        "projections": projection["id"],
        "studies": coordination_of(visitor, projection["region_id"])["id"],
        "dispatches": dispatch["id"],
        "batches": visitor.job("batches", {"projections": [{"model_id": projection["model_id"]}]})["id"],
    }


def filled(path, ids):
    return path.format(id=ids.get(path.split("/")[1], "x"), number=0, name="feeder")


def stored(visitor):
    collections = ("models", "regions", "projections", "coordinations", "dispatches", "schedules")
    return [visitor.api.get(f"/v1/{name}").json() for name in collections]


def test_every_page_asks_for_a_key(embedded_service):
    with visitor_of(embedded_service, signed_in=False) as visitor:
        for method, path in PRIVATE:
            assert visitor.http.request(method, filled(path, {})).url.path == "/sign-in", path


def test_signing_in_leads_back_and_keeps_the_key_from_scripts(embedded_service):
    with visitor_of(embedded_service, signed_in=False) as visitor:
        form = visitor.get("/studies/new?kind=tdcod")
        refused = visitor.submit(form, "/sign-in", {"key": "gh_wrong"})
        assert (refused.status, refused.invalid) == (422, [("key", 0)])
        assert "gh_wrong" not in refused.source

        response = visitor.http.post("/sign-in", data=form.forms["/sign-in"] | {"key": f" {visitor.key}\n"})
        assert response.url.raw_path == b"/studies/new?kind=tdcod"
        assert re.search("HttpOnly.*SameSite=lax", response.history[0].headers["set-cookie"])
        assert visitor.key not in response.text + embedded_service.log_text()
        assert visitor.http.get("/v1/models").status_code == 401

        visitor.submit(Html(response), "/sign-out")
        assert visitor.get("/models").path == "/sign-in"


def test_the_cookie_is_a_session_that_ends_on_the_server(embedded_service):
    def signing_out(visitor):
        visitor.post("/sign-out")

    def expiring(visitor):
        own = select(api_keys.c.id).where(api_keys.c.organisation == visitor.organisation)
        with embedded_service.transaction() as connection:
            change = update(sessions).where(sessions.c.key_id.in_(own))
            connection.execute(change.values(expires_at=datetime.now(UTC)))

    for end in (signing_out, expiring):
        with visitor_of(embedded_service) as visitor:
            cookies = dict(visitor.http.cookies)
            assert visitor.key not in str(cookies)
            (secret,) = (value for name, value in cookies.items() if name.endswith("-session"))
            assert (
                visitor.api.get("/v1/models", headers={"Authorization": f"Bearer {secret}"}).status_code
                == 401
            )
            end(visitor)
            visitor.http.cookies = cookies
            assert visitor.get("/models").path == "/sign-in"
            assert visitor.api.get("/v1/models").is_success


def test_a_region_is_published_from_its_page(visitor, stranger):
    path = f"/regions/{visitor.project(examples.FEEDER)['region_id']}"
    assert visitor.post(f"{path}/publish", {"name": "two words"}).invalid == [("name", 0)]
    assert visitor.post(f"{path}/publish", {"name": "north", "reader": "nobody"}).invalid == [("reader", 0)]
    assert visitor.api.get("/v1/publications").json()["items"] == []
    fields = {"name": "north", "reader": stranger.organisation}
    assert f"{visitor.organisation}/north" in visitor.post(f"{path}/publish", fields).text
    seen = stranger.get(path)
    assert (seen.status, "Publishing" in seen.text) == (200, False)
    visitor.post(f"{path}/publish", {"name": "north", "unshare": stranger.organisation})
    assert stranger.get(path).status == 404
    assert "/north" not in visitor.post(f"{path}/publish", {"withdraw": "north"}).text


def test_behind_tls_the_cookies_are_bound_to_it(visitor):
    response = visitor.http.get("/sign-in", headers={"X-Forwarded-Proto": "https"})
    assert re.match("__Host-.*Secure", response.headers["set-cookie"])


def test_a_revoked_key_signs_the_browser_out(visitor, embedded_service):
    with embedded_service.transaction() as connection:
        keys.revoke_key(connection, visitor.key)
    assert visitor.get("/").path == "/sign-in"


@pytest.mark.parametrize("target", ["//a.invalid", "/\\a.invalid", "https://a.invalid", "/\t/a.invalid"])
def test_signing_in_never_leads_to_another_site(visitor, target):
    response = visitor.http.get("/sign-in", params={"next": target}, follow_redirects=False)
    assert response.headers["location"] == "/"


def test_anothers_things_are_missing_on_every_page(visitor, stranger):
    ids, token = things_of(visitor), stranger.token
    before = stored(visitor)
    for method, path in PRIVATE:
        if "{id}" in path:
            data = {"token": token, "coordinates": "cost"} if method == "POST" else None
            response = stranger.http.request(method, filled(path, ids), data=data)
            assert (response.status_code, "secret" in response.text) == (404, False), path
            assert method == "POST" or visitor.get(filled(path, ids)).status == 200, path
    assert stranger.get("/overlay", region=[ids["regions"], examples.REGION_ID]).status == 404
    assert stranger.get("/studies/new", region=ids["regions"]).status == 404
    assert stranger.post("/models/project", {"model": ids["models"]}).status == 404
    for path in ("/", "/models", "/regions", "/jobs", "/studies", "/studies/new?kind=tdcod"):
        assert "secret" not in stranger.get(path).source
    assert stored(visitor) == before


def test_forged_requests_change_nothing(visitor, stranger):
    ids, token = things_of(visitor), visitor.token
    before = stored(visitor)
    forgeries = [
        ({}, {}),
        ({"token": stranger.token}, {}),
        ({"token": "é"}, {}),
        ({"token": token}, {"Origin": "http://a.invalid"}),
        ({"token": token}, {"Origin": "null"}),
        ({"token": token}, {"Sec-Fetch-Site": "same-site"}),
    ]
    for path in (path for method, path in ROUTES if method == "POST"):
        for data, headers in forgeries:
            assert visitor.http.post(filled(path, ids), data=data, headers=headers).status_code == 403, path
    assert stored(visitor) == before
    own_site = {"Origin": str(visitor.http.base_url)}
    visitor.http.post(f"/dispatches/{ids['dispatches']}/delete", data={"token": token}, headers=own_site)
    assert visitor.api.get("/v1/dispatches").json()["items"] == []


def test_a_reader_sees_the_region_and_its_owner_only_its_own_subsystem(visitor, stranger):
    dso, tso = visitor, stranger
    projection = dso.project(examples.FEEDER)
    path = f"/regions/{projection['region_id']}"
    assert "without the network" in dso.get(path).source
    assert dso.post(f"{path}/readers", {"organisation": "nobody"}).invalid == [("organisation", 0)]
    dso.post(f"{path}/readers", {"organisation": tso.organisation})

    seen = tso.get(path)
    assert f"from {dso.organisation}" in seen.text
    assert "without the network" not in seen.source
    assert projection["model_id"] not in seen.source
    assert tso.post(f"{path}/delete").status == 404

    coordination = f"/studies/{coordination_of(tso, projection['region_id'])['id']}"
    assert "By its owner" in tso.get(coordination).text
    assert "Total cost" in tso.get(coordination).text
    for page in (dso.get(coordination), dso.get("/"), dso.get(f"{coordination}/subsystems/0")):
        assert page.status == 200
        assert not re.search("secret|Total cost|gas", page.source)
    assert dso.get(f"{coordination}/change").status == dso.post(f"{coordination}/refine").status == 404
    assert dso.get(f"{coordination}/download", table="generators").status == 422
    assert "Dispatched at 60.00" in dso.settled(dso.post(f"{coordination}/dispatch")).text

    dso.post(f"{path}/readers", {"remove": tso.organisation})
    assert tso.get(path).status == 404
    assert "no longer shared" in tso.get(f"{coordination}/subsystems/0").text


def test_a_browser_gets_a_page_where_a_program_gets_a_problem(visitor):
    assert "There is no page at this address" in visitor.get("/nowhere").text
    assert visitor.api.get("/nowhere").json()["code"] == "not_found"
    assert "frame-ancestors 'none'" in visitor.http.get("/").headers["content-security-policy"]
    assert visitor.get("/static/application.py").status == 404
    assert visitor.get("/studies/new", draft="cut-short").status == 422


def test_a_fault_of_our_own_is_a_page_that_points_to_the_log_and_quotes_nothing(caplog):
    def failing(visit):
        raise ZeroDivisionError("secret grid")

    pages, app = Pages(), FastAPI()
    pages.get("/")(failing)
    app.include_router(pages.router)
    app.state.service = SimpleNamespace(
        is_open=True,
        authenticate=lambda _: SimpleNamespace(organisation="a", service=None),
        settings=SimpleNamespace(request_processes=1),
    )
    app.state.turns = Turns(app.state.service)
    client = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1")
    with ThreadPoolExecutor(1) as apart:  # Playwright may have a loop running in this thread.
        page = Html(apart.submit(anyio.run, client.get, "/").result())
    assert page.status == 500
    assert re.search("details under [0-9a-f]{16}", page.text)
    assert "secret" not in page.source
    assert caplog.records[-1].exc_info[0] is ZeroDivisionError
