"""The tables of each result, for DataFrames and for CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel

from gridhull.coordination.results import CoordinationResult
from gridhull.models.results import DispatchResult, NetworkState

Cell = str | float | None

# Where a formula could start: at the front, or behind what some locales take for the end of a cell.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[ "]*[=+\-@\uff1d\uff0b\uff0d\uff20])|^(?=[\t\r\n])""")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")

# These have fixed columns, and rules for when they appear. Any other list of records is a table as it stands.
_FIXED = {"subsystems", "ties", "generators", "branches", "buses", "feeders", "binding"}
_FIXED |= {"ac_buses", "ac_branches", "ac_violations"}
_PREFIXES = {"transmission": "", "ac_check": "ac_"}


class Table(NamedTuple):
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]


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
    return 0.0 if cell == 0 else cell


def csv_files(tables: Mapping[str, Table], prefix: str = "") -> dict[str, bytes]:
    return {f"{prefix}{name}.csv": write_csv(*table) for name, table in tables.items()}


def coordination_tables(result: CoordinationResult) -> dict[str, bytes]:
    return {name: write_csv(*table) for name, table in tables_of_coordination(result).items()}


def dispatch_tables(result: DispatchResult) -> dict[str, bytes]:
    return {name: write_csv(*table) for name, table in tables_of_dispatch(result).items()}


def tables_of_coordination(result: CoordinationResult) -> dict[str, Table]:
    """`subsystems`, `setpoints` and `summary`; then a MACOD's `ties`, or a TDCOD's transmission tables."""
    setpoints = (
        (part.name, name, value, part.prices.get(name))
        for part in result.subsystems
        for name, value in part.setpoint.items()
    )
    tables = {
        "subsystems": _table(result.subsystems, ["name", "cost"]),
        "setpoints": Table(["subsystem", "coordinate", "value", "price"], list(setpoints)),
        "summary": _table([result], ["total_cost", "lower_bound", "gap", "seconds"]),
    }
    if result.ties is not None:
        tables["ties"] = _table(result.ties, ["id", "flow_mw", "loading", "congestion_price"])
    if result.transmission is not None:
        tables |= _network_tables(result.transmission)
    return tables | dict(_other_tables(result))


def tables_of_dispatch(result: DispatchResult) -> dict[str, Table]:
    """`generators`, `branches` and `buses`, or a linear model's `values`; then what else the result holds."""
    if result.values is None:
        tables = _network_tables(result)
    else:
        tables = {"values": Table(["name", "value"], list(result.values.items()))}
    setpoint = ((name, value, result.prices.get(name)) for name, value in result.setpoint.items())
    tables["setpoint"] = Table(["coordinate", "value", "price"], list(setpoint))
    limit = ["element", "id", "field", "value", "context"]
    tables["binding"] = _table(result.binding, [*limit, "price"])
    if (check := result.ac_check) and check.converged:
        tables["ac_buses"] = _table(check.buses, ["id", "v_pu", "angle_deg"])
        tables["ac_branches"] = _table(check.branches, ["id", "flow_mw", "flow_mvar", "loading"])
        tables["ac_violations"] = _table(check.violations, [*limit, "actual"])
    return tables | dict(_other_tables(result))


def _network_tables(state: NetworkState) -> dict[str, Table]:
    is_feeder = any(bus.v_pu is not None for bus in state.buses)
    mvar, flow_mvar, v_pu = (["mvar"], ["flow_mvar"], ["v_pu"]) if is_feeder else ([], [], [])
    tables = {
        "generators": _table(state.generators, ["id", "mw", *mvar]),
        "branches": _table(state.branches, ["id", "flow_mw", *flow_mvar, "loading"]),
        "buses": _table(state.buses, ["id", "price", *v_pu]),
    }
    if state.feeders:
        rows = ((f.name, f.setpoint["export_mw"], f.cost, f.prices.get("export_mw")) for f in state.feeders)
        tables["feeders"] = Table(["name", "export_mw", "cost", "price"], list(rows))
    return tables


def _table(entries: Sequence[BaseModel], fields: list[str]) -> Table:
    return Table(fields, [[getattr(entry, name) for name in fields] for entry in entries])


def _other_tables(result: BaseModel, prefix: str = "") -> Iterator[tuple[str, Table]]:
    for field, value in result:
        name = prefix + field
        if isinstance(value, BaseModel):
            yield from _other_tables(value, prefix + _PREFIXES.get(field, f"{field}_"))
        elif name not in _FIXED and isinstance(value, list) and value and isinstance(value[0], BaseModel):
            rows = [row for entry in value for row in _by_period(dict(_cells(entry.model_dump())))]
            columns = list(dict.fromkeys(column for row in rows for column in row))
            yield name, Table(columns, [[row.get(column) for column in columns] for row in rows])


def _cells(record: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for field, value in record.items():
        if isinstance(value, dict):
            yield from _cells(value, f"{prefix}{field}.")
        else:
            yield prefix + field, value


def _by_period(cells: dict[str, Any]) -> list[dict[str, Cell]]:
    """A record with lists has a row for each place in them, numbered from 0."""
    lists = {column: value for column, value in cells.items() if isinstance(value, list)}
    if not lists:
        return [cells]
    return [
        {"period": k} | cells | {column: each[k] if k < len(each) else None for column, each in lists.items()}
        for k in range(max(1, *map(len, lists.values())))
    ]
