"""What every request passes first: an id, a log line, the limit on its size, and open mode's fence."""

import re
import secrets
import time
from http import HTTPMethod

from anyio.lowlevel import checkpoint
from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.health import Metrics
from app.api.problems import problem_response
from app.errors import Forbidden, InternalError, TooLarge
from app.jobs.service import Service
from app.logs import log, log_context, log_failure
from app.settings import is_loopback
from gridhull.errors import GridhullError

_REQUEST_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
_HOST = re.compile(r"(?:\[(?P<v6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9.]+))(?::\d+)?")
_PROXY_HEADERS = ("forwarded", "x-forwarded-", "x-real-ip", "via", "cf-connecting-ip", "true-client-ip")
_CLIENT_LEFT = 499
_PIECE_BYTES = 2**20


def _refuse_strangers(scope: Scope, headers: Headers) -> None:
    """With no keys, only this machine's own programs may come in: no proxy, and no other site's page."""
    host = headers.get("host", "").lower()
    named = _HOST.fullmatch(host)
    name = (named["v6"] or named["name"]) if named else ""
    if any(header.startswith(_PROXY_HEADERS) for header in headers):
        reason = "a request that came through a proxy"
    elif not all(end and is_loopback(end[0]) for end in (scope.get("client"), scope.get("server"))):
        reason = "a connection from beyond loopback"
    elif name != "localhost" and not is_loopback(name):
        reason = "a Host other than localhost or a loopback address"
    elif any(origin.lower() != f"{scope['scheme']}://{host}" for origin in headers.getlist("origin")):
        reason = "a request from another site's Origin"
    else:
        return
    raise Forbidden(f"open mode refuses {reason}; set GRIDHULL_AUTH=keys to serve others")


def _limited(receive: Receive, headers: Headers, megabytes: float) -> Receive:
    most, seen = int(megabytes * 2**20), 0

    def check(size: float) -> None:
        if size > most:
            raise TooLarge(
                f"the body is over the limit of {megabytes:g} MB (GRIDHULL_MAX_BODY_MB)", limit=most
            )

    async def counting() -> Message:
        nonlocal seen
        message = await receive()
        seen += len(message.get("body", b""))
        check(seen)
        return message

    if (declared := headers.get("content-length", "")).isdecimal():
        check(float(declared))  # `int` refuses thousands of digits, even zeros.
    return counting


async def _in_pieces(send: Send, message: Message) -> None:
    """The server copies what it is given, and every other request waits meanwhile."""
    if len(body := message.get("body", b"")) <= _PIECE_BYTES:
        return await send(message)
    for start in range(0, len(body), _PIECE_BYTES):
        more = start + _PIECE_BYTES < len(body) or message.get("more_body", False)
        await send({**message, "body": body[start : start + _PIECE_BYTES], "more_body": more})
        await checkpoint()
    return None


class Guards:
    def __init__(self, app: ASGIApp, service: Service, metrics: Metrics) -> None:
        self._app, self._service, self._metrics = app, service, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers, started, status = Headers(scope=scope), time.perf_counter(), None
        given = headers.get("x-request-id", "")
        request_id = given if _REQUEST_ID.fullmatch(given) else secrets.token_hex(8)

        async def answer(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = (b"x-request-id", request_id.encode()), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message.get("headers", ()), *added]
            await _in_pieces(send, message)

        with log_context(request_id=request_id):
            failure = await self._serve(scope, headers, receive, answer, request_id)
            if failure and status is None:
                await problem_response(failure)(scope, receive, answer)
            self._record(scope, status or _CLIENT_LEFT, time.perf_counter() - started)
        return None

    async def _serve(
        self, scope: Scope, headers: Headers, receive: Receive, send: Send, request_id: str
    ) -> GridhullError | None:
        try:
            if self._service.is_open:
                _refuse_strangers(scope, headers)
            await self._app(scope, _limited(receive, headers, self._service.settings.max_body_mb), send)
        except GridhullError as error:
            return error
        except ClientDisconnect:
            pass
        except Exception:
            log_failure("request raised an unexpected exception")
            return InternalError(f"gridhull has a fault; its log has the details under {request_id}")
        return None

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's pattern, since a path is the caller's own text and could hold anything.
        route = getattr(scope.get("route"), "path", None)
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        self._metrics.observe(method, route or "other", status, seconds)
        organisation = scope.get("state", {}).get("organisation")
        facts = {"method": method, "route": route, "status": status, "organisation": organisation}
        log("request", seconds=round(seconds, 4), **facts)
