"""A table of generators: their buses, limits, ramps and polynomial costs."""

from gridhull.formats.tables.changes import BUS_COLUMNS, Changes, Entry, Kind
from gridhull.formats.tables.elements import Element, only, plain
from gridhull.formats.tables.rows import Row, Sheet
from gridhull.models.day.model import FeederDay
from gridhull.models.devices.ramps import RAMP_FIELDS
from gridhull.models.feeder.model import Feeder

POLYNOMIAL = ("cost_per_hour", "cost_per_mwh", "cost_per_mw2h")
_MVAR = ("min_mvar", "max_mvar")
# The columns that are fields of a generator as they stand.
_FIELDS: tuple[str, ...] = (
    "min_mw",
    "max_mw",
    *_MVAR,
    "rating_mva",
    "min_power_factor",
    "curtail_cost_per_mwh",
)
_FIELDS += RAMP_FIELDS
_BOTH_RAMPS = "ramp_mw_per_h"
RAMP_COLUMNS = {*RAMP_FIELDS, _BOTH_RAMPS}


def generator_entry(changes: Changes, sheet: Sheet, row: Row, bus: Element | None = None) -> Entry | None:
    """That of the generator which the row names, be it the model's or a new one."""
    if not row.has("id"):
        return None
    cell = row.values["id"]
    # New ids are kept without their case, so that `PV` is noticed after `pv`.
    key = ("generators", None, plain(cell).casefold())
    added = changes.entries.get(key)
    found = changes.called(changes.generators, sheet, row, "id")
    if found:
        here = [each for each in found if bus and (each.model, each.bus) == (bus.model, bus.bus)]
        generator = only(here or found, row, "id", "give its id")
        return changes.entry("generators", generator.model, generator.id, row) if generator else None
    if doubt := _why_not_new(changes, cell, added, bus):
        row.fail("id", doubt)
        return None
    return changes.entries.setdefault(key, Entry("generators", plain(cell), row.place))


def _why_not_new(changes: Changes, cell: str, added: Entry | None, bus: Element | None) -> str | None:
    if added and added.id == plain(cell):
        return None
    for model in changes.models:
        if isinstance(model, Feeder | FeederDay) and _is_grid_connection(model, cell, bus):
            return (
                f"{cell!r} is the grid connection, and the export has taken its place; take this row out. "
                "To limit the exchange, rate the branches at the root in a variant"
            )
        if cell.casefold() in map(str.casefold, getattr(model, "grid_connections", ())):
            return (
                f"{cell!r} is a grid connection, and the boundary has taken its place; take this row out. "
                "To limit the exchange, import with `boundary_limit_mw` (--boundary-limit-mw)"
            )
    numbered = [each.id for each in changes.generators.with_number(cell) if bus and each.bus == bus.bus]
    if near := (added and added.id) or changes.generators.nearly(cell) or next(iter(numbered), None):
        return f"{cell[:100]!r} may mean {near!r}; write that, or give a new generator an id of its own"
    return None


def _is_grid_connection(feeder: Feeder | FeederDay, cell: str, bus: Element | None) -> bool:
    grid = feeder.grid_connection or ""
    return cell.casefold() == grid.casefold() and (bus is None or bus.bus == feeder.root)


def _add(changes: Changes, sheet: Sheet, row: Row) -> None:
    bus = changes.bus(sheet, row)
    if (entry := generator_entry(changes, sheet, row, bus)) is None:
        return
    given = [name for name in row.values if name != "id"]
    if all(
        changes.claim(repr(entry.id[:100]), name, row, entry.model if entry.before else None)
        for name in given
    ):
        if bus and entry.before and bus.model != entry.model:
            row.fail("bus", f"{bus} is in another feeder than generator {entry.id!r}")
        elif bus:
            entry.model = bus.model
            entry.set("bus", bus.bus, row)
        for name in ("ramp_up_mw_per_h", "ramp_down_mw_per_h") if _BOTH_RAMPS in row.values else ():
            entry.set(name, row.values[_BOTH_RAMPS], row)
        for name in _FIELDS:
            if name in row.values:
                entry.set(name, row.values[name], row)
        if row.values.keys() & {*POLYNOMIAL, "segments"} and not row.faults:
            set_cost(entry, row)
    entry.is_whole &= not row.faults


def set_cost(entry: Entry, row: Row) -> None:
    """The terms that the row leaves empty keep their values."""
    cost = dict(entry.get("cost") or {})
    if cost.pop("points", None) and "cost_per_mwh" not in row.values:
        column = next(name for name in (*POLYNOMIAL, "segments") if name in row.values)
        row.fail(
            column,
            f"the cost of {entry.id!r} is a list of points; give new points, or cost_per_mwh to replace them",
        )
        return
    if not cost.get("polynomial") and row.values.keys().isdisjoint(POLYNOMIAL):
        row.fail("segments", "needs the cost that it divides in the same row")
        return
    terms = [*(cost.get("polynomial") or []), 0.0, 0.0, 0.0]
    terms[:3] = [row.values.get(name, term) for name, term in zip(POLYNOMIAL, terms, strict=False)]
    while len(terms) > 2 and not terms[-1]:
        terms.pop()
    if "segments" in row.values:
        cost["segments"] = row.values["segments"]
    entry.set("cost", cost | {"polynomial": terms}, row)


def _finish(changes: Changes) -> None:
    # A generator that seems to be missing may stand in a row or a file that could not be read.
    is_all_read = not changes.faults
    for entry in changes.entries.values():
        if entry.table != "generators" or not entry.is_whole:
            continue
        is_inverter = entry.values.get("rating_mva") or entry.values.get("min_power_factor")
        if entry.before:
            # Held at one value, reactive power would leave the inverter's limits without effect.
            if (
                is_inverter
                and entry.values.keys().isdisjoint(_MVAR)
                and entry.get("min_mvar") == entry.get("max_mvar")
            ):
                entry.values |= dict.fromkeys(_MVAR)
        elif entry.model is not None and entry.values.keys() & {"min_mw", "max_mw"}:
            # As "no limit", an empty cell would promise power that is not there.
            has_mvar = changes.models[entry.model].kind == "feeder" and not is_inverter
            entry.values = (
                dict.fromkeys(("min_mw", "max_mw", *(_MVAR if has_mvar else ())), 0.0) | entry.values
            )
        else:
            entry.is_whole = False
            if is_all_read:
                changes.faults.append(entry.first.fault("id", _why_missing(changes, entry.id)))


def _why_missing(changes: Changes, id_: str) -> str:
    detail = f"the model has no generator {id_[:100]!r}; to add it, give its bus and max_mw"
    if numbered := changes.generators.with_number(id_):
        return f"{detail}, or write {' or '.join(repr(each.id) for each in numbered[:5])} if you mean that"
    if changes.loads.called(id_, among_names=True):
        return f"{detail}. To change the fixed load of that name, head the column load_mw"
    return detail


GENERATORS = Kind(
    "generators",
    set(),
    [{"id"}],
    {*BUS_COLUMNS, *_FIELDS, *POLYNOMIAL, *RAMP_COLUMNS, "segments"},
    _add,
    _finish,
)
