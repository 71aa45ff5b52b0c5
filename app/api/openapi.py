"""The OpenAPI document, and /docs.

Routes read their bodies themselves, off the event loop, so FastAPI does not know the bodies' types. A route
declares its body with `takes`, as a stand-in response. That gives requests and responses one set of
schema names, and `describe` moves each body to its proper place.
"""

from importlib.resources import files
from typing import Any

from fastapi import FastAPI, Request
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles

from app.api.problems import MEDIA_TYPE, problems

_BODY = "1XX"
_JSON = "application/json"

Responses = dict[int | str, dict[str, Any]]


def takes(document: Any, **examples: Any) -> Responses:
    """The part of a route's `responses` that declares its JSON body, with examples by name."""
    return {_BODY: {"model": document, "content": {_JSON: {"examples": _named(examples)}}}} | problems(
        409, 413
    )


def takes_also(declared: Responses, media_type: str, schema: dict[str, Any], **examples: Any) -> Responses:
    """Add a body that is not JSON to what `takes` gave, or to nothing."""
    content = {"schema": schema} | ({"examples": _named(examples)} if examples else {})
    body = declared.get(_BODY, {"content": {}})
    body = body | {"content": body["content"] | {media_type: content}}
    return declared | {_BODY: body} | problems(409, 413)


def gives(*media_types: str) -> Responses:
    """The `responses` of a route that answers with a file."""
    content: dict[str, Any] = {name.partition(";")[0]: {} for name in media_types}
    return {200: {"description": "The file.", "content": content}}


def _named(examples: dict[str, Any]) -> dict[str, Any]:
    return {name: {"value": value} for name, value in examples.items()}


def _put_in_place(operation: dict[str, Any]) -> None:
    responses = operation["responses"]
    if body := responses.pop(_BODY, None):
        operation["requestBody"] = {"required": True, "content": body["content"]}
    for status, response in responses.items():
        if status >= "400":
            response["content"] = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    operation["responses"] = dict(sorted(responses.items()))


def describe(app: FastAPI) -> None:
    """Serve the document, and Swagger UI from installed files alone."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        for path in document["paths"].values():
            for operation in path.values():
                _put_in_place(operation)
        return document

    app.openapi = openapi  # type: ignore[method-assign]
    assets = StaticFiles(directory=str(files("fastapi_offline") / "static"))
    app.mount("/docs/assets", assets)

    @app.get("/docs", include_in_schema=False)
    async def docs(request: Request) -> HTMLResponse:
        root = request.scope.get("root_path", "")
        return get_swagger_ui_html(
            openapi_url=f"{root}/openapi.json",
            title="gridhull API",
            swagger_js_url=f"{root}/docs/assets/swagger-ui-bundle.js",
            swagger_css_url=f"{root}/docs/assets/swagger-ui.css",
            swagger_favicon_url=f"{root}/docs/assets/favicon.png",
            swagger_ui_parameters={
                "validatorUrl": None,
                "tryItOutEnabled": True,
                "defaultModelsExpandDepth": 0,
            },
        )
