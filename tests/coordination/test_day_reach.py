"""How much of a day's value the plans keep, against the joint optimum of an LP that shares no code."""

import numpy as np
import pytest

from tests import day_oracle
from tests.coordination.days import DayStudy
from tests.random_days import day_case, random_area_day, random_feeder_day


def hinted(hints):
    return {name: {"price_hints": [hint]} for name, hint in hints.items()}


def check_setpoints(study, subsystems):
    for each in subsystems:
        met = day_oracle.least_cost(study.documents[each.name], each.setpoint, 1e-7)
        assert met <= each.cost + 1e-6 * (1 + abs(each.cost))


def with_loads_off(document, rng):
    """As a forecast has them: 4% off in each period."""
    error = 1 + rng.normal(0, 0.04, document["periods"]["count"])
    return document | {
        "buses": [b | {"load_mw": (b.get("load_mw", 0) * error).tolist()} for b in document["buses"]]
    }


def shared_storage():
    case = day_case("tdcod")
    feeders = {f"f{k}": feeder["model"] for k, feeder in enumerate(case["feeders"])}
    hints = {name: {"export_mw": p} for name, p in zip(feeders, case["forecast_prices"], strict=True)}
    system = {
        "documents": feeders,
        "transmission": case["transmission"],
        "buses": [f["bus"] for f in case["feeders"]],
    }
    return system, hints, case["cost_with_steady_storage"], case["joint_cost"]


def seeded_storage(seed, count=8):
    """Batteries alone, so that steady storage is none. The forecast comes from a day without them."""
    rng, minutes = np.random.default_rng(seed), 1440 // count
    grid = random_area_day(seed, 12, count, 0, minutes, ramps=0, ties=1)
    swing = 0.8 - 0.2 * np.cos(2 * np.pi * (np.arange(count) / count - rng.uniform(0.1, 0.25)))
    grid["buses"] = [bus | {"load_mw": (bus.get("load_mw", 0) * swing).tolist()} for bus in grid["buses"]]
    feeders = {f"f{k}": random_feeder_day(10 * seed + k, 6, count, 6, minutes) for k in range(2)}
    for feeder in feeders.values():
        feeder["storage"] = [store for store in feeder["storage"] if "discharge_efficiency" in store]
    system = {"documents": feeders, "transmission": grid, "buses": [bus["id"] for bus in grid["buses"][1:3]]}
    steady = system | {"documents": {name: feeder | {"storage": []} for name, feeder in feeders.items()}}
    forecast = DayStudy(**steady | {"transmission": with_loads_off(grid, rng)}).coordinate()
    hints = {each.name: each.prices for each in forecast.subsystems}
    return system, hints, DayStudy(**steady).oracle(), DayStudy(**system).oracle()


@pytest.mark.parametrize("seed", [None, 0, 1])
def test_storage(seed):
    system, hints, steady, joint = shared_storage() if seed is None else seeded_storage(seed)
    assert steady - joint > 1e-5 * joint
    for options, least in (({}, 0.8), (hinted(hints), 0.95)):
        study = DayStudy(**system, options=options)
        result = study.coordinate()
        kept = (steady - result.total_cost) / (steady - joint)
        assert least <= kept <= 1 + 1e-4
        assert result.lower_bound <= joint * (1 + 1e-9)
    refined = study.refine(rounds=6, gap=1e-6).result
    assert refined.total_cost == pytest.approx(joint, rel=1e-6)
    check_setpoints(study, [result.subsystems[0], refined.subsystems[-1]])


def shared_ramps():
    case = day_case("macod")
    system = {"documents": case["areas"], "ties": case["ties"]}
    return system, case["forecast_prices"], case["cost_without_trade"], case["joint_cost"]


def seeded_ramps(seed, count=6):
    """The forecast comes from a day without ramps."""

    def areas(ramps):
        return {f"a{k}": random_area_day(10 * seed + k, 6, count, 0, ramps=ramps) for k in range(2)}

    rng, documents = np.random.default_rng(seed), areas(0.05)
    ties = [
        {"id": f"t{k}", "from_area": "a0", "to_area": "a1", "x_pu": 0.1, "rating_mw": 40}
        | {f"{end}_bus": documents[a]["boundary"][k]["bus"] for end, a in (("from", "a0"), ("to", "a1"))}
        for k in range(2)
    ]
    forecast = DayStudy(
        {name: with_loads_off(area, rng) for name, area in areas(0).items()}, ties
    ).coordinate()
    hints = {each.name: each.prices for each in forecast.subsystems}
    alone, joint = (day_oracle.macod_cost(documents, own) for own in ([], ties))
    return {"documents": documents, "ties": ties}, hints, alone, joint


@pytest.mark.parametrize("seed", [None, 0, 1])
def test_ramps(seed):
    system, hints, alone, joint = shared_ramps() if seed is None else seeded_ramps(seed)
    study = DayStudy(**system, options=hinted(hints))
    first = result = study.coordinate()
    assert 0.6 <= (alone - first.total_cost) / (alone - joint) <= 1 + 1e-6
    # The shared case takes several seconds for each of these, so it has them in the benchmark.
    if seed is not None:
        assert alone - DayStudy(**system).coordinate().total_cost >= 0.6 * (alone - joint)
        result = study.refine(rounds=15, gap=1e-4).result
        assert result.total_cost == pytest.approx(joint, rel=1e-4)
    assert result.lower_bound <= joint * (1 + 1e-9)
    check_setpoints(study, [first.subsystems[0], result.subsystems[-1]])
