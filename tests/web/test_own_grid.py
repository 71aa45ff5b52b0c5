"""From a DSO's own file to its regions: options, several grid connections, warnings and advice."""

import pandapower as pp
import pytest

NO_LIMITS = "no voltage limits"


@pytest.fixture(scope="module")
def two_grids():
    """Each has 1 MW of load, at bus 1 or 3, and fixed PV of 2 or 3 MW."""
    net = pp.create_empty_network(name="town")
    for mw in (2, 3):
        root, end = pp.create_bus(net, 20), pp.create_bus(net, 20)
        pp.create_ext_grid(net, root)
        pp.create_line_from_parameters(net, root, end, 1, 0.1, 0.1, 0, 1)
        pp.create_load(net, end, 1)
        pp.create_sgen(net, end, mw)
    return pp.to_json(net).encode()


def exports(visitor, region_id):
    values = [vertex[0] for vertex in visitor.api.get(f"/v1/regions/{region_id}").json()["vertices"]]
    return pytest.approx([min(values), max(values)])


def test_several_connections_give_a_region_each_with_tables_across_them(visitor, two_grids):
    page = visitor.post("/upload", {"curtail": "true"}, {"town.json": two_grids})
    ids = page.forms["/models/project"]["model"]
    refused = visitor.post("/models/chosen/tables", {"model": ids}, {"a.csv": "bus,load_mw\n9,1"})
    assert refused.invalid == [("files", 0)]
    page = visitor.post("/models/chosen/tables", {"model": ids}, {"night.csv": "bus,load_mw\n1,0.5\n3,0.25"})
    assert "town-0 with night" in page.text
    page = visitor.settled(visitor.submit(page, "/models/project"))
    regions = [link.rpartition("/")[2] for link in page.links if link.startswith("/regions/")]
    assert [exports(visitor, id_) for id_ in regions] == [[-0.5, 1.5], [-0.25, 2.75]]
    assert visitor.get(next(link for link in page.links if link.startswith("/overlay"))).status == 200


def test_a_program_gets_each_connection_once(visitor, two_grids):
    api = visitor.api
    assert api.post("/v1/models/import", content=two_grids).status_code == 422

    def twice(path, **request):
        first, again = (api.post(path, headers={"Idempotency-Key": path}, **request).json() for _ in range(2))
        assert first == again
        return [model["id"] for model in first["items"]]

    ids = twice("/v1/models/import-all", params={"curtail": True}, content=two_grids)
    varied = twice("/v1/models/variants", params={"model_id": ids}, content="bus,load_mw\n3,2")
    assert len(api.get("/v1/models").json()["items"]) == 4
    regions = [visitor.job("projections", {"model_id": id_})["region_id"] for id_ in varied]
    assert [exports(visitor, id_) for id_ in regions] == [[-1, 1], [-2, 1]]


def test_a_single_point_says_why_and_its_button_frees_the_units(visitor, two_grids):
    model = visitor.post("/upload", {"root": "0"}, {"town.json": two_grids})
    action = next(action for action in model.forms if action.endswith("/project"))
    page = visitor.settled(visitor.submit(model, action))
    assert (page.text.count("is a single point"), "Allow curtailment" in page.text) == (1, True)
    freed = visitor.settled(visitor.submit(page, action.replace("/project", "/retry")))
    assert exports(visitor, freed.id) == [-1, 1]
    assert "Export (MW) −1 to 1" in freed.text
    assert "single point" not in freed.text and "--min-v-pu" not in freed.text


def test_an_infeasible_grid_offers_the_remedy(visitor, two_grids):
    query = {"root": "0", "max_v_pu": 1.0}
    model_id = visitor.api.post("/v1/models/import", params=query, content=two_grids).json()["id"]
    page = visitor.settled(visitor.post(f"/models/{model_id}/project", {"coordinates": "export_mw"}))
    assert "Project a variant with highest voltage" in page.text
    assert visitor.settled(visitor.submit(page, f"/models/{model_id}/retry")).path.startswith("/regions/")


def test_warnings_stay_with_the_owner_until_their_cause_is_mended(visitor, stranger, two_grids):
    api = visitor.api
    model = api.post("/v1/models/import", params={"root": "0"}, content=two_grids).json()
    assert api.get(f"/v1/models/{model['id']}").json()["warnings"] == model["warnings"]
    job, reused = (visitor.job("projections", {"model_id": model["id"]}) for _ in range(2))
    assert job["result"] == reused["result"]
    assert job["result"]["warnings"][1:] == model["warnings"]
    dispatch = visitor.job("dispatches", {"model_id": model["id"], "setpoint": {"export_mw": 1}})
    region = f"/regions/{job['region_id']}"
    for path in (f"/models/{model['id']}", region, f"/dispatches/{dispatch['id']}"):
        assert NO_LIMITS in visitor.get(path).text

    by_table = visitor.post(f"/models/{model['id']}/tables", files={"v.csv": "bus,min_v_pu\n1,0.9"})
    by_option = visitor.post(f"/models/{model['id']}/options", {"min_v_pu": "0,9"})
    for page in (by_table, by_option):
        assert (page.status, NO_LIMITS in page.text) == (200, False)

    api.put(f"/v1{region}/readers/{stranger.organisation}").raise_for_status()
    assert stranger.api.get("/v1/regions").json()["items"][0]["warnings"] == []
    for text in (stranger.get(region).text, api.get(f"/v1{region}").text):
        assert NO_LIMITS not in text and "sgen" not in text
    api.delete(f"/v1/models/{model['id']}").raise_for_status()
    assert NO_LIMITS in visitor.get(region).text
