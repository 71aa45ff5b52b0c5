"""One round of refinement of a stored coordination."""

from collections import defaultdict
from itertools import zip_longest
from typing import Any

import orjson

from app.jobs.batches.many import submit_many
from app.jobs.encoding import decode_coordination
from app.jobs.service import Caller
from app.jobs.status import coordination_request, get_job
from app.jobs.stored.regions import describe_region, describe_regions
from app.records import Job, RegionSummary
from gridhull.coordination.day.results import AnyCoordinationResult
from gridhull.coordination.refinement import Prices, each_period, extensions_after, is_settled
from gridhull.errors import RegionsTooCoarse
from gridhull.models.day.plans.checks import MAX_DAY_HINTS
from gridhull.projection.options import MAX_PRICE_HINTS


def _can_extend(region: RegionSummary) -> bool:
    """Whether it is inexact, and the caller has its model."""
    is_exact = region.stopped_by == "exact" if region.periods else region.error_bound == 0
    return region.model_id is not None and not is_exact


def can_refine(caller: Caller, job: Job) -> bool:
    """Whether a coordination left something to gain from a region that the caller can extend."""
    answer = _answer(job)
    if answer is None or is_settled(answer):
        return False
    ids = (entry.region_id for entry in coordination_request(caller, job.id).subsystems)
    return any(map(_can_extend, describe_regions(caller, ids).values()))


def extend_regions(caller: Caller, job_id: str) -> dict[str, Job]:
    """Start to extend the caller's inexact regions in a coordination. The projections, by region id."""
    request, answer = coordination_request(caller, job_id), _answer(get_job(caller, "coordination", job_id))
    hints = defaultdict(list)
    for extension in extensions_after(request, answer) if answer else []:
        hints[extension.region_id].append(extension.price_hints)
    requests: dict[str, dict[str, Any]] = {}
    for region_id, by_subsystem in hints.items():
        if _can_extend(region := describe_region(caller, region_id)):
            wanted = {"model_id": region.model_id, "extend_region_id": region_id}
            requests[region_id] = wanted | {"price_hints": _merged(by_subsystem, region)}
    return dict(zip(requests, submit_many(caller, "projections", [*requests.values()]), strict=True))


def _answer(job: Job) -> AnyCoordinationResult | RegionsTooCoarse | None:
    if job.result is not None:
        return decode_coordination(job.result)
    error = orjson.loads(job.error or b"{}")
    if error.get("code") == RegionsTooCoarse.code:
        return RegionsTooCoarse(error["detail"], subsystems=error["subsystems"])
    return None


def _merged(by_subsystem: list[list[Prices]], region: RegionSummary) -> list[Prices]:
    """The hints of subsystems that share a region. The nearest come first, so only the far ones are cut."""
    nearest_first = (hint for rank in zip_longest(*by_subsystem) for hint in rank if hint is not None)
    hints = (
        nearest_first if region.periods else (each for hint in nearest_first for each in each_period(hint))
    )
    most = MAX_DAY_HINTS if region.periods else MAX_PRICE_HINTS
    return list({orjson.dumps(hint): hint for hint in hints}.values())[:most]
