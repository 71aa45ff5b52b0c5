"""Which format a file is in, by its content."""

import re
from typing import Any, Literal

from gridhull.base import effort
from gridhull.errors import InvalidInput
from gridhull.formats.files.findings import refusal
from gridhull.formats.files.text import decode, read_json
from gridhull.formats.powsybl.files import recognise_parts
from gridhull.formats.pypsa.network import is_pypsa
from gridhull.formats.workbook.reading import is_workbook

Format = Literal[
    "gridhull",
    "matpower",
    "matpower_mat",
    "pandapower",
    "psse",
    "cgmes",
    "ucte",
    "xiidm",
    "pypsa",
    "lp",
    "mps",
]

_READABLE = (
    "a gridhull model, MATPOWER .m or .mat, pandapower JSON, PSS/E .raw, CGMES, UCTE-DEF, XIIDM, "
    "PyPSA, .lp or .mps"
)
_PACKED = {
    b"PK\x03\x04": "a zip archive that holds no network",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard, as BIIDM is; unpack it, or save the network as XIIDM",
    b"\x1f\x8b": "a gzip archive",
    b"SQLite format": "an SQLite database",
    b"\x80\x02": "a Python pickle, which cannot be read without running it",
    b"\x80\x03": "a Python pickle, which cannot be read without running it",
    b"\x80\x04": "a Python pickle, which cannot be read without running it",
    b"\x80\x05": "a Python pickle, which cannot be read without running it",
}
# Each is tried on the file's first line that is neither empty nor a comment.
_OPENINGS: dict[Format, str] = {
    "lp": r"(?i)(minimi[sz]e|maximi[sz]e|minimum|maximum|min|max)(\s|$)(?!\s*=)",
    "mps": r"(?i)(NAME|ROWS|OBJSENSE)(\s|$)(?!\s*[=,;])",
    "psse": r"[01][\s,]++[0-9.]++([\s,]++(2[0-9]|3[0-9])\b|\s*+(/|$))",
}
_FIRST_LINE = re.compile(r"^[^\S\n]*+(?![%#*\\]|@!)(\S[^\n]{0,200})", re.MULTILINE)
# With the comments or the Markdown fence that JSON must not have, so that the refusal names them.
_JSON = re.compile(r"(\s*+(//|#|```)[^\n]*+|\s*+/\*(?s:.)*?\*/)*+\s*+[{\[]")
_FILE_NAME = re.compile(r"(?i)[^=;]{1,300}\.(m|mat|raw|json|lp|mps|zip|uct|xiidm)")
_MATLAB = re.compile(r"^[^\S\n]*+(function\s[^=\n]{0,200}=|mpc\.\w++\s*+=)", re.MULTILINE)


def recognise(data: bytes) -> tuple[Format, Any]:
    """The format, and the content as its reader takes it: bytes, text or decoded JSON."""
    effort.expect(effort.FILE_BYTE * len(data))
    if data.startswith(b"MATLAB ") and data[126:128] in (b"IM", b"MI"):
        return "matpower_mat", data
    if is_pypsa(data):
        return "pypsa", data
    if is_workbook(data):
        raise refusal("", "this is a workbook, not a model; give the grid file first, and add it as a table")
    if found_parts := recognise_parts(data):
        return found_parts
    for mark, what in _PACKED.items():
        if data.startswith(mark):
            raise _unreadable(f"this is {what}")
    # Grid files have words in their comments and labels, but numbers for ids.
    text = decode(data, any_code_page=True)
    if not text.strip():
        raise refusal("", "the file is empty")
    if _JSON.match(text) and not _MATLAB.search(text):
        return _recognise_json(read_json(data))
    if "\n" not in text.strip():
        _refuse_curl_slips(text.strip())
    first = found[1] if (found := _FIRST_LINE.search(text)) else ""
    for name, opening in _OPENINGS.items():
        if re.match(opening, first):
            return name, text
    if _MATLAB.search(text):
        return "matpower", text
    if re.search(r"^[HV]-representation", text, re.MULTILINE):
        raise _unreadable("this is a polytope in cddlib's format, not a model")
    if re.search(r"(?im)^(min|max):", text):
        raise _unreadable("this is lp_solve's own format, not the CPLEX LP format")
    if _is_table(text):
        raise refusal(
            "", "this is a CSV table, not a model; give the grid file first, and add the table to it"
        )
    raise _unreadable("the file's format is not known")


def _refuse_curl_slips(only_line: str) -> None:
    if _FILE_NAME.fullmatch(only_line):
        raise refusal("", "this is a file's name, not its content; with curl, put @ before the name")
    if "mpc.bus" in only_line.partition("%")[2]:
        raise refusal("", "the file has lost its line ends; with curl, use --data-binary in place of -d")


def _recognise_json(document: Any) -> tuple[Format, Any]:
    if not isinstance(document, dict):
        raise _unreadable("this JSON is a list, not a model")
    if document.get("_class") == "pandapowerNet" or _has_pandapower_tables(document):
        return "pandapower", document
    if "vertices" in document and "kind" not in document:
        raise refusal(
            "", "this is a region, not a model; upload it as a region, or make it a study's `region`"
        )
    if isinstance(document.get("document"), dict):  # A stored model, as the service returns it.
        return "gridhull", document["document"]
    if document.keys().isdisjoint(("kind", "buses", "variables")):
        raise _unreadable("this JSON has no `kind`, and is not a pandapower network")
    return "gridhull", document


def _has_pandapower_tables(document: dict[str, Any]) -> bool:
    """Older releases write the tables at the top, the oldest as plain columns."""
    bus = document.get("bus")
    return isinstance(bus, dict) and (bus.get("_class") == "DataFrame" or "vn_kv" in bus)


def _is_table(text: str) -> bool:
    lines = [line for line in text[:10_000].split("\n")[:20] if line.strip()]
    return any(sum(mark in line for line in lines) > max(len(lines) / 2, 1) for mark in ",;\t")


def _unreadable(reason: str) -> InvalidInput:
    return refusal("", f"{reason}; a model can be read from {_READABLE}")
