"""Forms that build a coordination from stored regions, or an area that holds feeders."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import orjson
from fastapi import Response

from app.errors import NotFound
from app.jobs import submit
from app.jobs.batches.many import get_many
from app.jobs.encoding import decode_stored
from app.jobs.service import Caller
from app.jobs.stored import models, regions
from app.records import Job, ModelSummary, Page, RegionSummary
from app.web.forms import Form
from app.web.pages.coordinations.drafts import Draft, DraftSubsystem, unpack
from app.web.pages.listings import LOOK_UP_S, S, distinct, on_offer, size_of, told_apart, variant_names
from app.web.region_uses import coordination_kind
from app.web.routing import Pages, redirect
from app.web.visit import Visit
from gridhull.base import effort
from gridhull.coordination.networks.network import boundary_buses
from gridhull.coordination.requests import Tie
from gridhull.errors import Fault, InvalidInput

_TABLES = {"macod": "areas", "tdcod": "feeders", "hierarchy": "feeders"}
_TIE_ENDS = ("id", "from_area", "from_bus", "to_area", "to_bus")
_TIE_NUMBERS = ("x_pu", "min_mw", "max_mw", "shift_deg")

pages = Pages()


@dataclass(frozen=True)
class Choice:
    """A region in a list to choose from."""

    label: str
    name: str
    buses: list[str]


@pages.form("/studies/new")
def new_coordination(visit: Visit) -> Response:
    """From a draft, from the regions that were ticked in a list, or blank."""
    packed = visit.form.text("draft")
    return draft_page(visit, unpack(packed) if packed else _from_choice(visit))


def draft_page(visit: Visit, draft: Draft) -> Response:
    """The form filled in, or the progress of the regions that it still lacks."""
    effort.expect(LOOK_UP_S * len(draft.subsystems))
    awaited = [
        (subsystem, subsystem.projection_id) for subsystem in draft.subsystems if subsystem.projection_id
    ]
    jobs = get_many(visit.caller, "projection", {id_ for _, id_ in awaited})
    waiting = [(subsystem, jobs[id_]) for subsystem, id_ in awaited]
    if not all(job.region_id for _, job in waiting):
        rows = [(m.name, job, orjson.loads(job.progress or b"null")) for m, job in waiting]
        # Those that failed come first, so that they are seen.
        rows.sort(key=lambda row: row[1].status not in ("failed", "cancelled"))
        return visit.render(
            "coordinations/waiting", rows=rows, is_live=not all(j.has_ended for _, j in waiting)
        )
    found = {job.id: job.region_id for _, job in waiting}
    subsystems = [
        {"name": m.name, "bus": m.bus, "region_id": found.get(m.projection_id or "", m.region_id)}
        for m in draft.subsystems
    ]
    visit.form = Form()
    visit.form.fill(
        **{_TABLES[draft.kind]: subsystems},
        # The form has no cell for `rating_mw`.
        ties=[
            tie.model_dump(exclude_defaults=True, exclude={"rating_mw"}) | _limits(tie) for tie in draft.ties
        ],
        transmission_model_id=draft.model_id,
        tie_model=draft.tie_model,
        base_mva=draft.base_mva,
    )
    return _form(visit, draft.kind)


def _limits(tie: Tie) -> dict[str, list[float | None]]:
    """By period. The form shows a limit that never changes as one number."""
    count = max(map(len, tie.series.values()), default=1)
    least, most = zip(*(tie.in_period(period).limits for period in range(count)), strict=True)
    return {"min_mw": list(least), "max_mw": list(most)}


@pages.post("/studies")
def create_coordination(visit: Visit) -> Response | Job:
    form, kind = visit.form, _kind(visit.form)
    if form.is_turning:
        return _form(visit, kind)
    with form.catching():
        if kind == "hierarchy":
            return _hold_feeders(visit.caller, form)
        request = _macod(form) if kind == "macod" else _tdcod(form)
        form.check()
        return submit.submit_coordination(visit.caller, {"kind": kind} | request)
    return _form(visit, kind)


def _kind(form: Form) -> str:
    kind = form.text("kind") or "macod"
    if kind not in _TABLES:
        raise InvalidInput([Fault("", f"there is no kind of coordination called {kind[:50]!r}")])
    return kind


def _macod(form: Form) -> dict[str, Any]:
    ties = form.table("ties", _TIE_ENDS, _TIE_NUMBERS)
    return form.document(["tie_model"], ["base_mva"]) | {
        "areas": form.table("areas", ["name", "region_id"]),
        "ties": [{"id": f"tie {i}"} | tie for i, tie in enumerate(ties, start=1)],
    }


def _tdcod(form: Form) -> dict[str, Any]:
    feeders = form.table("feeders", ["name", "region_id", "bus"])
    return form.document(["transmission_model_id"]) | {"feeders": feeders}


def _hold_feeders(caller: Caller, form: Form) -> Response:
    """A variant of the area with these feeders, besides those that it holds already."""
    request = _tdcod(form)
    if "transmission_model_id" not in request:
        raise InvalidInput([Fault("/transmission_model_id", "choose an area")])
    if not request["feeders"]:
        raise InvalidInput([Fault("/feeders", "add at least one feeder")])
    area = models.get_model(caller, request["transmission_model_id"])
    feeders = request["feeders"] + decode_stored(area.document).get("feeders", [])
    name = form.text("name") or variant_names(caller, [area.summary.name], "with feeders")[0]
    held = models.add_variant(caller, area.summary.id, {"name": name, "feeders": feeders})
    return redirect(f"/models/{held.id}")


def _natural(name: str) -> str:
    """A key by which f2 comes before f10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold())


def _from_choice(visit: Visit) -> Draft:
    form = visit.form
    effort.expect(LOOK_UP_S * len(form.all("region")))
    chosen = [regions.describe_region(visit.caller, id_) for id_ in form.all("region")]
    chosen.sort(key=lambda region: _natural(region.name))
    kind = "tdcod" if not form.text("kind") and "tdcod" in map(coordination_kind, chosen) else _kind(form)
    names = distinct([region.name for region in chosen])
    subsystems = [
        DraftSubsystem(name=name, region_id=region.id) for name, region in zip(names, chosen, strict=True)
    ]
    return Draft.model_validate(
        {"kind": kind, "subsystems": subsystems, "model_id": form.text("model") or None}
    )


def _form(visit: Visit, kind: str) -> Response:
    """Its lists hold what is chosen in the rows shown, and a page of what else could be."""
    caller, form, table = visit.caller, visit.form, _TABLES[kind]
    wanted = "macod" if kind == "macod" else "tdcod"
    found = on_offer(visit, "regions", regions.list_regions, lambda r: coordination_kind(r) == wanted)
    named = [row.get("region_id", "") for _, row in form.window(table).rows]
    offered = _with_chosen(caller, found, named, regions.describe_region)
    labels = told_apart(offered, lambda region: _label(caller, region))
    areas: Page[ModelSummary] = Page([], None)
    if kind != "macod":
        areas = on_offer(visit, "models", models.list_models, lambda model: model.kind == "area")
    grids = _with_chosen(caller, areas, form.all("transmission_model_id"), models.describe_model)
    return visit.render(
        "coordinations/form",
        kind=kind,
        table=table,
        choices={region.id: Choice(labels[region.id], region.name, _buses(region)) for region in offered},
        grids=told_apart(grids, lambda model: model.name),
        found_regions=found,
        found_areas=areas,
    )


def _with_chosen(
    caller: Caller, page: Page[S], ids: list[str], describe: Callable[[Caller, str], S]
) -> list[S]:
    entries = {entry.id: entry for entry in page.items}
    for id_ in dict.fromkeys(ids):
        if id_ and id_ not in entries:
            with suppress(NotFound):
                entries[id_] = describe(caller, id_)
    return list(entries.values())


def _buses(region: RegionSummary) -> list[str]:
    return boundary_buses([coordinate.name for coordinate in region.coordinates])


def _label(caller: Caller, region: RegionSummary) -> str:
    """Enough to tell one model's regions apart."""
    coordinates, buses = [coordinate.name for coordinate in region.coordinates], _buses(region)
    notes = [f"{'bus' if len(buses) == 1 else 'buses'} {', '.join(buses)}"] if buses else []
    notes += ["angles"] * any(name.startswith("angle_deg:") for name in coordinates)
    notes += ["P–Q"] * ("export_mvar" in coordinates) + [size_of(region)]
    notes += [f"from {region.owner}"] * (region.owner != caller.organisation)
    return f"{region.name} ({'; '.join(notes)})"
