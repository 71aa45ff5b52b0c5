"""MATPOWER's tables as a case."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridhull.errors import Fault
from gridhull.formats.case.network import (
    OUT_OF_SERVICE,
    Case,
    CaseBranch,
    CaseBus,
    CaseGenerator,
    DcLine,
    lower_limit,
    upper_limit,
)
from gridhull.formats.files.findings import Warnings, fault_at, printable, refusal, refuse_first
from gridhull.formats.matpower.matrices import Matrix
from gridhull.formats.matpower.script import Struct

REFERENCE, ISOLATED = 3, 4
POINTS, POLYNOMIAL = 1, 2

# The columns that each table must have. Those in lower case are not used, and may hold anything.
_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM va base_kv zone VMAX VMIN",
    "gen": "GEN_BUS pg qg QMAX QMIN VG mbase GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A rate_b RATE_C TAP SHIFT BR_STATUS",
    "gencost": "MODEL startup shutdown NCOST",
    "dcline": "F_BUS T_BUS BR_STATUS PF pt qf qt vf vt PMIN PMAX qminf qmaxf qmint qmaxt LOSS0 LOSS1",
}
# These change no result, so nothing need be said of those that are not read.
_LABELS = ("bus_name", "gentype", "genfuel", "areas")
_WHOLE = ("BUS_I", "BUS_TYPE", "GEN_BUS", "F_BUS", "T_BUS", "MODEL", "NCOST")

Row = tuple[str, str, list[float]]


def matpower_case(struct: Struct) -> Case:
    fields = struct.fields
    for name in ("baseMVA", "bus", "gen", "branch"):
        if not isinstance(fields.get(name), Matrix):
            raise refusal("", f"this is not a MATPOWER case: it gives no numbers for `mpc.{name}`")
    base = fields["baseMVA"]
    if not isinstance(base, Matrix) or base.cells.size != 1:
        raise refusal("", "`mpc.baseMVA` must be one number")
    if isinstance(three_phase := fields.get("bus3p"), Matrix) and three_phase.cells.size:
        raise refusal(_place(three_phase, "bus3p", 0), "a model is balanced, and has no three-phase buses")
    refuse_first(fault for name in _COLUMNS for fault in _table_faults(struct, name))
    case = Case(struct.name, base.cells.item(), Warnings())
    buses = _rows(struct, "bus")
    isolated = _add_buses(case, buses, _bus_names(struct, len(buses), case.warnings))
    _add_branches(case, _rows(struct, "branch"), isolated, _has_angle_limits(struct))
    _add_generators(case, _rows(struct, "gen"), _rows(struct, "gencost"), isolated)
    _add_dc_lines(case, _rows(struct, "dcline"), isolated)
    known = (*_COLUMNS, *_LABELS, "baseMVA", "version")
    unread = (name.partition(".")[0] for name in fields if name not in known)
    case.warnings.about("These fields have no place in the model, and are left out", unread)
    return case


def _table_faults(struct: Struct, name: str) -> Iterator[Fault]:
    table, columns = struct.fields.get(name, Matrix(np.empty((0, 0)))), _COLUMNS[name].split()
    if not isinstance(table, Matrix):
        yield Fault("", f"`mpc.{name}` must be a table of numbers")
    elif table.cells.size and table.cells.shape[1] < len(columns):
        detail = f"has {table.cells.shape[1]} columns, and needs at least {len(columns)}"
        yield fault_at(_place(table, name, 0), detail)
    elif table.cells.size:
        for column, cells in zip(columns, table.cells.T, strict=False):
            wrong, wanted = np.isnan(cells) & column.isupper(), "a number"
            if column in _WHOLE:
                wrong, wanted = ~(np.abs(cells) < 2**53) | (cells != np.floor(cells)), "a whole number"
            for i in np.flatnonzero(wrong).tolist():
                yield fault_at(_place(table, name, i), f"{column} must be {wanted}, not {cells[i]:g}")


def _place(table: Matrix, name: str, i: int) -> str:
    return f"line {table.lines[i]} ({name} row {i + 1})" if table.lines else f"{name} row {i + 1}"


def _rows(struct: Struct, name: str) -> list[Row]:
    """The id, the place and the cells of each row."""
    table = struct.fields.get(name)
    if not isinstance(table, Matrix) or not table.cells.size:
        return []
    return [(f"{name}{i + 1}", _place(table, name, i), row) for i, row in enumerate(table.cells.tolist())]


def _has_angle_limits(struct: Struct) -> bool:
    """In version 1 of the format, the columns after BR_STATUS hold results."""
    version, branch, gen = (struct.fields.get(name) for name in ("version", "branch", "gen"))
    assert isinstance(branch, Matrix) and isinstance(gen, Matrix)
    if isinstance(version, Matrix):
        version = " ".join(f"{cell:g}" for cell in version.cells.flat[:5])
    if version not in (None, "1", "2"):
        raise refusal("", f"version {printable(str(version))!r} of the MATPOWER format is not known")
    width = branch.cells.shape[1]
    if version is None:
        return width == 13 or (width > 13 and gen.cells.shape[1] >= 21)
    return version == "2" and width >= 13


def _bus_id(number: float) -> str:
    return str(int(number))


def _bus_names(struct: Struct, count: int, warnings: Warnings) -> list[str | None]:
    names = struct.fields.get("bus_name")
    if isinstance(names, tuple) and len(names) == count:
        return [printable(name.strip(), 255) or None for name in names]
    if "bus_name" in struct.fields:
        warnings.add("`bus_name` does not hold one name for each bus, so it is left out")
    return [None] * count


def _add_buses(case: Case, rows: list[Row], names: list[str | None]) -> set[str]:
    """Returns the isolated ones."""
    isolated: list[str] = []
    for (_, place, cells), name in zip(rows, names, strict=True):
        number, kind, pd, qd, gs, bs, area, vm, _, kv, _, vmax, vmin, *_ = cells
        id_ = _bus_id(number)
        if not 1 <= kind <= ISOLATED:
            raise refusal(place, f"BUS_TYPE must be 1, 2, 3 or 4, not {kind:g}")
        if kind == ISOLATED:
            isolated.append(id_)
            continue
        limits = vmin if vmin > 0 else None, vmax if 0 < vmax < 100 else None
        bus = CaseBus(id_, place, complex(pd, qd), complex(gs, -bs), *limits, f"{area:.15g}", kv, name)
        case.buses.append(bus)
        if kind == REFERENCE:
            case.references[id_] = vm
    case.warnings.about(OUT_OF_SERVICE, (f"bus {id_}" for id_ in isolated))
    return set(isolated) - {bus.id for bus in case.buses}


def _add_branches(case: Case, rows: list[Row], isolated: set[str], has_angle_limits: bool) -> None:
    for id_, place, (start, end, r, x, b, rate_a, _, rate_c, tap, shift, status, *rest) in rows:
        ends = _bus_id(start), _bus_id(end)
        if status == 0 or not isolated.isdisjoint(ends):
            case.warnings.about(OUT_OF_SERVICE, [id_])
            continue
        branch = CaseBranch(id_, place, *ends, complex(r, x), complex(0, -b * case.base_mva))
        branch.tap_ratio, branch.shift_deg = tap or 1.0, shift
        branch.rating_mva = upper_limit(rate_a or None)
        branch.emergency_rating_mva = upper_limit(rate_c) if rate_c > rate_a > 0 else None
        if has_angle_limits and (rest[0] or rest[1]):
            branch.min_angle_deg = None if rest[0] <= -360 else rest[0]
            branch.max_angle_deg = None if rest[1] >= 360 else rest[1]
        case.branches.append(branch)


def _add_generators(case: Case, rows: list[Row], costs: list[Row], isolated: set[str]) -> None:
    if len(costs) not in (0, len(rows), 2 * len(rows)):
        raise refusal(costs[0][1], f"there are {len(costs)} rows of costs for {len(rows)} generators")
    about, unclaimed = case.warnings.about, set(case.references)
    for i, (id_, place, (bus, _, _, qmax, qmin, vg, _, status, pmax, pmin, *rest)) in enumerate(rows):
        if status <= 0 or _bus_id(bus) in isolated:
            about(OUT_OF_SERVICE, [id_])
            continue
        limits = lower_limit(pmin), upper_limit(pmax), lower_limit(qmin), upper_limit(qmax)
        generator = CaseGenerator(id_, place, _bus_id(bus), *limits)
        if pmin < 0 and pmax == 0:  # A dispatchable load, whose limits give its power factor.
            factor = math.cos(math.atan2(max(abs(qmin), abs(qmax)), -pmin))
            generator.min_power_factor = factor if 0.001 <= factor < 1 else None
            case.feeder_warnings.about(
                "These dispatchable loads may run above the power factor at which MATPOWER holds them",
                [id_] * (factor < 1),
            )
        elif generator.bus in unclaimed:
            unclaimed.remove(generator.bus)
            generator.is_grid, case.references[generator.bus] = True, vg
        if costs:
            generator.cost = _cost(costs[i], id_, case.warnings)
            generator.place += f" with {costs[i][1]}"
            if any(costs[i][2][1:3]):
                about("Generators in service stay on, so start-up and shut-down costs are left out", [id_])
        if len(costs) > len(rows) and any(costs[len(rows) + i][2][4:]):
            about("Costs of reactive power are left out", [id_])
        if len(rest) >= 6 and rest[0] != rest[1]:
            about("Capability curves are left out", [id_])
        case.generators.append(generator)


def _cost(row: Row, generator: str, warnings: Warnings) -> dict[str, Any] | None:
    _, place, (model, _, _, count, *cells) = row
    if model not in (POINTS, POLYNOMIAL):
        raise refusal(place, f"the cost MODEL must be 1 (points) or 2 (polynomial), not {model:g}")
    needed = int(count) * (2 if model == POINTS else 1)
    if not 0 <= needed <= len(cells):
        raise refusal(place, f"NCOST is {count:g}, but {len(cells)} numbers follow it")
    if any(cells[needed:]):
        warnings.about("Numbers past NCOST are ignored, as in MATPOWER, in the costs of", [generator])
    if not needed:
        return None
    if model == POINTS:
        return {"points": [cells[k : k + 2] for k in range(0, needed, 2)]}
    return {"polynomial": cells[:needed][::-1]}


def _add_dc_lines(case: Case, rows: list[Row], isolated: set[str]) -> None:
    for id_, place, (start, end, status, sent, *rest) in rows:
        ends = _bus_id(start), _bus_id(end)
        if status <= 0 or not isolated.isdisjoint(ends):
            case.warnings.about(OUT_OF_SERVICE, [id_])
            continue
        (least, most), (fixed_loss, loss_share) = rest[5:7], rest[11:13]
        received = sent - fixed_loss - loss_share * sent
        case.dc_lines.append(DcLine(id_, place, *ends, sent, received, lower_limit(least), upper_limit(most)))
