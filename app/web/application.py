"""The pages, added to the API's application."""

from inspect import isawaitable

from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException

from app.web import assets
from app.web.pages import (
    batches,
    changes,
    dispatches,
    examples,
    jobs,
    listings,
    models,
    offers,
    publishing,
    regions,
    schedules,
    sign_in,
    uploads,
    variants,
)
from app.web.pages.coordinations import forms, results
from app.web.routing import serve

# `/studies/new` must come before `/studies/{id}`, and `/models/chosen` before `/models/{id}`.
MODULES = (
    sign_in,
    listings,
    examples,
    uploads,
    changes,
    models,
    variants,
    regions,
    offers,
    publishing,
    jobs,
    batches,
    forms,
    results,
    dispatches,
    schedules,
)


def add_pages(app: FastAPI) -> None:
    app.include_router(assets.router)
    for module in MODULES:
        app.include_router(module.pages.router)
    as_problem = app.exception_handlers[HTTPException]

    @app.exception_handler(HTTPException)
    async def no_such_page(request: Request, error: HTTPException) -> Response:
        """A browser gets a page where a program gets a problem."""
        if request.url.path.startswith("/v1") or "text/html" not in request.headers.get("accept", ""):
            response = as_problem(request, error)
            return await response if isawaitable(response) else response
        detail = error.detail if error.status_code == 400 else "There is no page at this address."
        looking = Request({**request.scope, "method": "GET", "path_params": {}})
        return await serve(looking, lambda visit: visit.refusal(error.status_code, detail), is_public=True)
