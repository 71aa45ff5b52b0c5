"""What every page passes through: sign-in, the check for forgery, and refusals shown as pages."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any, TypeVar
from urllib.parse import urlencode

from anyio import to_thread
from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.api.access import Upload
from app.api.problems import status_of
from app.errors import Unauthorised
from app.jobs.service import Caller, Service
from app.jobs.sessions import caller_in_session
from app.jobs.status import wait_for_accepted
from app.logs import log_context, log_failure
from app.records import Job
from app.web.forms import Form
from app.web.rendering import job_url, templates
from app.web.sessions import Session
from gridhull.errors import GridhullError

MAX_FIELDS, MAX_FILES = 200_000, 1000
# A job that ends within this time never shows its progress.
QUICK_JOB_S = 1.0

_TITLES = {403: "Refused", 404: "Not found", 409: "Not yet", 422: "That did not work", 429: "Too many jobs"}
_HEADERS = {
    # Plotly sets styles inline, and saves a picture through a blob.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; object-src 'none'; base-uri 'none'; form-action 'self'; "
    "frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@dataclass
class Visit:
    """One request for a page. `form` holds its query, or the body of a POST."""

    request: Request
    session: Session
    form: Form = field(default_factory=Form)
    signed_in: Caller | None = None

    @property
    def service(self) -> Service:
        return self.request.app.state.service

    @property
    def caller(self) -> Caller:
        assert self.signed_in is not None
        return self.signed_in

    @property
    def is_post(self) -> bool:
        return self.request.method == "POST"

    def render(self, template: str, status: int = 200, **context: Any) -> Response:
        shared = {"visit": self, "form": self.form, "faults": self.form.faults_by_place()}
        page = templates.get_template(f"{template}.html").render(shared | context)
        return HTMLResponse(page.encode(errors="replace"), 422 if self.form.faults else status)

    def refusal(self, status: int, detail: str) -> Response:
        self.form = Form()
        return self.render(
            "refusal", status, title=_TITLES.get(status, HTTPStatus(status).phrase), detail=detail
        )


# A handler that starts a job returns it, and the browser is sent to its page.
Handler = Callable[..., Response | Job]
H = TypeVar("H", bound=Handler)


def redirect(path: str, **query: Any) -> Response:
    return RedirectResponse(f"{path}?{urlencode(query, doseq=True)}" if query else path, 303)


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
            async def endpoint(request: Request) -> Response:
                return await serve(request, handler, self._is_public)

            self.router.add_api_route(path, endpoint, methods=list(methods), name=handler.__name__)
            return handler

        return register


async def serve(request: Request, handler: Handler, is_public: bool) -> Response:
    visit = Visit(request, Session(request))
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
    visit.form = await _read_form(visit)

    def handle(*_: Any) -> Response | Job:
        return handler(visit, **request.path_params)

    if visit.form.files:
        answer = await Upload(request, visit.caller, None).run(handle)
    else:
        answer = await to_thread.run_sync(handle)
    if isinstance(answer, Job):
        return redirect(job_url(await wait_for_accepted(visit.caller, answer, QUICK_JOB_S)))
    return answer


async def _read_form(visit: Visit) -> Form:
    request = visit.request
    if not visit.is_post:
        return Form(request.query_params.multi_items())
    if visit.signed_in:
        # Kept for `Upload`, which reads it again.
        await request.body()
        sent = await request.form(max_files=MAX_FILES, max_fields=MAX_FIELDS)
    else:
        sent = await request.form(max_files=0, max_fields=10, max_part_size=2**16)
    form = Form(sent.multi_items())
    visit.session.check_token(form.text("token"))
    return form
