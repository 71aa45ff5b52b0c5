"""What routes depend on: the caller, its upload and its paging."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from hashlib import sha256
from typing import Annotated, Any, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, Depends, Header, Path, Query, Request
from fastapi.dependencies.models import Dependant
from fastapi.openapi.models import Example
from fastapi.security import HTTPBearer

from app.api.forms import form_boundary
from app.api.problems import problems
from app.jobs.decoding import decode_json
from app.jobs.service import Caller
from app.records import ID_PATTERN, IdempotencyKey, Paging
from gridhull.base.schema import suggestion
from gridhull.errors import Fault, refuse

# Parsing and exporting are heavy, so one organisation must leave threads and memory for everyone else.
HEAVY_PER_ORGANISATION = 2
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


async def in_turn(request: Request, caller: Caller, work: Callable[[], T]) -> T:
    """Do heavy work off the event loop, on one of the few threads that the caller's organisation has."""
    limiters: dict[str, CapacityLimiter] = request.app.state.limiters
    if caller.organisation not in limiters:
        limiters[caller.organisation] = CapacityLimiter(HEAVY_PER_ORGANISATION)
    return await to_thread.run_sync(work, limiter=limiters[caller.organisation])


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
        """Call `action` off the event loop, with a caller that honours the Idempotency-Key."""
        body = await self.request.body()
        return await in_turn(self.request, self.caller, lambda: action(self._caller_for(body), body))

    async def run_json(self, action: Callable[[Caller, Any], T], otherwise: str = "") -> T:
        return await self.run(lambda caller, body: action(caller, decode_json(body, otherwise)))

    def _caller_for(self, body: bytes) -> Caller:
        if not self.idempotency_key:
            return self.caller
        # A retry may choose to wait for longer.
        query = sorted(item for item in self.request.query_params.multi_items() if item[0] != "wait")
        request = sha256(ascii((self.request.scope["path"], query)).encode())
        # A form that is sent again has a new boundary.
        boundary = form_boundary(self.content_type)
        request.update(body.replace(b"--" + boundary, b"--") if boundary else body)
        key = IdempotencyKey(sha256(self.idempotency_key.encode()).hexdigest(), request.hexdigest())
        return replace(self.caller, idempotency_key=key)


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
