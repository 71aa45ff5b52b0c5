"""A local study of a day, from projection to dispatch."""

from contextlib import contextmanager

import pytest

from gridhull.errors import InvalidInput
from gridhull.models.kinds import parse_model
from gridhull.projection.options import ProjectionOptions
from gridhull.studies.local import LocalBackend
from gridhull.studies.plan import Study, StudySubsystem
from gridhull.studies.results import StudyResult
from gridhull.studies.steps import run_study
from tests import day_oracle
from tests.coordination.days import random_macod, random_tdcod
from tests.oracle import Lp
from tests.random_days import random_feeder_day

PATIENT = ProjectionOptions(time_limit_s=600)


@contextmanager
def silent(title, count):
    yield lambda: None


def run(study, inside=(), **settings):
    subsystems = [StudySubsystem(name, model, PATIENT) for name, model in study.models.items()]
    plan = Study("day", study.request, [*subsystems, *inside], study.grid)
    return run_study(plan, LocalBackend(), silent, **settings).result


def test_a_study_refines_to_the_joint_optimum_with_a_feeder_of_one_period():
    study = random_tdcod(3, minutes=30)
    study.documents["f1"] = day_oracle.period_of(study.documents["f1"], 0)
    result, optimum = run(study, rounds=10, gap=1e-7, joint=True), study.oracle()
    assert result.joint_optimum == pytest.approx(optimum, rel=1e-8)
    assert result.total_cost == pytest.approx(optimum, rel=1e-7)
    assert result.coordination.gap <= 1e-7
    assert [len(each.dispatches) for each in result.subsystems] == [1, 4, 1]
    for each in result.subsystems:
        assert each.dispatched_cost == pytest.approx(each.cost, abs=1e-6 * optimum)
        assert not each.costs_more
    assert StudyResult.model_validate_json(result.model_dump_json()) == result


@pytest.mark.parametrize("area_is_a_day", [True, False])
def test_feeders_inside_an_area_are_refined_and_dispatched(area_is_a_day):
    study = random_macod(4, minutes=30)
    study.ties = []
    if not area_is_a_day:
        study.documents["a0"] = day_oracle.period_of(study.documents["a0"], 0)
    area, feeder = study.documents["a0"], random_feeder_day(7, 6, 4, 3, 30)
    bus = area["buses"][2]["id"]
    inside = [StudySubsystem("town", parse_model(feeder), PATIENT, area="a0", bus=bus)]
    alone = dict.fromkeys(study.models["a1"].required_setpoint(), 0)
    lp = Lp()
    names, cost = day_oracle.add_hierarchy(lp, area, [{"bus": bus, "model": feeder}])
    for variable in (variable for own in names.values() for variable in own):
        lp.equal({variable: 1})
    optimum = lp.minimise(cost)[0] + day_oracle.least_cost(study.documents["a1"], alone)

    result = run(study, inside, rounds=15, gap=1e-6, joint=True)
    assert result.joint_optimum == pytest.approx(optimum, rel=1e-8)
    assert result.coordination.lower_bound <= optimum * (1 + 1e-9) <= result.total_cost * (1 + 2e-9)
    assert result.coordination.gap <= 1e-6
    town = result.subsystems[-1]
    assert (town.name, town.area) == ("town", "a0")
    assert day_oracle.least_cost(feeder, town.setpoint, 1e-7) <= town.cost + 1e-5
    assert not any(each.costs_more for each in result.subsystems)


def test_periods_that_differ_are_refused_before_any_projection():
    study = random_tdcod(1)
    study.documents["f2"] = random_feeder_day(1, count=4, minutes=15)
    with pytest.raises(
        InvalidInput, match=r"'f2' has 4 periods of 15 minutes .* the transmission model has 4"
    ):
        run(study)
