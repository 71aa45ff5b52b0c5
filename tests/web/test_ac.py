"""AC on the pages: the preselected choice, switching, and regions with no proven bound."""

import json

import pandapower as pp
import pytest

from gridhull.cases import load_case, tdcod_study

PQ = ["export_mw", "export_mvar"]


@pytest.fixture(scope="module")
def ring():
    net = pp.create_empty_network(name="ring")
    buses = pp.create_buses(net, 3, 20)
    pp.create_ext_grid(net, buses[0])
    for k in range(3):
        pp.create_line_from_parameters(net, buses[k - 1], buses[k], 1, 0.3, 0.1, 0, 1)
    pp.create_load(net, buses[1], 1)
    pp.create_sgen(net, buses[2], 2)
    return pp.to_json(net).encode()


def uploaded(visitor, content, **changes):
    fields = visitor.get("/upload").forms["/upload"] | changes
    return visitor.post("/upload", fields, {"grid.json": content})


def test_the_preselected_ac_reaches_feeders_alone(visitor, ring):
    assert visitor.document(uploaded(visitor, ring).id)["power_flow"] == "ac"
    feeder = uploaded(visitor, json.dumps(load_case("ieee13")))
    assert "AC power flow" in feeder.text
    assert "Linear power flow" in visitor.post(f"{feeder.path}/options", {"power_flow": "linear"}).text
    area = visitor.document(uploaded(visitor, ring, power_flow="linear").id)
    assert area["kind"] == visitor.document(uploaded(visitor, json.dumps(area)).id)["kind"] == "area"


def test_a_ring_is_dispatched_and_drawn(visitor, ring):
    model = uploaded(visitor, ring, curtail="true")
    job = visitor.job("dispatches", {"model_id": model.id, "setpoint": {"export_mw": 0.5}})
    page = visitor.get(f"/dispatches/{job['id']}")
    assert all(words in page.text for words in ("Voltage profile", "No limit broken", "solved in AC"))


def test_only_the_owner_sees_the_miss_and_the_limits(visitor, stranger):
    result = visitor.project(load_case("ieee13"), coordinates=PQ)["result"]
    path = f"/regions/{result['region_id']}"
    assert "In an AC power flow at" in result["warnings"][0]
    visitor.api.put(f"/v1{path}/readers/{stranger.organisation}").raise_for_status()
    passed_on = [
        stranger.get(path).source,
        stranger.api.get("/v1/regions").text,
        visitor.api.get(f"/v1{path}").text,
        visitor.get(f"{path}/download", format="html").source,
    ]
    for private in ("Bus 675: lowest voltage", "is missed by"):
        assert private in visitor.get(path).source
        assert not any(private in text for text in passed_on)


def test_an_ac_region_with_scenarios_is_uploaded_coordinated_and_refined(visitor):
    transmission, feeders, buses = tdcod_study(1)
    scenarios = [{"name": "low", "load_scale": 0.9}, {"name": "usual"}]
    own = visitor.project(feeders["f0"] | {"power_flow": "ac", "scenarios": scenarios})["result"]["region_id"]
    copy = uploaded(visitor, visitor.api.get(f"/v1/regions/{own}").content)
    assert "can be met in AC (checked, not proven)" in copy.text
    entries = [{"name": id_, "region_id": id_, "bus": buses["f0"]} for id_ in (own, copy.id)]
    request = {"kind": "tdcod", "transmission_model_id": visitor.add_model(transmission), "feeders": entries}
    page = visitor.get(f"/studies/{visitor.job('coordinations', request)['id']}")
    assert "There is no lower bound" in page.text
    assert visitor.settled(visitor.submit(page, f"{page.path}/refine")).status == 200
    assert [job["status"] for job in visitor.api.get("/v1/projections").json()["items"]] == ["succeeded"] * 2
    assert [entry["power_flow"] for entry in visitor.api.get("/v1/regions").json()["items"]] == ["ac"] * 3
