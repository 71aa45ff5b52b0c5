"""Seeded random model documents. Each can meet zero export at every boundary bus, or at its root."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def _generator(rng, id_, bus, low, high):
    if rng.random() < 0.3:
        polynomial = [rng.uniform(0, 20), rng.uniform(10, 40), rng.uniform(0, 10) / (high - low)]
        cost = {"polynomial": polynomial, "segments": int(rng.integers(1, 5))}
    else:
        cuts = np.linspace(low, high, rng.integers(2, 5))
        prices = np.sort(rng.uniform(5, 60, len(cuts) - 1))
        costs = prices[0] * low + np.append(0, np.cumsum(prices * np.diff(cuts)))
        cost = {"points": np.column_stack([cuts, costs]).tolist()}
    return {"id": id_, "bus": bus, "min_mw": float(low), "max_mw": float(high), "cost": cost}


def _ends(rng, pair):
    start, end = pair if rng.random() < 0.7 else pair[::-1]
    return {"from_bus": str(start), "to_bus": str(end)}


def random_area(seed, buses=8, ties=2, unusual=False):
    """A meshed area, rated a little above the flows of one dispatch, so that limits bind.

    `unusual` adds phase shifters, angle limits, a negative reactance and unrated branches.
    """
    rng = np.random.default_rng(seed)
    pairs = [(rng.integers(max(0, i - 20), i), i) for i in range(1, buses)]
    pairs += [(i, (i + rng.integers(1, min(buses, 20))) % buses) for i in rng.integers(0, buses, buses // 2)]
    loads = rng.uniform(0, 100, buses) * (rng.random(buses) < 0.7) + 5
    at = rng.integers(0, buses, max(2, buses // 2))
    outputs = rng.dirichlet(np.full(len(at), 3.0)) * loads.sum()
    branches = [
        {"id": f"l{i}", **_ends(rng, pair), "x_pu": rng.uniform(0.02, 0.2)} for i, pair in enumerate(pairs)
    ]
    if unusual:
        branches[0]["x_pu"] = -0.005
        branches[-1]["shift_deg"] = rng.uniform(-3, 3)
    area = {
        "kind": "area",
        "name": f"area{seed}",
        "base_mva": 100.0,
        "buses": [{"id": str(i), "load_mw": load} for i, load in enumerate(loads.tolist())],
        "branches": branches,
        "generators": [
            _generator(rng, f"g{i}", str(bus), mw * rng.uniform(0, 0.6), mw * rng.uniform(1.2, 2.5))
            for i, (bus, mw) in enumerate(zip(at, outputs, strict=True))
        ],
        "boundary": [
            {"bus": str(bus), "min_mw": -150.0, "max_mw": 150.0}
            for bus in rng.choice(buses, ties, replace=False)
        ],
    }
    angles, flows = dc_power_flow(area, np.bincount(at, outputs, buses) - loads)
    for branch, flow in zip(branches, flows.tolist(), strict=True):
        if not unusual or rng.random() < 0.7:
            branch["rating_mw"] = abs(flow) * rng.uniform(1.05, 2) + rng.uniform(10, 60)
        if unusual and rng.random() < 0.4:
            across = float(angles[int(branch["from_bus"])] - angles[int(branch["to_bus"])])
            branch |= {
                "min_angle_deg": across - rng.uniform(0.3, 2),
                "max_angle_deg": across + rng.uniform(0.3, 2),
            }
    return area


def dc_power_flow(area, injections):
    """Bus angles in degrees and branch flows in MW, for a connected area and balanced injections by bus."""
    place, branches = {bus["id"]: i for i, bus in enumerate(area["buses"])}, area["branches"]
    at = (
        np.repeat(np.arange(len(branches)), 2),
        [place[b[end]] for b in branches for end in ("from_bus", "to_bus")],
    )
    incidence = sparse.csc_array((np.tile([1.0, -1.0], len(branches)), at), shape=(len(branches), len(place)))
    per_degree = np.radians([area["base_mva"] / branch["x_pu"] for branch in branches])
    shifts = np.array([branch.get("shift_deg", 0.0) for branch in branches])
    matrix = sparse.csc_array(incidence.T @ sparse.diags_array(per_degree) @ incidence)
    angles = np.append(0.0, spsolve(matrix[1:, 1:], (injections + incidence.T @ (per_degree * shifts))[1:]))
    return angles, per_degree * (incidence @ angles - shifts)


def random_feeder(seed, buses=10, unusual=False):
    """A radial feeder whose voltage limits and ratings are set around one dispatch, so that they bind.

    `unusual` adds taps, inverters, a flexible load, and for some seeds a free root voltage or an odd polygon.
    """
    rng = np.random.default_rng(seed)
    parents = [0, *(int(rng.integers(max(0, i - 4), i)) for i in range(1, buses))]
    loads = rng.uniform(0.02, 0.3, buses) * (1 + 0.4j * rng.random(buses)) * 10 / buses
    at = rng.integers(0, buses, max(2, buses // 3))
    outputs = rng.dirichlet(np.full(len(at), 3.0)) * loads.real.sum()
    generators = [
        _generator(rng, f"g{i}", str(bus), 0.0, mw * rng.uniform(1.2, 3))
        | {"min_mvar": -mw / 2, "max_mvar": mw / 2}
        for i, (bus, mw) in enumerate(zip(at, outputs.tolist(), strict=True))
    ]
    flows = loads - np.bincount(at, outputs, buses)
    for i in range(buses - 1, 0, -1):
        flows[parents[i]] += flows[i]
    branches, squared = [], [1.0]
    for i in range(1, buses):
        r, x = (rng.uniform(0.005, 0.05, 2) * min(1, 10 / buses)).tolist()
        branch = {"id": f"l{i}", **_ends(rng, (parents[i], i)), "r_pu": r, "x_pu": x}
        branch["rating_mva"] = float(abs(flows[i])) * rng.uniform(1.3, 2.5) + 0.1
        tap = (
            branch.setdefault("tap_ratio", rng.uniform(0.98, 1.02)) if unusual and rng.random() < 0.3 else 1.0
        )
        drop, above = 2 * (r * flows[i].real + x * flows[i].imag) / 5, squared[parents[i]]
        squared.append(above / tap**2 - drop if branch["to_bus"] == str(i) else (above - drop) * tap**2)
        branches.append(branch)
    feeder = {
        "kind": "feeder",
        "name": f"feeder{seed}",
        "base_mva": 5.0,
        "root": "0",
        "buses": [
            {"id": str(i), "load_mw": load.real, "load_mvar": load.imag}
            | {"min_v_pu": v - rng.uniform(0.002, 0.02), "max_v_pu": v + rng.uniform(0.002, 0.02)}
            for i, (load, v) in enumerate(zip(loads.tolist(), np.sqrt(squared).tolist(), strict=True))
        ],
        "branches": branches,
        "generators": generators,
    }
    if unusual:
        generators[0] |= {"rating_mva": generators[0]["max_mw"], "min_mvar": None, "max_mvar": None}
        generators[1]["min_power_factor"] = 0.95
        generators.append(_generator(rng, "flexible", str(buses - 1), -0.2, 0.0) | {"min_power_factor": 0.9})
        feeder |= {"root_v_pu": None if seed % 2 else 1.0, "polygon_sides": 7 if seed % 3 else 8}
    return feeder
