"""The buses, loads and generators of the user's file, found by what a table calls them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from gridhull.formats.files.findings import listed
from gridhull.formats.tables.rows import Row
from gridhull.models.area.model import Area
from gridhull.models.day.model import Day
from gridhull.models.feeder.model import Feeder

GridModel = Area | Feeder | Day

_NUMBERED = re.compile(r"[a-z_]+([0-9]+)")


@dataclass(frozen=True)
class Element:
    noun: str
    id: str
    name: str | None
    # The place of its model among the file's, and the bus of that model at which it is.
    model: int
    bus: str
    # That bus, or the one joined to it at which the file has the element.
    own_bus: str

    def __str__(self) -> str:
        return f"{self.noun} {self.id!r}"


class Elements:
    """Those of one kind, found also as a spreadsheet or another system rewrites their ids."""

    def __init__(self, elements: Iterable[Element]) -> None:
        self._all = list(elements)
        self._by: dict[tuple[str, str], list[Element]] = defaultdict(list)
        for element in self._all:
            self._by["id", plain(element.id)].append(element)
            if element.name:
                self._by["name", plain(element.name)].append(element)
            for word in {_fold(element.id), _fold(element.name or element.id)}:
                self._by["folded", word].append(element)
            if number := _NUMBERED.fullmatch(element.id):
                self._by["number", number[1]].append(element)

    def __iter__(self) -> Iterator[Element]:
        return iter(self._all)

    def at(self, bus: Element, with_joined: bool = False) -> list[Element]:
        here = self._by_bus.get((bus.model, bus.bus), [])
        return [each for each in here if with_joined or each.own_bus == bus.id]

    def with_id(self, cell: str) -> list[Element]:
        found = self._find("id", cell)
        return [element for element in found if element.id == cell] or found

    def with_name(self, cell: str) -> list[Element]:
        return self._find("name", cell)

    def with_number(self, cell: str) -> list[Element]:
        """The file calls `load3` just 3."""
        return self._find("number", cell)

    def called(self, cell: str, among_names: bool) -> list[Element]:
        """An id goes before a name, unless the column is known to hold names."""
        by_id = self.with_id(cell)
        return by_id if by_id and not among_names else list(dict.fromkeys(by_id + self.with_name(cell)))

    def are_named_in(self, cells: Iterable[str]) -> bool:
        return any(self.with_name(cell) and not self.with_id(cell) for cell in cells)

    def alike(self, cell: str) -> list[Element]:
        """Those whose id or name is the cell but for case and spacing."""
        return self._by.get(("folded", _fold(cell)), [])

    def nearly(self, cell: str) -> str | None:
        """The id or name that differs from the cell only in case or spacing."""
        return self._folded.get(_fold(cell))

    def hint(self, cell: str) -> str:
        """For a cell that names none. MATPOWER counts from 1 and pandapower from 0, so it may be one off."""
        if near := self.nearly(cell):
            return f"; did you mean {near!r}?"
        return self._span

    @cached_property
    def _span(self) -> str:
        ids = sorted((element.id for element in self._all), key=lambda id_: (len(id_), id_))
        if not (ids and all(id_.isascii() and id_.isdecimal() for id_ in ids)):
            return ""
        return f" (the model's are numbered from {ids[0]} to {ids[-1]})"

    @cached_property
    def _by_bus(self) -> dict[tuple[int, str], list[Element]]:
        found = defaultdict(list)
        for element in self._all:
            found[element.model, element.bus].append(element)
        return found

    @cached_property
    def _folded(self) -> dict[str, str]:
        return {_fold(word): word for element in self._all for word in (element.name, element.id) if word}

    def _find(self, key: str, cell: str) -> list[Element]:
        text = plain(cell)
        spellings = (text, text.removeprefix("'"), _as_whole_number(text))
        return next((self._by[key, each] for each in spellings if (key, each) in self._by), [])


def plain(text: str) -> str:
    return unicodedata.normalize("NFC", text).strip()


def _as_whole_number(text: str) -> str:
    """A spreadsheet may write bus 2 as 2.0 or 2E+00. But 2.000 may be 2000, and 1.23E+05 is rounded."""
    digits = unicodedata.normalize("NFKC", text)
    if found := re.fullmatch(r"([0-9])[.,]?([0-9]*)E\+([0-9]{2})", digits):
        places = int(found[3])
        if len(found[2]) >= places and not found[2][places:].strip("0"):
            return found[1] + found[2][:places]
    return re.sub(r"^([0-9]+)[.,]00?$", r"\1", digits)


def _fold(text: str) -> str:
    """`Sgen 3` is `sgen3`, but `PV 1 1` is not `PV 11`."""
    return re.sub(r"(?<!\d)[\s_]|[\s_](?!\d)", "", plain(text).casefold())


def only(found: Sequence[Element], row: Row, field: str, way_out: str) -> Element | None:
    """The one element that a cell can mean. More than one is a fault."""
    if len({each.model for each in found}) > len(set(map(str, found))) == 1:
        row.fail(field, f"several of the models have a {found[0]}; give each its own table")
    elif len(found) > 1:
        meant = listed(map(str, found[:20]), 5).replace(", ", " or ")
        row.fail(field, f"{row.values[field][:100]!r} could mean {meant}; {way_out}")
    return found[0] if len(found) == 1 else None


def buses_of(models: Sequence[GridModel]) -> Iterator[Element]:
    for k, model in enumerate(models):
        for bus in model.buses:
            yield Element("bus", bus.id, bus.name, k, bus.id, bus.id)
            yield from (Element("bus", each.id, each.name, k, bus.id, each.id) for each in bus.joined)


def loads_of(models: Sequence[GridModel]) -> Iterator[Element]:
    for k, model in enumerate(models):
        for bus in model.buses:
            yield from (
                Element("load", each.id, each.name, k, bus.id, each.bus or bus.id) for each in bus.loads
            )


def generators_of(models: Sequence[GridModel]) -> Iterator[Element]:
    for k, model in enumerate(models):
        yield from (Element("generator", g.id, g.name, k, g.bus, g.bus) for g in model.generators)


def stores_of(models: Sequence[GridModel]) -> Iterator[Element]:
    for k, model in enumerate(models):
        yield from (Element("store", s.id, s.name, k, s.bus, s.bus) for s in getattr(model, "storage", ()))
