"""What the tables have said so far of the models of one file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from gridhull.errors import Fault
from gridhull.formats.tables.elements import (
    Element,
    Elements,
    GridModel,
    buses_of,
    generators_of,
    loads_of,
    only,
    stores_of,
)
from gridhull.formats.tables.rows import Place, Row, Sheet
from gridhull.formats.times.horizon import Horizon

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
    def __init__(self, models: Sequence[GridModel], horizon: Horizon, first_place: Place) -> None:
        self.models, self.horizon, self.warnings = models, horizon, horizon.warnings
        # Stands for a change that no row has asked for.
        self.first_place = first_place
        self.buses, self.loads = Elements(buses_of(models)), Elements(loads_of(models))
        self.generators, self.stores = Elements(generators_of(models)), Elements(stores_of(models))
        # Numbers for the ids that rows share, or leave empty.
        self.counters: dict[str, Iterator[int]] = {}
        self.faults: list[Fault] = []
        self.entries: dict[tuple[str, int | None, str], Entry] = {}
        self._tables: dict[tuple[str, int], dict[str, Any]] = {}
        self._given: dict[tuple[str, int | None, str, str], Place] = {}
        self._named: dict[tuple[Elements, str, str], bool] = {}

    def entry(self, table: str, model: int, id_: str, row: Row) -> Entry:
        """That of an element which the model has."""
        if (table, model, id_) not in self.entries:
            if (table, model) not in self._tables:
                self._tables[table, model] = {each.id: each for each in getattr(self.models[model], table)}
            before = self._tables[table, model][id_].model_dump(exclude_unset=True)
            self.entries[table, model, id_] = Entry(table, id_, row.place, model, before)
        return self.entries[table, model, id_]

    def entry_of(self, table: str, element: Element, row: Row) -> Entry:
        """That of an element which the model has, or which a table adds."""
        added = self.entries.get((table, None, element.id.casefold()))
        is_added = added and (added.id, added.model) == (element.id, element.model)
        return added if added and is_added else self.entry(table, element.model, element.id, row)

    def is_claimed(self, subject: str, name: str, row: Row, model: int | None) -> bool:
        return (row.place.file, model, subject, name) in self._given

    def claim(self, subject: str, name: str, row: Row, model: int | None = None) -> bool:
        """Whether the row is its table's first to give this value. A later table goes over an earlier one."""
        first = self._given.setdefault((row.place.file, model, subject, name), row.place)
        if first is not row.place:
            where = f"column {first.headings[''][:100]!r}" if first.lines else first
            row.fail(name, f"the {name} of {subject} is already given in {where}")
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
    # Runs before a table's first row.
    prepare: Callable[[Changes, Sheet], None] = lambda _, __: None
    needs_periods: bool = False
