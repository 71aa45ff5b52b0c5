"""A table of cost points: a row for each corner of a generator's cost."""

from bisect import insort

from gridhull.formats.tables.changes import Changes, Kind
from gridhull.formats.tables.kinds.generators import generator_entry
from gridhull.formats.tables.rows import Row, Sheet


def _add(changes: Changes, sheet: Sheet, row: Row) -> None:
    if (entry := generator_entry(changes, sheet, row)) is None:
        return
    if row.faults or not row.has("mw", "cost_per_hour"):
        entry.is_whole = False
        return
    if not entry.is_given_in("cost", row):
        entry.set("cost", {"points": []}, row)
    insort(entry.values["cost"]["points"], [row.values["mw"], row.values["cost_per_hour"]])


COST_POINTS = Kind("cost points", {"mw"}, [{"id"}, {"mw"}, {"cost_per_hour"}], set(), _add)
