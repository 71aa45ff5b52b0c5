"""The OpenAPI document is true, and /docs works as it stands."""

import re

from tests.servers import ROOT
from tests.service.calls import example_requests, operations


def test_every_example_succeeds_and_leaves_the_built_in_ones_intact(client):
    for collection in ("models", "regions", "projections", "coordinations", "dispatches"):
        assert client.get(f"/v1/{collection}").json() == {"items": [], "next": None}
    # Twice, so that every example also runs after every DELETE.
    for method, path, operation in operations(client) * 2:
        requests = example_requests(path, operation)
        assert requests, path
        for url, arguments in requests:
            response = client.request(method, url, **arguments)
            assert response.is_success, (method, url, response.text)
            if method == "post" and "status" in response.json():
                job = client.get(response.headers.get("location", url.removesuffix("/cancel")) + "?wait=100")
                assert job.json()["status"] == "succeeded", job.text


def test_docs_name_nothing_beyond_the_service(embedded_service):
    with embedded_service.client() as client:
        page = client.get("/docs").text
        assert not re.search(r"https?:|[\"']//", page)
        assert '"validatorUrl": null' in page
        assets = re.findall(r'(?:src|href)="([^"]+)"', page)
        assert len(assets) == 3
        assert all(client.get(asset).is_success for asset in assets)


def test_the_manual_lists_every_route(embedded_service):
    manual = (ROOT / "docs/api.md").read_text()
    with embedded_service.client() as client:
        for method, path, _ in operations(client):
            generic = re.sub("projections|coordinations|dispatches", "{jobs}", path)
            assert any(f"`{method.upper()} {p}`" in manual for p in (path, generic)), (method, path)


def test_schemathesis_finds_no_server_error_and_no_answer_outside_the_schema(service, client):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    outcome = service.run(
        *("schemathesis", "run", f"{service.url}/openapi.json", "--checks", checks, "--seed", 1),
        *("--header", f"Authorization: {client.headers['authorization']}", "--max-examples", 10),
        *("--phases", "examples,fuzzing", "--suppress-health-check", "all", "--generation-database", "none"),
    )
    assert outcome.returncode == 0, outcome.stdout[-6000:] + outcome.stderr[-2000:]
