"""Models, regions, results and errors, to and from the bytes that are stored."""

import json
from typing import Any

import orjson
from pydantic import BaseModel

from app.records import RegionSummary, StoredModel
from gridhull.base import effort
from gridhull.base.schema import collector_paused
from gridhull.coordination.day.results import AnyCoordinationResult, any_result_from_json
from gridhull.errors import GridhullError
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.kinds import Model, kind_of
from gridhull.models.problems.day.owner import RegionSchedule
from gridhull.models.results import DispatchResult
from gridhull.polytope.day.formats import AnyRegion, any_region_from_json


def encode_given(document: BaseModel) -> bytes:
    """A model or a request as it was given, with no defaults filled in."""
    return document.model_dump_json(exclude_unset=True).encode()


def decode_stored(document: bytes, seconds_per_byte: float = effort.DOCUMENT_BYTE) -> Any:
    effort.expect(seconds_per_byte * len(document))
    return orjson.loads(document)


@collector_paused()
def decode_model(stored: StoredModel) -> Model:
    document = decode_stored(stored.document)
    return kind_of(document).model_validate(document)


def decode_region(document: bytes) -> AnyRegion:
    return any_region_from_json(decode_stored(document, effort.ARRAY_BYTE))


def decode_coordination(result: bytes) -> AnyCoordinationResult:
    """A participant's view has only `subsystems` and a day's `periods`; the rest then means nothing."""
    data = decode_stored(result)
    if "total_cost" not in data:
        for entry in data["subsystems"]:
            del entry["region_id"]
        data |= {"total_cost": 0, "lower_bound": None, "seconds": 0}
    return any_result_from_json(data)


def decode_dispatch(result: bytes) -> DispatchResult | DayDispatchResult:
    data = decode_stored(result)
    return (DayDispatchResult if "periods" in data else DispatchResult).model_validate(data)


def decode_schedule(result: bytes) -> RegionSchedule | DayDispatchResult:
    data = decode_stored(result)
    return (DayDispatchResult if "generators" in data else RegionSchedule).model_validate(data)


def encode_projected(region: RegionSummary) -> bytes:
    """A projection's result."""
    return orjson.dumps({"region_id": region.id, "warnings": region.warnings})


def encode_result(result: BaseModel) -> bytes:
    return orjson.dumps(result.model_dump(mode="json"))


def encode_error(error: GridhullError) -> bytes:
    """An error may quote any text and carry NumPy's numbers."""
    text = json.dumps(error.to_json(), ensure_ascii=False, default=lambda value: value.tolist())
    return orjson.dumps(json.loads(text.encode(errors="replace")))
