"""The MPS format, free or fixed.

HiGHS's reader names no line in its errors, and drops entries of a misspelt row in silence.
"""

import math
import re
from collections.abc import Callable, Iterator

from gridhull.errors import InvalidInput
from gridhull.formats.files.findings import printable, refusal
from gridhull.formats.lp.model import PULP_CONSTANT, LpFile, LpRow

_NUMBER = re.compile(r"[+-]?+(([0-9]++\.?[0-9]*+|\.[0-9]++)([ed][+-]?[0-9]++)?|inf|infinity)", re.I | re.A)
_GLPK_OPENING = re.compile(r"\s*+\* Problem:.*+\s++\* Class: ")
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_NOT_LINEAR = (
    "QUADOBJ",
    "QMATRIX",
    "QSECTION",
    "QCMATRIX",
    "CSECTION",
    "SOS",
    "SETS",
    "INDICATORS",
    "GENCONS",
)
_WITH_ARGUMENT = ("NAME", "OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION")


def read_mps(text: str) -> LpFile:
    try:
        return _Reader(str.split).read(text)
    except InvalidInput as error:
        try:
            return _Reader(_fixed_fields).read(text)
        except InvalidInput:
            raise error from None


def _fixed_fields(line: str) -> list[str]:
    """In the fixed format a name may hold spaces."""
    fields = [field for start, stop in _FIXED_FIELDS if (field := line[start:stop].strip())]
    if "".join(fields).replace(" ", "") != "".join(line.split()):
        raise refusal("", "not in the fixed format")
    return fields


class _Reader:
    def __init__(self, split: Callable[[str], list[str]]) -> None:
        self._split, self._file, self._line = split, LpFile(), 0
        self._rows: dict[str, LpRow] = {}
        self._types: dict[str, str] = {}
        self._objective: str | None = None
        self._sets: dict[str, str] = {}
        self._sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self._section, self._is_integer, self._has_sense = "", False, False
        self._sections: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._name,
            "OBJSENSE": self._sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "LAZYCONS": self._row,
            "COLUMNS": self._column,
            "RHS": self._side,
            "RANGES": self._side,
            "BOUNDS": self._bound,
        }

    def read(self, text: str) -> LpFile:
        for self._line, line in enumerate(text.rstrip().split("\n"), start=1):
            if line.upper().startswith("*SENSE:"):  # PuLP's way to say so.
                self._file.maximises = line.upper().startswith("*SENSE:MAX")
                self._file.warnings.add(PULP_CONSTANT)
            if (words := line.split()) and not words[0].startswith("*"):
                self._read_line(line, words)
            elif line[:1].isspace() and len(words) in (3, 5) and words[1] in self._rows:
                said = "These entries start with *, and so are taken for comments though they are indented"
                self._file.warnings.about(said, [f"line {self._line}"])
        if self._section != "ENDATA":
            raise self._fault("the file stops before ENDATA; is it cut short?")
        file = self._finished()
        if _GLPK_OPENING.match(text):
            # Other solvers write the negative of the constant as the objective's right side.
            file.constant = -file.constant
            if not self._has_sense:
                file.warnings.add("GLPK does not write that it maximises; if yours does, add OBJSENSE MAX")
        return file

    def _read_line(self, line: str, words: list[str]) -> None:
        first = words[0].upper()
        if self._section == "ENDATA":
            raise self._fault("there is more after ENDATA")
        # Entries are indented, though not by every writer, and a set of right sides is often called RHS.
        has_argument = first in _WITH_ARGUMENT and not (line[0].isspace() and self._section)
        if first in (*self._sections, *_NOT_LINEAR, "ENDATA") and (len(words) == 1 or has_argument):
            self._section, words = first, words[1:]
        elif self._section not in ("NAME", "OBJSENSE"):
            words = self._split(self._without_comment(line))
        if self._section in _NOT_LINEAR and words:
            raise self._fault(f"the model must be linear, and {self._section} is not")
        if words:
            self._sections.get(self._section, self._unknown)(words)

    def _without_comment(self, line: str) -> str:
        """From the third field on, `$` starts a comment, unless it starts a name that the file has."""
        for word in list(re.finditer(r"\S+", line))[2:] if "$" in line else []:
            if word[0][0] == "$" and word[0] not in self._rows and word[0] not in self._file.variables:
                return line[: word.start()]
        return line

    def _unknown(self, words: list[str]) -> None:
        raise self._fault(f"cannot read {printable(' '.join(words))!r} in {self._section or 'an MPS file'}")

    def _name(self, words: list[str]) -> None:
        if self._file.name:
            self._unknown(words)
        self._file.name = " ".join(words)

    def _sense(self, words: list[str]) -> None:
        if not re.fullmatch("(MIN|MAX)(IMI[SZ]E)?", " ".join(words).upper()):
            self._unknown(words)
        self._file.maximises, self._has_sense = words[0].upper().startswith("MAX"), True

    def _objective_name(self, words: list[str]) -> None:
        self._objective = " ".join(words)

    def _row(self, words: list[str]) -> None:
        if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E"):
            self._unknown(words)
        kind, name = words
        if name in self._rows:
            raise self._fault(f"row {printable(name)!r} is already defined on line {self._rows[name].line}")
        self._rows[name], self._types[name] = LpRow(self._line, name), kind.upper()

    def _column(self, words: list[str]) -> None:
        name = words[0]
        if (
            len(words) == 3
            and words[1].strip("'") == "MARKER"
            and words[2].strip("'") in ("INTORG", "INTEND")
        ):
            self._is_integer = "INTORG" in words[2]
            return
        if len(words) not in (3, 5):
            self._unknown(words)
        self._file.variable(name, self._line)
        if self._is_integer:
            self._file.discrete.setdefault(name, self._line)
        for row, number in self._pairs(words[1:]):
            if name in self._rows[row].terms:
                raise self._fault(f"{printable(name)!r} has two entries in row {printable(row)!r}")
            self._rows[row].terms[name] = number

    def _side(self, words: list[str]) -> None:
        if not 2 <= len(words) <= 5:
            self._unknown(words)
        if len(words) % 2:
            self._only_set(words.pop(0))
        for row, number in self._pairs(words):
            if row in self._sides[self._section]:
                raise self._fault(f"row {printable(row)!r} has two entries in {self._section}")
            self._sides[self._section][row] = number

    def _bound(self, words: list[str]) -> None:
        kind, *rest = words
        kind, variables = kind.upper(), self._file.variables
        has_value = kind in ("UP", "LO", "FX", "LI", "UI", "SC", "SI")
        if not (has_value or kind in ("FR", "MI", "PL", "BV")) or not 1 + has_value <= len(rest) <= 3:
            self._unknown(words)
        if len(rest) == 3 or (
            len(rest) == 2 and not has_value and (rest[1] in variables or rest[0] not in variables)
        ):
            self._only_set(rest.pop(0))
        if rest[0] not in variables:
            raise self._fault(f"there is no column {printable(rest[0])!r}")
        variable, number = variables[rest[0]], self._number(rest[1]) if len(rest) > 1 else 0.0
        variable.line = self._line
        variable.min = {"LO": number, "FX": number, "FR": -math.inf, "MI": -math.inf}.get(kind, variable.min)
        variable.max = {"UP": number, "FX": number, "FR": math.inf, "PL": math.inf}.get(kind, variable.max)
        if kind in ("BV", "LI", "UI", "SC", "SI"):
            self._file.discrete.setdefault(rest[0], self._line)

    def _only_set(self, name: str) -> None:
        if self._sets.setdefault(self._section, name) != name:
            raise self._fault(f"{printable(name)!r} is a second set of {self._section}; keep one")

    def _pairs(self, words: list[str]) -> Iterator[tuple[str, float]]:
        for row, word in zip(words[::2], words[1::2], strict=True):
            if row not in self._rows:
                raise self._fault(f"there is no row {printable(row)!r}")
            yield row, self._number(word)

    def _number(self, word: str) -> float:
        if not _NUMBER.fullmatch(word):
            raise self._fault(f"{printable(word)!r} is not a number")
        return float(word.lower().replace("d", "e"))

    def _finished(self) -> LpFile:
        file, free = self._file, [name for name, kind in self._types.items() if kind == "N"]
        objective = self._objective or next(iter(free), None)
        if objective is not None:
            if objective not in free:
                raise refusal("OBJNAME", f"there is no row {printable(objective)!r} of type N")
            file.objective, file.constant = self._rows[objective], -self._sides["RHS"].get(objective, 0.0)
        file.warnings.about(
            "Rows of type N other than the objective are left out", (n for n in free if n != objective)
        )
        for name, kind in self._types.items():
            if kind != "N":
                row, side = self._rows[name], self._sides["RHS"].get(name, 0.0)
                width = self._sides["RANGES"].get(name, 0.0 if kind == "E" else math.inf)
                is_below = kind == "L" or (kind == "E" and width < 0)
                reach = math.inf if math.isinf(width) else side + abs(width)
                depth = -math.inf if math.isinf(width) else side - abs(width)
                row.min, row.max = (depth, side) if is_below else (side, reach)
                file.rows.append(row)
        return file

    def _fault(self, detail: str) -> InvalidInput:
        return refusal(f"line {self._line}", detail)
