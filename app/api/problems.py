"""Every refusal as an RFC 9457 problem."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict
from starlette.exceptions import HTTPException

from app.jobs.encoding import encode_error
from gridhull.errors import Fault, GridhullError, InvalidInput

MEDIA_TYPE = "application/problem+json"
_STATUS = {
    "unauthorised": 401,
    "forbidden": 403,
    "not_found": 404,
    "conflict": 409,
    "too_large": 413,
    "queue_full": 429,
    "internal_error": 500,
    "unavailable": 503,
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "5"}, 503: {"Retry-After": "2"}}
_MEANINGS = {
    401: "No key, or one that is unknown or revoked.",
    403: "Open mode refuses a request from beyond this machine.",
    404: "Missing, or another organisation's.",
    409: "A job's status stands in the way, or something changed at the same moment.",
    413: "The body is over the limit.",
    422: "The request has faults; `errors` lists the first 200.",
    429: "The organisation has too many queued jobs.",
    503: "The database is not available.",
}


class ProblemFault(BaseModel):
    pointer: str
    detail: str


class Problem(BaseModel):
    """An RFC 9457 problem. `code` is for programs. Each of `errors` points into the body or at an option."""

    model_config = ConfigDict(extra="allow")

    type: str
    title: str
    status: int
    code: str
    detail: str
    errors: list[ProblemFault] = []


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can refuse with these statuses."""
    return {status: {"model": Problem, "description": _MEANINGS[status]} for status in statuses}


def status_of(error: GridhullError) -> int:
    return _STATUS.get(error.code, 422)


def problem_response(
    error: GridhullError, status: int | None = None, headers: Mapping[str, str] | None = None
) -> Response:
    status = status or status_of(error)
    problem = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status}
    if status == 422:
        problem["errors"] = [{"pointer": "", "detail": error.detail.encode(errors="replace").decode()}]
    body = orjson.dumps(problem | orjson.loads(encode_error(error)))
    return Response(body, status, headers or _HEADERS.get(status), MEDIA_TYPE)


def handle_errors(app: FastAPI) -> None:
    @app.exception_handler(GridhullError)
    def refusal(_: Request, error: GridhullError) -> Response:
        return problem_response(error)

    @app.exception_handler(RequestValidationError)
    def bad_parameters(_: Request, error: RequestValidationError) -> Response:
        faults = [
            Fault("", f"{fault['loc'][0]} parameter {'.'.join(map(str, fault['loc'][1:]))!r}: {fault['msg']}")
            for fault in error.errors()
        ]
        return problem_response(InvalidInput(faults))

    @app.exception_handler(HTTPException)
    def no_such_route(request: Request, error: HTTPException) -> Response:
        path = request.scope["path"][:200]
        details = {404: f"there is no route {path!r}", 405: f"{path!r} takes no {request.method[:20]}"}
        known = details.get(error.status_code)
        failure = GridhullError(f"{known}; /docs lists the routes" if known else error.detail)
        failure.code = HTTPStatus(error.status_code).name.lower()
        return problem_response(failure, error.status_code, error.headers)
