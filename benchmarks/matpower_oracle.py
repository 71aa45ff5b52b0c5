"""MATPOWER cases read and solved without gridhull, to check its importer against."""

import math
import re
import warnings
from functools import partial
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from pypower import idx_brch as br
from pypower import idx_bus as bu
from pypower import idx_gen as ge
from pypower.api import ext2int, makeBdc, ppoption, rundcopf
from scipy import sparse
from scipy.optimize import linprog

# The equal chords of a curved cost, and the reactance that gridhull gives a branch that has none.
SEGMENTS, COUPLER_PU = 4, 1e-6

Tables = dict[str, Any]


def package_folder(package: str) -> Path:
    """Without importing it: `matpower` looks for Octave when it is imported."""
    spec = find_spec(package)
    assert spec and spec.origin, f"install {package}"
    return Path(spec.origin).parent


def read_tables(path: Path) -> Tables:
    """The case as PYPOWER takes it. This knows only the ways in which the published files are written."""
    text = re.sub(r"(?s:%\{\n.*?\n%\})|%.*", "", path.read_text(encoding="latin-1"))
    case: Tables = {"version": "2", "baseMVA": _number(re.findall(r"mpc\.baseMVA\s*=\s*([^;\n]+)", text)[0])}
    for name, body in re.findall(r"mpc\.(bus|gen|branch|gencost|dcline)\s*=\s*\[([^\]]*)\]", text):
        if rows := [row.split() for row in re.split("[;\n]", body.replace(",", " ")) if row.strip()]:
            case[name] = np.array([[_number(word) for word in row] for row in rows])
    bus, branch = case["bus"], case["branch"]
    if "Vbase^2 / Sbase" in text:
        branch[:, [br.BR_R, br.BR_X]] /= bus[0, bu.BASE_KV] ** 2 / case["baseMVA"]
    if re.search(r"\[PD, QD\]\) / 1e3", text):
        bus[:, [bu.PD, bu.QD]] /= 1e3
    if factor := re.search(r"^pf = ([\d.]+);", text, re.MULTILINE):
        bus[:, bu.QD] = bus[:, bu.PD] * math.sqrt(1 - float(factor[1]) ** 2)
        bus[:, bu.PD] *= float(factor[1])
    return case


def _number(word: str) -> float:
    top, _, bottom = word.partition("/")
    if root := re.fullmatch(r"sqrt\((.+)\)", bottom):
        return float(top) / math.sqrt(float(root[1]))
    return float(top) / float(bottom or 1)


def pypower_cost(case: Tables, as_chords: bool = True) -> float | None:
    """The cost of PYPOWER's DC OPF, or None if it does not converge."""
    problem = _dc_problem(case)
    if as_chords:
        points = [
            _cost_points(gen, cost) for gen, cost in zip(problem["gen"], problem["gencost"], strict=True)
        ]
        problem["gencost"] = np.zeros((len(points), 4 + 2 * max(map(len, points))))
        for row, line in zip(problem["gencost"], points, strict=True):
            row[: 4 + line.size] = [1, 0, 0, len(line), *line.flat]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Its solver meets singular matrices where it fails.
        result = rundcopf(problem, ppoption(VERBOSE=0, OUT_ALL=0))
    return float(result["f"]) if result["success"] else None


def highs_cost(case: Tables) -> float | None:
    """The same OPF on PYPOWER's matrices, by HiGHS. None if it is infeasible."""
    problem = ext2int(_dc_problem(case))
    base, bus, gen, branch = (problem[name] for name in ("baseMVA", "bus", "gen", "branch"))
    b_bus, b_flow, bus_shift, flow_shift = makeBdc(base, bus, branch)
    units, lines = np.arange(len(gen)), np.arange(len(branch))
    at_bus = _ones(gen[:, ge.GEN_BUS], units, len(bus), len(gen))
    starts, ends = (_ones(lines, branch[:, end], len(branch), len(bus)) for end in (br.F_BUS, br.T_BUS))
    chords = [
        (k, (c1 - c0) / (p1 - p0), p0, c0)
        for k in units
        for (p0, c0), (p1, c1) in pairwise(_cost_points(gen[k], problem["gencost"][k]))
    ]
    unit, slope, mw, cost = np.array(chords).T
    of_unit = _ones(np.arange(len(chords)), unit, len(chords), len(gen))
    # The columns are angles times the base power, outputs and costs.
    rows = sparse.block_array(
        [
            [-b_bus, at_bus, None],
            [b_flow, None, None],
            [starts - ends, None, None],
            [None, sparse.diags_array(-slope) @ of_unit, of_unit],
        ],
        format="csr",
    )
    load = bus[:, bu.PD] + bus[:, bu.GS] + base * bus_shift
    rating = np.where(branch[:, br.RATE_A] > 0, branch[:, br.RATE_A], np.inf)
    angles = branch[:, [br.ANGMIN, br.ANGMAX]]
    is_free = (np.abs(angles) >= 360) | ~angles.any(axis=1, keepdims=True)
    least, most = np.where(is_free, [-np.inf, np.inf], base * np.radians(angles)).T
    low = np.concatenate([load, -rating - base * flow_shift, least, cost - slope * mw])
    high = np.concatenate([load, rating - base * flow_shift, most, np.full(len(chords), np.inf)])
    below, above = np.isfinite(high) & (low < high), np.isfinite(low) & (low < high)
    bounds = [(0, 0) if kind == bu.REF else (None, None) for kind in bus[:, bu.BUS_TYPE]]
    inequalities = sparse.vstack([rows[below], -rows[above]])
    # The last column can ease every inequality, for when HiGHS cannot prove that there is no solution.
    solve = partial(
        linprog,
        A_ub=sparse.hstack([inequalities, -np.ones((inequalities.shape[0], 1))]),
        b_ub=np.concatenate([high[below], -low[above]]),
        A_eq=sparse.hstack([rows[low == high], np.zeros((np.sum(low == high), 1))]),
        b_eq=low[low == high],
        method="highs-ipm",
    )
    bounds += [*gen[:, [ge.PMIN, ge.PMAX]], *[(None, None)] * len(gen)]
    prices = np.repeat([0.0, 1.0, 0.0], [len(bus) + len(gen), len(gen), 1])
    found = solve(prices, bounds=[*bounds, (0, 0)])
    if found.status not in (0, 2):
        eased = solve(np.append(np.zeros(len(bounds)), 1.0), bounds=[*bounds, (0, None)])
        if not (eased.success and eased.fun > 1e-6):
            raise ArithmeticError(found.message)
        return None
    return found.fun


def _ones(rows: Any, columns: Any, height: int, width: int) -> Any:
    return sparse.csr_array((np.ones(len(rows)), (rows.astype(int), columns.astype(int))), (height, width))


def _dc_problem(case: Tables) -> Tables:
    """A copy with the widths that PYPOWER needs, and with DC lines as loads."""
    bus, count = case["bus"][:, :13].copy(), len(case["gen"])
    gen = np.hstack([case["gen"][:, :10], np.zeros((count, 11))])
    branch = np.hstack([case["branch"], np.zeros((len(case["branch"]), 2))])[:, :13]
    branch[branch[:, br.BR_X] == 0, br.BR_X] = COUPLER_PU
    for start, end, status, sent, *rest in case.get("dcline", []):
        bus[bus[:, bu.BUS_I] == start, bu.PD] += status * sent
        bus[bus[:, bu.BUS_I] == end, bu.PD] -= status * (sent - rest[11] - rest[12] * sent)
    costs = case.get("gencost", np.tile([2.0, 0, 0, 1, 0], (count, 1)))[:count].copy()
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": costs}
    return {"version": "2", "baseMVA": case["baseMVA"], **tables}


def _cost_points(gen: Any, cost: Any) -> Any:
    """Rows of MW and cost."""
    count, low, high = int(cost[3]), gen[ge.PMIN], gen[ge.PMAX]
    if cost[0] == 1:
        return cost[4 : 4 + 2 * count].reshape(-1, 2)
    polynomial = cost[4 : 4 + count]
    is_curved = polynomial[:-2].any()
    mw = np.linspace(low, high, SEGMENTS + 1) if is_curved and low < high else np.array([low, low + 1])
    return np.column_stack([mw, np.polyval(polynomial, mw)])
