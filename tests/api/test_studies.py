"""The main job through HTTP, on both deployments."""

import numpy as np
import pytest

from gridhull.cases import examples, load_case, macod_study, tdcod_study
from tests.api.calls import EXPECTED, created, pointers, project, result_of, run, upload


def check_setpoints_dispatch(client, result, model_ids):
    for part in result["subsystems"]:
        request = {"model_id": model_ids[part["name"]], "setpoint": part["setpoint"]}
        assert result_of(client, "dispatches", request)["cost"] == pytest.approx(
            part["cost"], rel=1e-6, abs=1e-6
        )


def test_macod_meets_the_joint_optimum(client):
    areas, ties = macod_study(load_case("rts24", ties=2), 4)
    model_ids = {name: upload(client, area) for name, area in areas.items()}
    entries = [{"name": name, "region_id": project(client, id_)} for name, id_ in model_ids.items()]
    result = result_of(client, "coordinations", {"kind": "macod", "areas": entries, "ties": ties})
    assert result["total_cost"] == pytest.approx(EXPECTED["macod"][0]["total_cost"], rel=1e-6)
    check_setpoints_dispatch(client, result, model_ids)


def test_tdcod_meets_the_joint_optimum(client):
    transmission, feeders, buses = tdcod_study(50)
    model_ids = {name: upload(client, feeder) for name, feeder in feeders.items()}
    entries = [
        {"name": n, "region_id": project(client, id_), "bus": buses[n]} for n, id_ in model_ids.items()
    ]
    request = {"kind": "tdcod", "transmission_model_id": upload(client, transmission), "feeders": entries}
    result = result_of(client, "coordinations", request)
    assert result["total_cost"] == pytest.approx(EXPECTED["tdcod"][1]["total_cost"], rel=1e-6)
    check_setpoints_dispatch(client, result, model_ids)


def test_a_model_comes_back_as_it_was_sent(client):
    document = load_case("ieee13") | {"root_v_pu": None}
    response = client.post("/v1/models", json=document)
    stored = client.get(response.headers["location"]).json()
    assert stored | {"warnings": []} == created(response) | {"document": document}


def test_kilowatts_for_megawatts_get_a_warning_also_on_a_retry(client):
    in_kw = {"generators": [examples.FEEDER["generators"][0] | {"max_mw": 3000}]}
    for path, body in (("", examples.FEEDER | in_kw), (f"/{examples.FEEDER_ID}/variants", in_kw)):
        for _ in range(2):
            response = client.post(f"/v1/models{path}", json=body, headers={"Idempotency-Key": f"k{path}"})
            (warning,) = created(response)["warnings"]
            assert "'biogas'" in warning and "kW" in warning


def test_a_table_without_costs_gets_a_warning_also_on_a_retry(client):
    headers = {"Content-Type": "text/csv", "Idempotency-Key": "k"}
    for _ in range(2):
        path = f"/v1/models/{examples.FEEDER_ID}/variants"
        response = client.post(path, content="id;bus;max_kw\nPV;farm;1500", headers=headers)
        assert any("for free" in warning and "PV" in warning for warning in created(response)["warnings"])


def test_a_variant_is_a_new_model(client):
    original = upload(client, examples.FEEDER)
    variant = created(client.post(f"/v1/models/{original}/variants", json={"load_scale": 2}))["id"]
    for model_id, cost in ((original, 20), (variant, 40)):
        request = {"model_id": model_id, "setpoint": {"export_mw": 0}}
        assert result_of(client, "dispatches", request)["cost"] == pytest.approx(cost)


def test_an_area_takes_its_feeders_regions_by_id(client):
    region_id = project(client, upload(client, examples.FEEDER))
    feeders = {"feeders": [{"name": "village", "bus": "2", "region_id": region_id}]}
    direct = upload(client, examples.AREA | feeders)
    varied = created(client.post(f"/v1/models/{examples.AREA_ID}/variants", json=feeders))["id"]
    assert client.delete(f"/v1/regions/{region_id}").status_code == 204
    for model_id in (direct, varied):
        result = result_of(client, "dispatches", {"model_id": model_id, "setpoint": {"export_mw:1": 0}})
        assert result["cost"] == pytest.approx(48 * 30 + 60)
        (held,) = client.get(f"/v1/models/{model_id}").json()["document"]["feeders"]
        assert held["region"]["id"] == region_id
    assert pointers(client.post("/v1/models", json=examples.AREA | feeders), 404) == ["/feeders/0/region_id"]


def test_a_downloaded_region_can_be_uploaded(client):
    document = client.get(f"/v1/regions/{project(client, upload(client, load_case('ieee13')))}").json()
    copy = created(client.post("/v1/regions", json=document))
    assert copy["id"] != document["id"] and copy["model_id"] is None
    assert client.get(f"/v1/regions/{copy['id']}").json() == document | {"id": copy["id"]}


def test_only_a_region_of_the_same_model_can_be_extended(client):
    model_id = upload(client, load_case("ieee13"))
    coarse = project(client, model_id, max_vertices=4)
    finer = project(client, model_id, extend_region_id=coarse, tolerance=0)
    assert client.get(f"/v1/regions/{finer}").json()["stopped_by"] == "exact"
    uploaded = created(client.post("/v1/regions", json=client.get(f"/v1/regions/{coarse}").json()))["id"]
    for region_id in (uploaded, examples.REGION_ID):
        response = client.post("/v1/projections", json={"model_id": model_id, "extend_region_id": region_id})
        assert pointers(response) == ["/extend_region_id"]


@pytest.mark.parametrize(
    ("code", "variable", "constraints"),
    [("infeasible", {"min": 0, "max": 1}, [{"terms": {"x": 1}, "min": 2}]), ("unbounded", {"min": 0}, [])],
)
def test_a_model_without_a_region_is_a_failed_job(client, code, variable, constraints):
    model = {"kind": "linear", "variables": [{"name": "x", **variable}], "constraints": constraints}
    job = run(client, "projections", {"model_id": upload(client, model | {"coordinates": ["x"]})})
    assert (job["status"], job["error"]["code"], job["result"]) == ("failed", code, None)


@pytest.mark.parametrize(
    ("model_id", "region_id"),
    [(examples.FEEDER_ID, examples.REGION_ID), (examples.AREA_ID, examples.AREA_REGION_ID)],
)
def test_the_built_in_regions_are_their_models_projections(embedded_service, model_id, region_id):
    with embedded_service.client("examples") as client:
        found, written = (
            client.get(f"/v1/regions/{id_}").json() for id_ in (project(client, model_id), region_id)
        )
    assert found["coordinates"] == written["coordinates"]
    np.testing.assert_allclose(sorted(np.round(found["vertices"], 6).tolist()), sorted(written["vertices"]))
