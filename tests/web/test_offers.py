"""Offers through the client, and in a region's page."""

import csv

import pytest

from gridhull import offers, read
from gridhull.cases.examples import DAY, FEEDER
from gridhull_client import Client, Problem
from tests.offering.messages import PARTIES, order_for


def test_the_client_makes_offers_and_turns_an_order_into_a_setpoint(embedded_service, visitor, stranger):
    region_id, request = visitor.project(DAY)["result"]["region_id"], {"prices": {"export_mw": 10}}
    request["window"] = {"first": 1, "last": 2}
    with Client(embedded_service.url, key=visitor.key) as client:
        found = client.offers.make(region_id, request)
        assert (found["offers"][0]["volume_mw"], found["offers"][0]["duration"]) == (pytest.approx(3), 2)
        assert client.offers.export(region_id, request).startswith(b"period,time,id,kind,direction,volume_mw")
        order = order_for(client.offers.flex_offer(region_id, request, **PARTIES), 0, 0.5)
        taken = client.offers.flex_order(region_id, request, order)
        assert taken["setpoint"]["export_mw"][1] == pytest.approx(found["baseline"]["export_mw"][1] + 1.5)
        assert taken["cost"] == pytest.approx(found["baseline_cost"] + 1.5 * 12 * 20)
        with pytest.raises(Problem, match="outside the region: in period 1"):
            client.offers.make(region_id, {"baseline": {"export_mw": [9, 0, 0, 0]}})
    assert stranger.get(f"/regions/{region_id}/offers").status == 404


def test_the_page_leads_from_a_baseline_to_the_dispatch_of_an_order(visitor):
    region = f"/regions/{visitor.project(FEEDER)['result']['region_id']}"
    path = f"{region}/offers"
    assert path in visitor.get(region).links
    refused = visitor.submit(visitor.get(path), path, {"baseline": "7"})
    assert refused.invalid == [("baseline", 0)] and "misses by 5 MW" in refused.text
    page = visitor.submit(refused, path, {"baseline": "0,5"})
    assert "1 up 1.5000 20.00 2 down 1.5000 −20.00" in page.text
    message = PARTIES | {"action": "uftp", "start": "2026-06-21T18:00+02:00"}
    assert visitor.submit(page, path, message | {"sender": "Me"}).invalid == [("sender", 0)]
    order = order_for(visitor.submit(page, path, message).source, 0, 0.5)
    job = visitor.settled(visitor.submit(page, path, {"action": "order", "order": order}))
    result = visitor.api.get(f"/v1/dispatches/{job.id}").json()["result"]
    assert result["setpoint"]["export_mw"] == pytest.approx(1.25)


def test_a_days_page_has_its_shifts(visitor):
    path = f"/regions/{visitor.project(DAY)['result']['region_id']}/offers"
    page = visitor.submit(visitor.get(path), path, {"prices": "10 30 15 50"})
    assert "Shifts and their rebounds" in page.text and "alone" in page.text
    assert visitor.submit(page, path, {"action": "rebounds"}).source.startswith("period,time,id,rebound_mw")
    windowed = visitor.submit(page, path, {"prices": "10", "first": "1", "last": "2"})
    assert "21 Jun 06:00–18:00 step up" in windowed.text


@pytest.mark.filterwarnings("ignore::gridhull.GridhullWarning")
def test_a_region_for_offers_has_the_shifts_of_its_model_and_keeps_its_prices(visitor):
    model = f"/models/{visitor.add_model(DAY)}"
    fields = {"prices": "10 30 15 50", "for_offers": "true"}
    assert visitor.submit(
        visitor.get(model), f"{model}/project", fields | {"coordinates": ["export_mvar", "cost"]}
    ).invalid == [("for_offers", 0)]
    region = visitor.settled(visitor.submit(visitor.get(model), f"{model}/project", fields))
    path = f"{region.path}/offers"
    table = visitor.submit(visitor.get(path), path, {"action": "offers"}).source
    found, wanted = (
        list(csv.DictReader(table.splitlines())),
        offers(read(DAY), prices=[10, 30, 15, 50]).offers,
    )
    for column in ("volume_mw", "net_cost"):
        assert [float(row[column]) for row in found] == pytest.approx([getattr(o, column) for o in wanted])
