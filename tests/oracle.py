"""Textbook LPs over plain model documents, which share no code with the product.

Areas have bus angles and a copy of the network for each outage, feeders have explicit flows and voltages, and
each cost is an epigraph. A variable is any hashable key; a linear form is a dict of weights by key.
"""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components


class Lp:
    def __init__(self):
        self.bounds, self.rows = {}, []

    def variable(self, key, low=None, high=None):
        self.bounds[key] = (low, high)
        return key

    def between(self, form, low=None, high=None):
        self.rows.append((dict(form), low, high))

    def equal(self, form, value=0.0):
        self.between(form, value, value)

    def minimise(self, form):
        """The least value and the variables; (None, None) if infeasible, (-inf, None) if unbounded."""
        index = {key: i for i, key in enumerate(self.bounds)}
        equalities = [(f, low) for f, low, high in self.rows if low == high and low is not None]
        ranges = [row for row in self.rows if row[1] != row[2]]
        inequalities = [(f, high) for f, _, high in ranges if high is not None]
        inequalities += [({k: -w for k, w in f.items()}, -low) for f, low, _ in ranges if low is not None]

        def table(rows):
            entries = [(w, i, index[key]) for i, (f, _) in enumerate(rows) for key, w in f.items()]
            weights, at, on = zip(*entries, strict=True) if entries else ((), (), ())
            return sparse.csr_array((weights, (at, on)), shape=(len(rows), len(index))), [b for _, b in rows]

        objective = [form.get(key, 0.0) for key in index]
        problem = (objective, *table(inequalities), *table(equalities), list(self.bounds.values()))
        found = linprog(*problem, options={"primal_feasibility_tolerance": 1e-9})
        if found.status:
            found = linprog(*problem, options={"presolve": False})
        assert found.status in (0, 2, 3), found.message
        if found.status:
            return (None if found.status == 2 else -math.inf), None
        return found.fun, dict(zip(index, found.x, strict=True))


def cost_points(generator):
    cost = generator.get("cost") or {"points": [[0, 0]]}
    if cost.get("points"):
        return cost["points"]
    if not any(cost["polynomial"][2:]):
        return [[0, cost["polynomial"][0]], [1, sum(cost["polynomial"])]]
    cuts = np.linspace(generator["min_mw"], generator["max_mw"], (cost.get("segments") or 4) + 1)
    return [[mw, np.polyval(cost["polynomial"][::-1], mw)] for mw in cuts]


def cost_lines(generator):
    """The slope and intercept of each line whose maximum is the cost."""
    points = cost_points(generator)
    slopes = [((c1 - c0) / (p1 - p0), p0, c0) for (p0, c0), (p1, c1) in pairwise(points) if p1 > p0]
    return [(slope, c - slope * p) for slope, p, c in slopes] or [(0.0, points[0][1])]


def cost_at(generator, mw):
    return max(slope * mw + intercept for slope, intercept in cost_lines(generator))


def scenario_of(model, name):
    """The plain model that holds in one scenario."""
    scenario = next(entry for entry in model["scenarios"] if entry["name"] == name)
    scale = scenario.get("load_scale", 1)
    buses = [b | {f: b[f] * scale for f in ("load_mw", "load_mvar") if f in b} for b in model["buses"]]
    tables = {"buses": buses, "generators": model.get("generators", [])}
    for table, entries in tables.items():
        changes = {change["id"]: change for change in scenario.get(table, [])}
        tables[table] = [entry | changes.get(entry["id"], {}) for entry in entries]
    return model | tables | {"scenarios": []}


def weighted(model):
    scenarios = model.get("scenarios") or []
    total = sum(entry.get("weight", 1) for entry in scenarios)
    return [(s.get("weight", 1) / total, scenario_of(model, s["name"])) for s in scenarios] or [(1.0, model)]


def cost_cap(model):
    """For a model whose generators all have both bounds."""
    return sum(
        weight * max(cost_at(g, g["min_mw"]), cost_at(g, g["max_mw"]))
        for weight, case in weighted(model)
        for g in case.get("generators", [])
    )


def islands(buses, branches):
    place = {bus["id"]: i for i, bus in enumerate(buses)}
    at = [place[b["from_bus"]] for b in branches], [place[b["to_bus"]] for b in branches]
    return connected_components(sparse.csr_array((np.ones(len(branches)), at), shape=(len(place),) * 2))[0]


def outages_of(area):
    if area.get("outages") != "all":
        return area.get("outages") or []
    buses, branches = area["buses"], area["branches"]
    whole = islands(buses, branches)
    return [b["id"] for b in branches if islands(buses, [o for o in branches if o is not b]) == whole]


def add_model(lp, model, tag="", injections=(), angles=False):
    """Adds a model and returns its coordinates' variables by name. The variable of `cost` has no cap.

    `injections` are (bus, variable) pairs that feed an area. `angles` adds an area's `angle_deg` coordinates.
    """
    if model["kind"] == "linear":
        return _add_linear(lp, model, tag)
    names = {"cost": lp.variable((tag, "cost"))}
    if model["kind"] == "feeder":
        names["export_mw"] = lp.variable((tag, "export_mw"))
    for entry in model.get("boundary", []):
        name = f"export_mw:{entry['bus']}"
        names[name] = lp.variable((tag, name), entry.get("min_mw"), entry.get("max_mw"))
        if angles:
            names[f"angle_deg:{entry['bus']}"] = lp.variable((tag, f"angle_deg:{entry['bus']}"))
    total = {names["cost"]: -1.0}
    for k, (weight, case) in enumerate(weighted(model)):
        supply = defaultdict(lambda: defaultdict(float))
        for generator in case.get("generators", []):
            mw = lp.variable(
                (tag, k, "mw", generator["id"]), generator.get("min_mw"), generator.get("max_mw")
            )
            cost = lp.variable((tag, k, "cost", generator["id"]))
            for slope, intercept in cost_lines(generator):
                lp.between({cost: 1, mw: -slope}, intercept)
            supply[generator["bus"]][mw], total[cost] = 1.0, weight
        if model["kind"] == "feeder":
            _add_feeder(lp, case, (tag, k), supply, names["export_mw"])
            continue
        for bus, variable in injections:
            supply[bus][variable] += 1.0
        _add_area(lp, case, (tag, k), supply, names)
    lp.between(total, None, 0.0)
    return names


def _add_area(lp, area, tag, supply, names):
    for entry in area.get("boundary", []):
        supply[entry["bus"]][names[f"export_mw:{entry['bus']}"]] -= 1.0
    for lost in [None, *outages_of(area)]:
        angle = {bus["id"]: lp.variable((*tag, "angle", lost, bus["id"])) for bus in area["buses"]}
        net = {bus["id"]: dict(supply[bus["id"]]) for bus in area["buses"]}
        for branch in area.get("branches", []):
            if branch["id"] == lost:
                continue
            rating, start, end = branch.get("rating_mw"), branch["from_bus"], branch["to_bus"]
            if lost is not None and branch.get("emergency_rating_mw") is not None:
                rating = branch["emergency_rating_mw"]
            flow = lp.variable(
                (*tag, "flow", lost, branch["id"]), None if rating is None else -rating, rating
            )
            per_mw = math.degrees(branch["x_pu"] / area.get("base_mva", 100))
            lp.equal({angle[start]: 1, angle[end]: -1, flow: -per_mw}, branch.get("shift_deg", 0))
            net[start][flow], net[end][flow] = -1.0, 1.0
            if lost is None:
                across = {angle[start]: 1, angle[end]: -1}
                lp.between(across, branch.get("min_angle_deg"), branch.get("max_angle_deg"))
        for bus in area["buses"]:
            lp.equal(net[bus["id"]], bus.get("load_mw", 0))
        for name, variable in names.items():
            if lost is None and name.startswith("angle_deg:"):
                form = defaultdict(float, {variable: -1.0, angle[area["boundary"][0]["bus"]]: -1.0})
                form[angle[name.removeprefix("angle_deg:")]] += 1.0
                lp.equal(form)


def _add_polygon(lp, p, q, rating, sides, turn=0.0):
    for k in range(sides):
        angle = 2 * math.pi * (k + turn) / sides
        lp.between({p: math.cos(angle), q: math.sin(angle)}, None, math.cos(math.pi / sides) * rating)


def _add_feeder(lp, feeder, tag, active, export_mw):
    """Its reactive export is the variable (*tag, "export_mvar")."""
    sides, root, reactive = feeder.get("polygon_sides", 12), feeder["root"], defaultdict(dict)
    active[root][export_mw], reactive[root][lp.variable((*tag, "export_mvar"))] = -1.0, -1.0
    for g in feeder.get("generators", []):
        mw, mvar = (
            (*tag, "mw", g["id"]),
            lp.variable((*tag, "mvar", g["id"]), g.get("min_mvar"), g.get("max_mvar")),
        )
        reactive[g["bus"]][mvar] = 1.0
        if g.get("rating_mva") is not None:
            _add_polygon(lp, mw, mvar, g["rating_mva"], sides, turn=0.5)
        if g.get("min_power_factor") is not None:
            ratio = math.tan(math.acos(g["min_power_factor"])) * (1 if g["min_mw"] >= 0 else -1)
            for sign in (1, -1):
                lp.between({mvar: sign, mw: -ratio}, None, 0.0)
    w = {}
    for bus in feeder["buses"]:
        limits = (None if bus.get(f) is None else bus[f] ** 2 for f in ("min_v_pu", "max_v_pu"))
        w[bus["id"]] = lp.variable((*tag, "w", bus["id"]), *limits)
    if (root_v := feeder.get("root_v_pu", 1.0)) is not None:
        lp.equal({w[root]: 1}, root_v**2)
    for branch in feeder.get("branches", []):
        p, q = lp.variable((*tag, "p", branch["id"])), lp.variable((*tag, "q", branch["id"]))
        start, end, base = branch["from_bus"], branch["to_bus"], feeder["base_mva"]
        active[start][p], active[end][p], reactive[start][q], reactive[end][q] = -1.0, 1.0, -1.0, 1.0
        drop = {p: -2 * branch["r_pu"] / base, q: -2 * branch["x_pu"] / base}
        lp.equal({w[start]: branch.get("tap_ratio", 1) ** -2, w[end]: -1, **drop})
        if branch.get("rating_mva") is not None:
            _add_polygon(lp, p, q, branch["rating_mva"], sides)
    for bus in feeder["buses"]:
        lp.equal(active[bus["id"]], bus.get("load_mw", 0))
        lp.equal(reactive[bus["id"]], bus.get("load_mvar", 0))


def _add_linear(lp, model, tag):
    names = {v["name"]: lp.variable((tag, v["name"]), v.get("min"), v.get("max")) for v in model["variables"]}
    for row in model.get("constraints", []):
        lp.between({names[name]: w for name, w in row["terms"].items()}, row.get("min"), row.get("max"))
    if cost := model.get("cost"):
        names["cost"] = lp.variable((tag, "cost"))
        terms = {names[name]: -w for name, w in cost["terms"].items()}
        lp.between({names["cost"]: 1, **terms}, cost.get("constant", 0))
    return names


def _lp_on(model, coordinates):
    lp = Lp()
    names = add_model(lp, model, angles=any(name.startswith("angle_deg:") for name in coordinates))
    if model["kind"] == "feeder" and "export_mvar" in coordinates:
        names["export_mvar"] = lp.variable(("", "export_mvar"))
        for k in range(len(weighted(model))):
            lp.equal({names["export_mvar"]: 1, ("", k, "export_mvar"): -1})
    return lp, names


def least_cost(model, setpoint):
    """The least (expected) cost at a setpoint, or None if it cannot be met. Other coordinates are free."""
    lp, names = _lp_on(model, setpoint)
    for name, value in setpoint.items():
        lp.equal({names[name]: 1}, value)
    return lp.minimise({names["cost"]: 1} if "cost" in names else {})[0]


def support(model, direction):
    """The most that a weighted sum of coordinates can be, or None if the model is infeasible."""
    lp, names = _lp_on(model, direction)
    if direction.get("cost", 0) > 0:
        lp.bounds[names["cost"]] = (None, cost_cap(model))
    least, _ = lp.minimise({names[name]: -weight for name, weight in direction.items()})
    return None if least is None else -least
