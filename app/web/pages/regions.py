"""A region's page, overlays, downloads and sharing."""

from collections.abc import Sequence

import numpy as np
from fastapi import Response
from starlette.datastructures import URL

from app.api.bodies import file_response
from app.errors import NotFound
from app.jobs import exports
from app.jobs.service import Caller
from app.jobs.stored import models, publishing, regions
from app.records import Paging, RegionSummary
from app.web.forms import Form
from app.web.pages.listings import OFFERED, distinct, size_of, told_apart
from app.web.pages.models import features
from app.web.rendering import overlay_url
from app.web.routing import Pages, redirect
from app.web.visit import Visit
from gridhull.errors import Fault
from gridhull.figures.facts import export_ranges, region_facts
from gridhull.figures.panels import region_panels
from gridhull.figures.regions import default_view
from gridhull.figures.report import region_report
from gridhull.figures.style import coordinate_title
from gridhull.formats.exports.regions import formats_of
from gridhull.models.kinds import Model
from gridhull.models.problems.advice import single_point_advice
from gridhull.models.quantities import EXPORT_MW
from gridhull.offering.request import offerable
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.day.region import DayRegion
from gridhull.polytope.region import Region

pages = Pages()


@pages.get("/regions/{id}")
def show_region(visit: Visit, id: str) -> Response:
    caller = visit.caller
    summary, region = regions.describe_region(caller, id), regions.load_region(caller, id)
    model, is_own = _model_of(caller, summary), summary.owner == caller.organisation
    if visit.is_post:
        visit.address = URL(f"/regions/{id}")
    recent = regions.list_regions(caller, Paging(OFFERED))
    others = [
        other
        for other in recent.items
        if other.id != id
        and any(c.name in region.coordinates and c.name != "cost" for c in other.coordinates)
    ]
    advice = single_point_advice(model, region) if model and isinstance(region, Region) else None
    # A region that release 1.0.0 stored has no warnings of its own.
    warnings = summary.warnings or (model.warnings() if model else [])
    return visit.render(
        "regions/region",
        summary=summary,
        region=region,
        facts=export_ranges(region) | region_facts(region),
        features=features(model) if model else [],
        advice=advice,
        offers_ac=getattr(model, "power_flow", None) == "linear",
        warnings=[text for text in warnings if not advice or text != advice.text],
        panels=region_panels(
            [region], chosen_view(visit.form, [region]), model=model, landmarks=summary.landmarks
        ),
        titles=shared_titles([region]),
        vertices=region.vertices.tolist() if isinstance(region, Region) else [],
        band=_band(region) if isinstance(region, DayRegion) else None,
        formats={name: f for name, f in formats_of(region).items() if _can_export(region, name)},
        others=told_apart(others, lambda r: f"{r.name} ({size_of(r)})"),
        has_more=recent.next is not None,
        is_own=is_own,
        can_offer=bool(offerable(region)),
        published=publishing.names_of_region(caller, id),
        readers=regions.list_readers(caller, id).items if is_own and not visit.service.is_open else None,
    )


@pages.form("/overlay")
def overlay(visit: Visit) -> Response:
    ids = list(dict.fromkeys(visit.form.all("region")))
    if len(ids) < 2:
        return redirect("/".join(["/regions", *(regions.describe_region(visit.caller, i).id for i in ids)]))
    if visit.is_post:
        return redirect(overlay_url(ids, visit.form.all("view")))
    chosen = [regions.load_region(visit.caller, id_) for id_ in ids]
    names = distinct([region.name for region in chosen])
    panels = region_panels(chosen, chosen_view(visit.form, chosen), names=names)
    return visit.render(
        "regions/overlay",
        overlaid=list(zip(ids, names, map(_extents, chosen), strict=True)),
        panels=panels,
        titles=shared_titles(chosen),
    )


def _extents(region: AnyRegion) -> dict[str, list[float]]:
    points = np.vstack(region.band()) if isinstance(region, DayRegion) else region.vertices
    ends = np.column_stack([points.min(axis=0), points.max(axis=0)]).tolist()
    return dict(zip(region.coordinates, ends, strict=False))


def _band(region: DayRegion) -> dict[str, list[float]]:
    ends = dict(zip(("least", "most"), region.band(), strict=True))
    return {
        f"{title}, {word}": values[:, axis].tolist()
        for axis, title in enumerate(shared_titles([region]).values())
        for word, values in ends.items()
    }


def shared_titles(chosen: Sequence[AnyRegion]) -> dict[str, str]:
    """The axis title of each coordinate that all the regions have. A day's cost has no axis."""
    shared = set.intersection(
        *(set(r.exports if isinstance(r, DayRegion) else r.coordinates) for r in chosen)
    )
    pairs = zip(chosen[0].coordinates, chosen[0].units, strict=True)
    return {name: coordinate_title(name, unit) for name, unit in pairs if name in shared}


def chosen_view(form: Form, chosen: Sequence[AnyRegion]) -> list[str]:
    singles = [region for region in chosen if isinstance(region, Region)]
    titles = shared_titles(chosen)
    view = list(dict.fromkeys(form.all("view")))
    if len(singles) == len(chosen):
        view = view or default_view(singles)
    else:
        view = [name for name in view if name in titles] or list(titles)[:3]
    form.fill(view=view)
    return view


def _model_of(caller: Caller, region: RegionSummary) -> Model | None:
    return models.load_model(caller, region.model_id) if region.model_id else None


def _can_export(region: AnyRegion, format_: str) -> bool:
    if format_ == "bids":
        quantities = [name.partition(":")[0] for name in region.coordinates]
        return quantities.count(EXPORT_MW) == 1 and "cost" in region.coordinates
    return True


@pages.get("/regions/{id}/download")
def download_region(visit: Visit, id: str) -> Response:
    format_ = visit.form.text("format") or "json"
    if format_ != "html":
        return file_response(exports.export_region(visit.caller, id, format_))
    # The file is for passing on, so it leaves the model's costs out.
    region = regions.load_region(visit.caller, id)
    return file_response(exports.Download(region_report(region).encode(), "text/html", region.name, ".html"))


@pages.post("/regions/{id}/readers")
def share(visit: Visit, id: str) -> Response:
    if leaving := visit.form.text("remove"):
        regions.unshare_region(visit.caller, id, leaving)
        return redirect(f"/regions/{id}#sharing")
    regions.list_readers(visit.caller, id)  # Another's region is missing, whatever was typed.
    try:
        regions.share_region(visit.caller, id, visit.form.text("organisation"))
    except NotFound as error:
        visit.form.faults.append(Fault("/organisation", error.detail))
        return show_region(visit, id)
    return redirect(f"/regions/{id}#sharing")


@pages.post("/regions/{id}/delete")
def delete_region(visit: Visit, id: str) -> Response:
    regions.delete_region(visit.caller, id)
    return redirect("/regions")
