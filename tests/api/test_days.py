"""A day through the API. The example's figures are worked out by hand."""

import csv
import io

import pytest

from gridhull.cases.examples import CASE_FILE, DAY, DAY_PRICES, DAY_REGION, FEEDER_ID, REGION_ID
from gridhull_client import Client, Problem
from tests.api.calls import created, pointers, project, result_of, run, upload

# Biogas at 20 runs where the price is above that. The battery buys at 10 and 15, and sells at 30 and 50.
CHEAPEST = [-0.9, 2.5, -1.3, 2.0]
NET_COST = 6 * (2 * 60 - sum(p * mw for p, mw in zip(DAY_PRICES["export_mw"], CHEAPEST, strict=True)))
TABLES = {
    "profiles.csv": "time;bus 2 (kW)\n2026-06-21 00:00;400,5\n2026-06-21 06:00;900\n2026-06-21 12:00;600\n",
    "storage.csv": "id,bus,max_charge_kw,max_discharge_kw,capacity_kwh,soc_percent\nb,2,500,400,1200,50\n",
}


def assert_is_the_day_of_the_tables(document):
    assert document["periods"] == {"start": "2026-06-21T00:00:00+02:00", "minutes": 360, "count": 3}
    assert (document["buses"][1]["load_mw"], document["storage"][0]["initial_mwh"]) == (
        [0.4005, 0.9, 0.6],
        0.6,
    )


@pytest.fixture
def owner(embedded_service):
    with embedded_service.client("day-owner") as client:
        yield client


def rows(client, path, table):
    return list(csv.DictReader(io.StringIO(client.get(f"{path}/export", params={"table": table}).text)))


def test_a_model_and_its_region_give_the_cheapest_day_and_a_dispatch_meets_it(owner):
    model_id = upload(owner, DAY)
    region_id = project(owner, model_id, price_hints=[DAY_PRICES])
    (listed,) = owner.get("/v1/regions", params={"model_id": model_id}).json()["items"]
    document = owner.get(f"/v1/regions/{region_id}").json()
    assert (listed["periods"], listed["plan_count"]) == (DAY["periods"], len(document["plans"]))
    copy_id = created(owner.post("/v1/regions", json=document))["id"]
    assert owner.get(f"/v1/regions/{copy_id}").json() == document | {"id": copy_id}
    for source in ({"model_id": model_id}, {"region_id": copy_id}):
        job = run(owner, "schedules", source | {"prices": DAY_PRICES})
        assert job["result"]["setpoint"]["export_mw"] == pytest.approx(CHEAPEST)
        assert job["result"]["net_cost"] == pytest.approx(NET_COST)
        (summary,) = rows(owner, f"/v1/schedules/{job['id']}", "summary")
        assert float(summary["net_cost"]) == pytest.approx(NET_COST)
    job = run(owner, "dispatches", {"model_id": model_id, "setpoint": job["result"]["setpoint"]})
    levels = [float(row["level_mwh"]) for row in rows(owner, f"/v1/dispatches/{job['id']}", "storage")]
    assert levels == pytest.approx([3, 0, 3, 0], abs=1e-5)


def test_a_region_is_extended_at_new_prices(owner):
    model_id, odd = upload(owner, DAY), {"export_mw": [90, -5, 70, 1]}
    first = project(owner, model_id, price_hints=[DAY_PRICES])
    finer = project(owner, model_id, extend_region_id=first, price_hints=[odd])
    for prices in (odd, DAY_PRICES):
        best = result_of(owner, "schedules", {"model_id": model_id, "prices": prices})["net_cost"]
        found = result_of(owner, "schedules", {"region_id": finer, "prices": prices})["net_cost"]
        assert found == pytest.approx(best)


def test_a_reader_schedules_a_shared_region_unseen_by_its_owner(owner, embedded_service):
    idle = DAY_REGION | {"shapes": [[[0, 0]]]}
    region_id = created(owner.post("/v1/regions", json=idle))["id"]
    request = {"region_id": region_id, "lowest_peak": "import"}
    with embedded_service.client("day-reader") as reader:
        assert pointers(reader.post("/v1/schedules", json=request), 404) == ["/region_id"]
        owner.put(f"/v1/regions/{region_id}/readers/day-reader").raise_for_status()
        job = run(reader, "schedules", request)
        assert job["result"]["peak_mw"] == pytest.approx(1)
        assert "net_cost" not in job["result"]
        assert reader.get(f"/v1/regions/{region_id}/export?format=lp").status_code == 200
        assert pointers(reader.get(f"/v1/regions/{region_id}/export?format=bids")) == ["/format"]
    assert owner.get(f"/v1/schedules/{job['id']}").status_code == 404


def test_what_cannot_work_is_refused_at_its_place(owner):
    day = {"model_id": upload(owner, DAY)}
    region = {"region_id": created(owner.post("/v1/regions", json=DAY_REGION))["id"]}
    short, priced = {"export_mw": [1, 2]}, {"prices": DAY_PRICES}
    for collection, request, place in [
        ("schedules", priced, "/model_id"),
        ("schedules", day | region | priced, "/model_id"),
        ("schedules", {"model_id": FEEDER_ID} | priced, "/model_id"),
        ("schedules", {"region_id": REGION_ID} | priced, "/region_id"),
        ("schedules", day, "/prices"),
        ("schedules", day | {"prices": short}, "/prices/export_mw"),
        ("schedules", region | {"prices": short}, "/prices/export_mw"),
        ("schedules", region | {"prices": {}}, "/prices/export_mw"),
        ("schedules", region | {"prices": DAY_PRICES | {"export": 1}}, "/prices/export"),
        ("schedules", region | {"prices": {"export_mw": [1, None, 1, 1]}}, "/prices/export_mw/1"),
        ("dispatches", day | {"setpoint": short}, "/setpoint/export_mw"),
        ("dispatches", {"model_id": FEEDER_ID, "setpoint": short}, "/setpoint/export_mw"),
        ("dispatches", {"model_id": FEEDER_ID, "setpoint": {"export_mw": None}}, "/setpoint/export_mw"),
        ("projections", day | {"price_hints": [short]}, "/price_hints/0/export_mw"),
    ]:
        assert pointers(owner.post(f"/v1/{collection}", json=request)) == [place], request


def test_the_client_makes_a_day_from_tables_in_each_way_and_schedules_it(owner, embedded_service):
    tables, times = list(TABLES.values()), {"time_zone": "Europe/Berlin"}
    with Client(embedded_service.url, owner.headers["Authorization"].removeprefix("Bearer ")) as client:
        bare = client.models.import_file(CASE_FILE)["id"]
        for day in (
            client.models.import_file(CASE_FILE, tables=tables, **times),
            *client.models.import_all(CASE_FILE, tables=tables, **times),
            client.models.create_variant_from_tables(bare, *tables, **times),
            *client.models.create_variants_from_tables([bare], *tables, **times),
        ):
            assert_is_the_day_of_the_tables(client.models.get(day["id"])["document"])
        job = client.schedules.run({"model_id": day["id"], "lowest_peak": "both"})
        assert job["result"]["peak_mw"] == pytest.approx(0, abs=1e-6)
        assert client.schedules.export(job["id"], "storage").count(b",b,") == 3
        with pytest.raises(Problem, match="time_zone"):
            client.models.create_variant_from_tables(bare, *tables, time_zone="Mars")
    assert pointers(owner.post(f"/v1/models/{bare}/variants", params=times, json={})) == ["/time_zone"]
