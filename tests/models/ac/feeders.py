"""Feeders for the AC tests, as plain documents."""

import numpy as np

from gridhull.cases import load_case


def ieee13(**changes):
    return load_case("ieee13") | {"power_flow": "ac"} | changes


def line(generators=(), load_mw=1.0, buses=({}, {}), **branch):
    """A root and one more bus."""
    return {
        "kind": "feeder",
        "power_flow": "ac",
        "base_mva": 1.0,
        "root": "a",
        "buses": [{"id": "a", **buses[0]}, {"id": "b", "load_mw": load_mw, **buses[1]}],
        "branches": [{"id": "ab", "from_bus": "a", "to_bus": "b", "r_pu": 0.02, "x_pu": 0.04} | branch],
        "generators": [{"id": f"g{k}", "bus": "b"} | each for k, each in enumerate(generators)],
    }


def meshed(seed, size=10, loops=2, mw=1.0, curtailed=False):
    """Behind a transformer with a 150° shift, with line charging, a shunt, and ratings of both kinds.

    Every power is in proportion to `mw`. Idle units keep its limits.
    """
    random = np.random.default_rng(seed)
    pairs = [(int(random.integers(max(1, k - 3), k)), k) for k in range(2, size)]
    pairs += [random.choice(np.arange(1, size), 2, replace=False).tolist() for _ in range(loops)]
    transformer = {"r_pu": 0.002, "x_pu": 0.02, "tap_ratio": 0.99, "shift_deg": 150, "g_pu": 0.002}
    branches = [{"id": "t", "from_bus": "0", "to_bus": "1", "rating_mva": 2.5 * mw} | transformer]
    for k, (start, end) in enumerate(pairs):
        r, x, b, rating = random.uniform([0.004, 0.004, 0, 1.1], [0.02, 0.02, 0.01, 2]).tolist()
        ends = {"id": f"l{k}", "from_bus": str(start), "to_bus": str(end)}
        branches.append(ends | {"r_pu": r, "x_pu": x, "b_pu": b, "rating_mva": rating * mw})
        branches[-1] |= {"rated_at_pu": [1, 1]} if k % 2 else {}
    loads = (random.uniform(0, 1.2 / size, size) * mw).tolist()
    generators = []
    for k, bus in enumerate(random.choice(np.arange(1, size), 4).tolist()):
        most, price = random.uniform([0.4 * mw, 10], [1.2 * mw, 60]).tolist()
        unit = {"id": f"g{k}", "bus": str(bus), "min_mw": 0, "max_mw": most}
        if curtailed:
            unit |= {"curtail_cost_per_mwh": price, "min_power_factor": 0.9, "rating_mva": most}
        else:
            unit |= {"cost": {"points": [[0, 0], [most / 2, price * most / 2], [most, 1.2 * price * most]]}}
            unit |= {"rating_mva": most} if k % 2 else {"min_mvar": -0.3 * most, "max_mvar": 0.3 * most}
        generators.append(unit)
    limits = {"min_v_pu": 0.95, "max_v_pu": 1.04}
    return {
        "kind": "feeder",
        "name": f"meshed {seed}",
        "power_flow": "ac",
        "base_mva": mw,
        "root": "0",
        "buses": [{"id": str(k), "load_mw": p, "load_mvar": 0.3 * p} | limits for k, p in enumerate(loads)],
        "branches": branches,
        "generators": generators,
        "shunts": [{"id": "c", "bus": str(size - 1), "mw": 0.005 * mw, "mvar": -0.05 * mw}],
    }


def with_free_tap(document, positions=2, step=0.015):
    tap = {"min_position": -positions, "max_position": positions, "step": step, "free": True}
    first, *others = document["branches"]
    return document | {"branches": [first | {"tap_changer": tap}, *others]}
