"""The OpenAPI document is true, and /docs works as it stands."""

import re

from tests.api.calls import COLLECTIONS, example_requests, operations
from tests.servers import ROOT
from tests.web.browsing import chromium


def test_every_example_succeeds_and_leaves_the_built_in_ones_intact(client):
    for collection in COLLECTIONS:
        assert client.get(f"/v1/{collection}").json() == {"items": [], "next": None}
    # Twice, so that every example also runs after every DELETE.
    for method, path, operation in operations(client) * 2:
        requests = example_requests(path, operation)
        assert requests, path
        for url, arguments in requests:
            response = client.request(method, url, **arguments)
            assert response.is_success, (method, url, response.text)
            is_json = response.headers.get("content-type") == "application/json"
            if method == "post" and is_json and "status" in response.json():
                job = client.get(response.headers.get("location", url.removesuffix("/cancel")) + "?wait=100")
                assert job.json()["status"] == "succeeded", job.text


def test_execute_in_a_browser_succeeds_and_asks_nothing_of_another_host(embedded_service):
    with embedded_service.client("browser") as client, chromium() as browser:
        page, executed, foreign = browser.new_page(), [], []
        page.set_default_timeout(100_000)

        def stay_local(route):
            if route.request.url.startswith(f"{embedded_service.url}/"):
                route.continue_(headers=route.request.headers | {"authorization": key})
            else:
                foreign.append(route.request.url)
                route.abort()

        key = client.headers["authorization"]
        page.route("**", stay_local)
        page.goto(f"{embedded_service.url}/docs")
        for _, path, operation in operations(client):
            # One of each sort: a JSON body, a file, and a path to fill in.
            if operation["operationId"] in ("create_projection", "import_model", "export_region"):
                block = page.locator(f"#operations-{operation['tags'][0]}-{operation['operationId']}")
                block.locator(".opblock-summary-control").click()
                if "requestBody" in operation:
                    block.locator("textarea:not(:empty)").wait_for()
                with page.expect_response("**/v1/**") as sent:
                    block.get_by_role("button", name="Execute").click()
                assert sent.value.ok, (path, sent.value.text())
                executed.append(path)
    assert (len(executed), foreign) == (3, [])


def test_the_manual_lists_every_route(embedded_service):
    manual = (ROOT / "docs/api.md").read_text()
    with embedded_service.client() as client:
        for method, path, _ in operations(client):
            generic = re.sub("projections|coordinations|dispatches|schedules|batches", "{jobs}", path)
            assert any(f"`{method.upper()} {p}`" in manual for p in (path, generic)), (method, path)


def test_schemathesis_finds_no_server_error_and_no_answer_outside_the_schema(celery_service):
    """On PostgreSQL, which refuses more values than SQLite does."""
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    outcome = celery_service.run(
        *("schemathesis", "run", f"{celery_service.url}/openapi.json", "--checks", checks, "--seed", 1),
        *("--header", f"Authorization: Bearer {celery_service.new_key('fuzzer')}", "--max-examples", 5),
        *("--phases", "examples,fuzzing", "--suppress-health-check", "all", "--generation-database", "none"),
    )
    assert outcome.returncode == 0, outcome.stdout[-6000:] + outcome.stderr[-2000:]
