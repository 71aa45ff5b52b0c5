"""Tables of results as CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from pydantic import BaseModel

from gridhull.coordination.results import CoordinationResult
from gridhull.models.results import DispatchResult, NetworkState

Cell = str | float | None

# Where a formula could start: at the front, or behind what some locales take for the end of a cell.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[ "]*[=+\-@\uff1d\uff0b\uff0d\uff20])|^(?=[\t\r\n])""")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")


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


def coordination_tables(result: CoordinationResult) -> dict[str, bytes]:
    """`subsystems`, `setpoints` and `summary`; then a MACOD's `ties`, or a TDCOD's transmission tables."""
    setpoints = (
        (part.name, name, value, part.prices.get(name))
        for part in result.subsystems
        for name, value in part.setpoint.items()
    )
    tables = {
        "subsystems": _table(result.subsystems, ["name", "cost"]),
        "setpoints": write_csv(["subsystem", "coordinate", "value", "price"], setpoints),
        "summary": _table([result], ["total_cost", "lower_bound", "gap", "seconds"]),
    }
    if result.ties is not None:
        tables["ties"] = _table(result.ties, ["id", "flow_mw", "loading", "congestion_price"])
    if result.transmission is not None:
        tables |= _network_tables(result.transmission)
    return tables


def dispatch_tables(result: DispatchResult) -> dict[str, bytes]:
    """`generators`, `branches` and `buses`, or a linear model's `values`; then what else the result holds."""
    if result.values is None:
        tables = _network_tables(result)
    else:
        tables = {"values": write_csv(["name", "value"], result.values.items())}
    setpoint = ((name, value, result.prices.get(name)) for name, value in result.setpoint.items())
    tables["setpoint"] = write_csv(["coordinate", "value", "price"], setpoint)
    limit = ["element", "id", "field", "value", "context"]
    tables["binding"] = _table(result.binding, [*limit, "price"])
    if (check := result.ac_check) and check.converged:
        tables["ac_buses"] = _table(check.buses, ["id", "v_pu", "angle_deg"])
        tables["ac_branches"] = _table(check.branches, ["id", "flow_mw", "flow_mvar", "loading"])
        tables["ac_violations"] = _table(check.violations, [*limit, "actual"])
    return tables


def _network_tables(state: NetworkState) -> dict[str, bytes]:
    is_feeder = any(bus.v_pu is not None for bus in state.buses)
    mvar, flow_mvar, v_pu = (["mvar"], ["flow_mvar"], ["v_pu"]) if is_feeder else ([], [], [])
    tables = {
        "generators": _table(state.generators, ["id", "mw", *mvar]),
        "branches": _table(state.branches, ["id", "flow_mw", *flow_mvar, "loading"]),
        "buses": _table(state.buses, ["id", "price", *v_pu]),
    }
    if state.feeders:
        rows = ((f.name, f.setpoint["export_mw"], f.cost, f.prices.get("export_mw")) for f in state.feeders)
        tables["feeders"] = write_csv(["name", "export_mw", "cost", "price"], rows)
    return tables


def _table(entries: Sequence[BaseModel], fields: list[str]) -> bytes:
    return write_csv(fields, ([getattr(entry, name) for name in fields] for entry in entries))
