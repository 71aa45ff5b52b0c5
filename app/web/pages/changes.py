"""Variants that take one form: from CSV tables or import options, of one model or of several at once."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import PurePath
from typing import Any

from fastapi import Response
from starlette.datastructures import URL

from app.errors import NotFound
from app.jobs import status, submit
from app.jobs.batches.many import recent_items
from app.jobs.decoding import decode_json
from app.jobs.stored import models, regions, variants
from app.records import Job, Paging
from app.web.option_fields import changeable_fields, read_options
from app.web.pages.coordinations.drafts import areas_draft, draft_url
from app.web.pages.listings import PAGE, distinct, variant_names
from app.web.pages.models import model_facts, model_page
from app.web.rendering import CHOSEN, chosen_url
from app.web.routing import Pages, redirect
from app.web.visit import Visit
from gridhull.base.schema import Document, Id, parse
from gridhull.errors import Fault, InvalidInput
from gridhull.figures.facts import export_ranges
from gridhull.lp.program import COST
from gridhull.models.kinds import Model
from gridhull.polytope.day.formats import AnyRegion
from gridhull.studies.nodes import shared_nodes, tied_at_nodes

# What a variant's name says of each change.
_WORDS = {
    "curtail": "curtailment",
    "min_power_factor": "reactive power",
    "min_v_pu": "voltage limits",
    "max_v_pu": "voltage limits",
    "load_scale": "scaled loads",
    "branches": "higher ratings",
    "free_taps": "free taps",
    "polygon_sides": "finer polygons",
}

Change = Callable[[Visit, list[str]], list[models.CreatedModel]]
pages = Pages()


class Retry(Document):
    """A projection to repeat on a variant."""

    remedy: dict[str, Any]
    coordinates: list[Id] | None = None


@pages.post(CHOSEN)
def choose(visit: Visit) -> Response:
    return redirect(chosen_url(_chosen(visit)))


@pages.get(CHOSEN)
def show_chosen(visit: Visit) -> Response:
    """Several models side by side, such as the feeders of one file."""
    caller, ids = visit.caller, _chosen(visit)
    if not ids:
        return redirect("/models")
    chosen = {id_: models.load_model(caller, id_) for id_ in ids}
    # Newest last, so that each model keeps its latest.
    recent = status.list_jobs(caller, Paging(PAGE), "projection").items
    recent += [item.job for item in recent_items(caller, "projections")]
    recent.sort(key=lambda job: job.created_at)
    projections = {job.model_id: job for job in recent if job.model_id and job.model_id in chosen}
    found: dict[str, AnyRegion] = {}
    for id_, job in list(projections.items()):
        try:
            found |= {id_: regions.load_region(caller, job.region_id)} if job.region_id else {}
        except NotFound:  # A batch outlives its regions.
            del projections[id_]
    names = [set(region.coordinates) - {COST} for region in found.values()]
    are_grids = all(model.kind != "linear" for model in chosen.values())
    if visit.is_post:
        visit.address = URL(visit.short(chosen_url(ids)))
    return visit.render(
        "models/chosen",
        chosen=chosen,
        facts={
            id_: model_facts(model) | (export_ranges(found[id_]) if id_ in found else {})
            for id_, model in chosen.items()
        },
        projections=projections,
        # A refused form must not be reloaded.
        running=not visit.is_post and any(not job.has_ended for job in projections.values()),
        overlaid=[projections[id_].region_id for id_ in found]
        if len(names) > 1 and set.intersection(*names)
        else [],
        are_grids=are_grids,
        joined=tied_at_nodes(_by_name(chosen.values())) if _share_nodes(chosen) else None,
        options=changeable_fields(list(chosen.values())),
    )


@pages.post(f"{CHOSEN}/coordinate")
def coordinate_at_nodes(visit: Visit) -> Response:
    """Project the areas, and set up their coordination over the boundary nodes that they share."""
    joined = tied_at_nodes(_by_name(models.load_model(visit.caller, id_) for id_ in _chosen(visit)))
    if not joined.ties:
        raise InvalidInput([Fault("", "these models share no boundary node")])
    return redirect(draft_url(areas_draft(visit.caller, joined.areas, joined.ties, is_physical=True)))


def _share_nodes(chosen: Mapping[str, Model]) -> bool:
    return any(len(node) > 1 for node in shared_nodes(chosen))


def _by_name(chosen: Iterable[Model]) -> dict[str, Model]:
    every = list(chosen)
    return dict(zip(distinct([model.name for model in every]), every, strict=True))


def _chosen(visit: Visit) -> list[str]:
    return list(dict.fromkeys(visit.form.all("model")))


def _names(visit: Visit, ids: list[str], words: Iterable[str]) -> list[str]:
    stored = [models.describe_model(visit.caller, id_).name for id_ in ids]
    if len(ids) == 1 and (typed := visit.form.text("name")):
        return [typed]
    return variant_names(visit.caller, stored, f"with {', '.join(dict.fromkeys(words)) or 'changes'}")


def _from_tables(visit: Visit, ids: list[str]) -> list[models.CreatedModel]:
    tables = {str(file.filename): file.file.read() for file in visit.form.files}
    names = _names(visit, ids, (PurePath(name).stem for name in tables))
    times = read_options(visit.form)
    times.pop("name", None)
    visit.form.check()
    try:
        return variants.add_from_tables(visit.caller, ids, tables, names, times)
    except InvalidInput as error:
        faults = [f if f.pointer[1:] in ("name", *times) else Fault("/files", f.detail) for f in error.faults]
        raise InvalidInput(faults) from None


def _from_options(visit: Visit, ids: list[str]) -> list[models.CreatedModel]:
    options = read_options(visit.form)
    visit.form.check()
    return _changed(visit, ids, options)


def _changed(visit: Visit, ids: list[str], changes: dict[str, Any]) -> list[models.CreatedModel]:
    words = _WORDS | {"power_flow": "AC" if changes.get("power_flow") == "ac" else "linear power flow"}
    names = _names(visit, ids, (words[name] for name in changes if name in words))
    if not changes:
        raise InvalidInput([Fault("", "tick or fill in what should change")])
    return variants.add_from_options(visit.caller, ids, changes, names)


def _routes(path: str, change: Change) -> None:
    @pages.post(f"{CHOSEN}/{path}")
    def change_several(visit: Visit) -> Response:
        with visit.form.catching():
            return redirect(chosen_url(model.id for model in change(visit, _chosen(visit))))
        return show_chosen(visit)

    @pages.post(f"/models/{{id}}/{path}")
    def change_one(visit: Visit, id: str) -> Response:
        models.describe_model(visit.caller, id)  # Another's model is missing, whatever was typed.
        with visit.form.catching():
            return redirect(f"/models/{change(visit, [id])[0].id}")
        return model_page(visit, id)


_routes("tables", _from_tables)
_routes("options", _from_options)


@pages.post("/models/{id}/retry")
def project_with_remedy(visit: Visit, id: str) -> Job:
    models.describe_model(visit.caller, id)
    retry = parse(Retry, decode_json(visit.form.text("retry").encode()))
    (variant,) = _changed(visit, [id], retry.remedy)
    return submit.submit_projection(visit.caller, {"model_id": variant.id, "coordinates": retry.coordinates})
