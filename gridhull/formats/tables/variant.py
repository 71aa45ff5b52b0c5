"""The changes that users' tables make to a model, as a variant."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from gridhull.errors import Fault, InvalidInput, refuse
from gridhull.formats.files.findings import Warnings
from gridhull.formats.options import UNUSED_TIMES, TimeOptions
from gridhull.formats.stores import HELD
from gridhull.formats.tables.changes import BUS_COLUMNS, Changes, Entry, Kind
from gridhull.formats.tables.day import OUTDATED, review_day
from gridhull.formats.tables.elements import GridModel
from gridhull.formats.tables.file import NOTES, tables_in
from gridhull.formats.tables.kinds.cost_points import COST_POINTS
from gridhull.formats.tables.kinds.generators import GENERATORS, POLYNOMIAL, RAMP_COLUMNS
from gridhull.formats.tables.kinds.loads import LOADS
from gridhull.formats.tables.kinds.sessions import SESSIONS
from gridhull.formats.tables.kinds.storage import STORAGE
from gridhull.formats.tables.profiles.series import add_profile
from gridhull.formats.tables.profiles.values import Values
from gridhull.formats.tables.rows import Place, Sheet
from gridhull.formats.times.horizon import Horizon
from gridhull.models.day.model import Day
from gridhull.models.kinds import Model
from gridhull.models.variants import Variant, apply_variant

# A table is of the first kind whose marks it has, or else of the last.
_KINDS = (SESSIONS, LOADS, STORAGE, COST_POINTS, GENERATORS)
_NOT_IN_AN_AREA = dict.fromkeys(
    ("min_mvar", "max_mvar", "rating_mva", "min_power_factor", "load_mvar"), "reactive power"
) | dict.fromkeys(("min_v_pu", "max_v_pu"), "voltages")
_PREFERRED = {"mwh": "kwh", "max_charge_mw": "kw"}
_LABELS = ("id", "load", "load_name", "bus", "bus_name")
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "somme", "totaal", "totale"}


def variant_from_tables(model: Model, tables: Mapping[str, bytes]) -> Variant:
    """The changes that CSV files or workbooks, by file name, make to a model. The variant is known to apply.

    A later table goes over an earlier one. Each fault of the `InvalidInput` starts with its file, line and
    column.
    """
    return variants_from_tables([model], tables)[0]


def variants_from_tables(
    models: Sequence[Model], tables: Mapping[str, bytes], options: TimeOptions | None = None
) -> list[Variant]:
    """A variant for each model of one file. A row goes to the model that has its element."""
    grids = [model for model in models if isinstance(model, GridModel)]
    if len(grids) < len(models):
        raise InvalidInput([Fault("", "CSV tables change an area or a feeder, but this model is linear")])
    if not tables:
        raise InvalidInput([Fault("", "no CSV table was given")])
    changes = Changes(grids, _horizon(grids, options), Place(next(iter(tables)), 1, {}))
    sheets: list[Sheet] = []
    profiles: list[Values] = []
    for file, data in tables.items():
        with _collecting(changes):
            for read in tables_in(file, data, changes.warnings).values():
                with _collecting(changes):
                    if isinstance(table := read(), Sheet):
                        sheets.append(table)
                    else:
                        profiles.append(Values(table, changes.horizon))
    is_all_read = not changes.faults
    for sheet in sheets:
        with _collecting(changes):
            _add_sheet(changes, sheet, is_all_read)
    for kind in _KINDS:
        kind.finish(changes)
    # Last, so that a profile can name what the other tables add.
    for values in profiles:
        add_profile(changes, values)
    variants = [_variant(changes, k, model, bool(profiles)) for k, model in enumerate(grids)]
    changes.faults.sort(
        key=lambda fault: next((k for k, file in enumerate(tables) if fault.detail.startswith(file)), 0)
    )
    refuse(changes.faults)
    return variants


def _horizon(models: Sequence[GridModel], options: TimeOptions | None) -> Horizon:
    days = {model.periods for model in models if model.periods}
    if len(days) > 1:
        detail = f"the models differ in their periods ({'; '.join(sorted(map(str, days))[:2])})"
        raise InvalidInput([Fault("", f"{detail}; give each its own tables")])
    return Horizon(options or TimeOptions(), Warnings(), days.pop() if days else None)


@contextmanager
def _collecting(changes: Changes) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        changes.faults += error.faults


def _add_sheet(changes: Changes, sheet: Sheet, is_all_read: bool) -> None:
    fields = sheet.header.headings.keys()
    kind = next((kind for kind in _KINDS if kind.marks & fields), _KINDS[-1])
    refuse(list(_header_faults(sheet.header, kind, changes.models)))
    if kind.needs_periods or fields & RAMP_COLUMNS:
        if not (changes.horizon.periods or is_all_read):
            return  # The periods may be those of the table that could not be read.
        subject = kind.noun if kind.needs_periods else "ramps"
        changes.horizon.needed(str(sheet.header), sheet.header.file, subject)
    kind.prepare(changes, sheet)
    known = (changes.generators, changes.buses, changes.loads, changes.stores)
    for row in sheet.rows:
        column = next((name for name in _LABELS if name in row.values), "id")
        label = row.values.get(column, "")
        if label.lower().rstrip(":") in _TOTALS and not any(each.called(label, True) for each in known):
            row.faults[:] = [row.place.fault(column, "this seems to be a row of totals; take it out")]
        elif row.values or not row.faults:
            kind.add(changes, sheet, row)
        changes.faults += row.faults


def _header_faults(header: Place, kind: Kind, models: Sequence[GridModel]) -> Iterator[Fault]:
    fields = header.headings.keys()
    if kind is COST_POINTS and fields & BUS_COLUMNS:
        yield header.fault("mw", "may be a load or a generator's limit; head it load_mw or max_mw")
        return
    for names in kind.needed:
        if not names & fields:
            yield header.fault(
                None, f"a table of {kind.noun} needs the column {_PREFERRED.get(min(names), min(names))}"
            )
    for name in fields:
        if name not in kind.optional.union(*kind.needed):
            yield header.fault(
                name, f"does not belong in a table of {kind.noun}; give it a file or a sheet of its own"
            )
        elif name in _NOT_IN_AN_AREA and any(model.kind == "area" for model in models):
            yield header.fault(
                name, f"an area has no {_NOT_IN_AN_AREA[name]}; start the heading with # to ignore it"
            )


def _variant(changes: Changes, k: int, model: GridModel, has_profile: bool) -> Variant:
    tables: dict[str, list[Entry]] = {"buses": [], "generators": []}
    for entry in changes.entries.values():
        if entry.model == k and entry.is_whole:
            tables.setdefault(entry.table, []).append(entry)
    fields: dict[str, Any] = {
        table: [{"id": entry.id, **entry.values} for entry in entries] for table, entries in tables.items()
    }
    if changes.horizon.periods and not model.periods:
        fields["periods"] = changes.horizon.periods
    variant = Variant.model_validate(fields)
    try:
        changed = apply_variant(model, variant)
    except InvalidInput as error:
        changes.faults += dict.fromkeys(_in_file(fault, tables) for fault in error.faults)
        return variant
    if changes.faults:
        return variant
    warnings = changes.warnings.without(_ids_elsewhere(changes, k))
    if not isinstance(changed, Day):
        notes = [note for note in warnings.notes() if note.text.startswith(NOTES) and note not in model.notes]
        return variant.model_copy(update={"notes": [*model.notes, *notes]}) if notes else variant
    changes.faults += review_day(changed, warnings, has_profile)
    # What was said of the file's one period, or of its profiles, may no longer hold.
    kept = [
        note
        for note in model.notes
        if not note.text.startswith((UNUSED_TIMES, HELD, *OUTDATED * has_profile))
    ]
    return variant.model_copy(
        update={"notes": warnings.noted(changed.model_copy(update={"notes": kept})).notes}
    )


def _ids_elsewhere(changes: Changes, k: int) -> set[str]:
    entries = changes.entries.values()
    return {each.id for each in entries if each.model != k} - {each.id for each in entries if each.model == k}


def _in_file(fault: Fault, entries: Mapping[str, list[Entry]]) -> Fault:
    """A fault that points into the variant, at the cell that caused it."""
    table, number, *path = [*fault.pointer.split("/")[1:], "", ""][: max(fault.pointer.count("/"), 2)]
    if table not in entries or not number:
        return Fault("", fault.detail)
    entry, column = entries[table][int(number)], path[0] if path else "id"
    place = entry.places.get(column, entry.first)
    if place.lines:
        is_by_period = path[1:] and path[-1].isdigit() and path[-2] != "polynomial"
        return (place.in_period(int(path[-1])) if is_by_period else place).fault("", fault.detail)
    if path[1:] == ["segments"] or column == "loads":
        column = path[-1]
    elif path[1:2] == ["polynomial"] and len(path) == 3:
        column = POLYNOMIAL[int(path[2])]
    elif column == "cost":
        column = next((term for term in POLYNOMIAL[::-1] if term in place.headings), column)
    return place.fault(column, fault.detail)
