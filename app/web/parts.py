"""The subsystems of a study, or the feeders of an area's dispatch, each with what its reader may do."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import takewhile

import orjson

from app.errors import NotFound
from app.jobs import models, regions, status, submit
from app.jobs.service import Caller
from app.records import Job, RegionSummary
from app.web.listings import every
from app.web.rendering import dispatch_url
from gridhull.coordination.results import SubsystemResult
from gridhull.models.area.model import Area
from gridhull.models.kinds import Model
from gridhull.models.results import NetworkState


@dataclass(frozen=True)
class Dispatched:
    job: Job
    cost: float | None
    # Whether the AC check found a broken limit, or no solution.
    is_doubtful: bool


@dataclass(frozen=True)
class Part:
    result: SubsystemResult
    # None if it was deleted, or is no longer shared.
    region: RegionSummary | None
    # By scenario; a model without any has the one key None.
    dispatches: dict[str | None, Dispatched] = field(default_factory=dict)

    @property
    def model_id(self) -> str | None:
        """Only the model's owner has it."""
        return self.region.model_id if self.region else None

    @property
    def dispatch_url(self) -> str:
        return dispatch_url(self.model_id or "", self.result.setpoint.items())


def find_parts(
    caller: Caller, parent: Job, results: Sequence[SubsystemResult], ids: Sequence[str | None]
) -> list[Part]:
    """`ids` are the regions' ids. A later dispatch of a part's model at its very setpoint is its own."""
    known: dict[str | None, RegionSummary] = {}
    for id_ in filter(None, set(ids)):
        with suppress(NotFound):
            known[id_] = regions.describe_region(caller, id_)
    parts = [Part(result, known.get(id_)) for result, id_ in zip(results, ids, strict=True)]
    by_model = defaultdict(list)
    for part in parts:
        by_model[part.model_id].append(part)
    by_model.pop(None, None)
    for job in _dispatches_after(caller, parent) if by_model else ():
        if job.model_id in by_model:
            request = status.job_request(caller, "dispatch", job.id)
            scenario = request.get("scenario")
            for part in by_model[job.model_id]:
                if part.result.setpoint == request.get("setpoint") and scenario not in part.dispatches:
                    part.dispatches[scenario] = _dispatched(status.get_job(caller, "dispatch", job.id))
    return parts


def held_feeders(caller: Caller, parent: Job, state: NetworkState, area: Model | None) -> list[Part]:
    """The feeders that an area dispatched along with its generators."""
    ids = {f.name: f.region.id for f in area.feeders if f.region} if isinstance(area, Area) else {}
    results = [SubsystemResult(**feeder.model_dump()) for feeder in state.feeders or []]
    return find_parts(caller, parent, results, [ids.get(result.name) for result in results])


def dispatch_parts(caller: Caller, parts: list[Part]) -> list[Job]:
    """Dispatch each of the caller's parts in each of its scenarios, unless that is done or under way."""
    jobs = []
    for part in parts:
        if part.model_id:
            scenarios = orjson.loads(models.get_model(caller, part.model_id).document).get("scenarios")
            for name in [scenario["name"] for scenario in scenarios] if scenarios else [None]:
                earlier = part.dispatches.get(name)
                if earlier is None or earlier.job.status in ("failed", "cancelled"):
                    request = {"model_id": part.model_id, "setpoint": part.result.setpoint, "scenario": name}
                    jobs.append(submit.submit_dispatch(caller, request))
    return jobs


def _dispatches_after(caller: Caller, parent: Job) -> Iterator[Job]:
    jobs = every(lambda caller, paging: status.list_jobs(caller, paging, "dispatch"), caller)
    return takewhile(lambda job: job.created_at > parent.created_at, jobs)


def _dispatched(job: Job) -> Dispatched:
    result = orjson.loads(job.result or b"{}")
    check = result.get("ac_check")
    return Dispatched(
        job, result.get("cost"), bool(check and (check["violations"] or not check["converged"]))
    )
