"""Combinations of offers, added up here from their published fields."""

import numpy as np

from tests import day_oracle, oracle


def combinations(found, seed, count):
    """Shares by id: steps in full, a shift in full, and parts of both."""
    rng = np.random.default_rng(seed)
    steps, shifts = ([o.id for o in found.offers if o.together == marked] for marked in (True, False))
    yield {}
    for direction in ("up", "down"):
        yield {id_: 1.0 for id_ in steps if found.offers[id_ - 1].direction == direction}
    for k in range(count):
        some = [id_ for id_ in steps if rng.random() < 0.5]
        if not shifts or k % 3 == 2:
            yield {id_: rng.choice([1.0, rng.random()]) for id_ in some}
        elif k % 3 == 0:
            yield {int(rng.choice(shifts)): 1.0}
        else:
            mixed = rng.choice(shifts, min(3, len(shifts)), replace=False).tolist()
            rest, *shares = rng.dirichlet(np.ones(len(mixed) + 1)).tolist()
            yield dict.fromkeys(some, rest) | dict(zip(mixed, shares, strict=True))


def promise(found, shares):
    """The setpoint, and the most that it may cost."""
    exports, cost = np.array(found.baseline[found.coordinate], ndmin=1), found.baseline_cost
    hours = found.periods.minutes / 60 if found.periods else 1
    for id_, share in shares.items():
        offer = found.offers[id_ - 1]
        sign = {"up": 1, "down": -1}[offer.direction]
        exports[offer.period : offer.period + offer.duration] += share * sign * offer.volume_mw
        exports += share * np.array(offer.rebound_mw or 0.0)
        cost += share * offer.price_per_mwh * offer.volume_mw * offer.duration * hours
    held = {name: value for name, value in found.baseline.items() if value is not None}
    return held | {found.coordinate: exports.tolist() if found.periods else float(exports[0])}, cost


def with_shunts(feeder):
    """The oracle's branches have no admittance to ground, so half of it becomes a shunt at each end."""
    half = feeder["base_mva"] / 2
    shunts = [
        {"id": (b["id"], end), "bus": b[end], "mw": half * b.get("g_pu", 0), "mvar": -half * b.get("b_pu", 0)}
        for b in feeder["branches"]
        for end in ("from_bus", "to_bus")
    ]
    return feeder | {"shunts": shunts}


def assert_kept(document, found, seed=0, count=4):
    for shares in combinations(found, seed, count):
        setpoint, promised = promise(found, shares)
        if found.periods:
            cost = day_oracle.least_cost(document, setpoint, 1e-8)
        else:
            cost = oracle.least_cost(document, setpoint)
        assert cost is not None and cost <= promised + 1e-6 * (1 + abs(promised)), (shares, cost, promised)
        assert np.allclose(found.setpoint(shares)[found.coordinate], setpoint[found.coordinate], 0, 1e-12)
        assert np.isclose(found.cost_of(shares), promised)
