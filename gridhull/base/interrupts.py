"""Ctrl-C, wherever it lands.

Python raises it in whatever Python code runs next. If compiled code called that, it can come out as another
error (Numba's results, a module that is loading), or not at all (NumPy asking an object for its length).
"""

import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial

# Ctrl-C, and what else a program stops its work with. Windows lacks some.
SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGALRM")]

_raised: ContextVar[Sequence[BaseException]] = ContextVar("raised", default=())


@contextmanager
def interruptible() -> Iterator[None]:
    """Whatever the program's own signal handlers raise within this comes out of it."""
    raised: list[BaseException] = []
    with ExitStack() as stack:
        stack.callback(_raised.reset, _raised.set(raised))
        stack.callback(check_interrupt)
        with suppress(ValueError):  # Only the main thread has signals.
            for number in SIGNALS:
                if callable(own := signal.getsignal(number)):
                    signal.signal(number, partial(_noting, own, raised))
                    stack.callback(signal.signal, number, own)
        yield


def check_interrupt() -> None:
    """For long work to call now and then, so that a lost interrupt need not wait for its end."""
    if raised := _raised.get():
        raise raised[-1] from None


def _noting(handler: Callable[..., object], raised: list[BaseException], *arguments: object) -> None:
    try:
        handler(*arguments)
    except BaseException as error:
        raised.append(error)
        raise
