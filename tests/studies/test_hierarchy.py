"""Refinement through three levels."""

import json

import pytest

import gridhull
from gridhull.cases import copy_of, load_case
from tests import oracle
from tests.random_systems import random_area

FEEDERS = [copy_of(load_case("ieee13"), k) for k in range(3)]


def written(folder, areas, area_tolerance):
    """A study file whose feeders' regions are coarse, and the optimum of all its models in full."""
    joint, total, exports, lines = oracle.Lp(), {}, {}, []
    for a, area in enumerate(areas):
        (folder / f"a{a}.json").write_text(json.dumps(area))
        lines.append(f'[[areas]]\nname = "a{a}"\nmodel = "a{a}.json"\ntolerance = {area_tolerance}')
        inside = []
        for k, feeder in enumerate(FEEDERS):
            (folder / f"f{k}.json").write_text(json.dumps(feeder))
            place = f'name = "f{a}{k}"\narea = "a{a}"\nbus = {2 * k}'
            lines.append(f'[[feeders]]\n{place}\nmodel = "f{k}.json"\ntolerance = 0.3')
            names = oracle.add_model(joint, feeder, (a, k))
            inside.append((str(2 * k), names["export_mw"]))
            total[names["cost"]] = 1.0
        names = oracle.add_model(joint, area, str(a), inside)
        total[names["cost"]] = exports[names[f"export_mw:{area['boundary'][0]['bus']}"]] = 1.0
    joint.equal(exports)
    ends = [area["boundary"][0]["bus"] for area in areas]
    lines.append(
        f'[[ties]]\nid = "t"\nfrom_area = "a0"\nfrom_bus = "{ends[0]}"\nto_area = "a1"\nto_bus = "{ends[1]}"'
    )
    (folder / "study.toml").write_text("\n".join(lines))
    return folder / "study.toml", joint.minimise(total)[0]


@pytest.mark.parametrize(("seed", "area_tolerance"), [(0, 0), (2, 0.2), (4, 0)])
def test_refinement_closes_the_gap_that_coarse_feeders_leave(tmp_path, seed, area_tolerance):
    path, optimum = written(tmp_path, [random_area(seed + k, ties=1) for k in (0, 1)], area_tolerance)
    once, refined = gridhull.study(path), gridhull.study(path, refine=True)
    assert once.total_cost > optimum + 1e-5 * abs(optimum)
    assert refined.total_cost == pytest.approx(optimum, rel=1e-6)
    assert refined.coordination.lower_bound <= optimum + 1e-9 * abs(optimum)
    assert refined.coordination.gap <= 1e-6
    assert refined.refinement_rounds <= 6
    for feeder in (subsystem for subsystem in refined.subsystems if subsystem.area):
        assert feeder.dispatched_cost <= feeder.cost + 1e-6
