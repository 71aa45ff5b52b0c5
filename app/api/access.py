"""What routes depend on: the caller, its upload and its paging."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from hashlib import sha256
from typing import Annotated, Any, TypeVar

from anyio import to_thread
from fastapi import APIRouter, Depends, Header, Path, Query, Request
from fastapi.dependencies.models import Dependant
from fastapi.openapi.models import Example
from fastapi.security import HTTPBearer

from app.api.forms import form_boundary
from app.api.problems import problems
from app.api.turns import Body, in_turn
from app.jobs.decoding import decode_json
from app.jobs.service import Caller
from app.records import ID_PATTERN, IdempotencyKey, Paging
from gridhull.base.schema import suggestion
from gridhull.errors import Fault, refuse

MAX_PAGE = 1000

T = TypeVar("T")


class _KeyHolder(HTTPBearer):
    """The caller, as one dependency: FastAPI takes longer to resolve one than the key takes to check."""

    async def __call__(self, request: Request) -> Caller:  # type: ignore[override]
        given = await super().__call__(request)
        authenticate = request.app.state.service.authenticate
        caller: Caller = await to_thread.run_sync(authenticate, given.credentials if given else None)
        request.state.organisation = caller.organisation
        if request.query_params:
            _refuse_unknown_parameters(request)
        return caller


def _query_names(dependant: Dependant) -> set[str]:
    return {field.alias for field in dependant.query_params}.union(*map(_query_names, dependant.dependencies))


def _refuse_unknown_parameters(request: Request) -> None:
    known = _query_names(request.scope["route"].dependant)
    unknown = [name for name in request.query_params if name not in known]
    refuse(
        [Fault("", f"unknown query parameter {name[:100]!r}{suggestion(name, known)}") for name in unknown]
    )


_key_holder = _KeyHolder(
    scheme_name="HTTPBearer",
    auto_error=False,
    description="A key from `gridhull keys create`. Open mode needs none.",
)
CurrentCaller = Annotated[Caller, Depends(_key_holder)]


def v1_router(tag: str) -> APIRouter:
    """Its routes reach the store only through a `Caller`, and so need a key."""
    return APIRouter(tags=[tag], responses=problems(401, 403, 422, 503))


@dataclass(frozen=True)
class Upload:
    """A POST's body, read only once its caller is known."""

    request: Request
    caller: Caller
    idempotency_key: str | None

    @property
    def content_type(self) -> str:
        return self.request.headers.get("content-type", "")

    async def run(self, action: Callable[[Caller, bytes], T]) -> T:
        """Call `action` as `in_turn` does, with a caller that honours the Idempotency-Key."""
        retry = None
        if self.idempotency_key:
            # A retry may choose to wait for longer.
            query = sorted(item for item in self.request.query_params.multi_items() if item[0] != "wait")
            retry = _Retry(
                self.idempotency_key, ascii((self.request.scope["path"], query)), self.content_type
            )
        return await in_turn(self.request, self.caller, _on_body, action, await Body.of(self.request), retry)

    async def run_json(self, action: Callable[[Caller, Any], T], otherwise: str = "") -> T:
        return await self.run(partial(_on_json, action, otherwise))


@dataclass(frozen=True)
class _Retry:
    """What a request is known again by, besides its body."""

    key: str
    address: str
    content_type: str

    def key_for(self, body: bytes) -> IdempotencyKey:
        request = sha256(self.address.encode())
        # A form that is sent again has a new boundary.
        boundary = form_boundary(self.content_type)
        request.update(body.replace(b"--" + boundary, b"--") if boundary else body)
        return IdempotencyKey(sha256(self.key.encode()).hexdigest(), request.hexdigest())


def _on_body(caller: Caller, action: Callable[[Caller, bytes], T], sent: Body, retry: _Retry | None) -> T:
    body = sent.read()
    return action(replace(caller, idempotency_key=retry.key_for(body)) if retry else caller, body)


def _on_json(action: Callable[[Caller, Any], T], otherwise: str, caller: Caller, body: bytes) -> T:
    return action(caller, decode_json(body, otherwise))


async def _upload(
    request: Request,
    caller: CurrentCaller,
    key: Annotated[
        str | None,
        Header(
            alias="Idempotency-Key", description="A retry with the same key and body creates nothing new."
        ),
    ] = None,
) -> Upload:
    return Upload(request, caller, key)


async def _paging(
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = Paging.limit,
    cursor: Annotated[str | None, Query(pattern=ID_PATTERN, description="The last page's `next`.")] = None,
    q: Annotated[
        str | None, Query(max_length=256, description="Only those whose name contains this, in any case.")
    ] = None,
) -> Paging:
    return Paging(limit, cursor, q)


CurrentUpload = Annotated[Upload, Depends(_upload)]
CurrentPaging = Annotated[Paging, Depends(_paging)]


def path_example(value: str, description: str | None = None) -> Any:
    """A path parameter that /docs fills in."""
    return Path(description=description, openapi_examples={value: Example(value=value)})
