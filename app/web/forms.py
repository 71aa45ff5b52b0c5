"""What was typed into a form, read as a document's fields, with each fault kept beside its field.

A field is named as the request's field is, so a fault's pointer finds it. The cells of a table of rows are
named `TABLE.COLUMN`, and repeat.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import zip_longest
from typing import Any

from starlette.datastructures import UploadFile

from app.web.paging import ALL, MOST_AT_ONCE, ROWS, Window, whole, window
from gridhull.base import effort
from gridhull.base.names import split_names
from gridhull.base.schema import pointer
from gridhull.errors import Fault, InvalidInput, refuse, shortened
from gridhull.formats.tables.numbers import Notation

Row = dict[str, Any]
_NONE = "none"


class Form:
    def __init__(self, items: Iterable[tuple[str, str | UploadFile]] = ()) -> None:
        self._texts: dict[str, list[str]] = defaultdict(list)
        self.files: list[UploadFile] = []
        self.faults: list[Fault] = []
        for name, value in items:
            if isinstance(value, str):
                self._texts[name].append(value)
            elif value.filename:
                self.files.append(value)

    def fill(self, **values: Any) -> None:
        """Set fields from a document's values. A list of dicts is a table of rows."""
        for name, value in values.items():
            entries = value if isinstance(value, list) else [value]
            if entries and isinstance(entries[0], dict):
                for column in {column for row in entries for column in row}:
                    self._texts[f"{name}.{column}"] = [_typed(row.get(column)) for row in entries]
            else:
                self._texts[name] = [_typed(entry) for entry in entries]

    def names(self) -> list[str]:
        return list(self._texts)

    def all(self, name: str) -> list[str]:
        return [text for text in self._texts.get(name, []) if text]

    def text(self, name: str) -> str:
        return next(iter(self.all(name)), "").strip()

    def words(self, name: str) -> list[str]:
        """A list typed with commas, semicolons or line breaks between its entries."""
        return split_names(self.text(name), ",;\n")

    def rows(self, table: str) -> list[dict[str, str]]:
        """The rows as typed, without the blank ones."""
        columns = [name for name in self._texts if name.startswith(f"{table}.")]
        names = [column.partition(".")[2] for column in columns]
        effort.expect(effort.ELEMENT * max((len(self._texts[column]) for column in columns), default=0))
        lines = zip_longest(*(self._texts[column] for column in columns), fillvalue="")
        return [dict(zip(names, line, strict=True)) for line in lines if "".join(line).strip()]

    @property
    def is_turning(self) -> bool:
        """Whether it was sent only to search, or to see other rows or choices."""
        return bool(self.text("turn"))

    def turned(self, key: str) -> str:
        """The page of a table, or the cursor of a list of choices."""
        pressed, _, to = self.text("turn").partition(":")
        return to if pressed == key else self.text(f"page.{key}")

    def window(self, table: str) -> Window:
        """The rows to show. After a refusal they are those around its first fault."""
        rows, page = self.rows(table), self.turned(table)
        if page == ALL and len(rows) <= MOST_AT_ONCE:
            return whole(rows)
        for fault in self.faults:
            if found := re.match(rf"/{table}/(\d+)", fault.pointer):
                return window(rows, "", str(int(found[1]) // ROWS + 1))
        return window(rows, self.text(f"find.{table}"), page)

    def complete(self, load: Callable[[str], Any]) -> None:
        """Join the rows of each long table that were shown, and perhaps edited, to those that were saved."""
        for table in [name.removeprefix("saved.") for name in self._texts if name.startswith("saved.")]:
            if not isinstance(saved := load(self.text(f"saved.{table}")), list):
                raise InvalidInput([Fault("", "this form is damaged; start it again")])
            # A row that was shown and has not come back was removed.
            shown = set(self.words(f"shown.{table}"))
            rows: dict[str, Row] = {str(k): {} if str(k) in shown else row for k, row in enumerate(saved)}
            for k, row in enumerate(self.rows(table)):
                rows[row.pop("place", "") or f"new {k}"] = row
            self._texts.pop(f"{table}.place", None)
            self.fill(**{table: list(rows.values())})

    def document(self, texts: Collection[str] = (), numbers: Collection[str] = ()) -> Row:
        """Those of the fields that are filled in."""
        return self._read({name: self.text(name) for name in (*texts, *numbers)}, numbers, ())

    def table(self, table: str, texts: Collection[str] = (), numbers: Collection[str] = ()) -> list[Row]:
        """Each row's filled cells. Texts stay as they are, since an id may end in a space."""
        return [
            self._read({name: row.get(name, "") for name in (*texts, *numbers)}, numbers, (table, i))
            for i, row in enumerate(self.rows(table))
        ]

    def number(self, text: str, *path: str | int) -> float | None:
        """A point is always a decimal point. A comma is one where it cannot be anything else."""
        with suppress(ValueError):
            if math.isfinite(value := float(text)):
                return int(value) if value.is_integer() and abs(value) < 2**53 else value
        try:
            return float(Notation([], ";").read(text.strip()))
        except ValueError:
            self.faults.append(Fault(pointer(*path), f"{text[:50]!r} is not a number such as 1250.5"))
            return None

    def numbers(self, text: str, *path: str | int) -> Any:
        """A number, or one for each period with semicolons between them. There `none` is no limit."""
        if ";" not in text:
            return self.number(text, *path)
        return [None if cell.strip() == _NONE else self.number(cell, *path) for cell in text.split(";")]

    def check(self) -> None:
        """Stop here if something typed could not be read."""
        refuse(self.faults)

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Keep a refusal's faults, so that the form can be shown again with them."""
        try:
            yield
        except InvalidInput as error:
            self.faults = error.faults

    def faults_by_place(self) -> dict[str, list[str]]:
        """By field or cell. A fault deep inside one, such as `/boundary/2`, is listed for the field too."""
        places: dict[str, list[str]] = defaultdict(list)
        for fault in shortened(self.faults):
            steps = fault.pointer.split("/")[:4]
            is_entry = len(steps) > 2 and steps[2].isdigit() and not self._is_table(steps[1])
            is_period = len(steps) == 4 and steps[3].isdigit()
            places["/".join(steps[:2] if is_entry else steps[: 4 - is_period])].append(fault.detail)
        return dict(places)

    def _is_table(self, name: str) -> bool:
        return any(field.startswith(f"{name}.") for field in self._texts)

    def _read(self, cells: Mapping[str, str], numbers: Collection[str], path: tuple[str | int, ...]) -> Row:
        filled = {name: text for name, text in cells.items() if text.strip()}
        read = self.numbers if path else self.number
        return {n: read(text, *path, n) if n in numbers else text for n, text in filled.items()}


def _typed(value: Any) -> str:
    if isinstance(value, list):
        cells = [_NONE if entry is None else _typed(entry) for entry in value]
        return _typed(value[0]) if len(set(cells)) == 1 else "; ".join(cells)
    if isinstance(value, float):
        return repr(value + 0.0).removesuffix(".0")
    return "" if value is None else str(value)
