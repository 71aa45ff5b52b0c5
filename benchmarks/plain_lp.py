"""Model documents as the sparse LPs that a user would write: bus angles, explicit flows and voltages.

Nothing here is screened or reduced, and nothing comes from `app`. It covers what the bundled systems use.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Document = dict[str, Any]
Floats = NDArray[np.float64]
# Weights by column.
Form = dict[int, float]

UNSUPPORTED = ("outages", "scenarios", "feeders", "min_angle_deg", "max_angle_deg", "min_power_factor")


@dataclass(frozen=True)
class PlainLp:
    """row_lower ≤ matrix · y ≤ row_upper and lower ≤ y ≤ upper; the coordinates are projection · y.

    The last coordinate is `cost`, a variable that is at least the generators' cost and at most `cost_cap`.
    """

    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    coordinates: list[str]
    projection: sparse.csr_array
    cost_cap: float


def plain_lp(model: Document) -> PlainLp:
    """An area or a feeder on its default coordinates."""
    lp = _Builder()
    exports, cost = _add_model(lp, model)
    cap = sum(max(_cost_at(g, g["min_mw"]), _cost_at(g, g["max_mw"])) for g in model["generators"])
    total = lp.variable(None, cap)
    lp.row(cost | {total: -1.0}, None, 0.0)
    return lp.finish({name: {column: 1.0} for name, column in (exports | {"cost": total}).items()}, cap)


def joint_macod_lp(
    areas: Mapping[str, Document], ties: Sequence[Document], base_mva: float = 100.0
) -> PlainLp:
    """All areas and their ties, with one angle for each area. Its only coordinate is the total cost."""
    lp, total = _Builder(), {}
    leaving: dict[tuple[str, str], Form] = {}
    for name, area in areas.items():
        exports, cost = _add_model(lp, area)
        total |= cost
        leaving |= {(name, coordinate): {column: -1.0} for coordinate, column in exports.items()}
    angle = {name: lp.variable() if k else lp.variable(0.0, 0.0) for k, name in enumerate(areas)}
    for tie in ties:
        flow = lp.variable(tie.get("min_mw"), tie.get("max_mw"))
        leaving[tie["from_area"], f"export_mw:{tie['from_bus']}"][flow] = 1.0
        leaving[tie["to_area"], f"export_mw:{tie['to_bus']}"][flow] = -1.0
        if tie.get("x_pu"):
            law = defaultdict(float, {flow: -1.0, angle[tie["from_area"]]: base_mva / tie["x_pu"]})
            law[angle[tie["to_area"]]] -= base_mva / tie["x_pu"]
            lp.equal(law, 0.0)
    for form in leaving.values():
        lp.equal(form, 0.0)
    return lp.finish({"cost": total})


def joint_tdcod_lp(
    transmission: Document, feeders: Mapping[str, Document], buses: Mapping[str, str]
) -> PlainLp:
    """The transmission model and all its feeders. Its only coordinate is the total cost."""
    lp, total, injections = _Builder(), {}, []
    for name, feeder in feeders.items():
        exports, cost = _add_model(lp, feeder)
        total |= cost
        injections.append((buses[name], exports["export_mw"]))
    _, cost = _add_model(lp, transmission | {"boundary": []}, injections)
    return lp.finish({"cost": total | cost})


def loaded(lp: PlainLp) -> highspy.Highs:
    """HiGHS with its default settings on one thread, ready to minimise the last coordinate."""
    highs, matrix = highspy.Highs(), lp.matrix
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.addCols(len(lp.lower), lp.projection[[-1]].toarray()[0], lp.lower, lp.upper, 0, [], [], [])
    highs.addRows(
        len(lp.row_lower),
        lp.row_lower,
        lp.row_upper,
        matrix.nnz,
        matrix.indptr[:-1],
        matrix.indices,
        matrix.data,
    )
    return highs


def least_cost(highs: highspy.Highs) -> float:
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS ended with {highs.modelStatusToString(highs.getModelStatus())}")
    return highs.getObjectiveValue()


class _Builder:
    def __init__(self) -> None:
        self.bounds: list[tuple[float, float]] = []
        self.row_bounds: list[tuple[float, float]] = []
        self.rows: list[Form] = []

    def variable(self, low: float | None = None, high: float | None = None) -> int:
        self.bounds.append(_interval(low, high))
        return len(self.bounds) - 1

    def row(self, form: Form, low: float | None, high: float | None) -> None:
        self.rows.append(form)
        self.row_bounds.append(_interval(low, high))

    def equal(self, form: Form, value: float) -> None:
        self.row(form, value, value)

    def finish(self, coordinates: dict[str, Form], cap: float = math.inf) -> PlainLp:
        (row_lower, row_upper), (lower, upper) = (
            np.array(b).T.copy() for b in (self.row_bounds, self.bounds)
        )
        matrix, projection = self._matrix(self.rows), self._matrix(list(coordinates.values()))
        return PlainLp(matrix, row_lower, row_upper, lower, upper, list(coordinates), projection, cap)

    def _matrix(self, forms: list[Form]) -> sparse.csr_array:
        starts = np.cumsum([0, *map(len, forms)])
        columns = [column for form in forms for column in form]
        weights = [weight for form in forms for weight in form.values()]
        matrix = sparse.csr_array((weights, columns, starts), shape=(len(forms), len(self.bounds)))
        matrix.eliminate_zeros()
        return matrix


def _interval(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)


def _cost_lines(generator: Document) -> list[tuple[float, float]]:
    """The slope and intercept of each line whose maximum is the cost."""
    cost = generator.get("cost") or {"points": [[0.0, 0.0]]}
    points = cost.get("points")
    if not points:
        cuts = np.linspace(generator["min_mw"], generator["max_mw"], cost.get("segments", 4) + 1)
        points = np.column_stack([cuts, np.polyval(cost["polynomial"][::-1], cuts)]).tolist()
    slopes = [((c1 - c0) / (p1 - p0), p0, c0) for (p0, c0), (p1, c1) in pairwise(points) if p1 > p0]
    return [(slope, c - slope * p) for slope, p, c in slopes] or [(0.0, points[0][1])]


def _cost_at(generator: Document, mw: float) -> float:
    return max(slope * mw + intercept for slope, intercept in _cost_lines(generator))


def _add_model(
    lp: _Builder, model: Document, injections: Iterable[tuple[str, int]] = ()
) -> tuple[dict[str, int], Form]:
    """The columns of its exports by coordinate, and its cost."""
    entries = [model, *model["branches"], *model["generators"]]
    inverters = any(generator.get("rating_mva") for generator in model["generators"])
    if inverters or any(entry.get(field) for entry in entries for field in UNSUPPORTED):
        raise ValueError(f"the plain LP has no inverter ratings, and none of {', '.join(UNSUPPORTED)}")
    supply: dict[str, Form] = {bus["id"]: {} for bus in model["buses"]}
    for bus, column in injections:
        supply[bus][column] = 1.0
    cost = {}
    for generator in model["generators"]:
        mw, spent = lp.variable(generator["min_mw"], generator["max_mw"]), lp.variable()
        for slope, intercept in _cost_lines(generator):
            lp.row({spent: 1.0, mw: -slope}, intercept, None)
        supply[generator["bus"]][mw], cost[spent] = 1.0, 1.0
    exports = (_add_area if model["kind"] == "area" else _add_feeder)(lp, model, supply)
    return exports, cost


def _add_area(lp: _Builder, area: Document, supply: dict[str, Form]) -> dict[str, int]:
    """Flows are written out in the angles, of which the first is 0."""
    exports = {}
    for entry in area.get("boundary", []):
        column = exports[f"export_mw:{entry['bus']}"] = lp.variable(entry.get("min_mw"), entry.get("max_mw"))
        supply[entry["bus"]][column] = -1.0
    load = {bus["id"]: bus.get("load_mw", 0.0) for bus in area["buses"]}
    for shunt in area.get("shunts", []):
        load[shunt["bus"]] += shunt.get("mw", 0.0)
    angle = {bus: lp.variable() if k else lp.variable(0.0, 0.0) for k, bus in enumerate(load)}
    for branch in area["branches"]:
        # Angles are in base_mva × radians, which keeps the weights near 1.
        susceptance = 1 / branch["x_pu"]
        shifted = susceptance * area.get("base_mva", 100.0) * math.radians(branch.get("shift_deg", 0.0))
        flow = {angle[branch["from_bus"]]: susceptance, angle[branch["to_bus"]]: -susceptance}
        if (rating := branch.get("rating_mw")) is not None:
            lp.row(flow, shifted - rating, shifted + rating)
        for bus, sign in ((branch["from_bus"], -1.0), (branch["to_bus"], 1.0)):
            load[bus] += sign * shifted
            for column, weight in flow.items():
                supply[bus][column] = supply[bus].get(column, 0.0) + sign * weight
    for bus, form in supply.items():
        lp.equal(form, load[bus])
    return exports


def _add_feeder(lp: _Builder, feeder: Document, active: dict[str, Form]) -> dict[str, int]:
    root, base, sides = feeder["root"], feeder["base_mva"], feeder.get("polygon_sides", 12)
    reactive: dict[str, Form] = {bus: {} for bus in active}
    export = lp.variable()
    active[root][export], reactive[root][lp.variable()] = -1.0, -1.0
    for generator in feeder["generators"]:
        reactive[generator["bus"]][lp.variable(generator.get("min_mvar"), generator.get("max_mvar"))] = 1.0
    squared = {
        bus["id"]: lp.variable(
            *(None if bus.get(f) is None else bus[f] ** 2 for f in ("min_v_pu", "max_v_pu"))
        )
        for bus in feeder["buses"]
    }
    if (root_v := feeder.get("root_v_pu", 1.0)) is not None:
        lp.equal({squared[root]: 1.0}, root_v**2)
    turns = [2 * math.pi * k / sides for k in range(sides)]
    normals = [(round(math.cos(turn), 15), round(math.sin(turn), 15)) for turn in turns]
    for branch in feeder["branches"]:
        p, q, start, end = lp.variable(), lp.variable(), branch["from_bus"], branch["to_bus"]
        active[start][p], active[end][p], reactive[start][q], reactive[end][q] = -1.0, 1.0, -1.0, 1.0
        drop = {p: -2 * branch["r_pu"] / base, q: -2 * branch["x_pu"] / base}
        lp.equal({squared[start]: branch.get("tap_ratio", 1.0) ** -2, squared[end]: -1.0} | drop, 0.0)
        for along_p, along_q in normals if branch.get("rating_mva") is not None else []:
            lp.row({p: along_p, q: along_q}, None, math.cos(math.pi / sides) * branch["rating_mva"])
    for bus in feeder["buses"]:
        lp.equal(active[bus["id"]], bus.get("load_mw", 0.0))
        lp.equal(reactive[bus["id"]], bus.get("load_mvar", 0.0))
    return {"export_mw": export}
