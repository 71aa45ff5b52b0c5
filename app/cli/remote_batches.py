"""A study whose projections and dispatches run on the server too, in batches."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, cast

from app.cli.remote import REQUESTS, PrivateBackend, as_own_errors
from gridhull.errors import Fault, InvalidInput
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.kinds import Model
from gridhull.models.results import DispatchResult
from gridhull.studies.local import DispatchTask, ProjectionTask
from gridhull.studies.parallel import Tracker, blaming, in_parallel
from gridhull.studies.plan import Projected
from gridhull_client import Client, JobFailed
from gridhull_client.documents import BatchItem, BatchProgress, JobSummary

# A larger step goes in several batches, each well within a server's default limits.
MOST_ITEMS, MOST_BYTES = 5000, 16 * 2**20

Json = dict[str, Any]


class _Stored(NamedTuple):
    name: str
    region_id: str


class ServerBackend(PrivateBackend):
    """The server gets the models too, and does all the work."""

    def __init__(self, client: Client) -> None:
        super().__init__(client)
        self._projected_there: set[str | None] = set()

    def project_all(self, tasks: Sequence[ProjectionTask], title: str, track: Tracker) -> list[Projected]:
        # The server extends only regions that it knows to be the model's.
        here = [task for task in tasks if task.start and task.start.id not in self._projected_there]
        found = dict(zip((task.name for task in here), super().project_all(here, title, track), strict=True))
        there = [task for task in tasks if task.name not in found]
        requests = [
            task.options.model_dump() | {"extend_region_id": task.start and task.start.id} for task in there
        ]
        entries = self._run("projections", there, requests, title, track)
        stored = [_Stored(task.name, entry["region_id"]) for task, entry in zip(there, entries, strict=True)]
        self._projected_there.update(each.region_id for each in stored)
        fetched = in_parallel(
            lambda each, _: self.fetch_region(each.region_id), stored, REQUESTS, "Fetching regions", track
        )
        found.update(zip((each.name for each in stored), fetched, strict=True))
        return [found[task.name] for task in tasks]

    def dispatch_all(
        self, tasks: Sequence[DispatchTask], title: str, track: Tracker
    ) -> list[DispatchResult | DayDispatchResult]:
        requests: list[Json] = [
            {"setpoint": dict(task.setpoint), "scenario": task.scenario, "prices": dict(task.prices)}
            for task in tasks
        ]
        # A model that came with its region is uploaded once, however many periods and scenarios it has.
        with as_own_errors():
            for task in tasks:
                self._model_id(task.model)
        entries = self._run("dispatches", tasks, requests, title, track)
        return [
            (DayDispatchResult if task.model.periods else DispatchResult).model_validate(
                entry["result"], extra="ignore"
            )
            for task, entry in zip(tasks, entries, strict=True)
        ]

    def _run(
        self,
        collection: str,
        tasks: Sequence[ProjectionTask | DispatchTask],
        requests: Sequence[Json],
        title: str,
        track: Tracker,
    ) -> list[BatchItem]:
        """Each request with its task's model. The first that fails is raised, as it would be here."""
        items = [self._source(task.model) | request for task, request in zip(tasks, requests, strict=True)]
        entries: list[BatchItem] = []
        if not items:
            return entries
        with track(title, len(items)) as advance:
            for some in _within_limits(items):
                for entry in self._entries(collection, some, advance):
                    task = tasks[len(entries)]
                    with blaming(task.name), as_own_errors():
                        _raise_failure(entry)
                    self._uploads[id(task.model)] = task.model, entry["model_id"]
                    entries.append(entry)
        return entries

    @as_own_errors()
    def _entries(self, collection: str, items: list[Json], advance: Callable[[], None]) -> list[BatchItem]:
        shown = 0

        def show(job: JobSummary) -> None:
            nonlocal shown
            for _ in range(shown, done := cast(BatchProgress, job["progress"])["done"]):
                advance()
            shown = done

        batch = self.client.batches.run({collection: items}, watch=show)
        show(batch)
        return batch["result"]["items"]

    def _source(self, model: Model) -> Json:
        if id(model) in self._uploads:
            return {"model_id": self._uploads[id(model)][1]}
        return {"model": model.model_dump(mode="json", exclude_defaults=True)}


def _within_limits(items: Sequence[Json]) -> Iterator[list[Json]]:
    some: list[Json] = []
    held = 0
    for item in items:
        size = len(json.dumps(item))
        if some and (len(some) == MOST_ITEMS or held + size > MOST_BYTES):
            yield some
            some, held = [], 0
        some.append(item)
        held += size
    yield some


def _raise_failure(entry: BatchItem) -> None:
    if "error" not in entry:
        return
    facts = dict(entry["error"])
    if facts["code"] == InvalidInput.code:
        # The item's place in its batch means nothing to whoever wrote the study.
        raise InvalidInput(
            [Fault(re.sub(r"^/\w+/\d+", "", f["pointer"]), f["detail"]) for f in facts["errors"]]
        )
    raise JobFailed(facts.pop("detail"), facts)
