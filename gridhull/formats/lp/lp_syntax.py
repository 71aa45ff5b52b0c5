"""The CPLEX LP format, as Pyomo, linopy, PuLP, JuMP and the solvers write it.

HiGHS's reader names no line in its errors, and drops a constant on the left of a constraint in silence.
"""

import math
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from gridhull.errors import InvalidInput
from gridhull.formats.files.findings import printable, refusal
from gridhull.formats.lp.model import PULP_CONSTANT, LpFile, LpRow

# PuLP lets a label start with a digit, and linopy lets an index hold signs: `flow(north-2)`.
_TOKEN = re.compile(
    r"""(?P<label>^\s*+[0-9.][^\s+\-*^:<>=]*+(?=:))
      |(?P<number>(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?)
      |(?P<relation><=|=<|>=|=>|==|[<>=])
      |(?P<name>(?i:semi-continuous|subject\s++to|such\s++that|lazy\s++constraints|user\s++cuts)\b
          |[^\s+\-*^:<>=\[\].,;](?:\([^\s()]*+\)|\[[^\s\[\]]*+\]|[^\s+\-*^:<>=])*+)
      |(?P<sign>\S)""",
    re.VERBOSE,
)
_KEYWORDS = {
    "constraints": "subject to,such that,st,s.t.,st.,lazy constraints",
    "bounds": "bounds,bound",
    "discrete": "general,generals,gen,integer,integers,int,binary,binaries,bin,semi-continuous,semis,semi",
    "other": "sos,sos1,sos2,user cuts,pwlobj",
    "end": "end",
}
_SECTIONS = {word: section for section, words in _KEYWORDS.items() for word in words.split(",")}
# GLPK writes the objective's constant only as a comment.
_GLPK_CONSTANT = re.compile(
    r"^\\\* constant term = (-?[0-9]++\.?[0-9]*+(?:e[+-][0-9]++)?) \*\\", re.MULTILINE
)
_PULP_OPENING = re.compile(r"\s*+\\\* \S++ \*\\\s")
_MIRRORED = {"<": ">", ">": "<", "=": "="}


class Token(NamedTuple):
    kind: str
    word: str
    line: int
    starts_line: bool


def read_lp(text: str) -> LpFile:
    file = _Reader(text).read()
    if constant := _GLPK_CONSTANT.search(text):
        file.constant += float(constant[1])
    if _PULP_OPENING.match(text):
        file.warnings.add(PULP_CONSTANT)
    return file


def _tokens(text: str) -> Iterator[Token]:
    number = 0
    for number, line in enumerate(text.rstrip().split("\n"), start=1):
        for i, found in enumerate(_TOKEN.finditer(line.partition("\\")[0])):
            yield Token(found.lastgroup or "", found[0].lstrip(), number, i == 0)
    while True:
        yield Token("nothing", "", number, True)


class _Reader:
    def __init__(self, text: str) -> None:
        self._source = _tokens(text)
        self._ahead = deque(islice(self._source, 3))
        self._file = LpFile()

    def read(self) -> LpFile:
        file = self._file
        file.maximises = self._take().word.lower().startswith("max")
        file.objective = LpRow(self._next.line, self._label())
        file.constant = self._sum(file.objective, is_objective=True)
        statements = {"constraints": self._constraint, "bounds": self._bound, "discrete": self._discrete}
        while (section := self._section()) != "end":
            if section is None:
                raise self._unexpected("`+`, `-` or `Subject To`")
            self._take()
            while not self._starts_section():
                statements.get(section, self._unsupported)()
        self._take()
        if self._next.kind != "nothing":
            raise self._fault("there is more after `End`")
        return file

    @property
    def _next(self) -> Token:
        return self._ahead[0]

    def _take(self) -> Token:
        self._ahead.append(next(self._source))
        return self._ahead.popleft()

    def _section(self) -> str | None:
        token = self._next
        return _SECTIONS.get(" ".join(token.word.lower().split())) if token.starts_line else None

    def _starts_section(self) -> bool:
        """`gen <= 5` is about a variable called gen."""
        after = self._ahead[1]
        goes_on = after.kind in ("sign", "relation") or after.word.lower() == "free"
        return self._section() is not None and (after.starts_line or not goes_on)

    def _ends_objective(self) -> bool:
        """No list of integers is followed by a sign or by the constraints, so `gen` is then a variable."""
        after = self._ahead[1]
        goes_on = after.kind == "sign" or _SECTIONS.get(" ".join(after.word.lower().split())) == "constraints"
        return self._section() is not None and not (self._section() == "discrete" and goes_on)

    def _label(self) -> str | None:
        if self._next.kind not in ("name", "number", "label") or self._ahead[1].word != ":":
            return None
        name = self._take().word
        self._take()
        return name

    def _sign(self) -> float | None:
        sign = None
        while self._next.word in ("+", "-"):
            sign = (sign or 1.0) * (-1.0 if self._take().word == "-" else 1.0)
        return sign

    def _sum(self, row: LpRow, is_objective: bool = False) -> float:
        """Adds the terms to the row, and returns the constant."""
        constant, is_first = 0.0, True
        while True:
            sign = self._sign()
            if sign is None and (
                not is_first or self._next.kind == "relation" or (is_objective and self._ends_objective())
            ):
                return constant
            is_first, weight, has_number = False, sign or 1.0, self._next.kind == "number"
            if has_number:
                weight *= float(self._take().word)
            if has_number and self._next.word == "*":
                self._take()
            elif has_number and (self._next.kind != "name" or (is_objective and self._ends_objective())):
                constant += weight
                continue
            name = self._variable()
            row.terms[name] = row.terms.get(name, 0.0) + weight

    def _variable(self) -> str:
        if self._next.kind != "name":
            raise self._unexpected("a variable")
        token = self._take()
        self._file.variable(token.word, token.line)
        return token.word

    def _is_number(self, token: Token) -> bool:
        return token.kind == "number" or token.word.lower() in ("inf", "infinity")

    def _number(self) -> float:
        sign = self._sign() or 1.0
        if not self._is_number(self._next):
            raise self._unexpected("a number")
        return sign * float(self._take().word)

    def _relation(self) -> str:
        if self._next.kind != "relation":
            raise self._unexpected("`+`, `-`, `<=`, `>=` or `=`")
        return self._take().word.strip("=") or "="

    def _limit_before(self) -> list[tuple[str, float]]:
        """The `3 <=` of `3 <= x`, as `x > 3`."""
        k = int(self._next.word in ("+", "-"))
        if not (self._is_number(self._ahead[k]) and self._ahead[k + 1].kind == "relation"):
            return []
        number = self._number()
        return [(_MIRRORED[self._relation()], number)]

    def _limit_after(self, before: list[tuple[str, float]]) -> list[tuple[str, float]]:
        """Both limits, of which there must be one."""
        if before and self._next.kind != "relation":
            return before
        relation = self._relation()
        if before and {relation, before[0][0]} != {"<", ">"}:
            raise self._fault("a range needs `<=` on both sides, or `>=` on both")
        return [*before, (relation, self._number())]

    def _constraint(self) -> None:
        row = LpRow(self._next.line, self._label())
        before = self._limit_before()
        constant = self._sum(row)
        for relation, number in self._limit_after(before):
            row.min = row.min if relation == "<" else number - constant
            row.max = row.max if relation == ">" else number - constant
        if not self._next.starts_line and self._ahead[1].word != ":":
            raise self._unexpected("the end of the line, since the right side is one number,")
        self._file.rows.append(row)

    def _bound(self) -> None:
        line, before = self._next.line, self._limit_before()
        variable = self._file.variables[self._variable()]
        variable.line = line
        if not before and self._next.word.lower() == "free":
            self._take()
            variable.min, variable.max = -math.inf, math.inf
            return
        for relation, number in self._limit_after(before):
            variable.min = variable.min if relation == "<" else number
            variable.max = variable.max if relation == ">" else number

    def _discrete(self) -> None:
        line = self._next.line
        self._file.discrete.setdefault(self._variable(), line)

    def _unsupported(self) -> None:
        raise self._unexpected("`End`, since ordered sets, cuts and piecewise objectives are not read,")

    def _fault(self, detail: str) -> InvalidInput:
        return refusal(f"line {self._next.line}", detail)

    def _unexpected(self, wanted: str) -> InvalidInput:
        word = self._next.word
        if not word:
            return self._fault("the file stops before `End`; is it cut short?")
        if word in ("[", "^", "*"):
            return self._fault("the model must be linear, and this term is quadratic")
        hint = "; write 0.5, not 0,5" if word == "," else ""
        return self._fault(f"expected {wanted} at {printable(word)!r}{hint}")
