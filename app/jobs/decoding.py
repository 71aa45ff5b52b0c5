"""JSON as users send it."""

import json
from typing import Any

import numpy as np
import orjson

from gridhull.base import effort
from gridhull.base.schema import collector_paused
from gridhull.errors import Fault, InvalidInput

MAX_DEPTH = 32
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


def as_utf8(body: bytes, otherwise: str = "") -> bytes:
    """JSON in UTF-16 or UTF-32, or with a byte order mark, as plain UTF-8."""
    encoding = json.detect_encoding(body)
    try:
        return body if encoding == "utf-8" else body.decode(encoding).encode()
    except UnicodeError:
        advice = f"; {otherwise}" if otherwise else ""
        raise InvalidInput([Fault("", f"the body is not valid JSON: it is not UTF-8 text{advice}")]) from None


def decode_json(body: bytes, otherwise: str = "", noun: str = "body") -> Any:
    """A JSON document in UTF-8, UTF-16 or UTF-32, or `InvalidInput` that says where it breaks.

    `otherwise` is advice for a body that does not even start like a document.
    """
    effort.expect(effort.DOCUMENT_BYTE * len(body))
    body = as_utf8(body, otherwise)
    try:
        if body.count(b"{") + body.count(b"[") > MAX_DEPTH and _depth(body) > MAX_DEPTH:
            raise InvalidInput([Fault("", f"the {noun}'s nesting depth is over the limit of {MAX_DEPTH}")])
        try:
            with collector_paused():
                return orjson.loads(body)
        except orjson.JSONDecodeError:
            # Python's reader lets NaN and lone surrogates through, so that validation can name their place.
            return json.loads(body, parse_int=_integer)
    except json.JSONDecodeError as error:
        cause = f"{error.msg} at line {error.lineno}, column {error.colno}" if body.strip() else "it is empty"
    except UnicodeError:
        cause = "it is not UTF-8 text"
    advice = f"; {otherwise}" if otherwise and body.lstrip()[:1] not in b"{" else ""
    raise InvalidInput([Fault("", f"the {noun} is not valid JSON: {cause}{advice}")])


def _integer(digits: str) -> int | float:
    """As orjson reads it: a float if it is too long for 64 bits. Validation refuses an infinite one."""
    return int(digits) if len(digits) < 20 else float(digits)


def _depth(body: bytes) -> int:
    """The deepest nesting, found before any parser has to recurse that far."""
    unescaped = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE).replace(b'""', b""), np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~(np.logical_xor.accumulate(quotes) | quotes)]
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    # A count that wraps round has passed the limit on its way.
    return int(np.cumsum(steps, dtype=np.int8).max(initial=0))
