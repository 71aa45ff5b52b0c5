"""The commands and the embedded service on a system without fork and its kin, such as Windows."""

import json
from pathlib import Path

import pytest

from gridhull.cases import examples
from tests.api.calls import project
from tests.servers import ROOT, Deployment, embedded_deployment


@pytest.fixture(autouse=True)
def without_posix(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).with_name("without_posix")))


def test_a_study_runs(tmp_path):
    study = ROOT / "examples/transmission-distribution/study.toml"
    run = Deployment(tmp_path).run("gridhull", "study", study, "--compare-joint", "--json")
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["coordination"]["total_cost"] > 0


def test_the_embedded_service_runs_jobs_in_spawned_workers(tmp_path):
    with embedded_deployment(tmp_path, projection_workers=1) as deployment, deployment.client() as client:
        project(client, examples.FEEDER_ID)
        job = client.post("/v1/dispatches?wait=100", json=examples.DISPATCH).json()
        assert job["result"]["cost"] == pytest.approx(50)
        assert sum("spawn_main" in " ".join(each.cmdline()) for each in deployment.api.descendants()) == 2
        assert deployment.api.stop() == 0


def test_the_celery_worker_says_what_to_do_instead(tmp_path):
    run = Deployment(tmp_path).run("gridhull", "worker")
    assert run.returncode == 1
    assert "need fork" in run.stderr and "WSL" in run.stderr and "Traceback" not in run.stderr
