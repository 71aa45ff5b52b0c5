"""Published names, and what their readers see."""

from datetime import UTC, datetime, timedelta

import orjson
from sqlalchemy import event, update

from app.jobs.execution.work import Reused, keep_region
from app.jobs.requests import ProjectionRequest
from app.store.regions import as_seen_by
from app.store.tables import publications
from gridhull.cases import examples
from tests.api.calls import created, pointers, problem, project, result_of, run, upload


def asking(*entries, **more):
    feeders = [{"name": f"f{k}", "bus": "2"} | entry for k, entry in enumerate(entries)]
    return examples.TDCOD | {"feeders": feeders} | more


def publish(client, name, reader=None):
    region_id = created(client.post("/v1/regions", json=examples.REGION))["id"]
    client.put(f"/v1/publications/{name}", json={"region_id": region_id}).raise_for_status()
    if reader:
        client.put(f"/v1/publications/{name}/readers/{reader.organisation}").raise_for_status()
    return region_id


def listed(client, collection, **query):
    return [item["id"] for item in client.get(f"/v1/{collection}", params=query).json()["items"]]


def test_a_name_is_shared_once_and_gives_its_latest_region(join):
    dso, tso = join(), join()
    first, name = publish(dso, "north", tso), f"{dso.organisation}/north"
    variant = created(dso.post(f"/v1/models/{examples.FEEDER_ID}/variants", json={"load_scale": 0.5}))
    second = project(dso, variant["id"], publish_as="north")

    job = run(tso, "coordinations", asking({"published": name}, max_age_s=600))
    (used,) = job["result"]["published"]
    assert (used["name"], used["published"], used["region_id"]) == ("f0", name, second)
    costs = [result_of(tso, "coordinations", asking({"region_id": r}))["total_cost"] for r in (first, second)]
    assert job["result"]["total_cost"] == costs[1] != costs[0]
    assert listed(tso, "regions") == [second]
    assert job["id"] in listed(dso, "coordinations")
    assert set(dso.get(f"/v1/coordinations/{job['id']}").json()["result"]) == {"subsystems"}
    problem(dso.delete(f"/v1/regions/{second}"), 409)

    # A reused region is published too, and the name is no part of what makes it the same.
    publish(dso, "north")
    assert project(dso, variant["id"], publish_as="south") == second
    assert dso.get("/v1/publications/south").json()["region_id"] == second

    dso.delete(f"/v1/publications/north/readers/{tso.organisation}")
    assert listed(tso, "regions") == listed(tso, "publications") == []
    problem(tso.get(f"/v1/regions/{first}"), 404)
    assert tso.get(f"/v1/coordinations/{job['id']}").json() == job


def test_names_of_two_organisations_neither_collide_nor_leak(join):
    one, two, tso = join(), join(), join()
    name = f"{two.organisation}/north"

    def answers():
        return [
            tso.post("/v1/coordinations", json=asking({"published": name})).json(),
            tso.get("/v1/publications/north", params={"owner": two.organisation}).json(),
            tso.get("/v1/publications").json(),
        ]

    shared = publish(one, "north", tso)
    before = answers()
    hidden = publish(two, "north")
    assert (answers(), before[0]["status"]) == (before, 404)
    for client, region_id in ((one, shared), (two, hidden)):
        assert client.get("/v1/publications/north").json()["region_id"] == region_id
    problem(tso.put("/v1/publications/north", json={"region_id": shared}), 404)
    problem(tso.put(f"/v1/publications/north/readers/{two.organisation}"), 404)
    problem(tso.delete("/v1/publications/north"), 404)

    # A name that is withdrawn and used again starts without its readers and its regions.
    one.delete("/v1/publications/north")
    publish(one, "north", two)
    assert [client.get(f"/v1/regions/{shared}").status_code for client in (one, two, tso)] == [200, 404, 404]


def test_a_stale_region_is_refused_by_name(join, inline):
    client = join()
    old = publish(client, "old")
    publish(client, "new")
    with inline.database.writing() as connection:
        change = update(publications).where(publications.c.region_id == old)
        connection.execute(change.values(published_at=datetime.now(UTC) - timedelta(hours=1)))
    request = asking({"published": "new"}, {"published": "old"}, max_age_s=600)
    refusal = client.post("/v1/coordinations", json=request)
    assert (pointers(refusal), refusal.json()["code"]) == (["/feeders/1/published"], "stale_region")
    assert f"{client.organisation}/old" in refusal.json()["errors"][0]["detail"]
    request["feeders"][1]["max_age_s"] = 4000
    assert len(result_of(client, "coordinations", request)["published"]) == 2

    for body, place in [
        (asking({"published": "new", "region_id": old}), "/feeders/0/region_id"),
        (asking({"region_id": old, "max_age_s": 1}), "/feeders/0/region_id"),
        (asking({"region_id": old}, max_age_s=1), "/max_age_s"),
        (asking({"published": "new", "max_age_s": "5"}), "/feeders/0/max_age_s"),
        (asking({"published": ["new"]}), "/feeders/0/published"),
        (asking({"published": "new", "max_age": 5}), "/feeders/0/max_age"),
    ]:
        assert pointers(client.post("/v1/coordinations", json=body)) == [place]
    problem(client.put("/v1/publications/two words", json={"region_id": old}), 422)


def test_owners_that_do_not_exist_cost_no_query_each(join):
    statements = []
    with join().caller.reading() as store:
        event.listen(store.connection, "before_execute", lambda *_: statements.append(1))
        assert store.publications.find((f"nobody-{k}", "north") for k in range(100)) == {}
    assert len(statements) == 1


def test_a_slow_projection_does_not_replace_a_later_region(join):
    client, asked_at = join(), datetime.now(UTC)
    slow, latest = publish(client, "other"), publish(client, "north")
    request = ProjectionRequest(model_id=examples.FEEDER_ID, publish_as="north")
    with client.caller.writing() as store:
        keep_region(store, Reused(slow), request, asked_at)
    assert client.get("/v1/publications/north").json()["region_id"] == latest


def test_a_reader_learns_no_figure_about_the_model(join):
    dso, tso = join(), join()
    region_id = project(dso, upload(dso, examples.FEEDER))
    path = f"/v1/regions/{region_id}"
    dso.put(f"{path}/readers/{tso.organisation}")
    own = dso.get(path).json()
    figure = repr(own["stats"]["model_reduction"])
    assert float(figure) != 0
    assert tso.get(path).json() == own | {"stats": own["stats"] | {"model_reduction": None}}
    area = upload(tso, examples.AREA | {"feeders": [{"name": "f", "bus": "2", "region_id": region_id}]})
    for document in (f"{path}/export", f"/v1/models/{area}"):
        assert '"model_reduction":null' in tso.get(document).text.replace(" ", "")
    assert "model_reduction" not in tso.get("/v1/regions").text


def test_nor_from_a_days_region(join):
    dso, tso = join(), join()
    day = dso.get(f"/v1/regions/{project(dso, examples.DAY_ID)}").json()
    stored = created(dso.post("/v1/regions", json=day | {"stats": {"model_reduction": 0.5}}))
    path = f"/v1/regions/{stored['id']}"
    dso.put(f"{path}/readers/{tso.organisation}")
    for address in (path, f"{path}/export"):
        seen = [client.get(address).json() for client in (dso, tso)]
        assert [(each["format"], each["stats"]["model_reduction"]) for each in seen] == [(2, 0.5), (2, None)]


def test_a_new_figure_is_hidden_from_readers_until_it_is_listed():
    document = orjson.dumps({"stats": {"seconds": 1, "buses": 13}})
    assert orjson.loads(as_seen_by("tso", "dso", document))["stats"] == {"seconds": 1, "buses": None}
