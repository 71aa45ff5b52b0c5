"""The values that a MATPOWER file may write: tables, text, and arithmetic on what it has defined."""

import math
from collections.abc import Callable

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.formats.files.findings import printable, refusal
from gridhull.formats.matpower.matrices import Matrix, Names, Value, beside, scalar, stacked
from gridhull.formats.matpower.tokens import Tokens

MAX_DEPTH = 40
# Bounds the time and memory that a short file can ask for by arithmetic on its tables.
MAX_CELLS_COMPUTED = 30_000_000
# How far past a table's end an assignment may reach.
MAX_GROWTH = 100_000

_CONSTANTS = {"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan, "pi": math.pi}
_CONSTANTS |= {"true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class ValueReader:
    """Works out values as it reads them. Fields are variables with dots in their names."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.variables: dict[str, Value] = {}
        self._depth = self._computed = 0
        # What `end` stands for, within a subscript.
        self._end: int | None = None

    def value(self, replaced: Value = None) -> Value:
        if isinstance(replaced, tuple) and self.tokens.word == "[":
            return self._joined_names()
        label = self._label()
        return self.numbers() if label is None else label

    def numbers(self, in_table: bool = False) -> Matrix:
        tokens = self.tokens
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise tokens.fault("brackets are nested too deeply")
        total = self._product(in_table)
        # In a table `1 -2` is two entries, but `1 - 2` and `1-2` are one.
        while tokens.word in ("+", "-") and not (
            in_table and tokens.follows_space and not tokens.precedes_space
        ):
            total = self._apply(tokens.take(), total, self._product(in_table))
        self._depth -= 1
        return total

    def path(self) -> str:
        steps = [self.tokens.name()]
        while self.tokens.accept("."):
            steps.append(self.tokens.name())
        return ".".join(steps)

    def table(self, name: str) -> Matrix:
        if name not in self.variables and name.startswith("CT_"):
            raise self.tokens.fault("this file is a table of changes to a case, not a case")
        if name not in self.variables:
            raise self.tokens.fault(
                f"`{printable(name)}` is not defined above; the file is never run, "
                "so it cannot call functions or load other files"
            )
        found = self.variables[name]
        if not isinstance(found, Matrix):
            raise self.tokens.fault(f"`{printable(name)}` does not hold numbers")
        return found

    def subscripts(self, table: Matrix, may_grow: bool = False) -> tuple[Indices, Indices]:
        """Reads `(rows, columns)`, and gives an index into the table's cells."""
        self.tokens.expect("(")
        rows = self.subscript(table.cells.shape[0], may_grow)
        self.tokens.expect(",")
        columns = self.subscript(table.cells.shape[1], may_grow)
        self.tokens.expect(")")
        self.spend(max(len(rows), 1) * max(len(columns), 1))
        return rows[:, None], columns[None, :]

    def spend(self, cells: int) -> None:
        self._computed += cells
        if self._computed > MAX_CELLS_COMPUTED:
            raise self.tokens.fault("the file asks for too much arithmetic; save the finished tables")

    def subscript(self, size: int, may_grow: bool) -> Indices:
        if self.tokens.accept(":"):
            return np.arange(size)
        outer, self._end = self._end, size
        wanted = self.numbers().cells.ravel("F")
        is_range = self.tokens.accept(":")
        if is_range:
            wanted = np.append(wanted, self.numbers().cells)
        self._end, size = outer, size + MAX_GROWTH * may_grow
        if not ((wanted >= 1) & (wanted <= size) & (wanted == np.floor(wanted))).all():
            raise self.tokens.fault(f"a subscript must be a whole number from 1 to {size}")
        if is_range and len(wanted) != 2:
            raise self.tokens.not_understood()
        places = wanted.astype(np.int64) - 1
        return np.arange(places[0], places[1] + 1) if is_range else places

    def _product(self, in_table: bool) -> Matrix:
        product = self._power(in_table)
        while sign := self.tokens.accept("*", "/", ".*", "./"):
            product = self._apply(sign, product, self._power(in_table))
        return product

    def _power(self, in_table: bool) -> Matrix:
        """A leading minus binds less tightly than `^`."""
        negative, power = self._is_negated(), self._operand(in_table)
        while sign := self.tokens.accept("^", ".^"):
            inverse, exponent = self._is_negated(), self._operand(in_table)
            power = self._apply(sign, power, self._negative(exponent) if inverse else exponent)
        return self._negative(power) if negative else power

    def _is_negated(self) -> bool:
        negative = False
        while sign := self.tokens.accept("+", "-"):
            negative ^= sign == "-"
        return negative

    def _negative(self, matrix: Matrix) -> Matrix:
        return self._apply("*", scalar(-1.0), matrix)

    def _operand(self, in_table: bool) -> Matrix:
        tokens = self.tokens
        if tokens.kind == "number":
            return scalar(float(tokens.take().lower().replace("d", "e")))
        if tokens.word == "[":
            return self._rows()
        if tokens.word == "(":
            return self._bracketed()
        if self._end is not None and tokens.accept("end"):
            return scalar(self._end)
        name = self.path()
        if name in ("zeros", "ones", "size") and name not in self.variables:
            return self._shape_function(name)
        if name in _CONSTANTS and name not in self.variables:
            return scalar(_CONSTANTS[name])
        if name in _FUNCTIONS and name not in self.variables:
            return self._compute(_FUNCTIONS[name], self._bracketed().cells)
        table = self.table(name)
        if tokens.word == "(" and not (in_table and tokens.follows_space):
            return Matrix(table.cells[self.subscripts(table)])
        return table

    def _shape_function(self, name: str) -> Matrix:
        tokens = self.tokens
        tokens.expect("(")
        first = self.numbers().cells
        tokens.expect(",")
        second = self.numbers().cells
        tokens.expect(")")
        if name == "size" and second.tolist() in ([[1]], [[2]]):
            return scalar(first.shape[int(second.item()) - 1])
        if name == "size" or not all(
            n.size == 1 and n.item() >= 0 and n.item() % 1 == 0 for n in (first, second)
        ):
            raise tokens.fault(
                "write `size(table, 1)` or `size(table, 2)`, and `zeros` or `ones(rows, columns)`"
            )
        rows, columns = int(first.item()), int(second.item())
        self.spend(max(rows, 1) * max(columns, 1))
        return Matrix(np.full((rows, columns), float(name == "ones")))

    def _bracketed(self) -> Matrix:
        self.tokens.expect("(")
        inside = self.numbers()
        self.tokens.expect(")")
        return inside

    def _apply(self, sign: str, left: Matrix, right: Matrix) -> Matrix:
        a, b = left.cells, right.cells
        cellwise = {"*": 1 in (a.size, b.size), "/": b.size == 1, "^": a.size == b.size == 1}
        if not cellwise.get(sign, a.shape == b.shape or 1 in (a.size, b.size)):
            raise self.tokens.fault(f"`{sign}` is read only where it works on tables cell by cell")
        return self._compute(_OPERATORS[sign[-1]], a, b)

    def _compute(self, function: Callable[..., Floats], *arguments: Floats) -> Matrix:
        self.spend(max(argument.size for argument in arguments))
        try:
            with np.errstate(all="ignore", invalid="raise"):
                return Matrix(function(*arguments))
        except FloatingPointError:
            raise self.tokens.fault("this arithmetic does not give a real number") from None

    def _rows(self) -> Matrix:
        tokens, opened = self.tokens, self.tokens.line
        rows: list[tuple[int, list[float] | Matrix]] = []
        tokens.take()
        while not tokens.accept("]"):
            if tokens.kind == "end":
                raise refusal(f"line {opened}", "this table is never closed; is the file cut short?")
            if not tokens.accept(";", "\n"):
                rows.append((tokens.line, tokens.plain_row() or self._row()))
        return stacked(rows)

    def _row(self) -> Matrix:
        tokens, line, entries = self.tokens, self.tokens.line, []
        has_gap = has_tight_comma = False
        while tokens.word not in (";", "\n", "]", ""):
            entries.append(self.numbers(in_table=True))
            self.spend(10 * max(entries[-1].cells.size - 1, 0))  # Rows are joined as lists, which are larger.
            if tokens.accept(","):
                has_tight_comma |= tokens.kind == "number" and not tokens.follows_space
            elif tokens.word not in (";", "\n", "]", ""):
                if not tokens.follows_space:
                    raise tokens.not_understood()
                has_gap = True
        if has_gap and has_tight_comma:
            raise tokens.fault("this row seems to have decimal commas; write 0.5, not 0,5")
        return beside(entries, line)

    def _cell_array(self) -> Names:
        tokens, opened, depth, texts = self.tokens, self.tokens.line, 0, []
        while tokens.kind != "end":
            if tokens.word in ("(", "=") or (tokens.kind == "name" and tokens.word not in _CONSTANTS):
                raise tokens.not_understood()
            if tokens.kind == "text":
                texts.append(self._text())
                continue
            depth += {"{": 1, "}": -1}.get(tokens.take(), 0)
            if not depth:
                return tuple(texts)
        raise refusal(f"line {opened}", "this cell array is never closed; is the file cut short?")

    def _text(self) -> str:
        word = self.tokens.take()
        return word[1:-1].replace(2 * word[0], word[0])

    def _joined_names(self) -> Names:
        """Reads `[names; 'one'; {'more'}]`."""
        tokens, names = self.tokens, list[str]()
        tokens.expect("[")
        while not tokens.accept("]"):
            if not tokens.accept(";", ",", "\n"):
                more = self.variables.get(self.path()) if tokens.kind == "name" else self._label()
                if not isinstance(more, str | tuple):
                    raise tokens.not_understood()
                names += [more] if isinstance(more, str) else more
                self.spend(len(more))
        return tuple(names)

    def _label(self) -> str | Names | None:
        if self.tokens.kind == "text":
            return self._text()
        return self._cell_array() if self.tokens.word == "{" else None
