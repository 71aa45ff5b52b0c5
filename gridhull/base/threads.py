"""The threads of one projection. Work is cut up the same way for any number of them, so the region is too."""

from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")


class Inline(Executor):
    """Does the work at once, on the caller's thread."""

    def submit(self, work: Callable[..., T], /, *arguments: Any, **named: Any) -> Future[T]:
        future: Future[T] = Future()
        future.set_result(work(*arguments, **named))
        return future


INLINE = Inline()


def pool_of(threads: int) -> Executor:
    return ThreadPoolExecutor(threads) if threads > 1 else INLINE
