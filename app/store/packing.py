"""Documents in fewer bytes: compressed, or as their differences from another.

Both give back the very same bytes, and know nothing of what a document means. So a stored variant does not
change when a later release applies variants differently.
"""

import zlib
from collections.abc import Iterator
from typing import Any

from sqlalchemy import Column, Integer, Label, LargeBinary, TypeDecorator, bindparam, case, func, type_coerce

from gridhull.base import effort

# A smaller document gains nothing, and a larger one would hold up its transaction.
_LEAST_BYTES, _MOST_BYTES = 200, 8 * 2**20
# zlib's first byte, with which no JSON starts.
_ZLIB = b"x"
# Cutting here gives each bus, branch and device a piece of its own.
_CUT = b"{"
_FETCHED = bindparam(
    "most_bytes", type_=Integer, callable_=lambda: 2**20 if effort.is_limited() else 2**31 - 1
)


class Packed(TypeDecorator[bytes]):
    """A column that compresses what it is given. Release 1.0.0 stored plain JSON, which it reads too."""

    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: bytes | None, dialect: Any) -> bytes | None:
        return None if value is None else packed(value)

    def process_result_value(self, value: bytes | None, dialect: Any) -> bytes | None:
        return zlib.decompress(value) if value and value.startswith(_ZLIB) else value


def packed(value: bytes) -> bytes:
    """As a `Packed` column stores it. Doing this beforehand keeps a transaction short."""
    if value.startswith(_ZLIB) or not _LEAST_BYTES <= len(value) <= _MOST_BYTES:
        return value
    return zlib.compress(value, 3)


def unless_heavy(column: Column[bytes]) -> Label[bytes]:
    """For a SELECT. Merely to fetch a large document holds up a process, so light work gets null for it."""
    return type_coerce(case((func.length(column) <= _FETCHED, column)), Packed).label(column.name)


def fetched(document: bytes | None) -> bytes:
    """The value of an `unless_heavy` column."""
    if document is None:
        raise effort.TooMuchWork
    effort.expect(effort.ARRAY_BYTE * len(document) / 2)
    return document


def difference(base: bytes, document: bytes) -> bytes:
    """Steps that rebuild `document`: `=START:STOP` copies pieces of `base`, and `+TEXT` is a new piece."""
    return _CUT.join(_steps(base.split(_CUT), document.split(_CUT)))


def rebuilt(base: bytes, steps: bytes) -> bytes:
    old, new = base.split(_CUT), []
    for step in steps.split(_CUT):
        if step.startswith(b"+"):
            new.append(step[1:])
        else:
            start, stop = step[1:].split(b":")
            new += old[int(start) : int(stop)]
    return _CUT.join(new)


def _steps(old: list[bytes], new: list[bytes]) -> Iterator[bytes]:
    places = {piece: place for place, piece in reversed(list(enumerate(old)))}
    start = stop = 0
    for piece in new:
        if stop < len(old) and old[stop] == piece:
            stop += 1
            continue
        if stop > start:
            yield b"=%d:%d" % (start, stop)
        if piece in places:
            start, stop = places[piece], places[piece] + 1
        else:
            start = stop
            yield b"+" + piece
    if stop > start:
        yield b"=%d:%d" % (start, stop)
