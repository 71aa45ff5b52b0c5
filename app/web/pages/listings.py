"""The home page, and the full lists of models, regions and jobs."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar, cast

from fastapi import Response

from app.errors import NotFound
from app.jobs import status
from app.jobs.batches.requests import KIND_OF, Collection
from app.jobs.batches.views import batch_of
from app.jobs.service import Caller
from app.jobs.stored import models, regions
from app.records import Job, ModelSummary, Page, Paging, RegionSummary
from app.web.paging import ROWS
from app.web.routing import Pages
from app.web.visit import Visit
from gridhull.base import effort
from gridhull.cases.gallery import GALLERY
from gridhull.figures.day.timelines import periods_in_words
from gridhull.figures.style import counted

# PAGE is the most that a listing shows, and OFFERED what a list to choose from does.
RECENT, PAGE, OFFERED = 8, 500, 50
# How far such a list looks for entries that fit, before it offers to go on.
_LOOKED_AT = 1000
# Seconds to list one entry, and to look one up by its id.
_ENTRY_S, LOOK_UP_S = 4e-5, 2e-4

T = TypeVar("T")
S = TypeVar("S", ModelSummary, RegionSummary)
pages = Pages()


@pages.get("/")
def home(visit: Visit) -> Response:
    caller, recent = visit.caller, Paging(RECENT)
    jobs = status.list_jobs(caller, recent)
    return visit.render(
        "home",
        models=models.list_models(caller, recent),
        regions=regions.list_regions(caller, recent),
        jobs=jobs,
        subjects=_subjects(caller, jobs.items),
        examples=GALLERY,
    )


@pages.get("/models")
def list_models(visit: Visit) -> Response:
    return visit.render("models/list", page=models.list_models(visit.caller, paging_of(visit)))


@pages.get("/regions")
def list_regions(visit: Visit) -> Response:
    """Those that are given as `with` stay at the top, ticked, whatever is searched for."""
    held = [regions.describe_region(visit.caller, id_) for id_ in visit.form.all("with")[:RECENT]]
    return visit.render("regions/list", page=regions.list_regions(visit.caller, paging_of(visit)), held=held)


@pages.get("/jobs")
def list_jobs(visit: Visit) -> Response:
    page = status.list_jobs(visit.caller, paging_of(visit))
    return visit.render("jobs/list", page=page, subjects=_subjects(visit.caller, page.items))


@pages.get("/studies")
def list_coordinations(visit: Visit) -> Response:
    page = status.list_jobs(visit.caller, paging_of(visit), "coordination")
    return visit.render("coordinations/list", page=page, subjects=_subjects(visit.caller, page.items))


def every(listing: Callable[[Caller, Paging], Page[T]], caller: Caller) -> Iterator[T]:
    """Newest first, read as far as the caller of this function goes."""
    page = listing(caller, Paging(PAGE))
    yield from page.items
    while page.next:
        effort.expect(_ENTRY_S * PAGE)
        page = listing(caller, Paging(PAGE, page.next))
        yield from page.items


def paging_of(visit: Visit) -> Paging:
    limit = PAGE if visit.asked("limit") == str(PAGE) else ROWS
    return Paging(limit, visit.asked("cursor") or None, visit.asked("q").strip() or None)


def on_offer(
    visit: Visit, key: str, listing: Callable[[Caller, Paging], Page[S]], fits: Callable[[S], bool]
) -> Page[S]:
    """For a form's lists: the newest entries that fit and that its search finds."""
    cursor, q = visit.form.turned(key) or None, visit.form.text(f"find.{key}") or None
    found: list[S] = []
    for _ in range(_LOOKED_AT // ROWS):
        page = listing(visit.caller, Paging(ROWS, cursor, q))
        found, cursor = found + [entry for entry in page.items if fits(entry)], page.next
        if len(found) > OFFERED:
            return Page(found[:OFFERED], found[OFFERED - 1].id)
        if cursor is None:
            break
    return Page(found, cursor)


def _subjects(caller: Caller, jobs: list[Job]) -> dict[str, str]:
    return {job.id: subject(caller, job) for job in jobs}


def subject(caller: Caller, job: Job) -> str:
    """What a job is about, in a few words."""
    if job.owner != caller.organisation and job.model_id is None:
        return f"Your subsystems in a coordination by {job.owner}"
    if job.kind == "batch":
        ((collection, asked),) = status.job_request(caller, job.kind, job.id).items()
        count = len(asked) if isinstance(asked, list) else asked
        return counted(count, KIND_OF[cast(Collection, collection)], collection)
    name = "an item of a batch" if batch_of(job.id) else "a deleted model"
    with suppress(NotFound):
        name = models.describe_model(caller, job.model_id or "").name
    if job.kind == "schedule" and (
        region_id := status.job_request(caller, job.kind, job.id).get("region_id")
    ):
        name = "a deleted region"
        with suppress(NotFound):
            name = regions.describe_region(caller, region_id).name
    if job.kind != "coordination":
        return name
    request = status.job_request(caller, job.kind, job.id)
    if "feeders" in request:
        return f"{counted(len(request['feeders']), 'feeder')} on {name}"
    names = [area["name"] for area in request["areas"]]
    return ", ".join(names) if len(names) <= 3 else counted(len(names), "area")


def size_of(region: RegionSummary) -> str:
    if region.periods:
        return f"{periods_in_words(region.periods)}; {counted(region.plan_count or 0, 'plan')}"
    return counted(region.vertex_count, "vertex", "vertices")


def told_apart(entries: Sequence[S], label: Callable[[S], str]) -> dict[str, str]:
    """Labels by id. Today's region has the name of yesterday's, so those that repeat get their time."""
    labels = {entry.id: label(entry) for entry in entries}
    counts = Counter(labels.values())
    for entry in entries:
        if counts[labels[entry.id]] > 1:
            labels[entry.id] += f", added {entry.created_at:%Y-%m-%d %H:%M:%S} UTC"
    return labels


def variant_names(caller: Caller, names: Sequence[str], change: str) -> list[str]:
    """For a variant of each of these models, a name that says what changed and that no other model has."""
    alike = every(lambda caller, paging: models.list_models(caller, replace(paging, q=change[:60])), caller)
    taken = list({model.name for model in alike})
    return distinct([*taken, *(f"{name[:180]} {change[:60]}" for name in names)])[len(taken) :]


def distinct(names: list[str]) -> list[str]:
    """The names, with a number after each repeat."""
    taken: dict[str, None] = {}
    counts: Counter[str] = Counter()
    for name in names:
        label = name
        while label in taken:
            counts[name] += 1
            label = f"{name[:240]} ({counts[name] + 1})"
        taken[label] = None
    return list(taken)
