"""Where a request's work is done: in a thread if it is light, and otherwise in a process of its own."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from anyio import CapacityLimiter, Semaphore, to_thread
from fastapi import Request

from app.jobs.execution.request_processes import RequestProcesses
from app.jobs.service import Caller, Service
from gridhull.base import effort

# The most work that the API's process takes on for one request: that of a model of 1 MB.
LIGHT_S = 0.1
# One organisation must leave threads for everyone else.
THREADS_PER_ORGANISATION = 2

T = TypeVar("T")


@dataclass(frozen=True)
class Body:
    """In the pieces that it came in, so that the API's process never copies a large one."""

    pieces: list[bytes]

    @classmethod
    async def of(cls, request: Request) -> "Body":
        return cls([piece async for piece in request.stream()])

    def read(self) -> bytes:
        effort.expect(effort.ARRAY_BYTE * sum(map(len, self.pieces)))
        return b"".join(self.pieces)


class Turns:
    def __init__(self, service: Service) -> None:
        count = service.settings.request_processes
        self.processes = RequestProcesses(service)
        self._all = CapacityLimiter(count)
        self._own = defaultdict[str, Semaphore](lambda: Semaphore(max(1, count - 1)))
        self._threads = defaultdict[str, CapacityLimiter](lambda: CapacityLimiter(THREADS_PER_ORGANISATION))

    async def take(self, caller: Caller, action: Callable[..., T], *arguments: Any, queued: bool) -> T:
        threads = self._threads[caller.organisation] if queued else None
        if done := await to_thread.run_sync(_if_light, action, caller, *arguments, limiter=threads):
            return done[0]
        async with self._own[caller.organisation]:
            return await to_thread.run_sync(self.processes.run, caller, action, *arguments, limiter=self._all)


def _if_light(action: Callable[..., T], *arguments: Any) -> tuple[T] | None:
    with suppress(effort.TooMuchWork), effort.allowing(LIGHT_S):
        return (action(*arguments),)
    return None


async def in_turn(
    request: Request, caller: Caller, action: Callable[..., T], *arguments: Any, queued: bool = True
) -> T:
    """`action(caller, *arguments)`, off the event loop. `queued` work shares its organisation's few threads.

    If it proves heavy before it has written anything, it starts again in another process. So `action` must
    be a module's own function or a `partial` of one, and its arguments and result must be plain values.
    """
    turns: Turns = request.app.state.turns
    return await turns.take(caller, action, *arguments, queued=queued)
