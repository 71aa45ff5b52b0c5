"""Seeded days: feeders with batteries, vehicles and solar power, stores with no network, and prices."""

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.cases import Json, large_feeder, load_case


def periods_of(count: int) -> Json:
    return {"start": "2026-06-21T00:00:00Z", "minutes": 24 * 60 // count, "count": count}


def hours_of(count: int) -> Floats:
    return (np.arange(count) + 0.5) * 24 / count


def demand(count: int, rng: np.random.Generator) -> Floats:
    """A share of the peak."""
    hours = hours_of(count) + rng.normal(0, 0.5)
    waves = 0.18 * np.cos((hours - 16) * np.pi / 12) + 0.12 * np.cos((hours - 20) * np.pi / 6)
    return 0.7 + waves + rng.normal(0, 0.01, count)


def sunshine(count: int) -> Floats:
    return np.sin((hours_of(count) - 6) * np.pi / 14).clip(min=0.0) * (np.abs(hours_of(count) - 13) < 7)


def market_prices(count: int, seed: int) -> Floats:
    """A merit order's price for demand less sun and wind. The projection's own curves are made otherwise."""
    rng, wind = np.random.default_rng(seed), np.zeros(count)
    kept = np.exp(-24 / count / 5)
    for t in range(count):
        wind[t] = kept * wind[t - 1] + np.sqrt(1 - kept**2) * rng.normal() if t else rng.normal()
    residual = demand(count, rng) - rng.uniform(0, 0.45) * sunshine(count) - 0.07 * wind
    return rng.uniform(10, 25) * np.exp(2 * residual)


def battery(name: str, bus: str, mw: float, rng: np.random.Generator) -> Json:
    size, efficiency = mw * rng.uniform(1, 4), rng.uniform(0.92, 0.97)
    return {
        "id": name,
        "bus": bus,
        "max_charge_mw": mw,
        "max_discharge_mw": mw,
        "max_mwh": size,
        "initial_mwh": size * rng.uniform(0.3, 0.7),
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
        "cost_per_mwh": rng.uniform(0, 1.5),
    }


def vehicle(name: str, bus: str, mw: float, count: int, rng: np.random.Generator) -> Json:
    """At work by day, or at home by night."""
    is_there = (hours_of(count) - rng.choice([8, 18]) - rng.normal(0, 1)) % 24 < rng.uniform(7, 11)
    size = mw * is_there.sum() * 24 / count * rng.uniform(0.2, 0.5)
    power = {"max_charge_mw": (mw * is_there).tolist(), "max_discharge_mw": 0}
    return {"id": name, "bus": bus, "max_mwh": size, "initial_mwh": 0, "final_mwh": size} | power


def feeder_day(copies: int, stores: int, count: int, seed: int = 0, store_mw: float = 0.1) -> Json:
    """Copies of the 13-bus feeder under one root, each with five solar plants. Half the stores are cars."""
    rng, feeder = np.random.default_rng(seed), large_feeder(copies) if copies > 1 else load_case("ieee13")
    ids = [bus["id"] for bus in feeder["buses"] if bus["id"] != feeder["root"]]
    buses = []
    for bus in feeder["buses"]:
        shape = demand(count, rng)
        buses.append(bus | {f: (bus[f] * shape).tolist() for f in ("load_mw", "load_mvar") if bus.get(f)})
    solar = [
        {"id": f"pv{k}", "bus": str(rng.choice(ids)), "min_mw": 0, "min_mvar": 0, "max_mvar": 0}
        | {"max_mw": (rng.uniform(0.1, 0.5) * sunshine(count)).tolist()}
        for k in range(5 * copies)
    ]
    storage = []
    for k in range(stores):
        bus, mw = str(rng.choice(ids)), store_mw * rng.uniform(0.5, 1.5)
        storage.append(vehicle(f"s{k}", bus, mw / 2, count, rng) if k % 2 else battery(f"s{k}", bus, mw, rng))
    tables = {"buses": buses, "generators": feeder["generators"] + solar, "storage": storage}
    return feeder | tables | {"periods": periods_of(count), "name": f"{feeder['name']}-{seed}"}


def lossless_stores(stores: int, count: int, seed: int = 0) -> Json:
    """Batteries on one bus, without losses or wear, which PyFlexAD does not model."""
    rng = np.random.default_rng(seed)
    ideal = {"charge_efficiency": 1, "discharge_efficiency": 1, "cost_per_mwh": 0}
    storage = [battery(f"s{k}", "bus", rng.uniform(0.003, 0.01), rng) | ideal for k in range(stores)]
    feeder = {"kind": "feeder", "base_mva": 1, "root": "bus", "buses": [{"id": "bus"}]}
    return feeder | {"periods": periods_of(count), "storage": storage}
