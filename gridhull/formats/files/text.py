"""Text and JSON from bytes, however an editor or a spreadsheet saved them."""

import codecs
import json
import re
from typing import Any, NoReturn

import orjson

from gridhull.base.schema import pointer
from gridhull.errors import Fault, InvalidInput, refuse

MAX_DEPTH = 254  # The most that orjson writes, so whatever is read can be stored.
MAX_REPEATS_NAMED = 20

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY_KINDS = {
    b"PK\x03\x04": "a ZIP archive or a workbook; unpack it, or save a table as .xlsx or CSV",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office file; save a table as CSV, or as .xlsx with no password",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF-": "a PDF document",
}
_CONTROLS = bytes([*range(1, 9), *range(14, 26), *range(28, 32)])
# The five bytes that Windows-1252 leaves undefined keep their value, as they do on Windows.
_WINDOWS_1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
# Western words have few accents in a row. Read as Windows-1252, Cyrillic, Greek, Chinese, Korean and
# Japanese ones have little else, or bytes that it leaves undefined.
_OTHER_CODE_PAGE = re.compile(r"[^\x00-\x7f\xa0]{4}|[\x81\x8d\x8f\x90\x9d]|(?:[\u0192\u201a].){3}")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_JSON_TOKEN = re.compile(r'("[^"\\]*+(?:\\.[^"\\]*+)*+")(\s*:)?|[\[\]{},]')


def decode(data: bytes, *, any_code_page: bool = False) -> str:
    """The text in UTF-8, UTF-16 or Windows-1252, with "\\n" line ends. Binary data is `InvalidInput`.

    So is another code page, whose names would be garbled, unless they are of no account: `any_code_page`.
    """
    for signature, kind in _BINARY_KINDS.items():
        if data.startswith(signature):
            _refuse(f"the file is not text: it is {kind}")
    text, is_guess = _characters(data)
    # Some tools add a second byte-order mark, and DOS ends a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    start = text[:4096].encode()
    if "\x00" in text or len(start) - len(start.translate(None, _CONTROLS)) > max(1, len(start) // 50):
        _refuse("the file is not text: it holds binary data")
    text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    if is_guess and not any_code_page and (found := _OTHER_CODE_PAGE.search(text)):
        _refuse(f"the text at {_place(text, found.start())} is in an unknown code page; save it as UTF-8")
    return text


def _characters(data: bytes) -> tuple[str, bool]:
    """The text, and whether Windows-1252 had to be assumed for it."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _bare_utf16(data)
    try:
        return data.decode(encoding or "utf-8"), False
    except UnicodeDecodeError as error:
        if encoding:
            _refuse(f"the file starts as {encoding.upper()} text, but is damaged at byte {error.start}")
    # A line that an older editor added to a UTF-8 file must not garble the rest.
    mixed = data.decode("utf-8", "surrogateescape")
    valid = data.decode("utf-8", "ignore")
    if len(valid) - len(valid.encode("ascii", "ignore")) >= len(mixed) - len(valid):
        return _STRAY_BYTE.sub(lambda byte: _WINDOWS_1252[ord(byte[0]) - 0xDC00], mixed), False
    return codecs.charmap_decode(data, "strict", _WINDOWS_1252)[0], True


def _bare_utf16(data: bytes) -> str | None:
    """Without a mark, UTF-16 shows in the zero that every digit and Latin letter has on one side."""
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) <= max(min(len(data), 4096) // 8, 4 * min(even, odd)):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def read_json(data: bytes) -> Any:
    """The JSON value, or `InvalidInput` with a line and column.

    NaN and Infinity pass, so that validation can name the field that holds them.
    """
    text = decode(data)
    try:
        value = orjson.loads(text)
        # A repeated key loses a colon on the way back, unless an escaped colon makes up for it.
        if orjson.dumps(value).count(b":") == text.count(":") and "\\u003" not in text:
            return value
    except (orjson.JSONDecodeError, orjson.JSONEncodeError):
        pass
    return _read_carefully(text)


def _read_carefully(text: str) -> Any:
    if not text.strip():
        _refuse("the document is empty; JSON was expected")
    has_repeats = False

    def as_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal has_repeats
        members = dict(pairs)
        has_repeats |= len(members) < len(pairs)
        return members

    try:
        value = json.loads(text, object_pairs_hook=as_object, parse_int=_whole_number)
        is_too_deep = _is_too_deep(value)
    except json.JSONDecodeError as error:
        _refuse(f"not valid JSON at {_place(text, error.pos)}: {_cause(error)}")
    except RecursionError:
        is_too_deep = True
    if is_too_deep:
        _refuse(f"the JSON is nested more than {MAX_DEPTH} levels deep")
    if has_repeats:
        refuse(_repeated_keys(text))
    return value


def _whole_number(digits: str) -> int | float:
    """Beyond 64 bits a float, as orjson reads it."""
    return int(digits) if len(digits) <= 20 and -(2**63) <= int(digits) < 2**64 else float(digits)


def _is_too_deep(value: Any) -> bool:
    level = [value] if isinstance(value, dict | list) else []
    for _ in range(MAX_DEPTH):
        level = [
            child
            for parent in level
            for child in (parent.values() if type(parent) is dict else parent)
            if type(child) in (dict, list)
        ]
    return bool(level)


def _cause(error: json.JSONDecodeError) -> str:
    rest = error.doc[error.pos :].lstrip()
    if not rest:
        return "the text ends before the document does"
    if rest.startswith(("//", "/*", "#")):
        return "JSON has no comments"
    if rest.startswith("```"):
        return "take out the ``` lines around the JSON"
    if rest[0] in "'\u2018\u201c\u201e":
        return 'text needs straight double quotes (")'
    if "trailing comma" in error.msg or (rest[0] in "]}" and error.doc[: error.pos].rstrip().endswith(",")):
        return "a comma must not follow the last entry"
    return error.msg[0].lower() + error.msg[1:].removesuffix(" at").removesuffix(" starting")


def _repeated_keys(text: str) -> list[Fault]:
    """Where valid JSON repeats a key."""
    faults: list[Fault] = []
    path: list[Any] = []
    keys: list[set[str]] = []
    for token in _JSON_TOKEN.finditer(text):
        if token[2]:
            key = path[-1] = json.loads(token[1])
            if key in keys[-1]:
                detail = f"the key {key[:100]!r} is repeated at {_place(text, token.start())}"
                faults.append(Fault(pointer(*path), detail))
                if len(faults) == MAX_REPEATS_NAMED:
                    break
            keys[-1].add(key)
        elif token[0] in ("[", "{"):
            path.append(0)
            keys.append(set())
        elif token[0] in ("]", "}"):
            del path[-1], keys[-1]
        elif token[0] == "," and not keys[-1]:
            path[-1] += 1
    return faults


def _place(text: str, offset: int) -> str:
    line, column = text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset)
    return f"line {line}, column {column}"


def _refuse(detail: str) -> NoReturn:
    raise InvalidInput([Fault("", detail)]) from None
