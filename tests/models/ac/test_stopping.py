"""Limits on time and vertices, cancelling, and building on an earlier region."""

import itertools
import time

import numpy as np
import pytest

from gridhull.formats.exports.bids import cost_curve
from gridhull.models.kinds import parse_model
from gridhull.models.problems.projection import project_model
from gridhull.projection.nonlinear import region as nonlinear
from gridhull.projection.nonlinear import trimming
from gridhull.projection.options import ProjectionOptions
from tests.ac_oracle import Optimum
from tests.ac_regions import P_Q, misses_of, region_of
from tests.models.ac.feeders import ieee13


@pytest.mark.parametrize("coordinates", [None, P_Q, [*P_Q, "cost"]], ids=str)
def test_a_region_keeps_to_its_number_of_vertices(coordinates):
    region = region_of(ieee13(), coordinates, max_vertices=10)
    assert region.stopped_by == "max_vertices" and 8 <= len(region.vertices) <= 10


@pytest.mark.parametrize("seconds_a_trial", [0, 0.03])
def test_a_time_limit_leaves_a_smaller_region_that_holds(monkeypatch, seconds_a_trial):
    """The clock ticks each time that it is read, and jumps at each trial."""
    ticks, tried, trial = itertools.count(), [], trimming.reached_near
    with monkeypatch.context() as patch:
        patch.setattr(time, "monotonic", lambda: next(ticks) / 50 + seconds_a_trial * len(tried))
        patch.setattr(trimming, "reached_near", lambda *given: tried.append(1) or trial(*given))
        region = region_of(ieee13(), [*P_Q, "cost"], time_limit_s=30)
    assert region.stopped_by == "time_limit" and np.ptp(region.vertices[:, 0]) > 4
    assert misses_of(ieee13(), region, 1).are_within_targets


def test_the_watcher_can_cancel_while_faces_are_tried(monkeypatch):
    tried, trial = [], trimming.reached_near
    monkeypatch.setattr(trimming, "reached_near", lambda *given: tried.append(1) or trial(*given))
    monkeypatch.setattr(nonlinear, "WATCH_EVERY_S", 0.0)

    def watch(_):
        if len(tried) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        project_model(parse_model(ieee13()), ProjectionOptions(), watch=watch)


def test_an_extension_gains_the_best_vertex_at_each_price_and_keeps_the_earlier_ones():
    model, region, optimum = parse_model(ieee13()), None, Optimum(ieee13())
    for price in (17.0, 33.0):
        options = ProjectionOptions(tolerance=0.2, price_hints=[{"export_mw": price}])
        region = project_model(model, options, region)
    for price in (17.0, 33.0):
        # SLSQP can stop short, so the region may be cheaper, as long as it can be met.
        assert (cost_curve(region, "export_mw") @ [-price, 1]).min() < optimum.best_trade(price)[0] + 0.02
    assert misses_of(ieee13(), region, 4).are_within_targets
