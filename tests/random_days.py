"""Seeded random days. Each has a dispatch when its exports are free."""

import json
from pathlib import Path

import numpy as np

from tests.random_systems import random_area, random_feeder


def day_case(name):
    """The case "macod" or "tdcod", with its `joint_cost`."""
    return json.loads((Path(__file__).parent / "data" / f"day-{name}.json").read_text())


def periods_of(count, minutes=60):
    return {"start": "2026-06-21T00:00:00Z", "minutes": minutes, "count": count}


def random_prices(seed, count):
    """Per MWh, with a morning and an evening peak."""
    rng, phase = np.random.default_rng(seed), 2 * np.pi * (np.arange(count) + 0.5) / count
    waves = 10 * np.sin(2 * phase + rng.uniform(3, 5)) - 12 * np.cos(phase + rng.uniform(-1, 0))
    return (35 + waves + rng.normal(0, 3, count)).tolist()


def random_store(rng, id_, bus, mw, count, h):
    """A battery, a vehicle or a heat store. The last two need a tenth of `mw` or less on average."""
    kind, store = rng.choice(["battery", "vehicle", "heat"], p=[0.5, 0.25, 0.25]), {"id": id_, "bus": bus}
    if kind == "battery":
        mwh = mw * rng.uniform(1, 4)
        return store | {
            "max_charge_mw": mw,
            "max_discharge_mw": mw * rng.uniform(0.5, 1.5),
            "min_mwh": 0.1 * mwh,
            "max_mwh": mwh,
            "initial_mwh": mwh * rng.uniform(0.2, 0.8),
            "charge_efficiency": rng.uniform(0.88, 1),
            "discharge_efficiency": rng.uniform(0.88, 1),
            "cost_per_mwh": rng.uniform(0, 3),
        }
    if kind == "vehicle":
        arrival = int(rng.integers(0, (count + 1) // 2))
        stay = int(rng.integers((count + 1) // 2, count - arrival + 1))
        need = mw * h * stay * rng.uniform(0.03, 0.1)
        present = [mw * (arrival <= t < arrival + stay) for t in range(count)]
        powers = {"max_charge_mw": present, "max_discharge_mw": present if rng.random() < 0.3 else 0}
        return store | powers | {"max_mwh": 1.5 * need, "initial_mwh": 0, "final_mwh": need}
    return store | {
        "max_charge_mw": mw,
        "max_discharge_mw": 0,
        "max_mwh": mw,
        "initial_mwh": 0.5 * mw,
        "loss_per_hour": rng.uniform(0, 0.04),
        "drain_mw": (mw * rng.uniform(0, 0.08, count)).tolist(),
    }


def _over_a_day(rng, model, count, minutes, stores, ramps, swing):
    h, phase = minutes / 60, 2 * np.pi * np.arange(count) / count
    shape = 1 - swing * (1 + np.cos(phase + rng.uniform(-0.5, 0.5))) / 2
    for bus in model["buses"]:
        for name in {"load_mw", "load_mvar"} & set(bus):
            bus[name] = (bus[name] * shape).tolist()
    for generator in model["generators"] if ramps else ():
        rate = ramps * (generator["max_mw"] - generator["min_mw"])
        generator |= {f"ramp_{way}_mw_per_h": rate * rng.uniform(0.8, 1.2) for way in ("up", "down")}
    load = sum(max(bus["load_mw"]) for bus in model["buses"])
    ids = [bus["id"] for bus in model["buses"]]
    sun = np.maximum(-np.cos(phase), 0.0) * 0.3 * load
    solar = {"id": "solar", "bus": str(rng.choice(ids)), "min_mw": 0, "max_mw": sun.tolist()}
    solar |= {"cost": {"polynomial": [0, 0.5]}}
    model["generators"].append(solar | ({"min_mvar": 0, "max_mvar": 0} if "root" in model else {}))
    sizes = (rng.uniform(0.1, 0.4, stores) * load / max(stores, 1)).tolist()
    storage = [random_store(rng, f"s{i}", str(rng.choice(ids)), mw, count, h) for i, mw in enumerate(sizes)]
    return model | {"periods": periods_of(count, minutes), "storage": storage}


def _listed(rng, value, count, low, high):
    return (value * rng.uniform(low, high, count)).tolist()


def random_feeder_day(seed, buses=10, count=6, stores=4, minutes=60, ramps=0.0, unusual=False):
    """`ramps` is the share of its range that each generator may move in an hour; 0 is no limit.

    `unusual` adds an unusual feeder's features, limits and prices by period, and stores with reactive power.
    """
    rng = np.random.default_rng([seed, 1])
    day = _over_a_day(rng, random_feeder(seed, buses, unusual), count, minutes, stores, ramps, 0.3)
    for bus in day["buses"]:
        bus |= {"min_v_pu": bus["min_v_pu"] - 0.003, "max_v_pu": bus["max_v_pu"] + 0.005}
    if unusual:
        for branch, bus in zip(day["branches"][::2], day["buses"][1::2], strict=False):
            branch["rating_mva"] = [None, *_listed(rng, branch["rating_mva"], count - 1, 1, 1.2)]
            bus["min_v_pu"] = _listed(rng, bus["min_v_pu"], count, 0.998, 1)
        for store in day["storage"][::2]:
            store["rating_mva"] = float(np.max(store["max_charge_mw"]))
        day["generators"][-1] |= {"curtail_cost_per_mwh": _listed(rng, 5, count, 0, 1)}
        day["generators"][-1]["cost"]["polynomial"][1] = _listed(rng, 30, count, 0, 1)
        if day["root_v_pu"]:
            day["root_v_pu"] = _listed(rng, 1, count, 0.999, 1.001)
    return day


def random_area_day(seed, buses=8, count=6, stores=2, minutes=60, ramps=0.2, ties=2, unusual=False):
    """`unusual` adds an unusual area's features, limits by period, an initial output and N-1 security."""
    rng = np.random.default_rng([seed, 2])
    day = _over_a_day(rng, random_area(seed, buses, ties, unusual), count, minutes, stores, ramps, 0.1)
    if unusual:
        for branch in (branch for branch in day["branches"] if "rating_mw" in branch):
            branch["emergency_rating_mw"] = _listed(rng, branch["rating_mw"] + 30, count, 1.5, 2)
            branch["rating_mw"] = _listed(rng, branch["rating_mw"], count, 1, 1.2)
        day["boundary"][0]["max_mw"] = _listed(rng, 100, count, 0.2, 1)
        first = day["generators"][0]
        first["initial_mw"] = (first["min_mw"] + first["max_mw"]) / 2
        day["outages"] = "all"
    return day
