"""A coordination that is not yet sent, and whose regions may still be on their way.

It travels in the address, so it can be reloaded. A long one is saved like any long address.
"""

import base64
import zlib
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import AliasChoices, Field

from app.jobs.batches.many import submit_many
from app.jobs.service import Caller
from app.jobs.stored import models
from gridhull.base import effort
from gridhull.base.schema import Document
from gridhull.coordination.requests import CoordinationRequest, Tie
from gridhull.errors import Fault, InvalidInput
from gridhull.models.area.model import Area
from gridhull.models.day.model import AreaDay
from gridhull.models.kinds import Model
from gridhull.studies.boundaries import with_angles

MAX_BYTES = 2**25


class DraftSubsystem(Document):
    """A subsystem, with its region or the projection that will give one."""

    name: str
    bus: str | None = None
    region_id: str | None = None
    projection_id: str | None = None


class Draft(Document):
    kind: Literal["macod", "tdcod", "hierarchy"]
    subsystems: list[DraftSubsystem] = Field([], validation_alias=AliasChoices("subsystems", "members"))
    """Addresses from release 1.0.0 call them `members`."""
    model_id: str | None = None
    """The area on which the feeders hang."""
    ties: list[Tie] = []
    tie_model: str = "aggregated"
    base_mva: float = 100.0


def draft_of(request: CoordinationRequest) -> Draft:
    subsystems = [DraftSubsystem(**entry.model_dump()) for entry in request.subsystems]
    others = request.model_dump(exclude={request.table, "transmission_model_id"}, exclude_unset=True)
    return Draft(subsystems=subsystems, model_id=request.transmission_model_id, **others)


def areas_draft(
    caller: Caller, areas: Mapping[str, Model], ties: Any, is_physical: bool, base_mva: float = 100.0
) -> Draft:
    """Store the areas and start their projections."""
    requests = []
    for area in areas.values():
        request: dict[str, Any] = {"model_id": models.store_model(caller, area).id}
        if is_physical and isinstance(area, Area | AreaDay):
            request["coordinates"] = with_angles(area)
        requests.append(request)
    jobs = submit_many(caller, "projections", requests)
    subsystems = [
        DraftSubsystem(name=name, projection_id=job.id) for name, job in zip(areas, jobs, strict=True)
    ]
    tie_model = "physical" if is_physical else "aggregated"
    return Draft(kind="macod", subsystems=subsystems, ties=ties, tie_model=tie_model, base_mva=base_mva)


def draft_url(draft: Draft) -> str:
    packed = zlib.compress(draft.model_dump_json(exclude_defaults=True).encode())
    return f"/studies/new?draft={base64.urlsafe_b64encode(packed).decode()}"


def unpack(text: str) -> Draft:
    try:
        unpacked = zlib.decompressobj().decompress(base64.urlsafe_b64decode(text), MAX_BYTES)
        effort.expect(effort.DOCUMENT_BYTE * len(unpacked))
        return Draft.model_validate_json(unpacked)
    except (ValueError, zlib.error):
        raise InvalidInput([Fault("", "this address is damaged or cut short")]) from None
