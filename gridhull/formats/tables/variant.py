"""The changes that users' tables make to a model, as a variant."""

from collections.abc import Iterator, Mapping, Sequence

from gridhull.errors import Fault, InvalidInput, refuse
from gridhull.formats.files.findings import MAX_FAULTS
from gridhull.formats.options import TimeOptions
from gridhull.formats.tables.changes import BUS_COLUMNS, Changes, Entry, Kind
from gridhull.formats.tables.csv_file import read_csv
from gridhull.formats.tables.kinds.cost_points import COST_POINTS
from gridhull.formats.tables.kinds.generators import GENERATORS, POLYNOMIAL
from gridhull.formats.tables.kinds.loads import LOADS
from gridhull.formats.tables.rows import Place, Sheet
from gridhull.models.area.model import Area
from gridhull.models.grid.model import Grid
from gridhull.models.kinds import Model
from gridhull.models.variants import Variant, apply_variant

# A table is of the first kind whose marks it has, or else of the last.
_KINDS = (LOADS, COST_POINTS, GENERATORS)
_NOT_IN_AN_AREA = dict.fromkeys(
    ("min_mvar", "max_mvar", "rating_mva", "min_power_factor", "load_mvar"), "reactive power"
) | dict.fromkeys(("min_v_pu", "max_v_pu"), "voltages")
_LABELS = ("id", "load", "load_name", "bus", "bus_name")
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "somme", "totaal", "totale"}


def variant_from_tables(model: Model, tables: Mapping[str, bytes]) -> Variant:
    """The changes that CSV files, by file name, make to a model. The variant is known to apply.

    A later table goes over an earlier one. Each fault of the `InvalidInput` starts with its file, line and
    column.
    """
    return variants_from_tables([model], tables)[0]


def variants_from_tables(
    models: Sequence[Model], tables: Mapping[str, bytes], options: TimeOptions | None = None
) -> list[Variant]:
    """A variant for each model of one file. A row goes to the model that has its element."""
    grids = [model for model in models if isinstance(model, Grid)]
    if len(grids) < len(models):
        raise InvalidInput([Fault("", "CSV tables change an area or a feeder, but this model is linear")])
    if not tables:
        raise InvalidInput([Fault("", "no CSV table was given")])
    changes = Changes(grids)
    for file, data in tables.items():
        try:
            _add_sheet(changes, read_csv(file, data))
        except InvalidInput as error:
            changes.faults += error.faults
    for kind in _KINDS:
        kind.finish(changes)
    variants = [_variant(changes, k, model) for k, model in enumerate(models)]
    if (more := len(changes.faults) - MAX_FAULTS) > 0:
        changes.faults[MAX_FAULTS:] = [Fault("", f"{more} more faults are not listed")]
    refuse(changes.faults)
    return variants


def _add_sheet(changes: Changes, sheet: Sheet) -> None:
    kind = next((kind for kind in _KINDS if kind.marks & sheet.header.headings.keys()), _KINDS[-1])
    refuse(list(_header_faults(sheet.header, kind, changes.models)))
    known = (changes.generators, changes.buses, changes.loads)
    for row in sheet.rows:
        column = next((name for name in _LABELS if name in row.values), "id")
        label = row.values.get(column, "")
        if label.lower().rstrip(":") in _TOTALS and not any(each.called(label, True) for each in known):
            row.faults[:] = [row.place.fault(column, "this seems to be a row of totals; take it out")]
        elif row.values or not row.faults:
            kind.add(changes, sheet, row)
        changes.faults += row.faults


def _header_faults(header: Place, kind: Kind, models: Sequence[Grid]) -> Iterator[Fault]:
    fields = header.headings.keys()
    if "mw" in fields and fields & BUS_COLUMNS:
        yield header.fault("mw", "may be a load or a generator's limit; head it load_mw or max_mw")
        return
    for names in kind.needed:
        if not names & fields:
            yield header.fault(None, f"a table of {kind.noun} needs the column {min(names)}")
    for name in fields:
        if name not in kind.optional.union(*kind.needed):
            yield header.fault(name, f"does not belong in a table of {kind.noun}; give it a file of its own")
        elif name in _NOT_IN_AN_AREA and any(isinstance(model, Area) for model in models):
            yield header.fault(
                name, f"an area has no {_NOT_IN_AN_AREA[name]}; start the heading with # to ignore it"
            )


def _variant(changes: Changes, k: int, model: Model) -> Variant:
    tables: dict[str, list[Entry]] = {"buses": [], "generators": []}
    for entry in changes.entries.values():
        if entry.model == k and entry.is_whole:
            tables.setdefault(entry.table, []).append(entry)
    variant = Variant.model_validate(
        {table: [{"id": entry.id, **entry.values} for entry in entries] for table, entries in tables.items()}
    )
    try:
        apply_variant(model, variant)
    except InvalidInput as error:
        changes.faults += dict.fromkeys(_in_file(fault, tables) for fault in error.faults)
    return variant


def _in_file(fault: Fault, entries: Mapping[str, list[Entry]]) -> Fault:
    """A fault that points into the variant, at the cell that caused it."""
    if not fault.pointer:
        return fault
    table, number, *path = fault.pointer.split("/")[1:]
    entry, column = entries[table][int(number)], path[0] if path else "id"
    place = entry.places.get(column, entry.first)
    if path[1:] == ["segments"] or column == "loads":
        column = path[-1]
    elif path[1:2] == ["polynomial"] and len(path) == 3:
        column = POLYNOMIAL[int(path[2])]
    elif column == "cost":
        column = next((term for term in POLYNOMIAL[::-1] if term in place.headings), column)
    return place.fault(column, fault.detail)
