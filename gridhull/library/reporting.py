"""How warnings and progress reach the user. The command puts its own `Reporter` in place of Python's."""

import inspect
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Protocol, TextIO

from gridhull.base.interrupts import interruptible
from gridhull.errors import GridhullWarning

# Work that ends sooner shows nothing.
QUIET_S = 1.0
REDRAW_S = 0.25


class Reporter(Protocol):
    def warn(self, warnings: Iterable[str], /) -> None: ...

    def spelt(self, option: str, /) -> str:
        """An option's name as this user writes it."""

    def status(self, title: str, /) -> AbstractContextManager[Callable[[str], None]]:
        """For work of unknown length. What it yields takes the latest news."""

    def waiting(self, title: str, /) -> AbstractContextManager[object]:
        """For work that has no news, and is seldom long."""

    def track(self, title: str, total: int, /) -> AbstractContextManager[Callable[[], None]]:
        """For work in `total` parts. What it yields is called as each ends."""


class PythonReporter:
    """Warns through `warnings`, and shows one line of progress in a terminal or a notebook."""

    def warn(self, texts: Iterable[str], /) -> None:
        for text in texts:
            warnings.warn(text, GridhullWarning, stacklevel=_callers_level())

    def spelt(self, option: str, /) -> str:
        return f"`{option}`"

    @contextmanager
    def status(self, title: str, /) -> Iterator[Callable[[str], None]]:
        latest, done = {"text": title}, threading.Event()
        stream = _watched_stream()
        drawing = threading.Thread(target=_draw, args=(stream, latest, done), daemon=True)
        if stream:
            drawing.start()
        try:
            with interruptible():
                yield lambda news: latest.update(text=f"{title}: {news}")
        finally:
            done.set()
            if stream:
                drawing.join()

    waiting = status

    @contextmanager
    def track(self, title: str, total: int, /) -> Iterator[Callable[[], None]]:
        counts = iter(range(1, total + 1))
        with self.status(title) as update:
            yield lambda: update(f"{next(counts)} of {total}")


_reporter: ContextVar[Reporter] = ContextVar("reporter")


def reporter() -> Reporter:
    return _reporter.get(PythonReporter())


@contextmanager
def reporting_to(other: Reporter) -> Iterator[None]:
    token = _reporter.set(other)
    try:
        yield
    finally:
        _reporter.reset(token)


def _callers_level() -> int:
    """A warning names the user's line, not ours."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("gridhull."):
        frame, level = frame.f_back, level + 1
    return level


def _watched_stream() -> TextIO | None:
    """None for a log or a pipe. A notebook would colour standard error as a failure."""
    if type(sys.stdout).__module__.startswith("ipykernel"):
        return sys.stdout
    return sys.stderr if sys.stderr and sys.stderr.isatty() else None


def _draw(stream: TextIO, latest: dict[str, str], done: threading.Event) -> None:
    started, width = time.monotonic(), 0
    while not done.wait(REDRAW_S if width else QUIET_S):
        line = f"{latest['text']} ({time.monotonic() - started:.0f} s)"
        width = max(width, len(line))
        print(f"\r{line:{width}}", end="", file=stream, flush=True)
    if width:
        print(f"\r{'':{width}}\r", end="", file=stream, flush=True)
