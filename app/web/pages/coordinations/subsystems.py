"""The subsystems of a coordination, or the feeders of an area's dispatch, with what a reader may do."""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import orjson

from app.jobs import status
from app.jobs.batches.many import recent_items, submit_many
from app.jobs.batches.views import batch_of
from app.jobs.encoding import decode_stored
from app.jobs.service import Caller
from app.jobs.stored import models, regions
from app.records import Job, RegionSummary
from app.web.pages.listings import LOOK_UP_S, every
from gridhull.base import effort
from gridhull.coordination.day.results import DaySubsystemResult
from gridhull.coordination.results import SubsystemResult
from gridhull.models.day.results import DayFeederResult, DayState
from gridhull.models.kinds import Model
from gridhull.models.results import FeederResult, NetworkState

Part = SubsystemResult | DaySubsystemResult | FeederResult | DayFeederResult


@dataclass(frozen=True)
class Dispatched:
    job: Job
    cost: float | None
    # Whether the AC check found a broken limit, or no solution.
    is_doubtful: bool


@dataclass(frozen=True)
class SubsystemRow:
    result: Part
    # None if it was deleted, or is no longer shared.
    region: RegionSummary | None
    # By scenario; a model without any has the one key None.
    dispatches: dict[str | None, Dispatched] = field(default_factory=dict)

    @property
    def is_day(self) -> bool:
        return not isinstance(self.result, SubsystemResult | FeederResult)

    @property
    def model_id(self) -> str | None:
        """Only the model's owner has it. A model of one period cannot take the setpoint of a day."""
        fits = self.region and bool(self.region.periods) == self.is_day
        return self.region.model_id if self.region and fits else None


def find_subsystems(
    caller: Caller, parent: Job, results: Sequence[Part], ids: Sequence[str | None]
) -> list[SubsystemRow]:
    """`ids` are the regions' ids. A later dispatch of a subsystem's model at its very setpoint is its own."""
    effort.expect(LOOK_UP_S * len(ids))
    known = regions.describe_regions(caller, filter(None, ids))
    subsystems = [
        SubsystemRow(result, known.get(id_ or "")) for result, id_ in zip(results, ids, strict=True)
    ]
    alike: dict[tuple[str | None, Any], list[SubsystemRow]] = defaultdict(list)
    for subsystem in subsystems:
        if subsystem.model_id:
            alike[subsystem.model_id, _key(subsystem.result.setpoint)].append(subsystem)
    model_ids = {model_id for model_id, _ in alike}
    for job, request in _dispatches_after(caller, parent, model_ids) if alike else ():
        scenario, own = request.get("scenario"), alike.get((job.model_id, _key(request.get("setpoint"))))
        if own and scenario not in own[0].dispatches:
            effort.expect(LOOK_UP_S)
            dispatched = _dispatched(job if batch_of(job.id) else status.get_job(caller, "dispatch", job.id))
            for subsystem in own:
                subsystem.dispatches[scenario] = dispatched
    return subsystems


def _key(setpoint: Mapping[str, Any] | None) -> frozenset[Any]:
    return frozenset((name, tuple(v) if isinstance(v, list) else v) for name, v in (setpoint or {}).items())


def held_feeders(
    caller: Caller, parent: Job, state: NetworkState | DayState, area: Model | None
) -> list[SubsystemRow]:
    """The feeders that an area dispatched along with its generators."""
    ids = {f.name: f.region.id for f in getattr(area, "feeders", []) if f.region}
    results: Sequence[Part] = state.feeders or []
    return find_subsystems(caller, parent, results, [ids.get(result.name) for result in results])


def dispatch_subsystems(caller: Caller, subsystems: list[SubsystemRow]) -> list[Job]:
    """Dispatch each of the caller's subsystems in each of its scenarios, unless that is done or under way."""
    requests = []
    for subsystem in subsystems:
        if subsystem.model_id:
            scenarios = decode_stored(models.get_model(caller, subsystem.model_id).document).get("scenarios")
            for name in [scenario["name"] for scenario in scenarios] if scenarios else [None]:
                earlier = subsystem.dispatches.get(name)
                if earlier is None or earlier.job.status in ("failed", "cancelled"):
                    request = {
                        "model_id": subsystem.model_id,
                        "setpoint": subsystem.result.setpoint,
                        "scenario": name,
                        "prices": {} if subsystem.is_day else subsystem.result.prices,
                    }
                    requests.append(request)
    return submit_many(caller, "dispatches", requests)


def _dispatches_after(
    caller: Caller, parent: Job, model_ids: Container[str | None]
) -> list[tuple[Job, dict[str, Any]]]:
    """Those of these models, the newest first, each with its request."""
    jobs = every(lambda caller, paging: status.list_jobs(caller, paging, "dispatch"), caller)
    found = [
        (job, status.job_request(caller, "dispatch", job.id))
        for job in takewhile(lambda job: job.created_at > parent.created_at, jobs)
        if job.model_id in model_ids
    ]
    items = recent_items(caller, "dispatches", parent)
    found += [(item.job, item.request) for item in items if item.job.model_id in model_ids]
    return sorted(found, key=lambda pair: pair[0].created_at, reverse=True)


def _dispatched(job: Job) -> Dispatched:
    result = orjson.loads(job.result or b"{}")
    found = result.get("ac_check") or []
    checks = found if isinstance(found, list) else [found]
    return Dispatched(job, result.get("cost"), any(c["violations"] or not c["converged"] for c in checks))
