"""Variants as their changes, and searching and paging what is stored."""

import random

from sqlalchemy import func, select

from app.jobs.encoding import encode_given
from app.jobs.stored.models import get_model
from app.store import models as stored
from app.store.packing import difference, rebuilt
from app.store.tables import model_bases, models
from gridhull.cases import examples, load_case
from gridhull.models.kinds import parse_model
from gridhull.models.variants import Variant, apply_variant
from tests.api.calls import created, problem, run, upload


def test_any_bytes_are_rebuilt_from_any_others():
    chance = random.Random(1)
    for _ in range(2000):
        base, document = (bytes(chance.choices(b"{{{ab+=:1", k=chance.randrange(30))) for _ in range(2))
        assert rebuilt(base, difference(base, document)) == document


def test_a_variant_is_small_reads_whole_and_outlives_its_model(join, inline, monkeypatch):
    def scalar(query):
        with inline.database.reading() as connection:
            return connection.scalar(query)

    client, model = join(), parse_model(load_case("activsg200"))
    ids, documents = [upload(client, load_case("activsg200"))], [encode_given(model)]
    bases = scalar(select(func.count()).select_from(model_bases))
    for changes in ({"buses": [{"id": model.buses[7].id, "load_mw": 1.5}]}, {"name": '{"+=}'}):
        ids.append(created(client.post(f"/v1/models/{ids[-1]}/variants", json=changes))["id"])
        model = apply_variant(model, Variant(**changes))
        documents.append(encode_given(model))
        assert scalar(select(func.length(models.c.document)).where(models.c.id == ids[-1])) < 300
    while ids:
        monkeypatch.setattr(stored, "_bases", stored._BaseCache())
        assert [get_model(client.caller, id_).document for id_ in ids] == documents[-len(ids) :]
        assert scalar(select(func.count()).select_from(model_bases)) == bases + 1
        client.delete(path := f"/v1/models/{ids.pop(0)}")
        problem(client.get(path), 404)
    assert scalar(select(func.count()).select_from(model_bases)) == bases


def test_listings_merge_search_and_page(join):
    def walk(client, collection, **query):
        page = client.get(f"/v1/{collection}", params=query | {"limit": 2}).json()
        rest = walk(client, collection, **query | {"cursor": page["next"]}) if page["next"] else []
        return [item["id"] for item in page["items"]] + rest

    dso, tso, seen = join(), join(), []
    for k, name in enumerate(["Süd 1", "SÜD 2", "Straße", "100%", "a_b", "süd 3", "axb", "Süd 4"]):
        owner = tso if k % 3 == 0 else dso
        region_id = created(owner.post("/v1/regions", json=examples.REGION | {"name": name}))["id"]
        if k % 2:
            owner.put(f"/v1/regions/{region_id}/readers/{tso.organisation}")
        if k != 4:
            owner.put(f"/v1/publications/N{k}", json={"region_id": region_id})
            owner.put(f"/v1/publications/N{k}/readers/{tso.organisation}")
            seen.insert(0, (name, region_id))
    for q in ("", "süd", "STRASSE", "%", "_", "\0"):
        assert walk(tso, "regions", q=q) == [id_ for name, id_ in seen if q.casefold() in name.casefold()]
    assert (len(walk(tso, "publications")), len(walk(tso, "publications", q="n5"))) == (7, 1)

    grid = upload(tso, examples.AREA | {"name": "Secret grid"})
    feeders = [{"name": "f", "region_id": seen[0][1], "bus": "2"}]
    job = run(tso, "coordinations", examples.TDCOD | {"transmission_model_id": grid, "feeders": feeders})
    assert walk(tso, "models", q="secret") == [grid]
    assert walk(tso, "coordinations", q="secret") == walk(dso, "coordinations") == [job["id"]]
    assert walk(dso, "coordinations", q="secret") == walk(dso, "coordinations", status="failed") == []
