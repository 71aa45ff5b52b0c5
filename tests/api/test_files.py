"""Files in and out: imports, CSV tables and exports."""

import csv
import io

import pytest

from gridhull.cases import examples
from gridhull.formats.exports.regions import REGION_FORMATS
from gridhull.formats.options import ImportOptions
from tests.api.calls import created, pointers, problem, project, result_of, run, upload

IMPORT = "/v1/models/import"


def document(client, model):
    return client.get(f"/v1/models/{model['id']}").json()["document"]


def rows(response):
    assert response.headers["content-type"] == "text/csv; charset=utf-8", response.text
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"))))


def test_an_import_takes_its_options_from_the_query(client):
    feeder = created(client.post(IMPORT, content=examples.CASE_FILE))
    assert (feeder["kind"], feeder["name"], feeder["format"]) == ("feeder", "hamlet", "matpower")
    dispatch = result_of(client, "dispatches", {"model_id": feeder["id"], "setpoint": {"export_mw": 1}})
    assert dispatch["cost"] == pytest.approx(2 * 20)

    for boundary in ("boundary=1,%202", "boundary=1&boundary=2"):
        url = f"{IMPORT}?{boundary}&boundary_limit_mw=4&load_scale=2&name=cut"
        area = document(client, created(client.post(url, content=examples.CASE_FILE)))
        assert (area["kind"], area["name"], area["buses"][1]["load_mw"]) == ("area", "cut", 2)
        assert [(entry["bus"], entry["max_mw"]) for entry in area["boundary"]] == [("1", 4), ("2", 4)]

    as_form = created(client.post(IMPORT, files={"file": ("x.m", examples.CASE_FILE.encode("utf-16"))}))
    assert document(client, as_form) == document(client, feeder)


def test_a_comma_inside_brackets_is_part_of_a_name_in_the_query(client):
    text = "min\n10 g\nst\nbalance: g - flow(a,b) = 50\nend"
    model = created(client.post(IMPORT, params={"coordinates": "export_mw=flow(a,b)"}, content=text))
    assert document(client, model)["coordinates"] == ["export_mw"]


def test_the_route_offers_every_import_option(client):
    parameters = client.get("/openapi.json").json()["paths"][IMPORT]["post"]["parameters"]
    assert {p["name"] for p in parameters if p["in"] == "query"} == {*ImportOptions.model_fields, "filename"}


def test_a_bad_import_names_its_cause_and_stores_nothing(client):
    def refused(query="", **body):
        return client.post(f"{IMPORT}?{query}", **(body or {"content": examples.CASE_FILE}))

    assert pointers(refused("load_scale=nan&cost_segments=0")) == ["/load_scale", "/cost_segments"]
    assert pointers(refused("boundary=7")) == ["/boundary"]
    assert "'boundary_limit_mw'" in problem(refused("boundary_limit=5"), 422)["detail"]
    assert "empty" in problem(refused(content=b""), 422)["detail"]
    assert "query" in problem(refused(files={"file": b"x"}, data={"kind": "area"}), 422)["detail"]
    assert "one file" in problem(refused(files={"a": b"x", "b": b"y"}), 422)["detail"]
    assert client.get("/v1/models").json()["items"] == []


def test_a_retried_import_answers_the_same(client):
    retry = {"content": examples.CASE_FILE, "headers": {"Idempotency-Key": "k"}}
    first, second = (created(client.post(f"{IMPORT}?coordinates=x", **retry)) for _ in range(2))
    assert first == second and first["warnings"]


def test_csv_tables_make_a_variant(client):
    path = f"/v1/models/{upload(client, examples.FEEDER)}/variants"
    alone = created(client.post(path, content=examples.TABLE, headers={"Content-Type": "text/csv"}))
    assert [g["id"] for g in document(client, alone)["generators"]] == ["biogas", "solar"]
    assert alone["name"] == "village"

    # Two files of one name both count, and each sending of a form has its own boundary.
    files = [("tables", ("t.csv", examples.TABLE)), ("tables", ("t.csv", "bus;load_mw\r\nfarm;1,5\r\n"))]
    form = {"files": files, "data": {"name": "Süd"}, "headers": {"Idempotency-Key": "k"}}
    both, again = (created(client.post(path, **form)) for _ in range(2))
    assert both == again and both["name"] == "Süd"
    dispatch = result_of(client, "dispatches", {"model_id": both["id"], "setpoint": {"export_mw": 0}})
    assert dispatch["cost"] == pytest.approx((1.5 - 0.5) * 20)

    faulty = client.post(path, files={"tables": ("ders.csv", examples.TABLE.replace("farm", "mill"))})
    assert all(word in problem(faulty, 422)["detail"] for word in ("ders.csv", "line 2", "mill"))


def test_a_broken_form_is_refused(client):
    path = f"/v1/models/{examples.FEEDER_ID}/variants"
    whole = client.build_request("POST", path, files={"tables": ("t.csv", examples.TABLE)})
    for content_type, body in (
        (whole.headers["content-type"], whole.read()[:-50]),
        (whole.headers["content-type"], b"id,bus"),
        ("multipart/form-data", whole.read()),
    ):
        response = client.post(path, content=body, headers={"Content-Type": content_type})
        assert "multipart/form-data" in problem(response, 422)["detail"]
    assert "100 parts" in problem(client.post(path, files=[("tables", b"x")] * 101), 422)["detail"]


def test_a_region_is_exported_in_every_format_under_a_safe_name(client):
    region_id = project(client, upload(client, examples.FEEDER | {"name": '../"Süd"\r\nX: 1'}))
    path = f"/v1/regions/{region_id}/export"
    for name, format in REGION_FORMATS.items():
        response = client.get(path, params={"format": name})
        assert response.headers["content-type"] == format.media_type
        assert response.headers["content-disposition"] == (
            f"attachment; filename=\"S_d_X_1{format.ending}\"; filename*=UTF-8''S%C3%BCd_X_1{format.ending}"
        )
    (bid,) = rows(client.get(path, params={"format": "bids"}))
    assert [float(bid[key]) for key in ("from_mw", "to_mw", "price_per_mwh")] == pytest.approx([-1, 2, 20])
    copy = created(client.post("/v1/regions", content=client.get(path).content))
    assert client.get(f"/v1/regions/{copy['id']}").json()["vertices"] == client.get(path).json()["vertices"]
    assert "did you mean 'bids'" in problem(client.get(path, params={"format": "bid"}), 422)["detail"]


def test_results_are_exported_as_tables(client):
    path = f"/v1/dispatches/{run(client, 'dispatches', examples.DISPATCH)['id']}/export"
    assert [(row["id"], float(row["mw"])) for row in rows(client.get(path))] == [("biogas", 2.5)]
    assert len(rows(client.get(path, params={"table": "ac_buses"}))) == 2
    assert "generators, branches" in problem(client.get(path, params={"table": "ties"}), 422)["detail"]

    job = run(client, "coordinations", examples.TDCOD)
    (summary,) = rows(client.get(f"/v1/coordinations/{job['id']}/export?table=summary"))
    assert float(summary["total_cost"]) == pytest.approx(3 * 20 + 48 * 30)

    failed = run(client, "dispatches", examples.DISPATCH | {"setpoint": {"export_mw": 99}})
    assert "'failed'" in problem(client.get(f"/v1/dispatches/{failed['id']}/export"), 409)["detail"]


def test_a_regions_owner_exports_its_own_part_alone(client, new_client):
    dso = new_client()
    region_id = created(dso.post("/v1/regions", json=examples.REGION))["id"]
    dso.put(f"/v1/regions/{region_id}/readers/{client.organisation}")
    feeders = [*examples.TDCOD["feeders"], {"name": "own", "region_id": region_id, "bus": "2"}]
    job = run(client, "coordinations", examples.TDCOD | {"feeders": feeders})
    path = f"/v1/coordinations/{job['id']}/export"
    assert [row["name"] for row in rows(dso.get(path))] == ["own"]
    assert [row["subsystem"] for row in rows(dso.get(path, params={"table": "setpoints"}))] == ["own"]
    for table in ("summary", "generators"):
        assert pointers(dso.get(path, params={"table": table})) == ["/table"]
