"""The tables of each result, for DataFrames and for CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel

from gridhull.base.periods import Periods
from gridhull.coordination.day.results import AnyCoordinationResult
from gridhull.models.day.results import DayDispatchResult, DayState
from gridhull.models.results import AcCheck, DispatchResult, NetworkState
from gridhull.polytope.day.region import DayRegion

Cell = str | float | None
Coordinated = AnyCoordinationResult
Dispatched = DispatchResult | DayDispatchResult

# The first columns of a table by period: its place in the lists, from 0, and when it begins.
WHEN = ("period", "time")
# What a schedule's table has besides its coordinates: their prices, and sums over the stores.
PRICE_OF = "price:"
STORAGE_TOTALS = {"storage_mw": "mw", "stored_mwh": "level_mwh"}
_LIMIT = ("element", "id", "field", "value", "context")

# Where a formula could start: at the front, or behind what some locales take for the end of a cell.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[ "]*[=+\-@\uff1d\uff0b\uff0d\uff20])|^(?=[\t\r\n])""")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")

# These have fixed columns, and rules for when they appear. Any other list of records is a table as it stands.
_FIXED = {"subsystems", "ties", "generators", "branches", "buses", "feeders", "binding"}
_FIXED |= {"ac_check", "ac_buses", "ac_branches", "ac_violations", "dc_lines"}
_PREFIXES = {"transmission": "", "ac_check": "ac_"}


class Table(NamedTuple):
    columns: Sequence[str]
    # Cells, or on the way into `by_period`, lists of them.
    rows: Sequence[Sequence[Any]]


def write_csv(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> bytes:
    """Numbers keep every digit. Text that a spreadsheet would run gets an apostrophe in front."""
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(map(_inert, header))
    writer.writerows(map(_inert, row) for row in rows)
    text = out.getvalue()
    # Excel needs the byte-order mark to show accents, while programs are better off without.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _inert(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return cell if _NEGATIVE_NUMBER.fullmatch(cell) else _FORMULA.sub("'", cell)
    return cell + 0.0 if isinstance(cell, float) else cell


def csv_files(tables: Mapping[str, Table], prefix: str = "") -> dict[str, bytes]:
    return {f"{prefix}{name}.csv": write_csv(*table) for name, table in tables.items()}


def times_of(periods: Periods) -> list[str]:
    return [time.isoformat() for time in periods.times()]


def by_period(table: Table, periods: Periods | None) -> Table:
    """A row whose cells are lists by period becomes a row for each period, numbered from 0."""
    if periods is None:
        return table
    times = times_of(periods)
    rows = [
        [period, time, *(cell[period] if isinstance(cell, list) else cell for cell in row)]
        for row in table.rows
        for period, time in enumerate(times)
    ]
    return Table([*WHEN, *table.columns], rows)


def period_by_period(each: Sequence[Mapping[str, Table]], periods: Periods) -> dict[str, Table]:
    """The tables of one result for each period, as tables by period."""
    times, found = times_of(periods), dict[str, Table]()
    for name, first in {name: table for tables in each for name, table in tables.items()}.items():
        rows = [[t, times[t], *row] for t, own in enumerate(each) if name in own for row in own[name].rows]
        found[name] = Table([*WHEN, *first.columns], rows)
    return found


def tables_of_coordination(result: Coordinated) -> dict[str, Table]:
    """`subsystems`, `setpoints` and `summary`; then a MACOD's `ties`, or a TDCOD's transmission tables."""
    periods: Periods | None = getattr(result, "periods", None)
    setpoints = [
        (part.name, name, value, part.prices.get(name))
        for part in result.subsystems
        for name, value in part.setpoint.items()
    ]
    tables = {
        "subsystems": _table(result.subsystems, ["name", "cost"]),
        "setpoints": by_period(Table(["subsystem", "coordinate", "value", "price"], setpoints), periods),
        "summary": _table([result], ["total_cost", "lower_bound", "gap", "seconds"]),
    }
    if result.ties is not None:
        tables["ties"] = _table(result.ties, ["id", "flow_mw", "loading", "congestion_price"], periods)
    if result.transmission is not None:
        tables |= _network_tables(result.transmission, periods)
    return tables | dict(_other_tables(result, periods))


def tables_of_dispatch(result: Dispatched) -> dict[str, Table]:
    """`generators`, `branches` and `buses`, or a linear model's `values`; then what else the result holds.

    A day's begin with its `schedule`.
    """
    periods: Periods | None = getattr(result, "periods", None)
    if (values := getattr(result, "values", None)) is None:
        tables = _network_tables(result, periods)
    else:
        tables = {"values": Table(["name", "value"], list(values.items()))}
    setpoint = [(name, value, result.prices.get(name)) for name, value in result.setpoint.items()]
    tables["setpoint"] = by_period(Table(["coordinate", "value", "price"], setpoint), periods)
    tables["binding"] = _table(result.binding, [*_LIMIT, "price"])
    if isinstance(result, DayDispatchResult):
        tables = {"schedule": _overview(result)} | tables | _day_tables(result, tables["binding"])
    elif result.ac_check and result.ac_check.converged:
        tables |= _ac_tables(result.ac_check)
    return tables | dict(_other_tables(result, periods))


def schedule_table(
    periods: Periods, setpoint: Mapping[str, Any], prices: Mapping[str, Any], **others: list[float]
) -> Table:
    """A row for each period, and a column for each coordinate and its price. A dispatch reads it back."""
    columns = {**setpoint, **{f"{PRICE_OF}{name}": own for name, own in prices.items()}, **others}
    return by_period(Table(list(columns), [list(columns.values())]), periods)


def band_table(region: DayRegion) -> Table:
    """The least and the most of each export in each period."""
    least, most = map(region.by_name, region.band())
    columns = {f"{end}_{name}": own[name] for name in least for end, own in (("min", least), ("max", most))}
    return by_period(Table(list(columns), [list(columns.values())]), region.periods)


def _overview(result: DayDispatchResult) -> Table:
    totals = {
        name: [sum(own) for own in zip(*(getattr(store, field) for store in result.storage), strict=True)]
        for name, field in STORAGE_TOTALS.items()
        if result.storage
    }
    return schedule_table(result.periods, result.setpoint, result.prices, **totals)


def _day_tables(result: DayDispatchResult, binding: Table) -> dict[str, Table]:
    times = times_of(result.periods)

    def dated(columns: Sequence[str], rows: Iterable[tuple[int, Sequence[Cell]]]) -> Table:
        return Table([*WHEN, *columns], [[period, times[period], *row] for period, row in rows])

    bound_in = (limit.period for limit in result.binding)
    tables = {
        "binding": dated(binding.columns, zip(bound_in, binding.rows, strict=True)),
        "costs": by_period(Table(["cost"], [[result.cost_by_period]]), result.periods),
    }
    if result.ac_check:
        fields = ["converged", "export_mw", "export_mvar", "losses_mw", "losses_mvar"]
        tables["ac_summary"] = dated(fields, enumerate(_table(result.ac_check, fields).rows))
        tables |= period_by_period([_ac_tables(check) for check in result.ac_check], result.periods)
    return tables


def _ac_tables(check: AcCheck) -> dict[str, Table]:
    return {
        "ac_buses": _table(check.buses, ["id", "v_pu", "angle_deg"]),
        "ac_branches": _table(check.branches, ["id", "flow_mw", "flow_mvar", "loading"]),
        "ac_violations": _table(check.violations, [*_LIMIT, "actual"]),
    }


def _network_tables(state: NetworkState | DayState, periods: Periods | None) -> dict[str, Table]:
    is_feeder = any(bus.v_pu is not None for bus in state.buses)
    mvar, flow_mvar, v_pu = (["mvar"], ["flow_mvar"], ["v_pu"]) if is_feeder else ([], [], [])
    tables = {
        "generators": _table(state.generators, ["id", "mw", *mvar], periods),
        "branches": _table(state.branches, ["id", "flow_mw", *flow_mvar, "loading"], periods),
        "buses": _table(state.buses, ["id", "price", *v_pu], periods),
    }
    if state.dc_lines:
        tables["dc_lines"] = _table(state.dc_lines, ["id", "flow_mw", "loading"], periods)
    if state.feeders:
        # A day's cost is a total, which would be counted once for each period if it stood beside them.
        cost = [] if periods else ["cost"]
        rows = [
            (f.name, f.setpoint["export_mw"], *[f.cost] * len(cost), f.prices.get("export_mw"))
            for f in state.feeders
        ]
        tables["feeders"] = by_period(Table(["name", "export_mw", *cost, "price"], rows), periods)
        if periods:
            tables["feeder_costs"] = _table(state.feeders, ["name", "cost"])
    return tables


def _table(entries: Sequence[BaseModel], fields: list[str], periods: Periods | None = None) -> Table:
    """Names come last, so that the other columns keep their places."""
    if "name" not in fields and any(getattr(entry, "name", None) for entry in entries):
        fields = [*fields, "name"]
    return by_period(Table(fields, [[getattr(entry, name) for name in fields] for entry in entries]), periods)


def _other_tables(
    result: BaseModel, periods: Periods | None, prefix: str = ""
) -> Iterator[tuple[str, Table]]:
    for field, value in result:
        name = prefix + field
        if isinstance(value, BaseModel):
            yield from _other_tables(value, periods, prefix + _PREFIXES.get(field, f"{field}_"))
        elif name not in _FIXED and isinstance(value, list) and value and isinstance(value[0], BaseModel):
            rows = [dict(_cells(entry.model_dump())) for entry in value]
            columns = list(dict.fromkeys(column for row in rows for column in row))
            table = Table(columns, [[row.get(column) for column in columns] for row in rows])
            yield name, by_period(table, periods)


def _cells(record: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for field, value in record.items():
        if isinstance(value, dict):
            yield from _cells(value, f"{prefix}{field}.")
        else:
            yield prefix + field, value
