"""The commands with `--server`: the same answers, and nothing sent that was not allowed."""

import os

import pytest

from gridhull_client import Client
from tests.cli.files import AREAS, FEEDERS, VILLAGE, edited, write
from tests.coordination.studies import close
from tests.servers import free_port


def stored_kinds(url):
    with Client(url, os.environ["GRIDHULL_KEY"]) as client:
        return sorted(model["kind"] for model in client.models.list())


@pytest.mark.parametrize(
    ("study", "flags", "kinds"),
    [
        (AREAS, "", []),
        (AREAS, "--max-vertices 5 --refine", []),
        (AREAS, "--send models --max-vertices 5 --refine", ["area"] * 3),
        (FEEDERS, "--send transmission", ["area"]),
        (FEEDERS, "--send models", ["area", "feeder", "feeder", "feeder"]),
        ("examples/energy-hub/study.toml", "--send models", ["area", "feeder", "linear"]),
        ("examples/hierarchy/study.toml", "--send models", ["area", "area", "feeder", "feeder"]),
    ],
)
def test_the_server_reaches_the_joint_optimum_with_only_what_it_may_have(run, url, study, flags, kinds):
    result = run(f"study {study} --server {url} {flags} --compare-joint --json").json
    assert result["total_cost"] == close(result["joint_optimum"], 1e-6)
    assert result["coordination_id"]
    assert stored_kinds(url) == kinds


def test_the_transmission_model_is_not_sent_unasked(run, url):
    assert "--send transmission" in run(f"study {FEEDERS} --server {url}", 2).err
    assert stored_kinds(url) == []


def test_two_organisations_coordinate_through_a_shared_region(run, url, act_as):
    tso = act_as("tso")
    act_as("dso")
    region = run(f"project {VILLAGE} --server {url} --share {tso} --json").json["id"]
    act_as("tso")
    own = 'model = "village.m"\ntables = ["ders.csv"]'
    file = edited(FEEDERS, (own, f'region_id = "{region}"'), ('name = "village"', 'name = "theirs"'))
    study = run(f"study {file} --server {url} --send transmission --json").json
    act_as("dso")
    result = run(f"dispatch {VILLAGE} --server {url} --coordination {study['coordination_id']} --json").json
    assert result["cost"] == close(study["subsystems"][1]["cost"])
    assert stored_kinds(url) == []
    act_as("stranger")
    run(f"dispatch {VILLAGE} --server {url} --coordination {study['coordination_id']}", 5)


def test_a_study_takes_the_latest_region_of_a_published_name(run, url, act_as):
    tso, dso = act_as("tso"), act_as("dso")
    region = run(f"project {VILLAGE} --server {url} --json").json["id"]
    with Client(url, os.environ["GRIDHULL_KEY"]) as client:
        client.publications.publish("village", region)
        client.publications.share("village", tso)
    act_as("tso")

    def command(age):
        named = f'published = "{dso}/village"\nmax_age_s = {age}'
        file = edited(FEEDERS, ('model = "village.m"\ntables = ["ders.csv"]', named))
        return f"study {file} --server {url} --send transmission --json"

    assert run(command(600)).json["subsystems"][1]["region"]["id"] == region
    assert f"'{dso}/village' was last published" in run(command(1e-6), 2).json["error"]["detail"]


@pytest.mark.parametrize(
    ("scale", "flags", "code"), [(1.4, "", 3), (77, "", 3), (1.3, "--max-vertices 1", 4)]
)
def test_a_failure_on_the_server_reads_as_it_does_here(run, url, scale, flags, code):
    command = f"study {edited(AREAS, ('0.77', str(scale)))} {flags} --json"
    here, there = run(command, code), run(f"{command} --server {url} --send models", code)
    assert there.json["error"]["detail"] == here.json["error"]["detail"]


def test_trouble_with_the_server_is_told_before_any_work(run, url, monkeypatch):
    assert "must look like http://" in run(f"study {AREAS} --server localhost:8000", 2).err
    assert "no gridhull service" in run(f"study {AREAS} --server http://127.0.0.1:{free_port()}", 5).err
    monkeypatch.setenv("GRIDHULL_KEY", "mistyped")
    assert "does not accept the key in GRIDHULL_KEY" in run(f"study {AREAS} --server {url}/v1", 5).err
    monkeypatch.delenv("GRIDHULL_KEY")
    outcome = run(f"project {VILLAGE} --server {url}", 5)
    assert "put yours in GRIDHULL_KEY" in outcome.err
    assert "Projecting" not in outcome.err


def test_a_stored_transmission_model_is_named_by_its_id(run, url):
    with Client(url, os.environ["GRIDHULL_KEY"]) as client:
        model_id = client.models.import_file("coast.m")["id"]
    text = f"[transmission]\nmodel_id = '{model_id}'\n[[feeders]]\nname = 'hub'\nbus = 2\nmodel = 'hub.lp'"
    result = run(f"study {write('stored.toml', text)} --server {url} --compare-joint --json").json
    assert result["total_cost"] == close(result["joint_optimum"])
    assert stored_kinds(url) == ["area"]
