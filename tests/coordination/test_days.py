"""Coordination over days against a joint LP that shares no code with it."""

from functools import cache

import pytest

from tests import day_oracle
from tests.coordination.days import random_macod, random_tdcod

STUDIES = {
    "feeders": lambda: random_tdcod(1),
    "unusual feeders, N-1, 15 minutes": lambda: random_tdcod(2, minutes=15, unusual=True),
    "areas": lambda: random_macod(1),
    "controllable ties, 15 minutes": lambda: random_macod(2, minutes=15, x_pu=None),
    "physical ties": lambda: random_macod(3, count=3, tie_model="physical"),
}
each_study = pytest.mark.parametrize("name", STUDIES)


@cache
def solved(name):
    study = STUDIES[name]()
    # The first coordination that has an answer.
    return study, study.refine(gap=1).result, study.oracle()


@each_study
def test_the_joint_optimum_lies_between_the_bound_and_the_total(name):
    study, result, optimum = solved(name)
    slack = 1e-8 * abs(optimum)
    assert result.lower_bound - slack <= optimum <= result.total_cost + slack
    assert result.gap == pytest.approx(1 - result.lower_bound / result.total_cost)
    assert study.joint() == pytest.approx(optimum, rel=1e-8)
    own = result.transmission.cost if result.transmission else 0
    assert result.total_cost == pytest.approx(own + sum(each.cost for each in result.subsystems))


@each_study
def test_each_setpoint_is_met_at_no_more_than_its_cost(name):
    study, result, _ = solved(name)
    for each in result.subsystems:
        cost = day_oracle.least_cost(study.documents[each.name], each.setpoint, slack=1e-7)
        assert cost <= each.cost + 1e-6 * (1 + abs(each.cost))
