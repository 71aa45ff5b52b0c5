"""Small built-in examples with fixed ids, so that every request in /docs works on a fresh service.

Every organisation may read and use them. They appear in no listing, and cannot be changed.
"""

from contextlib import suppress
from typing import Any

import orjson

from app.errors import NotFound
from app.jobs.encoding import encode_given, encode_result
from app.records import Kind
from app.store import tenant
from app.store.database import Database
from app.store.jobs import NewJob
from app.store.regions import NewRegion, Origin
from app.store.tables import EXAMPLES
from gridhull.coordination.coordinate import coordinate
from gridhull.coordination.requests import parse_request
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from gridhull.polytope.document import parse_region, region_to_json

Json = dict[str, Any]

FEEDER_ID, AREA_ID = "example-feeder", "example-area"
REGION_ID, AREA_REGION_ID = "example-region", "example-area-region"
JOB_IDS: dict[Kind, str] = {
    "projection": "example-projection",
    "coordination": "example-coordination",
    "dispatch": "example-dispatch",
}

FEEDER: Json = {
    "kind": "feeder",
    "name": "village",
    "base_mva": 10,
    "root": "substation",
    "buses": [{"id": "substation"}, {"id": "farm", "load_mw": 1, "min_v_pu": 0.95, "max_v_pu": 1.05}],
    "branches": [{"id": "cable", "from_bus": "substation", "to_bus": "farm", "r_pu": 0.01, "x_pu": 0.02}],
    "generators": [
        {"id": "biogas", "bus": "farm", "min_mw": 0, "max_mw": 3, "cost": {"points": [[0, 0], [3, 60]]}}
    ],
}
AREA: Json = {
    "kind": "area",
    "name": "county",
    "buses": [{"id": "1"}, {"id": "2", "load_mw": 50}],
    "branches": [{"id": "line", "from_bus": "1", "to_bus": "2", "x_pu": 0.1, "rating_mw": 80}],
    "generators": [
        {"id": "gas", "bus": "1", "min_mw": 0, "max_mw": 90, "cost": {"points": [[0, 0], [90, 2700]]}}
    ],
    "boundary": [{"bus": "1", "min_mw": -40, "max_mw": 40}],
}
LINEAR: Json = {
    "kind": "linear",
    "name": "battery",
    "variables": [{"name": "export_mw", "min": -2, "max": 2}, {"name": "wear", "min": 0, "max": 2}],
    "constraints": [
        {"name": "discharging", "terms": {"wear": 1, "export_mw": -1}, "min": 0},
        {"name": "charging", "terms": {"wear": 1, "export_mw": 1}, "min": 0},
    ],
    "coordinates": ["export_mw"],
    "cost": {"terms": {"wear": 5}},
}


def _one_generator_region(name: str, export: str, least: list[float], most: list[float]) -> Json:
    """With one generator at one price, a region is the triangle between its two ends and the top cost."""
    price = (most[1] - least[1]) / (most[0] - least[0])
    rows = {"A": [[-1, 0], [0, 1], [price, -1]], "b": [-least[0], most[1], price * least[0] - least[1]]}
    return {
        "name": name,
        "coordinates": [{"name": export, "unit": "MW"}, {"name": "cost", "unit": "per hour"}],
        "vertices": [least, most, [least[0], most[1]]],
        "facets": rows,
        "outer": rows,
    }


REGION = _one_generator_region("village", "export_mw", [-1, 0], [2, 60])
AREA_REGION = _one_generator_region("county", "export_mw:1", [-40, 300], [40, 2700])

VARIANT: Json = {"name": "village at night", "load_scale": 0.6, "generators": [{"id": "biogas", "max_mw": 2}]}
TABLE = "id,bus,min_mw,max_mw,cost_per_mwh\nsolar,farm,0,0.5,0\n"
CASE_FILE = """\
function mpc = hamlet
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [
  1 3 0 0   0 0 1 1 0 20 1 1.05 0.95;
  2 1 1 0.2 0 0 1 1 0 20 1 1.05 0.95;
];
mpc.gen = [
  1 0 0 10 -10 1 10 1 10 -10;
  2 0 0  1  -1 1 10 1  3   0;
];
mpc.branch = [1 2 0.01 0.02 0 5 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 30 0; 2 0 0 2 20 0];
"""
PROJECTION: Json = {"model_id": FEEDER_ID}
DISPATCH: Json = {"model_id": FEEDER_ID, "setpoint": {"export_mw": 1.5}}
TDCOD: Json = {
    "kind": "tdcod",
    "transmission_model_id": AREA_ID,
    "feeders": [{"name": "village", "region_id": REGION_ID, "bus": "2"}],
}
MACOD: Json = {
    "kind": "macod",
    "areas": [{"name": "north", "region_id": AREA_REGION_ID}, {"name": "south", "region_id": AREA_REGION_ID}],
    "ties": [
        {"id": "t0", "from_area": "north", "from_bus": "1", "to_area": "south", "to_bus": "1"}
        | {"x_pu": 0.05, "min_mw": -40, "max_mw": 40}
    ],
}


def store_examples(database: Database) -> None:
    """Add the examples, unless they are there. Their regions are written out, as the API never projects."""
    with tenant.writing(database, EXAMPLES) as store:
        with suppress(NotFound):
            store.models.summary(FEEDER_ID)
            return
        feeder, area = parse_model(FEEDER), parse_model(AREA)
        regions = {REGION_ID: parse_region(REGION), AREA_REGION_ID: parse_region(AREA_REGION)}
        for model_id, model, region_id in ((FEEDER_ID, feeder, REGION_ID), (AREA_ID, area, AREA_REGION_ID)):
            store.models.add(model.kind, model.name, encode_given(model), model_id)
            origin = Origin(model_id, store.models.get(model_id).digest, None)
            store.regions.add(NewRegion.of(region_to_json(regions[region_id]), origin), region_id)

        def add(
            kind: Kind, request: Json, model_id: str, result: bytes, region_id: str | None = None
        ) -> None:
            store.jobs.add_succeeded(
                NewJob(kind, orjson.dumps(request), model_id), result, region_id, JOB_IDS[kind]
            )

        add("projection", PROJECTION, FEEDER_ID, orjson.dumps({"region_id": REGION_ID}), REGION_ID)
        add("coordination", TDCOD, AREA_ID, encode_result(coordinate(parse_request(TDCOD), regions, area)))
        add("dispatch", DISPATCH, FEEDER_ID, encode_result(dispatch(feeder, DISPATCH["setpoint"])))
