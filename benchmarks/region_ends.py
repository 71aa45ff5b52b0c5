"""pandapower's AC power flow at each end of a feeder's region."""

import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
from pandapower.converter.pypower import from_ppc
from pypower import idx_bus, idx_gen

import gridhull
from benchmarks.matpower_oracle import read_tables

BRANCH_TABLES = ("line", "trafo", "trafo3w")


@dataclass(frozen=True)
class Margins:
    """How far pandapower is from an end, or how far it may be."""

    export: float
    """As a share of the feeder's load and generation."""
    voltage_pu: float
    """Beyond a limit. Negative if all are kept."""
    loading: float
    """Beyond a rating, as a share of it. Negative if all are kept."""


LOSSLESS = Margins(export=1e-6, voltage_pu=0.01, loading=0.05)
WITH_LOSSES = Margins(export=1e-4, voltage_pu=1e-4, loading=1e-3)


@dataclass(frozen=True)
class End:
    found: Margins
    losses: float
    """The export that pandapower falls short by, as a share of the feeder's load and generation."""
    confirmed: bool


def checked_ends(path: Path, model: gridhull.Model, region: gridhull.Region) -> list[End]:
    """The least and the greatest export."""
    document, exports = model.to_dict(), region.vertices[:, 0]
    original = read_tables(path) if path.suffix == ".m" else pandapower.from_json(path)
    root = next(bus for bus in document["buses"] if bus["id"] == model.root)
    at_root, ends = [int(bus["id"]) for bus in (root, *root.get("joined", []))], []
    units = [unit | _range_in_file(original, unit["id"]) for unit in document["generators"]]
    for export, bound in ((exports.min(), "min_mw"), (exports.max(), "max_mw")):
        dispatched = gridhull.dispatch(model, {"export_mw": export})
        net = _solved(copy.deepcopy(original), dispatched, at_root)
        outputs = {unit.id: unit.mw for unit in dispatched.generators}
        unused_mw = sum(abs(outputs[g["id"]] - g.get(bound, np.inf)) for g in units)
        ends.append(_end(net, document, export, unused_mw))
    return ends


def _range_in_file(original: Any, id_: str) -> dict[str, float]:
    """What `curtail` must make of a static generator. Other units keep the range that was imported."""
    if not id_.startswith("sgen"):
        return {}
    row = original.sgen.loc[int(id_.removeprefix("sgen"))]
    is_controllable = row.get("controllable") in (True,)
    return {} if is_controllable else {"min_mw": 0.0, "max_mw": row.p_mw * row.scaling}


def _solved(original: Any, dispatched: gridhull.Dispatch, at_root: list[int]) -> Any:
    if isinstance(original, pandapower.pandapowerNet):
        dispatched.write_to(net := original)
    else:
        for unit in dispatched.generators:
            row = original["gen"][int(unit.id.removeprefix("gen")) - 1]
            row[idx_gen.PG], row[idx_gen.QG] = unit.mw, unit.mvar
        types = original["bus"][:, idx_bus.BUS_TYPE]
        types[types == idx_bus.PV] = idx_bus.PQ
        net = from_ppc(original)
    # The file's other feeders go dead, and drop out of the results.
    net.ext_grid["in_service"] &= net.ext_grid.bus.isin(at_root)
    pandapower.runpp(net, numba=False, tolerance_mva=1e-10, max_iteration=50, voltage_depend_loads=False)
    return net


def _end(net: Any, document: dict[str, Any], export: float, unused_mw: float) -> End:
    lossless = document.get("power_flow") != "ac"
    size = sum(net[f"res_{table}"].p_mw.abs().sum() for table in ("load", "sgen", "gen", "storage"))
    short = (export + net.res_ext_grid.p_mw.sum()) / size
    found = Margins(
        export=abs(short - (_load_losses_mw(net) / size if lossless else 0.0)),
        voltage_pu=max(_beyond(bus, net.res_bus.vm_pu.get(int(bus["id"]))) for bus in document["buses"]),
        loading=np.nanmax([0, *(net[f"res_{t}"].loading_percent.max() for t in BRANCH_TABLES)]) / 100 - 1,
    )
    allowed = LOSSLESS if lossless else WITH_LOSSES
    kept = all(getattr(found, name) <= most for name, most in vars(allowed).items())
    # An end that nothing holds is too timid.
    at_bounds = unused_mw <= allowed.export * size
    held = at_bounds or found.voltage_pu >= -allowed.voltage_pu or found.loading >= -allowed.loading
    return End(found, short, kept and held)


def _load_losses_mw(net: Any) -> float:
    """All that the network consumes, less what it does at nominal voltage, which a lossless model counts."""
    total = sum(net[f"res_{table}"].pl_mw.sum() for table in (*BRANCH_TABLES, "impedance"))
    total += net.res_shunt.p_mw.sum() - (net.shunt.p_mw * net.shunt.step)[net.res_shunt.p_mw != 0].sum()
    live = net.trafo[net.res_trafo.pl_mw > 0]
    return total - _iron_losses_mw(net, live)


def _iron_losses_mw(net: Any, trafos: Any) -> float:
    """They are stated at the rated voltage, which a tap or the bus's own nominal voltage moves."""
    tap = ((trafos.tap_pos - trafos.tap_neutral) * trafos.tap_step_percent / 100).astype(float).fillna(0)
    tap = 1 + tap * trafos.tap_changer_type.notna()
    volts = [
        net.bus.vn_kv[trafos[f"{side}_bus"]].to_numpy()
        / (trafos[f"vn_{side}_kv"] * tap.where(trafos.tap_side == side, 1))
        for side in ("hv", "lv")
    ]
    return (trafos.pfe_kw * trafos.parallel * (volts[0] ** 2 + volts[1] ** 2) / 2).sum() / 1000


def _beyond(bus: dict[str, Any], v_pu: float | None) -> float:
    """A bus that the import adds, as at the open end of a line, has no limits."""
    if v_pu is None or bus.get("min_v_pu") == bus.get("max_v_pu"):
        return -np.inf
    return max((bus.get("min_v_pu") or 0) - v_pu, v_pu - (bus.get("max_v_pu") or np.inf))
