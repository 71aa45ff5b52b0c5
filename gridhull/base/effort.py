"""Work says what it is about to cost, so that a caller who must stay responsive can have it done elsewhere.

The figures are rough seconds of CPU, reckoned from sizes, so one input always goes the same way.
Outside `allowing`, nothing happens.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Seconds for a byte: of JSON that becomes a checked document, of JSON that becomes arrays,
# of a grid file, and of a CSV table.
DOCUMENT_BYTE, ARRAY_BYTE, FILE_BYTE, TABLE_BYTE = 1e-7, 2e-8, 2e-7, 3e-6
# Seconds for one element of a network, or one point of a curve, in a loop in Python.
ELEMENT = 3e-6

_left: ContextVar[float] = ContextVar("seconds_left", default=math.inf)


class TooMuchWork(BaseException):
    """Not an `Exception`, so that no reader can take it for a fault in its file."""


def expect(seconds: float) -> None:
    """Call this before work whose size a user decides."""
    if (left := _left.get()) < math.inf:
        if seconds > left:
            raise TooMuchWork
        _left.set(left - seconds)


def is_limited() -> bool:
    return _left.get() < math.inf


def see_through() -> None:
    """Call this before a change that must not be made twice. What follows is then never broken off."""
    if is_limited():
        _left.set(math.inf)


@contextmanager
def allowing(seconds: float) -> Iterator[None]:
    """Inside, `expect` raises `TooMuchWork` once its figures add up to more."""
    token = _left.set(seconds)
    try:
        yield
    finally:
        _left.reset(token)
