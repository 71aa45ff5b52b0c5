"""The pages offer only what can work, and name and count things well."""

from app.web.option_fields import FIELDS
from gridhull.cases import examples
from gridhull.formats.options import ImportOptions


def test_only_a_region_with_cost_is_offered_for_a_coordination(visitor):
    priced = visitor.project(examples.FEEDER)["region_id"]
    bare = visitor.project(examples.FEEDER, coordinates=["export_mw"])["region_id"]
    assert f"/studies/new?region={priced}" in visitor.get(f"/regions/{priced}").links
    page = visitor.get(f"/regions/{bare}")
    assert "Use in a coordination" not in page.text
    assert "needs a region with cost" in page.text
    form = visitor.get("/studies/new", kind="tdcod")
    assert (priced in form.source, bare in form.source) == (True, False)
    assert "no area model yet" in form.text


def test_one_vertex_is_singular(visitor):
    point = {"name": "p", "coordinates": examples.REGION["coordinates"], "vertices": [[1, 2]]}
    visitor.api.post("/v1/regions", json=point).raise_for_status()
    assert "p (1 vertex)" in visitor.get("/studies/new", kind="tdcod").text


def test_each_variant_has_a_name_of_its_own(visitor):
    path = f"/models/{visitor.add_model(examples.FEEDER | {'name': 'f'})}"
    for _ in range(2):
        visitor.submit(visitor.get(f"{path}/change"), f"{path}/change")
        visitor.post(f"{path}/tables", files={"solar.csv": examples.TABLE})
    names = [model["name"] for model in visitor.api.get("/v1/models").json()["items"]]
    assert sorted(names) == ["f", "f variant", "f variant (2)", "f with solar", "f with solar (2)"]
    assert visitor.api.post(f"/v1{path}/variants", json={}).json()["name"] == "f"


def test_every_import_option_is_a_field_and_a_query_parameter(visitor):
    source = visitor.get("/upload").source
    route = visitor.api.get("/openapi.json").json()["paths"]["/v1/models/import"]["post"]
    assert set(FIELDS) == set(ImportOptions.model_fields)
    assert set(FIELDS) <= {parameter["name"] for parameter in route["parameters"]}
    assert [name for name in FIELDS if f'name="{name}"' not in source] == []
