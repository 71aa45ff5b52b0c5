"""Requests that are safe to repeat, and repeated when that can help."""

import ipaddress
import itertools
import json
import random
import re
import time
import uuid
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import quote

import httpx

from gridhull_client.errors import ClientError, Problem, Unreachable

PASSING_STATUSES = (408, 429, 502, 503, 504)
FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.2, 10.0
PAGE = 100


def path_of(*parts: str) -> str:
    """Each part stays one segment, whatever it holds."""
    for part in parts:
        if not isinstance(part, str):
            hint = '; pass its ["id"]' if isinstance(part, Mapping) else ""
            raise TypeError(f"an id or a name must be a str, not {type(part).__name__}{hint}")
    if "" in parts:
        raise ValueError("an id or a name must not be empty")
    return "/v1/" + "/".join(quote(part, safe="").replace(".", "%2E") for part in parts)


class Connection:
    def __init__(
        self, url: str, key: str | None, timeout: float, retry_for: float, options: dict[str, Any]
    ) -> None:
        address = _address(url)
        # A proxy named in the environment cannot reach this machine's loopback.
        options.setdefault("trust_env", not _is_loopback(address.host))
        self.http = httpx.Client(base_url=address, **options)
        if key := (key or "").strip():
            if not (key.isascii() and key.isprintable()):
                raise ValueError("the key holds characters that no key has")
            self.http.headers["Authorization"] = f"Bearer {key}"
        self._timeout, self._retry_for = timeout, retry_for
        self._shown = str(address.copy_with(userinfo=b""))

    def send(
        self,
        method: str,
        path: str,
        query: dict[str, Any] | None = None,
        idempotency_key: str | None = None,
        retry: bool = True,
        **body: Any,
    ) -> httpx.Response:
        """Every attempt at one POST carries the same Idempotency-Key, so it creates one thing at most."""
        given = {name: value for name, value in (query or {}).items() if value is not None}
        timeout = httpx.Timeout(self._timeout, read=self._timeout + given.get("wait", 0))
        if "json" in body:
            body = {"content": _encoded(body["json"]), "headers": {"Content-Type": "application/json"}}
        request = self.http.build_request(method, path, params=given, timeout=timeout, **body)
        if method == "POST":
            request.headers["Idempotency-Key"] = idempotency_key or uuid.uuid4().hex
        # Read once: a form that is encoded again would get another boundary, and so be another request.
        request.read()
        give_up_at, may_have_arrived = None, False
        for attempt in itertools.count():
            pause = min(FIRST_PAUSE_S * 2 ** min(attempt, 10), LONGEST_PAUSE_S) * random.uniform(0.5, 1)
            failure: ClientError
            try:
                response = self.http.send(request)
            except httpx.RequestError as error:
                failure = Unreachable(f"no answer from {self._shown}: {str(error) or type(error).__name__}")
                may_have_arrived |= not isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
            else:
                # An earlier attempt may have deleted it, and lost its answer.
                if response.is_success or (
                    may_have_arrived and (method, response.status_code) == ("DELETE", 404)
                ):
                    return response
                failure = _problem(response)
                if response.status_code not in PASSING_STATUSES:
                    break
                pause, may_have_arrived = pause + _retry_after(response), True
            give_up_at = give_up_at or time.monotonic() + self._retry_for
            if not retry or time.monotonic() + pause > give_up_at:
                break
            time.sleep(pause)
        raise failure

    def json(self, method: str, path: str, query: dict[str, Any] | None = None, **options: Any) -> Any:
        response = self.send(method, path, query, **options)
        try:
            return response.json()
        except ValueError:
            detail = f"the answer from {self._shown} is not JSON; is that a gridhull service?"
            raise Problem(detail, {"status": response.status_code, "code": "unexpected_answer"}) from None

    def items(self, path: str, **filters: str | None) -> Iterator[Any]:
        """A collection, page after page."""
        cursor = None
        while True:
            page = self.json("GET", path, {"limit": PAGE, "cursor": cursor, **filters})
            yield from page["items"]
            if (cursor := page["next"]) is None:
                return


def _encoded(document: Any) -> bytes:
    """NumPy's arrays and numbers pass. So does NaN, since the service can say where it stands."""
    if not isinstance(document, Mapping):
        raise TypeError(f"a request must be a dict of the API's fields, not {type(document).__name__}")

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return dict(value)
        if hasattr(value, "tolist"):
            return value.tolist()
        raise TypeError(f"a {type(value).__name__} cannot be sent as JSON")

    return json.dumps(document, default=plain, separators=(",", ":")).encode()


def _address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host:
        raise ValueError("the service's address must look like http://HOST:PORT or https://HOST")
    # People copy it from a curl command, or from the browser.
    return address.copy_with(path=re.sub(r"/(v1|docs)/?$", "", address.path), fragment=None)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _problem(response: httpx.Response) -> Problem:
    """A proxy's page of HTML becomes a problem too."""
    try:
        facts = response.json()
    except ValueError:
        facts = None
    if not isinstance(facts, dict) or not isinstance(facts.get("detail"), str):
        moved = f"; it points to {response.headers['location']}" if response.has_redirect_location else ""
        facts = {"detail": f"the server answered {response.status_code} {response.reason_phrase}{moved}"}
    return Problem(
        facts.pop("detail"), {"code": "unexpected_answer", **facts, "status": response.status_code}
    )


def _retry_after(response: httpx.Response) -> float:
    value = response.headers.get("Retry-After", "0").strip()
    try:
        if value.isdecimal():
            return float(value)
        return max((parsedate_to_datetime(value) - datetime.now(UTC)).total_seconds(), 0.0)
    except (TypeError, ValueError):
        return 0.0
