"""A PSS/E `.raw` file cut into records, and written again in the form that powerio reads rightly.

powerio finds sections by their comments, reads old revisions as new ones, accepts a file that is cut
short and names no lines, so all that is seen to here.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from gridhull.errors import Fault
from gridhull.formats.files.findings import fault_at, printable, refusal, refuse_first

REVISIONS = range(29, 36)

_SECTIONS = (
    "SYSTEM-WIDE,BUS,LOAD,FIXED SHUNT,GENERATOR,BRANCH,SYSTEM SWITCHING DEVICE,TRANSFORMER,AREA,"
    "TWO-TERMINAL DC,VSC DC LINE,IMPEDANCE CORRECTION,MULTI-TERMINAL DC,MULTI-SECTION LINE,ZONE,"
    "INTER-AREA TRANSFER,OWNER,FACTS DEVICE,SWITCHED SHUNT,GNE,INDUCTION MACHINE,SUBSTATION"
)
_SINCE_34 = ("SYSTEM-WIDE", "SYSTEM SWITCHING DEVICE", "SUBSTATION")
# How many bus numbers a record starts with, the fewest fields that it needs, and which of them are text.
_LAYOUTS = {
    "BUS": (0, 1, {1}),
    "LOAD": (1, 7, {1, 17}),
    "FIXED SHUNT": (1, 5, {1}),
    "GENERATOR": (1, 18, {1}),
    "BRANCH": (2, 5, {2}),
    "SYSTEM SWITCHING DEVICE": (2, 4, {2, 20}),
    "TRANSFORMER": (3, 4, {3, 10, 20}),
    "SWITCHED SHUNT": (1, 1, {1, 8, 10}),
}
# PSS/E does not escape an apostrophe in a name. It is no closing quote if more of the name follows at once,
# as in 'O'HARE', or if only a name's worth of words stands between it and a quote with a comma.
_WITH_APOSTROPHES = (
    r"'(?:[^'\n]{0,60}+(?<![,\s])'(?=[^\s,/]|[^',/]{0,40}+'\s*+,)){1,5}[^'\n]{0,60}+'(?![^\s,/])"
)
_FIELD = re.compile(rf"""\s*+(?:({_WITH_APOSTROPHES}|'[^']*+'|"[^"]*+"|[^\s,/'"]++)\s*+,?|,)""")
_NUMBER = re.compile(r"([+-]?+([0-9]++\.?[0-9]*+|\.[0-9]++)([eE][+-]?[0-9]{1,3})?)?")
_FORTRAN_NUMBER = re.compile(r"[+-]?+[0-9.]++[dD][+-]?[0-9]{1,3}")
LARGEST = 1e100
# What pypowsybl writes for no limit.
_UNLIMITED = re.compile(r"^(-?)[0-9]\.[0-9]{12,}E30[78]$")
_REVISION_IN_COMMENT = re.compile(r"/.{0,40}PSS.{0,6}E.?([0-9]{2})", re.IGNORECASE)
_BUS_NUMBER = re.compile(r"-?[0-9]{1,9}")


@dataclass(slots=True)
class Record:
    line: int
    rows: list[list[str]]
    """The fields on each of its lines, with their quotes."""

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def text(self, place: int) -> str:
        """A field of its first line, without quotes and padding."""
        field = "".join(self.rows[0][place : place + 1])
        return printable((field[1:-1] if field.startswith(("'", '"')) else field).strip())

    def numbers(self, first: int, count: int, row: int = 0) -> list[float]:
        """Fields that are left out are 0."""
        fields = self.rows[row][first : first + count]
        return [float(field or 0) for field in fields] + [0.0] * (count - len(fields))

    def number(self, place: int, default: float = 0.0) -> float:
        """For the sections that are not checked as a whole, in which only the fields in use must be sound."""
        if not _is_number(field := self.text(place)):
            raise refusal(self.place, f"{field!r} is not a number")
        return float(field or default)

    def key(self, count: int) -> str:
        """Its first fields, by which PSS/E knows it: bus numbers, then an id."""
        return "-".join(printable(field.strip("'\" ")) or "1" for field in self.rows[0][:count])


@dataclass
class RawFile:
    header: list[str]
    sections: dict[str, list[Record]]

    @property
    def revision(self) -> int:
        return int(self.header[2])

    def rates_current(self, section: str) -> bool:
        """XFRRAT and NXFRAT are above 0 if ratings are currents, given as MVA at nominal voltage."""
        place = 3 if section == "TRANSFORMER" else 4
        flag = "".join(self.header[place : place + 1])
        return bool(_NUMBER.fullmatch(flag)) and float(flag or 0) > 0

    def text(self, sections: tuple[str, ...]) -> str:
        """With the records of these sections alone."""
        lines, names = [", ".join(self.header), "title", "title"], list(self.sections)
        for name, following in zip(names, [*names[1:], None], strict=True):
            if name in sections:
                rows = (row for record in self.sections[name] for row in record.rows)
                lines += [", ".join(map(_plain, row)) for row in rows]
            lines.append(f"0 / END OF {name} DATA" + (f", BEGIN {following} DATA" if following else ""))
        return "\n".join([*lines, "Q", ""])


def _plain(field: str) -> str:
    """A name with a quote, a comma or a slash in it must not shift the fields that follow."""
    if not field.startswith(("'", '"')):
        return field
    return "'" + re.sub(r"""[,/'"]""", lambda sign: f"%{ord(sign[0]):x}", field[1:-1]) + "'"


def read_records(text: str) -> RawFile:
    lines = [
        (n, line) for n, line in enumerate(text.split("\n"), start=1) if not line.lstrip().startswith("@!")
    ]
    start = next(i for i, (_, line) in enumerate(lines) if line.strip())
    header = _header(*lines[start])
    file = RawFile(header, {name: [] for name in _section_names(int(header[2]))})
    # Two lines of title follow the header.
    _fill(file, iter([(n, line) for n, line in lines[start + 3 :] if line.strip()]), lines[-1][0])
    if file.revision < 32:
        file = _as_revision_33(file)
    refuse_first(_faults(file))
    _state_defaults(file)
    if file.revision >= 34:
        for record in file.sections["BRANCH"]:
            _fill_out_branch(record.rows[0])
    return file


def _state_defaults(file: RawFile) -> None:
    """powerio has 0 for some, and skips an empty field at the start of a line, which shifts the rest."""
    kv = {}
    for record in file.sections["BUS"]:
        _default(record.rows[0], 4, "1")  # AREA
        kv[int(record.rows[0][0])] = record.numbers(2, 1)[0]
    for record in file.sections["GENERATOR"]:
        _default(record.rows[0], 4, "9999")  # QT
        _default(record.rows[0], 5, "-9999")  # QB
    for record in file.sections["TRANSFORMER"]:
        first, impedances, *windings = record.rows
        _default(impedances, 0, "0")
        for bus, winding in zip(first, windings, strict=False):
            _default(winding, 0, str(kv[int(bus)] or 1) if first[4:5] == ["2"] else "1")  # WINDV, by CW


def _default(fields: list[str], place: int, value: str) -> None:
    fields += [""] * (place + 1 - len(fields))
    fields[place] = fields[place] or value


def _fill_out_branch(fields: list[str]) -> None:
    """powerio takes a record that stops before its status for one of revision 33, which has no name."""
    if len(fields) < 24 and not (fields[6:] and fields[6] and _NUMBER.fullmatch(fields[6])):
        fields += [*["0"] * 6, "''", *["0"] * 16, "1"][len(fields) :]


def _section_names(revision: int) -> list[str]:
    names = [name for name in _SECTIONS.split(",") if revision >= 34 or name not in _SINCE_34]
    if revision < 31:
        names = [name for name in names if not name.endswith("SHUNT")]
        names.insert(names.index("VSC DC LINE") + 1, "SWITCHED SHUNT")
    return names


def _as_revision_33(old: RawFile) -> RawFile:
    header = [*old.header[:2], "33", *old.header[3:]]
    file = RawFile(header, {name: old.sections.get(name, []) for name in _section_names(33)})
    for record in file.sections["SWITCHED SHUNT"]:
        # Revision 30 added RMPCT, and 32 ADJM and STAT.
        record.rows[0][5:5] = ["100"] if old.revision < 30 else []
        record.rows[0][2:2] = ["0", "1"]
    if old.revision < 31:
        for record in file.sections["BUS"]:  # A bus held its own shunt.
            number, name, kv, kind, gl, bl, area, zone, vm, va, owner, *_ = record.rows[0] + [""] * 10
            record.rows[0] = [number, name, kv, kind, area, zone, owner, vm, va]
            if (gl + bl).strip("+-0."):
                file.sections["FIXED SHUNT"].append(Record(record.line, [[number, "1", "1", gl, bl]]))
        for record in file.sections["BRANCH"]:  # The fields after ST, none of them needed, have moved.
            del record.rows[0][14:]
    return file


def _fields(number: int, line: str) -> list[str]:
    fields, at = [], 0
    while found := _FIELD.match(line, at):
        field = _UNLIMITED.sub(rf"\g<1>{LARGEST:g}", found[1] or "")
        fields.append(
            field.upper().replace("D", "E") if "." in field and _FORTRAN_NUMBER.fullmatch(field) else field
        )
        at = found.end()
    if line[at:].lstrip()[:1] not in ("", "/"):
        raise refusal(f"line {number}", "a quote is never closed")
    return fields


def _header(number: int, line: str) -> list[str]:
    header = _fields(number, line)
    if len(header) == 2 and (found := _REVISION_IN_COMMENT.search(line)):
        header.append(found[1])
    if header[2:3] not in [[str(revision)] for revision in REVISIONS]:
        stated = f"is of revision {printable(header[2])}" if header[2:] else "states no revision"
        raise refusal(f"line {number}", f"PSS/E revisions 29 to 35 are read, and this file {stated}")
    if header[0] != "0":
        raise refusal(f"line {number}", "this file holds changes to another case; save the whole case")
    return header


def _fill(file: RawFile, lines: Iterator[tuple[int, str]], last_line: int) -> None:
    names, k = list(file.sections), 0
    for number, line in lines:
        fields = _fields(number, line)
        if fields == ["Q"]:
            return
        # In the substation data, which comes last, a 0 also ends each substation's own lists.
        if fields == ["0"] and names[k] != "SUBSTATION":
            # Some writers leave out empty sections, and say in the comment which comes next.
            named = (i for i in range(k + 1, len(names)) if f"BEGIN {names[i]} DATA" in line.upper())
            k = next(named, min(k + 1, len(names) - 1))
        elif fields:
            k += names[k] == "SYSTEM-WIDE" and fields[0].isdigit()
            record = Record(number, [fields])
            more = (3 if fields[2:3] in (["0"], [""]) else 4) if names[k] == "TRANSFORMER" else 0
            record.rows += [_fields(*following) for _, following in zip(range(more), lines, strict=False)]
            file.sections[names[k]].append(record)
            if len(record.rows) <= more:
                break
    if k <= max(names.index("SWITCHED SHUNT"), names.index("IMPEDANCE CORRECTION")):
        raise refusal(f"line {last_line}", f"the file stops in its {names[k]} data; is it cut short?")


def _faults(file: RawFile) -> Iterator[Fault]:
    buses: dict[str, int] = {}
    for record in file.sections["BUS"]:
        number = record.rows[0][0]
        if not _BUS_NUMBER.fullmatch(number) or int(number) <= 0:
            yield fault_at(record.place, f"{printable(number)!r} is not a bus number")
        elif (first := buses.setdefault(str(int(number)), record.line)) != record.line:
            yield fault_at(record.place, f"bus {number} is already defined at line {first}")
    for name in _LAYOUTS:
        for record in file.sections.get(name, []):
            if detail := _record_fault(record, name, file.revision, buses):
                yield fault_at(record.place, detail)


def _record_fault(record: Record, section: str, revision: int, buses: dict[str, int]) -> str | None:
    (bus_count, fewest, texts), fields = _LAYOUTS[section], record.rows[0]
    fewest += section == "GENERATOR" and revision >= 35
    texts = texts | {6} if section == "BRANCH" and revision >= 34 else texts
    if len(fields) < fewest:
        return f"a {section} record needs at least {fewest} fields, and this one has {len(fields)}"
    if section == "GENERATOR" and "" in fields[fewest - 2 : fewest]:
        return "a GENERATOR record needs its limits PT and PB"
    for i, field in enumerate(fields[:bus_count]):
        # A minus sign only marks the metered end.
        fields[i] = str(abs(int(field))) if _BUS_NUMBER.fullmatch(field) else field or "0"
        if fields[i] not in buses and (i, fields[i]) != (2, "0"):
            return f"there is no bus {printable(field)}"
    if section == "TRANSFORMER":
        for code, field, most in zip(("CW", "CZ", "CM"), fields[4:], (3, 3, 2), strict=False):
            if field not in ("", *"123"[:most]):
                return f"{code} must be a whole number from 1 to {most}, not {printable(field)!r}"
    numbers = [field for i, field in enumerate(fields) if i not in texts]
    for field in numbers + [field for row in record.rows[1:] for field in row]:
        if not _is_number(field):
            return f"{printable(field)!r} in this {section} record is not a number"
    return None


def _is_number(field: str) -> bool:
    return bool(_NUMBER.fullmatch(field)) and abs(float(field or 0)) <= LARGEST
