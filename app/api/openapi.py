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


def takes(document: Any, **examples: Any) -> dict[int | str, dict[str, Any]]:
    """The part of a route's `responses` that declares its JSON body, with examples by name."""
    named = {name: {"value": value} for name, value in examples.items()}
    return {_BODY: {"model": document, "content": {_JSON: {"examples": named}}}} | problems(409, 413)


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
