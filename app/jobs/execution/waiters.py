"""Requests that wait for a job to end. They hold no thread and no database connection."""

import asyncio
import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_Waiter = tuple[asyncio.AbstractEventLoop, asyncio.Event]
# A job can end between a request's look at it and its wait. The sweeper covers what this many do not.
_REMEMBERED = 1000


class Waiters:
    def __init__(self) -> None:
        # Reentrant, because a signal handler may close while the event loop holds it.
        self._lock = threading.RLock()
        self._by_job: dict[str, set[_Waiter]] = {}
        self._ended: OrderedDict[str, None] = OrderedDict()
        self._closed = False

    @contextmanager
    def watching(self, job_id: str) -> Iterator[asyncio.Event]:
        """An event that is set when the job ends or the service stops."""
        event = asyncio.Event()
        waiter = (asyncio.get_running_loop(), event)
        with self._lock:
            self._by_job.setdefault(job_id, set()).add(waiter)
            if self._closed or job_id in self._ended:
                event.set()
        try:
            yield event
        finally:
            with self._lock:
                self._by_job[job_id].discard(waiter)
                if not self._by_job[job_id]:
                    del self._by_job[job_id]

    def job_ids(self) -> set[str]:
        with self._lock:
            return set(self._by_job)

    def wake(self, job_id: str) -> None:
        """Say, from any thread, that a job has ended."""
        with self._lock:
            self._ended[job_id] = None
            if len(self._ended) > _REMEMBERED:
                self._ended.popitem(last=False)
            waiters = list(self._by_job.get(job_id, ()))
        for loop, event in waiters:
            with suppress(RuntimeError):  # The loop has closed.
                loop.call_soon_threadsafe(event.set)

    def close(self) -> None:
        """Let every waiting request answer now, so that none holds up a shutdown."""
        self._closed = True
        for job_id in self.job_ids():
            self.wake(job_id)
