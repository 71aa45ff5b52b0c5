"""What every page passes through: sign-in, the check for forgery, and refusals shown as pages."""

import asyncio
import secrets
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any, TypeVar
from urllib.parse import urlencode

from anyio import to_thread
from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartException
from starlette.requests import ClientDisconnect
from starlette.types import Message, Scope

from app.api.problems import status_of
from app.api.turns import Body, in_turn
from app.errors import Unauthorised
from app.jobs.pages.sessions import caller_in_session
from app.jobs.service import Caller
from app.jobs.status import wait_for_accepted
from app.logs import log_context, log_failure
from app.records import Job
from app.web.forms import Form
from app.web.rendering import job_url
from app.web.sessions import Session
from app.web.visit import Visit
from gridhull.base import effort
from gridhull.errors import GridhullError

MAX_FIELDS, MAX_FILES = 200_000, 1000
# What a handler may read of its request.
_SCOPE = ("type", "method", "scheme", "server", "root_path", "path", "path_params", "query_string", "headers")
# A job that ends within this time never shows its progress.
QUICK_JOB_S = 1.0
_FIELD_S = 2e-5

_HEADERS = {
    # Plotly sets styles inline, and saves a picture through a blob.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; object-src 'none'; base-uri 'none'; form-action 'self'; "
    "frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


# A handler that starts a job returns it, and the browser is sent to its page.
Handler = Callable[..., Response | Job]
H = TypeVar("H", bound=Handler)


def redirect(path: str, **query: Any) -> Response:
    return RedirectResponse(f"{path}?{urlencode(query, doseq=True)}" if query else path, 303)


@dataclass(frozen=True)
class _Page:
    """A handler by a name that another process can look up."""

    module: str
    path: str
    methods: tuple[str, ...]

    def __call__(self, visit: Visit, **parameters: str) -> Response | Job:
        import_module(self.module)
        return _HANDLERS[self](visit, **parameters)


_HANDLERS: dict[_Page, Handler] = {}


class Pages:
    """Routes whose handlers take a `Visit` and their path's parameters, and run off the event loop."""

    def __init__(self, is_public: bool = False) -> None:
        self.router, self._is_public = APIRouter(include_in_schema=False), is_public

    def get(self, path: str) -> Callable[[H], H]:
        return self._route(path, "GET")

    def post(self, path: str) -> Callable[[H], H]:
        return self._route(path, "POST")

    def form(self, path: str) -> Callable[[H], H]:
        """For a handler that both shows a form and takes it."""
        return self._route(path, "GET", "POST")

    def _route(self, path: str, *methods: str) -> Callable[[H], H]:
        def register(handler: H) -> H:
            page = _Page(handler.__module__, path, methods)
            _HANDLERS[page] = handler

            async def endpoint(request: Request) -> Response:
                return await serve(request, page, self._is_public)

            self.router.add_api_route(path, endpoint, methods=list(methods), name=handler.__name__)
            return handler

        return register


async def serve(request: Request, handler: Handler, is_public: bool) -> Response:
    visit = Visit(request, request.app.state.service, Session(request))
    try:
        response = await _answer(visit, handler, is_public)
    except Unauthorised:
        here = f"{request.url.path}?{request.url.query}".removesuffix("?")
        response = redirect("/sign-in", **({} if visit.is_post or here == "/" else {"next": here}))
    except GridhullError as error:
        response = visit.refusal(status_of(error), error.detail)
    except (ClientDisconnect, HTTPException):
        raise
    except Exception:
        with log_context(fault_id=(fault_id := secrets.token_hex(8))):
            log_failure("page raised an unexpected exception")
        response = visit.refusal(
            500, f"The fault is in gridhull, and its log has the details under {fault_id}"
        )
    finally:
        await request.close()
    response.headers.update(_HEADERS)
    visit.session.save(response)
    return response


async def _answer(visit: Visit, handler: Handler, is_public: bool) -> Response:
    request = visit.request
    if visit.is_post:
        visit.session.refuse_other_sites()
    try:
        visit.signed_in = await to_thread.run_sync(caller_in_session, visit.service, visit.session.secret)
        request.state.organisation = visit.signed_in.organisation
    except Unauthorised:
        if not is_public:
            raise
    if is_public:
        visit.form = await _read_form(visit, max_files=0, max_fields=10, max_part_size=2**16)
        answer = await to_thread.run_sync(partial(handler, visit, **request.path_params))
    else:
        scope = {key: value for key, value in request.scope.items() if key in _SCOPE}
        body = await Body.of(request) if visit.is_post else Body([])
        answer = await in_turn(
            request, visit.caller, _handle, handler, scope, visit.session, body, queued=visit.is_post
        )
    if isinstance(answer, Job):
        return redirect(job_url(await wait_for_accepted(visit.caller, answer, QUICK_JOB_S)))
    return answer


def _handle(caller: Caller, handler: Handler, scope: Scope, session: Session, sent: Body) -> Response | Job:
    """From plain values to a plain answer, so that a heavy page can be made in another process."""
    body = sent.read()

    async def receive() -> Message:
        return {"type": "http.request", "body": body}

    visit = Visit(Request(scope, receive), caller.service, session, signed_in=caller)
    try:
        effort.expect(_FIELD_S * body.count(b"&"))
        visit.form = asyncio.run(_read_form(visit, max_files=MAX_FILES, max_fields=MAX_FIELDS))
    except MultiPartException as error:
        return visit.refusal(400, error.message)
    with ExitStack() as files:
        for upload in visit.form.files:
            files.enter_context(upload.file)
        visit.recall()
        answer = handler(visit, **scope["path_params"])
    if isinstance(answer, RedirectResponse):
        answer.headers["location"] = visit.short(answer.headers["location"])
    return answer


async def _read_form(visit: Visit, **limits: int) -> Form:
    if not visit.is_post:
        return Form(visit.request.query_params.multi_items())
    form = Form((await visit.request.form(**limits)).multi_items())
    visit.session.check_token(form.text("token"))
    return form
