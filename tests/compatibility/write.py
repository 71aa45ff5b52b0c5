"""Record what this version promises: `python -m tests.compatibility.write`.

Run it once for each release. It writes the folder named after the version, and leaves the earlier ones.
It needs PostgreSQL (at TEST_POSTGRES_URL) and `pg_dump`.
"""

import json
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import gridhull
from app.jobs.requests import VERSION
from app.store import keys
from gridhull.cases import examples, load_case
from tests.api.calls import COLLECTIONS, created, project, result_of, run, upload
from tests.api.inline import inline_service
from tests.compatibility.contracts import calls
from tests.servers import ROOT, postgres_database


def new_key(client, organisation, digit):
    """A key that nobody can take for a secret."""
    with (
        client.service.database.writing() as connection,
        patch.object(keys.secrets, "token_hex", lambda size: digit * 2 * size),
    ):
        return keys.create_key(connection, organisation)


def use_key(client, key):
    client.headers["Authorization"] = f"Bearer {key}"


def fill(client):
    """Store something of every sort. Returns each key's answers by path, and the job that is left queued."""
    dso, tso, revoked = new_key(client, "dso", "1"), new_key(client, "tso", "2"), new_key(client, "tso", "3")
    with client.service.database.writing() as connection:
        keys.revoke_key(connection, revoked)

    use_key(client, dso)
    scenarios = [{"name": "mild"}, {"name": "cold", "weight": 0.5, "load_scale": 1.2}]
    feeder = upload(client, examples.FEEDER | {"name": "Süd", "scenarios": scenarios})
    region = project(client, feeder)
    client.put(f"/v1/regions/{region}/readers/tso").raise_for_status()
    run(client, "dispatches", examples.DISPATCH | {"model_id": feeder, "scenario": "cold"})
    run(client, "dispatches", {"model_id": feeder, "setpoint": {"export_mw": 99}, "scenario": "mild"})
    battery = upload(client, examples.LINEAR)
    project(client, battery)
    run(client, "dispatches", {"model_id": battery, "setpoint": {"export_mw": 1}})

    use_key(client, tso)
    feeders = [{"name": "Süd", "region_id": region, "bus": "2"}]
    area = upload(client, examples.AREA | {"feeders": feeders})
    run(client, "dispatches", {"model_id": area, "setpoint": {"export_mw:1": 0}})
    uploaded = created(client.post("/v1/regions", json=examples.AREA_REGION))["id"]
    areas = [{"name": "north", "region_id": project(client, area)}, {"name": "south", "region_id": uploaded}]
    run(client, "coordinations", examples.MACOD | {"areas": areas})
    transmission = upload(client, examples.AREA)
    run(client, "coordinations", examples.TDCOD | {"transmission_model_id": transmission, "feeders": feeders})
    fill_cycle(client, dso, tso, feeder, transmission)
    client.service.broker.is_paused = True
    cancelled, queued = (
        client.post("/v1/projections", json={"model_id": transmission}).headers["location"] for _ in range(2)
    )
    client.post(f"{cancelled}/cancel").raise_for_status()
    answers = {key: dict(read_all(client, key)) for key in (dso, tso)}
    return {"answers": answers, "revoked_key": revoked, "queued": {"key": tso, "path": queued}}


def fill_cycle(client, dso, tso, feeder, transmission):
    """An AC variant, a day, batches, a published name and a pin."""
    use_key(client, dso)
    day = upload(client, examples.DAY)
    items = [
        {"model_id": feeder, "variant": {"power_flow": "ac", "load_scale": 0.8}, "publish_as": "sued"},
        examples.DAY_PROJECTION | {"model_id": day},
        {"model_id": "missing"},
    ]
    in_ac, of_day, _ = result_of(client, "batches", {"projections": items})["items"]
    client.put("/v1/publications/sued/readers/tso").raise_for_status()
    client.put(f"/v1/regions/{of_day['region_id']}/readers/tso").raise_for_status()
    client.put(f"/v1/regions/{of_day['region_id']}/pin").raise_for_status()
    item = examples.DISPATCH | {"model_id": in_ac["model_id"], "scenario": "mild"}
    result_of(client, "batches", {"dispatches": [item, item | {"variant": {"load_scale": 0.5}}]})
    result_of(client, "dispatches", examples.DAY_DISPATCH | {"model_id": day})
    result_of(client, "schedules", examples.SCHEDULE | {"model_id": day})
    result_of(client, "schedules", {"region_id": of_day["region_id"], "lowest_peak": "import"})

    use_key(client, tso)
    over_day = upload(client, examples.AREA | {"periods": examples.DAY["periods"]})
    for grid, region in (
        (transmission, {"published": "dso/sued"}),
        (over_day, {"region_id": of_day["region_id"]}),
    ):
        request = {"transmission_model_id": grid, "feeders": [{"name": "Süd", "bus": "2"} | region]}
        result_of(client, "coordinations", examples.TDCOD | request)


def read_all(client, key):
    use_key(client, key)
    for collection in COLLECTIONS:
        yield (path := f"/v1/{collection}"), (page := client.get(path).json())
        for item in page["items"]:
            yield f"{path}/{item['id']}", client.get(f"{path}/{item['id']}").json()
    yield "/v1/publications", client.get("/v1/publications").json()


def saved_files():
    """Models and regions as the library saves them: in AC, and over a day."""
    village, day = ROOT / "examples/transmission-distribution", ROOT / "examples/day"
    tables = [
        village / "ders.csv",
        *(day / f"{name}.csv" for name in ("village-profiles", "batteries", "vehicles")),
    ]
    models = {
        "ac": gridhull.read(village / "village.m", tables=tables[:1], power_flow="ac"),
        "day": gridhull.read(village / "village.m", tables=tables, time_zone="Europe/Berlin"),
    }
    for name, model in models.items():
        yield f"model-{name}.json", model.to_dict()
        yield f"region-{name}.json", gridhull.project(model).to_dict()


def dump_sqlite(path):
    with closing(sqlite3.connect(path)) as connection:
        return "\n".join(connection.iterdump()) + "\n"


def dump_postgresql(url):
    """Without the comments, psql commands and settings that tie a dump to one version of PostgreSQL."""
    command = ["pg_dump", "--inserts", "--no-owner", "--no-privileges", url.replace("+psycopg", "")]
    lines = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout.splitlines()
    return "".join(f"{line}\n" for line in lines if line and not line.startswith(("--", "\\", "SET ")))


def write(folder):
    files = {"calls.json": calls(), **dict(saved_files())}
    with tempfile.TemporaryDirectory() as scratch, inline_service(f"sqlite:///{scratch}/db") as client:
        files["sqlite.json"], files["sqlite.sql"] = fill(client), dump_sqlite(f"{scratch}/db")
        files["openapi.json"] = client.get("/openapi.json").json()
        client.service.broker.is_paused = False
        region_id = project(client, upload(client, load_case("ieee13")))
        files["region.json"] = client.get(f"/v1/regions/{region_id}/export").text
    with postgres_database() as url, inline_service(url) as client:
        files["postgresql.json"], files["postgresql.sql"] = fill(client), dump_postgresql(url)
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        # Only the contracts are read by people, in diffs.
        indent = 1 if name in ("calls.json", "openapi.json") else None
        text = content if isinstance(content, str) else json.dumps(content, indent=indent) + "\n"
        (folder / name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    write(Path(__file__).parent / f"v{VERSION}")
