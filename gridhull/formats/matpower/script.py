"""The fields that a MATPOWER `.m` file defines. The file is read as data, and never run."""

from dataclasses import dataclass

import numpy as np

from gridhull.formats.files.findings import refusal
from gridhull.formats.matpower.matrices import Matrix, Names, Value, grown, scalar, without
from gridhull.formats.matpower.tokens import Tokens
from gridhull.formats.matpower.values import ValueReader

# What MATPOWER's index functions return, in their order, which is not always that of the columns.
_INDEX_FUNCTIONS = {
    "idx_bus": (
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        [*range(1, 5), *range(1, 18)],
    ),
    "idx_brch": (
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST "
        "ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": (
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
    "idx_cost": ("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", [1, 2, *range(1, 6)]),
}
_SEPARATORS = (";", ",", "\n")
_BLOCK_STARTS = ("if", "for", "parfor", "while", "switch", "try")
_BLOCK_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch")


@dataclass
class Struct:
    name: str | None
    fields: dict[str, Value]


def read_script(text: str) -> Struct:
    return _Script(Tokens(text)).read()


class _Script(ValueReader):
    def read(self) -> Struct:
        tokens = self.tokens
        self._open_blocks: list[int] = []
        self._skip_separators()
        name, outputs = self._header() if tokens.accept("function") else (None, ["mpc"])
        while self._skip_separators():
            if not self._open_blocks and tokens.accept("end", "endfunction", "return"):
                self._finish()
            else:
                self._statement()
        if self._open_blocks:
            raise refusal(f"line {self._open_blocks[-1]}", "this `if` has no `end`")
        if len(outputs) > 1:  # Version 1 of the format returns the tables one by one.
            tables = {key: self.variables[key] for key in outputs if key in self.variables}
            return Struct(name, tables | {"version": "1"})
        prefix = f"{outputs[0]}."
        return Struct(name, {k[len(prefix) :]: v for k, v in self.variables.items() if k.startswith(prefix)})

    def _skip_separators(self) -> bool:
        """False at the end of the file."""
        while self.tokens.accept(*_SEPARATORS, "\x1a"):
            pass
        return self.tokens.kind != "end"

    def _header(self) -> tuple[str, list[str]]:
        tokens = self.tokens
        outputs = self._names() if tokens.word == "[" else [tokens.name()]
        tokens.expect("=")
        name = tokens.take()
        # Names such as `ieee-14` or `réseau` are not MATLAB's, but the file is called by its own name.
        while tokens.word not in (*_SEPARATORS, "(", "") and not tokens.follows_space:
            name = name[:256] + tokens.take()
        if tokens.accept("("):
            tokens.expect(")")
        return name.strip(), outputs

    def _names(self) -> list[str]:
        self.tokens.expect("[")
        names: list[str] = []
        while not (names and self.tokens.accept("]")):
            names.append(self.tokens.accept("~") or self.tokens.name())
            self.tokens.accept(",")
        return names

    def _finish(self) -> None:
        while self._skip_separators():
            if not self.tokens.accept("end", "endfunction"):
                raise self.tokens.fault("there is more after the function's end")

    def _statement(self) -> None:
        tokens = self.tokens
        if tokens.word == "if":
            self._condition()
        elif self._open_blocks and tokens.accept(*_BLOCK_ENDS):
            self._open_blocks.pop()
        elif tokens.accept("define_constants"):
            for names, numbers in _INDEX_FUNCTIONS.values():
                self.variables.update(zip(names.split(), map(scalar, numbers), strict=True))
        elif tokens.word == "[":
            self._column_names()
        else:
            self._assignment()
        if tokens.word not in (*_SEPARATORS, ""):
            raise tokens.not_understood()

    def _column_names(self) -> None:
        names = self._names()
        self.tokens.expect("=")
        _, numbers = _INDEX_FUNCTIONS.get(self.tokens.word, ("", []))
        if len(names) > len(numbers):
            raise self.tokens.not_understood()
        self.tokens.take()
        if self.tokens.accept("("):
            self.tokens.expect(")")
        self.variables.update(zip(names, map(scalar, numbers), strict=False))

    def _assignment(self) -> None:
        tokens, name = self.tokens, self.path()
        before = self.variables.get(name)
        if tokens.word == "{" and isinstance(before, tuple):
            self.variables[name] = self._renamed(before)
            return
        if tokens.word != "(":
            tokens.expect("=")
            owner = name.rpartition(".")[0]
            if owner in self.variables:
                raise tokens.fault(f"`{owner[:80]}` is not a struct")
            value = self.value(before)
            self._forget_fields_of(name)
            self.variables[name] = value
            return
        self.variables[name] = self._changed(self.table(name))

    def _changed(self, table: Matrix) -> Matrix:
        """Reads `(rows, columns) = …`. Gives a copy, since another variable may hold the same table."""
        tokens, line = self.tokens, self.tokens.line
        rows, columns = self.subscripts(table, may_grow=True)
        tokens.expect("=")
        is_bracket = tokens.word == "["
        new, shape = self.numbers().cells, (rows.size, columns.size)
        height = max(table.cells.shape[0], int(rows.max(initial=-1)) + 1)
        width = max(table.cells.shape[1], int(columns.max(initial=-1)) + 1)
        self.spend(height * width)
        if is_bracket and not new.size:
            return without(table, rows, columns, line)
        if new.size != 1 and new.shape != shape:
            if not (1 in shape and new.shape == shape[::-1]):
                sizes = "{} × {} and {} × {}".format(*shape, *new.shape)
                raise tokens.fault(f"the two sides of this assignment differ in size: {sizes}")
            new = new.T
        table = grown(table, (height, width), line)
        table.cells[rows, columns] = new
        return table

    def _renamed(self, names: Names) -> Names:
        """Reads `{place} = 'name'`."""
        tokens = self.tokens
        tokens.expect("{")
        places = self.subscript(len(names), may_grow=True).tolist()
        if tokens.accept(","):
            tokens.expect("1")
        tokens.expect("}")
        tokens.expect("=")
        if len(places) != 1 or not isinstance(name := self.value(), str):
            raise tokens.not_understood()
        place = places[0]
        self.spend(len(names) + place)
        return (*names[:place], *[""] * (place - len(names)), name, *names[place + 1 :])

    def _forget_fields_of(self, name: str) -> None:
        self.spend(len(self.variables))
        for key in [key for key in self.variables if key.startswith(f"{name}.")]:
            del self.variables[key]

    def _condition(self) -> None:
        tokens, line = self.tokens, self.tokens.line
        tokens.take()
        flag = self.numbers().cells
        if flag.size != 1 or np.isnan(flag).any() or tokens.word not in _SEPARATORS:
            raise tokens.not_understood()
        if flag.item():
            self._open_blocks.append(line)
        else:
            self._skip_block(line)

    def _skip_block(self, line: int) -> None:
        tokens, depth, brackets = self.tokens, 1, 0
        while depth:
            if tokens.kind == "end":
                raise refusal(f"line {line}", "this `if` has no `end`")
            if depth == 1 and tokens.word in ("else", "elseif"):
                raise tokens.not_understood()
            word = tokens.take()
            brackets += (word in ("(", "[", "{")) - (word in (")", "]", "}"))
            if not brackets:  # Within brackets `end` is a subscript.
                depth += (word in _BLOCK_STARTS) - (word in _BLOCK_ENDS)
