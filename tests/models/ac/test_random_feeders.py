"""Seeded feeders with loops, at three scales, against the oracle."""

import itertools

import numpy as np
import pytest

from tests.ac_oracle import Optimum
from tests.ac_regions import P_Q, area_share, cost_excess, misses_of, range_share, region_of
from tests.models.ac.feeders import meshed, with_free_tap

FEEDERS = {
    "radial, in kW": meshed(0, loops=0, mw=0.01),
    "meshed 110 kV": meshed(2, loops=3, mw=100),
    "curtailed": meshed(11, loops=1, curtailed=True),
    "free root voltage": meshed(3) | {"root_v_pu": None},
}
each_feeder = pytest.mark.parametrize("feeder", FEEDERS.values(), ids=FEEDERS)


@each_feeder
def test_the_range_and_the_costs_are_the_true_ones(feeder):
    region, optimum = region_of(feeder), Optimum(feeder)
    assert range_share(region, optimum) > 0.98
    assert cost_excess(region, optimum) < 5e-3
    assert misses_of(feeder, region, 2).are_within_targets


@each_feeder
def test_the_area_is_the_true_one(feeder):
    region = region_of(feeder, P_Q)
    assert area_share(region, Optimum(feeder), 5, (0.5,)) > 0.95
    assert misses_of(feeder, region, 2).are_within_targets


def test_both_exports_with_their_cost():
    feeder = FEEDERS["curtailed"]
    region, costed = region_of(feeder, [*P_Q, "cost"], tolerance=0.01), region_of(feeder)
    assert misses_of(feeder, region, 2).are_within_targets
    assert region.vertices[:, 2].max() < 1.04 * costed.vertices[:, 1].max()
    assert np.ptp(region.vertices[:, 0]) > 0.98 * np.ptp(costed.vertices[:, 0])


def test_a_free_tap_gives_the_range_of_its_best_whole_positions():
    fixed = meshed(1)
    fixed["buses"] = [bus | {"min_v_pu": 0.97, "max_v_pu": 1.02} for bus in fixed["buses"]]
    feeder = with_free_tap(fixed)
    region = region_of(feeder)
    ends = [
        Optimum(feeder, {"t": at}).farthest(sign) for at, sign in itertools.product(range(-2, 3), (-1, 1))
    ]
    true = np.ptp([end.real for end in ends if end is not None])
    assert np.ptp(region.vertices[:, 0]) == pytest.approx(true, rel=0.002)
    assert true > 1.02 * np.ptp(region_of(fixed).vertices[:, 0])
    assert misses_of(feeder, region, 2).are_within_targets


def test_an_area_with_a_free_tap_holds_between_positions():
    feeder = with_free_tap(meshed(1), positions=1, step=0.03)
    assert misses_of(feeder, region_of(feeder, P_Q, tolerance=0.005), 2).are_within_targets
