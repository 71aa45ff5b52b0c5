"""What the tables have said so far of the models of one file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from gridhull.errors import Fault
from gridhull.formats.tables.elements import Element, Elements, buses_of, generators_of, loads_of, only
from gridhull.formats.tables.rows import Place, Row, Sheet
from gridhull.models.grid.model import Grid

BUS_COLUMNS = {"bus", "bus_name"}


@dataclass
class Entry:
    """The changes to one entry of a model's table."""

    table: str
    id: str
    first: Place
    # The place of its model, which a new entry gets from its bus.
    model: int | None = None
    # The entry as the model has it; empty if it is new.
    before: dict[str, Any] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)
    # An entry with a cell that cannot be read is not validated, as that would report the gap again.
    is_whole: bool = True

    def get(self, name: str) -> Any:
        return self.values.get(name, self.before.get(name))

    def set(self, name: str, value: Any, row: Row) -> None:
        self.values[name], self.places[name] = value, row.place

    def is_given_in(self, name: str, row: Row) -> bool:
        """Whether the table of this row has already given the value."""
        return name in self.places and self.places[name].file == row.place.file


class Changes:
    def __init__(self, models: Sequence[Grid]) -> None:
        self.models = models
        self.buses, self.loads = Elements(buses_of(models)), Elements(loads_of(models))
        self.generators = Elements(generators_of(models))
        self.faults: list[Fault] = []
        self.entries: dict[tuple[str, int | None, str], Entry] = {}
        self._tables: dict[tuple[str, int], dict[str, Any]] = {}
        self._given: dict[tuple[str, int | None, str, str], Place] = {}
        self._named: dict[tuple[Elements, str, str], bool] = {}

    def entry(self, table: str, model: int, id_: str, row: Row) -> Entry:
        """That of an element which the model has."""
        if (table, model) not in self._tables:
            self._tables[table, model] = {each.id: each for each in getattr(self.models[model], table)}
        if (table, model, id_) not in self.entries:
            before = self._tables[table, model][id_].model_dump(exclude_unset=True)
            self.entries[table, model, id_] = Entry(table, id_, row.place, model, before)
        return self.entries[table, model, id_]

    def claim(self, subject: str, name: str, row: Row, model: int | None = None) -> bool:
        """Whether the row is its table's first to give this value. A later table goes over an earlier one."""
        first = self._given.setdefault((row.place.file, model, subject, name), row.place)
        if first is not row.place:
            row.fail(name, f"the {name} of {subject} is already given in {first}")
        return first is row.place

    def called(self, elements: Elements, sheet: Sheet, row: Row, column: str) -> list[Element]:
        """Those of the elements that a cell may mean."""
        if column.endswith("_name"):
            return elements.with_name(row.values[column])
        if (key := (elements, row.place.file, column)) not in self._named:
            is_headed_so = "name" in sheet.header.headings[column].lower()
            self._named[key] = is_headed_so or elements.are_named_in(sheet.cells(column))
        return elements.called(row.values[column], self._named[key])

    def bus(self, sheet: Sheet, row: Row) -> Element | None:
        """The bus that the row names, if it names one."""
        for column in BUS_COLUMNS & row.values.keys():
            if not (found := self.called(self.buses, sheet, row, column)):
                cell = row.values[column]
                row.fail(column, f"unknown bus {cell[:100]!r}{self.buses.hint(cell)}")
            return only(found, row, column, "give ids alone, or names alone under the heading bus_name")
        return None


@dataclass(frozen=True)
class Kind:
    """A kind of table."""

    noun: str
    # Any of these columns marks a table as of this kind.
    marks: set[str]
    # It needs one column of each set, and may have the optional ones besides.
    needed: list[set[str]]
    optional: set[str]
    add: Callable[[Changes, Sheet, Row], None]
    # Runs once every table is read.
    finish: Callable[[Changes], None] = lambda _: None
