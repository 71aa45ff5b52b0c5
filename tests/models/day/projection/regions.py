"""A day's region, and points of it."""

import numpy as np

from gridhull.models.kinds import parse_model
from gridhull.models.problems.projection import project_model
from gridhull.projection.options import ProjectionOptions


def project_day(document, start=None, watch=None, **options):
    asked = ProjectionOptions(**{"time_limit_s": 600} | options)
    return project_model(parse_model(document), asked, start, watch)


def points_of(region, seed, count):
    """Setpoints and costs: a plan's vertices, then mixes of the plans' ends and of their other vertices."""
    rng, shape = np.random.default_rng(seed), (region.periods.count, len(region.exports))
    for k in range(count):
        prices = (rng.uniform(-20, 100, shape), np.full(shape, -1e4), np.full(shape, 1e4))[k % 3]
        weights = rng.dirichlet(np.full(region.plan_count, 0.2))
        weights = weights if k else weights == weights.max()
        point = np.tensordot(weights, region.farthest(np.column_stack([prices, -np.ones(shape[0])])), 1)
        yield region.by_name(point[:, :-1]), point[:, -1].sum() * region.periods.hours
