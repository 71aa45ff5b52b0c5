"""The library gives the service's answers and refusals."""

import json
from pathlib import Path

import pytest

import gridhull
from gridhull.cases import load_case
from tests.api.calls import problem, project, result_of, run, upload
from tests.api.inline import inline_service
from tests.compatibility.write import new_key, use_key

TIE = {"id": "link", "from_area": "north", "from_bus": 1, "to_area": "south", "to_bus": 1, "rating_mw": 100}


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with inline_service(f"sqlite:///{tmp_path_factory.mktemp('library')}/db") as client:
        use_key(client, new_key(client, "operator", "1"))
        yield client


def rounded(document):
    """Without timings, and without the last digits, which the order of sums may change."""
    untimed = {key: value for key, value in document.items() if key not in ("seconds", "stats", "id")}
    return json.loads(json.dumps(untimed), parse_float=lambda text: round(float(text), 6))


def test_a_feeder_on_a_grid(api, village):
    grid, region = gridhull.read("bundled:rts24", load_scale=0.77), gridhull.project(village, tolerance=0)
    model_id = upload(api, village.to_dict())
    region_id = project(api, model_id, tolerance=0)
    assert rounded(region.to_dict()) == rounded(api.get(f"/v1/regions/{region_id}/export").json())

    place = {"name": "village", "bus": "3"}
    result = gridhull.coordinate(transmission=grid, feeders=[place | {"region": region}])
    request = {"kind": "tdcod", "transmission_model_id": upload(api, grid.to_dict())}
    served = result_of(api, "coordinations", request | {"feeders": [place | {"region_id": region_id}]})
    assert rounded(result.to_dict()) == rounded(served)

    setpoint = result.subsystems[0].setpoint
    served = result_of(api, "dispatches", {"model_id": model_id, "setpoint": setpoint})
    assert rounded(gridhull.dispatch(village, setpoint).to_dict()) == rounded(served)


def test_areas_over_a_tie(api):
    north = gridhull.read("bundled:rts24", boundary=[1], boundary_limit_mw=300)
    models = {"north": north, "south": north.variant(load_scale=0.77)}
    result = gridhull.coordinate(areas={name: gridhull.project(m) for name, m in models.items()}, ties=[TIE])
    areas = [{"name": n, "region_id": project(api, upload(api, m.to_dict()))} for n, m in models.items()]
    served = result_of(api, "coordinations", {"kind": "macod", "areas": areas, "ties": [TIE]})
    assert rounded(result.to_dict()) == rounded(served)
    assert result.to_frame("ties").flow_mw.tolist() == [pytest.approx(-100)]


@pytest.mark.parametrize("in_file", [False, True])
def test_a_bad_document_gets_the_same_faults(api, in_file):
    document = load_case("ieee13")
    document["buses"][1]["load_mv"], document["branches"][0]["to_bus"] = 1, "nowhere"
    Path("bad.json").write_text(json.dumps(document))
    with pytest.raises(gridhull.InvalidInput) as refused:
        gridhull.read("bad.json" if in_file else document)
    assert refused.value.facts["errors"] == problem(api.post("/v1/models", json=document), 422)["errors"]
    assert str(refused.value).startswith("bad.json: /buses/1" if in_file else "/buses/1")


def test_a_setpoint_out_of_reach_gets_the_same_failure(api, village):
    with pytest.raises(gridhull.Infeasible) as failed:
        gridhull.dispatch(village, {"export_mw": 99})
    job = run(api, "dispatches", {"model_id": upload(api, village.to_dict()), "setpoint": {"export_mw": 99}})
    assert rounded(failed.value.to_json()) == rounded(job["error"])
