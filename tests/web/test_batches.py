"""Pages that project or dispatch more than a few models do it in one batch."""

from app.jobs.batches.many import FEW
from gridhull.cases import copy_of, examples, load_case

COUNT = FEW + 1


def listed(visitor, collection):
    return visitor.api.get(f"/v1/{collection}").json()["items"]


def test_many_models_are_projected_in_a_batch_whose_page_leads_to_each(visitor, stranger):
    tight = {"branches": [examples.FEEDER["branches"][0] | {"rating_mva": 0.1}], "generators": []}
    ids = [visitor.add_model(examples.FEEDER | {"name": f"<b>{k}"}) for k in range(COUNT)]
    ids.append(visitor.add_model(examples.FEEDER | tight | {"name": "tight"}))
    page = visitor.settled(visitor.post("/models/project", {"model": ids}))
    assert f"{COUNT} of {COUNT + 1} items succeeded, and 1 failed" in page.text and "<b>0" in page.text
    assert (len(listed(visitor, "batches")), listed(visitor, "projections")) == (1, [])
    assert visitor.get(f"/projections/{page.id}.0").path.startswith("/regions/")
    failed = visitor.get(page.path, failed="true")
    assert [link for link in failed.links if "/projections/" in link] == [f"/projections/{page.id}.{COUNT}"]
    assert page.path in visitor.get(f"/projections/{page.id}.{COUNT}").links
    assert f"{COUNT + 1} projections" in visitor.get("/jobs").text
    chosen = visitor.get("/models/chosen", model=ids)
    assert sum(link.startswith("/regions/") for link in chosen.links) == COUNT
    for path in (f"/projections/{page.id}.{COUNT + 1}", f"/dispatches/{page.id}.0"):
        assert visitor.get(path).status == 404
    assert stranger.get(f"/projections/{page.id}.0").status == 404


def test_many_subsystems_are_refined_and_dispatched_in_batches(visitor):
    items = [{"model": copy_of(load_case("ieee13"), k), "max_vertices": 4} for k in range(COUNT)]
    entries = visitor.job("batches", {"projections": items})["result"]["items"]
    feeders = [
        {"name": f"f{k}", "region_id": each["region_id"], "bus": "2"} for k, each in enumerate(entries)
    ]
    grid = visitor.add_model(examples.AREA)
    coarse = visitor.job(
        "coordinations", examples.TDCOD | {"transmission_model_id": grid, "feeders": feeders}
    )
    form = visitor.settled(visitor.post(f"/studies/{coarse['id']}/refine"))
    study = visitor.settled(visitor.submit(form, "/studies"))
    result = visitor.api.get(f"/v1/coordinations/{study.id}").json()["result"]
    assert result["total_cost"] < coarse["result"]["total_cost"]

    page = visitor.settled(visitor.post(f"{study.path}/dispatch"))
    assert f"{COUNT} of {COUNT} dispatches succeeded" in page.text
    assert all(f"Dispatched at {part['cost']:,.2f}" in page.text for part in result["subsystems"])
    visitor.post(f"{study.path}/dispatch")
    batches = listed(visitor, "batches")
    assert (len(batches), listed(visitor, "projections"), listed(visitor, "dispatches")) == (3, [], [])
    item = f"/dispatches/{batches[0]['id']}.2"
    assert item in page.links and "ieee13-2" in visitor.get(item).text
    assert visitor.api.get(f"/v1{item}/export?table=buses").text.count("\n") == 14
    visitor.api.delete(f"/v1/models/{entries[2]['model_id']}")
    assert visitor.get(item).status == 200
