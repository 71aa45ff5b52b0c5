"""A batch's body cut into its items, without decoding them.

Decoding tens of MB would hold Python's lock, and so every other request, for seconds. NumPy finds the
brackets without it. An item that is no valid JSON then fails alone, in its worker.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np

from app.jobs.batches.requests import KIND_OF, Collection
from app.jobs.decoding import as_utf8, decode_json
from gridhull.base.schema import Document, parse, pointer
from gridhull.errors import Fault, InvalidInput

_BLOCK_BYTES = 2**18
# Up to this size a body is decoded to say where it breaks.
_DECODED_BYTES = 2**20
_SHAPE = 'a batch must be {"projections": [...]} or {"dispatches": [...]}'


class _Outline(Document):
    projections: list[Any] | None = None
    dispatches: list[Any] | None = None


def split_body(body: bytes, most: int) -> tuple[Collection, list[bytes]]:
    """What the items are, and the JSON of each."""
    body, marks = as_utf8(body), []
    for found in _marks(body):
        marks += found[: most + 2]
        if len(marks) > most + 1:
            detail = f"a batch may have at most {most} items (GRIDHULL_MAX_QUEUED_JOBS); send several batches"
            raise InvalidInput([Fault("", detail)])
    # JSON has no NUL, which is what lets a chunk put one between its items.
    if b"\0" in body or len(marks) < 2 or any(body[mark] != ord(",") for mark in marks[1:-1]):
        _refuse(body)
    outline = body[: marks[0] + 1] + body[marks[-1] :]
    if len(outline) > _DECODED_BYTES:
        _refuse(body)
    try:
        data = decode_json(outline)
    except InvalidInput:
        _refuse(body)
    given = parse(_Outline, data)
    collections = [name for name in KIND_OF if getattr(given, name) is not None]
    items = [body[start + 1 : stop].strip() for start, stop in pairwise(marks)]
    if collections and items == [b""]:
        raise InvalidInput([Fault(pointer(collections[0]), "must not be empty")])
    if not collections or not all(items):
        _refuse(body)
    return collections[0], items


def _marks(body: bytes) -> Iterator[list[int]]:
    """Block by block, the places of the brackets of the body's members, and of the commas within those."""
    depth, in_text, is_escaped = 0, False, False
    for start in range(0, len(body), _BLOCK_BYTES):
        block = body[start : start + _BLOCK_BYTES]
        if is_escaped or b"\\" in block:
            block = (b"_" + block[1:] if is_escaped else block).replace(b"\\\\", b"__").replace(b'\\"', b"__")
            is_escaped = block.endswith(b"\\")
        codes = np.frombuffer(block, np.uint8)
        quoted = np.logical_xor.accumulate(codes == ord('"')) ^ in_text
        # One bit tells a square bracket from a curly one.
        opens, closes = (codes | 32) == ord("{"), (codes | 32) == ord("}")
        places = np.flatnonzero((opens | closes | (codes == ord(","))) & ~quoted)
        steps = opens[places].astype(np.int32) - closes[places]
        after = depth + np.cumsum(steps)
        yield (start + places[after + (steps < 0) == 2]).tolist()
        depth, in_text = depth + int(steps.sum()), bool(quoted[-1])


def _refuse(body: bytes) -> NoReturn:
    if len(body) > _DECODED_BYTES:
        raise InvalidInput(
            [Fault("", f"the body is cut off, is not valid JSON, or has other fields; {_SHAPE}")]
        )
    parse(_Outline, decode_json(body))
    raise InvalidInput([Fault("", _SHAPE)])
