"""Storing the built-in examples, so that every request in /docs works on a fresh service.

Every organisation may read and use them. They appear in no listing, and cannot be changed.
"""

from contextlib import suppress
from datetime import UTC, datetime

import orjson

from app.errors import NotFound
from app.jobs.encoding import encode_given, encode_projected, encode_result
from app.jobs.requests import ScheduleRequest
from app.records import Kind
from app.store import batches, tenant
from app.store.database import Database
from app.store.jobs import NewJob
from app.store.regions import NewRegion, Origin
from app.store.tables import EXAMPLES
from gridhull.cases import Json
from gridhull.cases.examples import (
    AREA,
    AREA_ID,
    AREA_REGION,
    AREA_REGION_ID,
    DAY,
    DAY_ID,
    DISPATCH,
    FEEDER,
    FEEDER_ID,
    JOB_IDS,
    PROJECTION,
    REGION,
    REGION_ID,
    SCHEDULE,
    TDCOD,
)
from gridhull.coordination.coordinate import coordinate
from gridhull.coordination.requests import parse_request
from gridhull.models.kinds import parse_model
from gridhull.models.problems.day.owner import best_day
from gridhull.models.problems.dispatch import dispatch
from gridhull.polytope.document import parse_region, region_to_json

PUBLISHED_NAME = "example-name"


def store_examples(database: Database) -> None:
    """Add the examples, unless they are there. Their regions are written out, as the API never projects."""
    with tenant.writing(database, EXAMPLES) as store:
        _store_day(store)
        _store_period(store)
        _store_batch(store)
        if not store.publications.of_region(REGION_ID):
            store.publications.publish(PUBLISHED_NAME, REGION_ID, datetime.now(UTC))


def _store_period(store: tenant.Tenant) -> None:
    with suppress(NotFound):
        store.models.summary(FEEDER_ID)
        return
    feeder, area = parse_model(FEEDER), parse_model(AREA)
    regions = {REGION_ID: parse_region(REGION), AREA_REGION_ID: parse_region(AREA_REGION)}
    for model_id, model, region_id in ((FEEDER_ID, feeder, REGION_ID), (AREA_ID, area, AREA_REGION_ID)):
        store.models.add(model.kind, model.name, encode_given(model), model_id)
        origin = Origin(model_id, store.models.get(model_id).digest, None)
        store.regions.add(
            NewRegion.of(region_to_json(regions[region_id]), origin, model.warnings()), region_id
        )

    def add(kind: Kind, request: Json, model_id: str, result: bytes, region_id: str | None = None) -> None:
        store.jobs.add_succeeded(
            NewJob(kind, orjson.dumps(request), model_id), result, region_id, JOB_IDS[kind]
        )

    add("projection", PROJECTION, FEEDER_ID, encode_projected(store.regions.summary(REGION_ID)), REGION_ID)
    add("coordination", TDCOD, AREA_ID, encode_result(coordinate(parse_request(TDCOD), regions, area)))
    add("dispatch", DISPATCH, FEEDER_ID, encode_result(dispatch(feeder, DISPATCH["setpoint"])))


def _store_batch(store: tenant.Tenant) -> None:
    with suppress(NotFound):
        store.jobs.get("batch", JOB_IDS["batch"])
        return
    batch = store.jobs.add_batch(NewJob("batch", orjson.dumps({"projections": 1})), 1, JOB_IDS["batch"])
    entry = {"model_id": FEEDER_ID, "region_id": REGION_ID, "warnings": []}
    batches.start(store.connection, batch.id)
    batches.add_results(store.connection, batch.id, batches.Results(0, 1, 0, orjson.dumps(entry)))


def _store_day(store: tenant.Tenant) -> None:
    """By itself, since a database of release 1.0.0 has the others."""
    with suppress(NotFound):
        store.models.summary(DAY_ID)
        return
    day = parse_model(DAY)
    store.models.add(day.kind, day.name, encode_given(day), DAY_ID)
    result = encode_result(best_day(day, ScheduleRequest.model_validate(SCHEDULE)))
    store.jobs.add_succeeded(
        NewJob("schedule", orjson.dumps(SCHEDULE), DAY_ID), result, id_=JOB_IDS["schedule"]
    )
