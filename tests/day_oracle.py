"""A joint LP over the plain documents of days, which shares no code with the product.

Each period is the one-period oracle's model. A store enters it as a generator, whose output is tied to
variables for charging, discharging and the level.
"""

import math
from collections import defaultdict

from tests.oracle import Lp, add_model

REACTIVE = ("min_mvar", "max_mvar", "rating_mva", "min_power_factor")


def at(value, t):
    return value[t] if isinstance(value, list) else value


def hours_of(model):
    return model["periods"]["minutes"] / 60


def period_of(model, t):
    """The one-period document of period t, without stores. A model without `periods` is the same in each."""

    def entry_at(entry):
        found = {k: v if k in ("rated_at_pu", "loads", "joined") else at(v, t) for k, v in entry.items()}
        if cost := entry.get("cost"):
            found["cost"] = cost | {
                "points": [[at(x, t) for x in point] for point in cost.get("points") or []],
                "polynomial": [at(x, t) for x in cost.get("polynomial") or []],
            }
            found["cost"] = {name: value for name, value in found["cost"].items() if value}
        return {k: v for k, v in found.items() if not k.startswith("ramp_") and k != "initial_mw"}

    one = {name: value for name, value in model.items() if name not in ("periods", "storage")}
    for table in ("buses", "branches", "generators", "boundary"):
        if table in model:
            one[table] = [entry_at(entry) for entry in model[table]]
    return one | ({"root_v_pu": at(model["root_v_pu"], t)} if "root_v_pu" in model else {})


def _as_generator(store, t):
    reactive = {name: at(store[name], t) for name in REACTIVE if store.get(name) is not None}
    powers = {"min_mw": -at(store["max_charge_mw"], t), "max_mw": at(store["max_discharge_mw"], t)}
    return (
        {"id": ("store", store["id"]), "bus": store["bus"]}
        | powers
        | (reactive or {"min_mvar": 0, "max_mvar": 0})
    )


def add_day(lp, model, tag="", injections=None, angles=False, periods=None):
    """Returns each coordinate's variables by period, and the total cost as a form.

    `injections` has for each period the (bus, variable) pairs that feed an area. `periods` is for a model
    that has none of its own.
    """
    periods = periods or model["periods"]
    count, h = periods["count"], periods["minutes"] / 60
    names, cost, constant = defaultdict(list), defaultdict(float), 0.0
    for t in range(count):
        one = period_of(model, t)
        shunts = [
            {"id": ("shunt", s["id"]), "bus": s["bus"]}
            | dict.fromkeys(("min_mw", "max_mw"), -s.get("mw", 0))
            | dict.fromkeys(("min_mvar", "max_mvar"), -s.get("mvar", 0))
            for s in one.get("shunts", [])
        ]
        stores = [_as_generator(store, t) for store in model.get("storage", [])]
        whole = one | {"generators": [*one.get("generators", []), *stores, *shunts]}
        own = add_model(lp, whole, (tag, t), injections[t] if injections else (), angles)
        cost[own.pop("cost")] = h
        if model["kind"] == "feeder":
            own["export_mvar"] = ((tag, t), 0, "export_mvar")
        for name, variable in own.items():
            names[name].append(variable)
        for g in one.get("generators", []):
            if price := g.get("curtail_cost_per_mwh"):
                cost[(tag, t), 0, "mw", g["id"]] -= h * price
                constant += h * price * g["max_mw"]
    cost[lp.variable((tag, "one"), 1, 1)] = constant
    for store in model.get("storage", []):
        _add_store(lp, store, tag, count, h, cost)
    for generator in model.get("generators", []):
        _add_ramps(lp, generator, tag, count, h)
    return dict(names), dict(cost)


def _add_store(lp, store, tag, count, h, cost):
    before = lp.variable((tag, "start", store["id"]), store["initial_mwh"], store["initial_mwh"])
    for t in range(count):
        s = {name: at(value, t) for name, value in store.items()}
        charge = lp.variable((tag, t, "charge", s["id"]), 0, s["max_charge_mw"])
        discharge = lp.variable((tag, t, "discharge", s["id"]), 0, s["max_discharge_mw"])
        level = lp.variable((tag, t, "level", s["id"]), s.get("min_mwh", 0), s.get("max_mwh"))
        lp.equal({((tag, t), 0, "mw", ("store", s["id"])): 1, charge: 1, discharge: -1})
        if s["max_charge_mw"] and s["max_discharge_mw"]:
            lp.between({charge: 1 / s["max_charge_mw"], discharge: 1 / s["max_discharge_mw"]}, None, 1)
        gain = {charge: h * s.get("charge_efficiency", 1), discharge: -h / s.get("discharge_efficiency", 1)}
        lp.equal({before: (1 - s.get("loss_per_hour", 0)) ** h, level: -1, **gain}, h * s.get("drain_mw", 0))
        cost[discharge] += h * s.get("cost_per_mwh", 0)
        before = level
    lp.between({before: 1}, store["initial_mwh"] if store.get("final_mwh") is None else store["final_mwh"])


def _add_ramps(lp, generator, tag, count, h):
    given = generator.get("initial_mw")
    before = None if given is None else lp.variable((tag, "initial", generator["id"]), given, given)
    for t in range(count):
        now = ((tag, t), 0, "mw", generator["id"])
        up, down = (at(generator.get(f"ramp_{way}_mw_per_h"), t) for way in ("up", "down"))
        if before and (up, down) != (None, None):
            lp.between({now: 1, before: -1}, down and -h * down, up and h * up)
        before = now


def _lp_at(model, setpoint, slack=0.0):
    lp = Lp()
    names, cost = add_day(lp, model, angles=any(name.startswith("angle_deg:") for name in setpoint))
    for name, values in setpoint.items():
        for t, variable in enumerate(names[name]):
            if (value := at(values, t)) is not None:
                lp.between({variable: 1}, value - slack, value + slack)
    return lp, names, cost


def least_cost(model, setpoint, slack=0.0):
    """The least total cost within `slack` of a setpoint, or None if it cannot be met. None in it is free."""
    lp, _, cost = _lp_at(model, setpoint, slack)
    return lp.minimise(cost)[0]


def cheapest(model, prices):
    """The least cost less earnings at prices per MWh, and the setpoint; (None, None) if infeasible."""
    lp, names, cost = _lp_at(model, dict.fromkeys(prices))
    paid = {v: -hours_of(model) * at(prices[name], t) for name in prices for t, v in enumerate(names[name])}
    least, values = lp.minimise(cost | paid)
    return least, values and {name: [values[v] for v in names[name]] for name in prices}


def lowest_peak(model, signs=(-1,)):
    """The least, but at least 0, of the highest total export times any of the signs."""
    lp, names, _ = _lp_at(model, {})
    peak = lp.variable("peak", 0)
    for exports in zip(*(own for name, own in names.items() if name.startswith("export_mw")), strict=True):
        for sign in signs:
            lp.between(dict.fromkeys(exports, sign) | {peak: -1}, None, 0)
    return lp.minimise({peak: 1})[0]


def _periods_among(models):
    return next(model["periods"] for model in models if "periods" in model)


def macod_cost(areas, ties, base_mva=100.0, tie_model="aggregated"):
    """The joint optimum of areas by name, or None. `aggregated` gives each area one angle in each period."""
    lp, total, names, periods = Lp(), {}, {}, _periods_among(areas.values())
    for name, area in areas.items():
        names[name], cost = add_day(lp, area, name, angles=tie_model == "physical", periods=periods)
        total |= cost
    for t in range(periods["count"]):
        angle = {name: lp.variable(("angle", name, t)) for name in areas}
        net = {own[t]: {own[t]: -1} for each in names.values() for n, own in each.items() if "export" in n}
        for tie in ties:
            rating = at(tie.get("rating_mw"), t)
            limits = (
                (at(tie.get(f), t) for f in ("min_mw", "max_mw")) if rating is None else (-rating, rating)
            )
            flow, across = lp.variable(("tie", tie["id"], t), *limits), defaultdict(float)
            for end, sign in (("from", 1), ("to", -1)):
                own, bus = names[tie[f"{end}_area"]], tie[f"{end}_bus"]
                net[own[f"export_mw:{bus}"][t]][flow] = sign
                across[angle[tie[f"{end}_area"]]] += sign
                if tie_model == "physical":
                    across[own[f"angle_deg:{bus}"][t]] += sign
            if tie.get("x_pu"):
                lp.equal(across | {flow: -math.degrees(tie["x_pu"] / base_mva)}, tie.get("shift_deg", 0))
        for form in net.values():
            lp.equal(form)
    return lp.minimise(total)[0]


def add_hierarchy(lp, area, feeders, tag="area", periods=None):
    """As `add_day`, for an area and its feeders, each {"bus": …, "model": …}."""
    periods = periods or _periods_among([area, *(feeder["model"] for feeder in feeders)])
    total, injections = {}, [[] for _ in range(periods["count"])]
    for i, feeder in enumerate(feeders):
        names, cost = add_day(lp, feeder["model"], (tag, i), periods=periods)
        total |= cost
        for own, export in zip(injections, names["export_mw"], strict=True):
            own.append((feeder["bus"], export))
    names, cost = add_day(lp, area, tag, injections, periods=periods)
    return names, total | cost


def tdcod_cost(transmission, feeders):
    """The joint optimum, or None. The area's own boundary buses export nothing."""
    lp = Lp()
    names, cost = add_hierarchy(lp, transmission, feeders)
    for variables in names.values():
        for variable in variables:
            lp.equal({variable: 1})
    return lp.minimise(cost)[0]


def cost_of_result(model, result, slack=1e-6):
    """The cost of a dispatch's own outputs and levels, or None if they break a limit. `result` is JSON."""
    lp, _, cost = _lp_at(model, result["setpoint"], slack)
    for t in range(model["periods"]["count"]):
        pinned = {}
        for g in result["generators"]:
            pinned |= {(("", t), 0, name, g["id"]): g[name][t] for name in ("mw", "mvar") if name in g}
        for s in result["storage"]:
            for name, field in (
                ("charge", "charge_mw"),
                ("discharge", "discharge_mw"),
                ("level", "level_mwh"),
            ):
                pinned["", t, name, s["id"]] = s[field][t]
            pinned |= {(("", t), 0, n, ("store", s["id"])): s[n][t] for n in ("mw", "mvar") if n in s}
        for variable, value in pinned.items():
            lp.between({variable: 1}, value - slack, value + slack)
    return lp.minimise(cost)[0]
