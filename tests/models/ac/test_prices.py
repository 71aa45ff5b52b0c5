"""A dispatch's prices against finite differences of its least cost, and coordination over AC regions."""

import copy

import numpy as np
import pytest

from gridhull.cases import tdcod_request
from gridhull.coordination.coordinate import coordinate
from gridhull.coordination.joint import joint_optimum
from gridhull.coordination.requests import parse_request
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from gridhull.polytope.document import region_to_json
from tests.ac_oracle import Optimum, power_flow
from tests.ac_regions import P_Q, region_of
from tests.models.ac.feeders import ieee13, line, meshed


def rate_of(feeder, export, table, id_, field, step):
    def cost(change):
        changed = copy.deepcopy(feeder)
        entry = next(entry for entry in changed[table] if entry["id"] == id_)
        entry[field] = entry.get(field, 0) + change
        return dispatch(parse_model(changed), {"export_mw": export}).cost

    return (cost(step) - cost(-step)) / (2 * step)


@pytest.mark.parametrize(("feeder", "export"), [(ieee13(), 1.0), (meshed(1), 1.95)], ids=["ieee13", "meshed"])
def test_prices_are_the_slopes_of_the_true_least_cost(feeder, export):
    result, optimum = dispatch(parse_model(feeder), {"export_mw": export}), Optimum(feeder)
    assert result.cost == pytest.approx(optimum.least_cost(export), rel=5e-4)
    costs = [dispatch(parse_model(feeder), {"export_mw": export + step}).cost for step in (-0.005, 0.005)]
    slope = (costs[1] - costs[0]) / 0.01
    assert result.prices["export_mw"] == pytest.approx(slope, rel=0.01)
    for bus in result.buses[::4]:
        assert bus.price == pytest.approx(
            rate_of(feeder, export, "buses", bus.id, "load_mw", 0.005), rel=0.01
        )
    binding = [limit for limit in result.binding if limit.element != "generator" and limit.price]
    assert binding
    for limit in binding:
        table, step = {"bus": ("buses", 1e-4), "branch": ("branches", 2e-3)}[limit.element]
        saved = abs(rate_of(feeder, export, table, limit.id, limit.field, step))
        assert limit.price == pytest.approx(saved, rel=0.03, abs=0.05)


@pytest.mark.parametrize("mw", [0, 2])
@pytest.mark.parametrize("names", [P_Q[:1], P_Q], ids=["curve", "arc"])
def test_a_hair_beyond_the_edge_the_price_is_the_slope_inside(mw, names):
    unit = {"min_mw": 0, "max_mw": 2, "min_mvar": 0, "max_mvar": 0, "cost": {"points": [[0, 0], [1, 10]]}}
    feeder, outward = line([unit]), 1e-5 * (mw - 1)
    end, beyond = (power_flow(feeder, {"g0": each}).export for each in (mw, mw + outward))
    result = dispatch(parse_model(feeder), dict(zip(names, [beyond.real, beyond.imag], strict=False)))
    along = np.dot([result.prices.get(name, 0) for name in P_Q], [(beyond - end).real, (beyond - end).imag])
    assert along == pytest.approx(10 * outward, rel=0.01)
    assert max(abs(bus.price) for bus in result.buses) < 11
    assert ("max_mw" if mw else "min_mw") in [limit.field for limit in result.binding]


FEEDERS = {"a": ieee13(), "b": meshed(1), "c": meshed(11, loops=1, curtailed=True)}
LOAD_MW, CHEAP_MW, CHEAP, DEAR = 6.0, 1.0, 12.0, 35.0
AREA = {
    "kind": "area",
    "base_mva": 100,
    "buses": [{"id": "1", "load_mw": LOAD_MW}],
    "generators": [
        {"id": "cheap", "bus": "1", "min_mw": 0, "max_mw": CHEAP_MW, "cost": {"polynomial": [0, CHEAP]}},
        {"id": "dear", "bus": "1", "min_mw": 0, "max_mw": 50, "cost": {"polynomial": [0, DEAR]}},
    ],
}


def test_coordination_and_the_joint_optimum_reach_the_oracles():
    """The dear unit sets the price, so each feeder's part of the optimum is its best trade at that price."""
    trades, exports = np.transpose([Optimum(feeder).best_trade(DEAR) for feeder in FEEDERS.values()])
    assert exports.sum() < LOAD_MW - CHEAP_MW
    true = pytest.approx(CHEAP * CHEAP_MW + DEAR * (LOAD_MW - CHEAP_MW) + trades.sum(), rel=1e-3)
    request, area = parse_request(tdcod_request(dict.fromkeys(FEEDERS, "1"))), parse_model(AREA)
    regions = {name: region_of(feeder) for name, feeder in FEEDERS.items()}
    result = coordinate(request, regions, area)
    assert (result.total_cost, result.lower_bound) == (true, None)
    assert (
        joint_optimum(request, {name: parse_model(feeder) for name, feeder in FEEDERS.items()}, area) == true
    )
    inside = [
        {"name": name, "bus": "1", "region": region_to_json(region)} for name, region in regions.items()
    ]
    holder = region_of(AREA | {"feeders": inside})
    assert (holder.vertices.min(), holder.error.bound) == (true, None)
