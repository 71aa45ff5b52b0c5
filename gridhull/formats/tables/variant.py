"""Generators, costs and loads from CSV tables, as a variant of a model."""

import re
import unicodedata
from bisect import insort
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from gridhull.errors import Fault, InvalidInput, refuse
from gridhull.formats.files.findings import MAX_FAULTS
from gridhull.formats.tables.sheet import Place, Row, read_sheet
from gridhull.models.area.model import Area
from gridhull.models.feeder.model import Feeder
from gridhull.models.kinds import Model
from gridhull.models.linear.model import Linear
from gridhull.models.variants import Variant, apply_variant

_POLYNOMIAL = ("cost_per_hour", "cost_per_mwh", "cost_per_mw2h")
_REACTIVE = {"min_mvar", "max_mvar", "rating_mva", "min_power_factor", "load_mvar"}
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "somme", "totaal", "totale"}
# By kind of table: the columns that it needs, and those that it may have besides.
_KINDS = {
    "loads": ({"bus"}, {"id", "load_mw", "load_mvar"}),
    "cost points": ({"id", "mw", "cost_per_hour"}, set()),
    "generators": ({"id"}, {"bus", "min_mw", "max_mw", "segments", *_POLYNOMIAL, *_REACTIVE} - {"load_mvar"}),
}


def variant_from_tables(model: Model, tables: Mapping[str, bytes]) -> Variant:
    """The changes that CSV files, by file name, make to a model. The variant is known to apply.

    Each fault of the `InvalidInput` starts with its file, line and column.
    """
    return variants_from_tables([model], tables)[0]


def variants_from_tables(models: Sequence[Model], tables: Mapping[str, bytes]) -> list[Variant]:
    """A variant for each model of one file. A row goes to the model that has its element."""
    if any(isinstance(model, Linear) for model in models):
        raise InvalidInput([Fault("", "CSV tables change an area or a feeder, but this model is linear")])
    if not tables:
        raise InvalidInput([Fault("", "no CSV table was given")])
    each = [_Changes(model) for model in models if not isinstance(model, Linear)]
    for file, data in tables.items():
        try:
            header, rows = read_sheet(file, data)
            is_load = _kind_of(header, models[0]) == "loads"
            for row in rows:
                next((c for c in each if c.owns(row, is_load)), each[0]).add_table(header, [row])
        except InvalidInput as error:
            each[0].faults += error.faults
    return [changes.variant() for changes in each]


class _Ids:
    """A model's ids, found also as a spreadsheet or another system rewrites them."""

    def __init__(self, ids: Iterable[str]) -> None:
        self.exact = set(ids)
        self.plain = {unicodedata.normalize("NFC", id_).strip(): id_ for id_ in sorted(self.exact)}

    @cached_property
    def span(self) -> str:
        """MATPOWER's buses count from 1 and pandapower's from 0, so a table is easily off by one."""
        if not (self.exact and all(id_.isascii() and id_.isdecimal() for id_ in self.exact)):
            return ""
        ordered = sorted(self.exact, key=lambda id_: (len(id_), id_))
        return f" (the model's are numbered from {ordered[0]} to {ordered[-1]})"

    def find(self, cell: str) -> str | None:
        if cell in self.exact:
            return cell
        plain = unicodedata.normalize("NFC", cell)
        spellings = (plain, plain.removeprefix("'"), re.sub(r"^(\d+)[.,]0$", r"\1", plain))
        return next((self.plain[spelling] for spelling in spellings if spelling in self.plain), None)


@dataclass
class _Entry:
    """What the tables say of one bus or generator."""

    first: Place
    values: dict[str, Any] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)
    # An entry with a cell that cannot be read is not validated, as that would report the gap again.
    is_whole: bool = True


class _Changes:
    def __init__(self, model: Area | Feeder) -> None:
        self.model = model
        self.buses = _Ids(bus.id for bus in model.buses)
        self.generators = _Ids(generator.id for generator in model.generators)
        self.entries: dict[str, dict[str, _Entry]] = {"buses": {}, "generators": {}}
        self.faults: list[Fault] = []

    def owns(self, row: Row, is_load: bool) -> bool:
        if is_load or "bus" in row.values:
            return self.buses.find(row.values.get("bus") or row.values.get("id", "")) is not None
        id_ = row.values.get("id", "")
        return id_ in self.entries["generators"] or self.generators.find(id_) is not None

    def add_table(self, header: Place, rows: list[Row]) -> None:
        kind = _kind_of(header, self.model)
        add = {"loads": self._add_load, "cost points": self._add_point, "generators": self._add_generator}
        for row in rows:
            label = row.values.get("id", "")
            if label.lower().rstrip(":") in _TOTALS and not (
                self.generators.find(label) or self.buses.find(label)
            ):
                self.faults.append(row.place.fault("id", "this seems to be a row of totals; take it out"))
                continue
            self.faults += row.faults
            if row.values or not row.faults:
                add[kind](row)

    def variant(self) -> Variant:
        # A generator that seems to be missing may stand in a row or a file that could not be read.
        self._complete_new_generators(report=not self.faults)
        whole = {
            table: {id_: entry for id_, entry in entries.items() if entry.is_whole}
            for table, entries in self.entries.items()
        }
        variant = Variant.model_validate(
            {
                table: [{"id": id_, **e.values} for id_, e in entries.items()]
                for table, entries in whole.items()
            }
        )
        try:
            apply_variant(self.model, variant)
        except InvalidInput as error:
            in_order = {table: list(entries.values()) for table, entries in whole.items()}
            self.faults += [_in_file(fault, in_order, self.buses) for fault in error.faults]
        if (more := len(self.faults) - MAX_FAULTS) > 0:
            self.faults[MAX_FAULTS:] = [Fault("", f"{more} more faults are not listed")]
        refuse(self.faults)
        return variant

    def _add_load(self, row: Row) -> None:
        key = "bus" if "bus" in row.place.headings else "id"
        if not self._has(row, key):
            return
        if (bus := self.buses.find(row.values[key])) is None:
            self.faults.append(
                row.place.fault(key, f"unknown bus {row.values[key][:100]!r}{self.buses.span}")
            )
        else:
            self._set("buses", bus, row, {f: v for f, v in row.values.items() if f.startswith("load_")})

    def _add_generator(self, row: Row) -> None:
        if not self._has(row, "id"):
            return
        values = {f: v for f, v in row.values.items() if f not in ("id", "segments", *_POLYNOMIAL)}
        if "bus" in values:
            values["bus"] = self.buses.find(values["bus"]) or values["bus"]
        if any(term in row.values for term in _POLYNOMIAL):
            terms = _POLYNOMIAL if row.values.get("cost_per_mw2h") else _POLYNOMIAL[:2]
            values["cost"] = {"polynomial": [row.values.get(term, 0.0) for term in terms]}
            if "segments" in row.values:
                values["cost"]["segments"] = row.values["segments"]
        elif "segments" in row.values and not row.faults:
            self.faults.append(row.place.fault("segments", "needs the cost that it divides in the same row"))
        self._set("generators", self._generator_id(row), row, values)

    def _add_point(self, row: Row) -> None:
        if not self._has(row, "id"):
            return
        id_ = self._generator_id(row)
        entry = self.entries["generators"].setdefault(id_, _Entry(row.place))
        if row.faults or not self._has(row, "mw", "cost_per_hour"):
            entry.is_whole = False
            return
        point = [row.values["mw"], row.values["cost_per_hour"]]
        if "cost" in entry.places and entry.places["cost"].file == row.place.file:
            insort(entry.values["cost"]["points"], point)
        else:
            self._set("generators", id_, row, {"cost": {"points": [point]}})

    def _generator_id(self, row: Row) -> str:
        return self.generators.find(row.values["id"]) or unicodedata.normalize("NFC", row.values["id"])

    def _has(self, row: Row, *fields: str) -> bool:
        missing = [row.place.fault(name, "must not be empty") for name in fields if name not in row.values]
        self.faults += missing
        return not missing

    def _set(self, table: str, id_: str, row: Row, values: dict[str, Any]) -> None:
        entry = self.entries[table].setdefault(id_, _Entry(row.place))
        entry.is_whole &= not row.faults
        for name, value in values.items():
            # Two files may both say where a generator is, if they agree.
            is_echo = name == "bus" and entry.values.get(name) == value and entry.first.file != row.place.file
            if name in entry.values and not is_echo:
                detail = f"the {name} of {id_[:100]!r} is already given in {entry.places[name]}"
                self.faults.append(row.place.fault(_column_of(name, row.place), detail))
                return
            entry.values[name], entry.places[name] = value, row.place

    def _complete_new_generators(self, report: bool) -> None:
        """An empty limit of a new generator is 0: as "no limit" it would promise power that is not there."""
        for id_, entry in self.entries["generators"].items():
            values = entry.values
            if id_ in self.generators.exact or not entry.is_whole:
                continue
            if "bus" not in values or not values.keys() & {"min_mw", "max_mw"}:
                entry.is_whole = False
                if report:
                    detail = f"the model has no generator {id_[:100]!r}; to add it, give its bus and max_mw"
                    self.faults.append(entry.first.fault("id", detail))
            zeros = ["min_mw", "max_mw"]
            if isinstance(self.model, Feeder) and not (
                values.get("rating_mva") or values.get("min_power_factor")
            ):
                zeros += ["min_mvar", "max_mvar"]
            for name in zeros:
                values.setdefault(name, 0.0)


def _kind_of(header: Place, model: Model) -> str:
    fields = set(header.headings)
    kind = "cost points" if "mw" in fields and "bus" not in fields else "generators"
    if fields & {"load_mw", "load_mvar"}:
        kind = "loads"
        fields |= {"bus"} if "id" in fields else set()
    refuse(list(_header_faults(header, kind, fields, model)))
    return kind


def _header_faults(header: Place, kind: str, fields: set[str], model: Model) -> Iterator[Fault]:
    needed, optional = _KINDS[kind]
    if "mw" in fields and "bus" in fields:
        yield header.fault("mw", "may be a load or a generator's limit; head it load_mw or max_mw")
        return
    for name in sorted(needed - fields):
        yield header.fault(None, f"a table of {kind} needs the column {name}")
    for name in header.headings:
        if name not in needed | optional:
            yield header.fault(name, f"does not belong in a table of {kind}; give it a file of its own")
        elif name in _REACTIVE and isinstance(model, Area):
            yield header.fault(name, "an area has no reactive power; start the heading with # to ignore it")


def _column_of(name: str, place: Place) -> str:
    """The column to blame for a field of the model."""
    return (
        next((term for term in _POLYNOMIAL[::-1] if term in place.headings), name) if name == "cost" else name
    )


def _in_file(fault: Fault, entries: Mapping[str, list[_Entry]], buses: _Ids) -> Fault:
    """A fault that points into the variant, at the cell that caused it."""
    if not fault.pointer:
        return fault
    table, number, *path = fault.pointer.split("/")[1:]
    entry, name = entries[table][int(number)], path[0] if path else "id"
    place = entry.places.get(name, entry.first)
    column = _column_of(name, place)
    if path[1:] == ["segments"]:
        column = "segments"
    elif path[1:2] == ["polynomial"] and len(path) == 3:
        column = _POLYNOMIAL[int(path[2])]
    return place.fault(column, fault.detail + (buses.span if fault.detail.startswith("unknown bus") else ""))
