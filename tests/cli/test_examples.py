"""Everything in examples/, and the demo."""

import os
import re
import subprocess

import pytest

from app.cli.commands.demo import DAY_FEEDERS, disagreements
from gridhull.cases import load_case, macod_study, tdcod_study
from gridhull.cases.days import day_study
from gridhull.studies.results import StudyResult
from tests import day_oracle
from tests.coordination.studies import macod, tdcod
from tests.servers import BIN, ROOT

STUDIES = sorted(path.relative_to(ROOT) for path in ROOT.glob("examples/*/*.toml"))


def test_every_example_is_a_study_or_the_private_script():
    others = {path.name for path in (ROOT / "examples").iterdir() if path.is_dir()}
    assert others - {study.parent.name for study in STUDIES} == {"private"}


@pytest.mark.parametrize("study", [*STUDIES, "examples/multi-area/interconnection.m"], ids=str)
def test_a_study_runs_as_its_comment_says_and_reaches_the_joint_optimum(run, folder, monkeypatch, study):
    command = re.search(r"Run: gridhull (.*)", (folder / study).read_text())[1]
    monkeypatch.chdir((folder / study).parent)
    result = run(f"{command} --json").json
    # A day is refined until its gap is 1e-6.
    share = 1e-6 if "periods" in result["coordination"] else 1e-8
    assert result["total_cost"] == pytest.approx(result["joint_optimum"], rel=share)
    for part in result["subsystems"]:
        assert part["dispatched_cost"] == pytest.approx(part["cost"], rel=1e-6)
    assert f"{result['total_cost']:,.3f}" in run(f"{command} --plot study.html").out


def test_the_private_script_dispatches_at_the_coordinators_setpoint(url):
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["sh", "examples/private/run.sh", url], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    # Wind sets the price at 2. Only solar, at 1, is cheaper, and its line lets 2.815 MW of it through.
    assert "village: 2.815 per hour" in done.stdout


def test_the_demo_shows_its_progress_and_totals_that_the_oracle_confirms(run):
    outcome = run("demo")
    assert "Projecting areas (4)" in outcome.err
    assert "Dispatching feeders (50)" in outcome.err
    for study in (macod(*macod_study(load_case("rts24", 2), 4)), tdcod(*tdcod_study(50))):
        assert outcome.out.count(f"{study.oracle():,.3f}") == 2
    grid, feeders, buses = day_study(DAY_FEEDERS)
    totals = next(line for line in outcome.out.splitlines() if line.startswith("A day")).split()[-3:-1]
    expected = day_oracle.tdcod_cost(grid, [{"bus": buses[k], "model": own} for k, own in feeders.items()])
    assert [float(total.replace(",", "")) for total in totals] == pytest.approx([expected] * 2, rel=1e-6)


def test_the_demo_would_notice_a_wrong_total_or_a_dearer_dispatch(run):
    result = StudyResult(**run("study examples/energy-hub/study.toml --compare-joint --json").json)
    assert list(disagreements([result])) == []
    result.above_joint = 2e-6
    result.subsystems[0].dispatched_cost += 0.01
    assert len(list(disagreements([result]))) == 2
