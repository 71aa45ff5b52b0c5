"""One step of a study, for many subsystems at once."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol, TypeVar

from gridhull.errors import Fault, GridhullError, InvalidInput


class Named(Protocol):
    @property
    def name(self) -> str: ...


# Called now and then during long work, which it stops by raising.
CancelCheck = Callable[[], None]
T = TypeVar("T", bound=Named)
R = TypeVar("R")
# Opened with a step's title and size. What it yields is called as each task ends.
Tracker = Callable[[str, int], AbstractContextManager[Callable[[], None]]]


def in_parallel(
    work: Callable[[T, CancelCheck], R], tasks: Sequence[T], workers: int, title: str, track: Tracker
) -> list[R]:
    """Results in the order of `tasks`. The first failure, or Ctrl-C, stops the others.

    Threads suffice: the solver and the compiled kernels release the GIL.
    """
    stopped = threading.Event()

    def check_cancelled() -> None:
        if stopped.is_set():
            raise CancelledError

    def run(task: T) -> R:
        check_cancelled()
        with blaming(task.name):
            return work(task, check_cancelled)

    if not tasks:
        return []
    with track(title, len(tasks)) as advance, ThreadPoolExecutor(workers) as pool:
        try:
            futures = [pool.submit(run, task) for task in tasks]
            for future in as_completed(futures):
                future.result()
                advance()
        finally:
            stopped.set()
    return [future.result() for future in futures]


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Puts a subsystem's name in a failure."""
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput([Fault("", f"{name}: {fault}") for fault in error.faults]) from None
    except GridhullError as error:
        if not error.detail.startswith(f"The model {name!r}"):
            error.detail = f"{name}: {error.detail}"
        error.facts = error.facts | {"subsystem": name}
        raise
