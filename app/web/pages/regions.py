"""A region's page, overlays, downloads and sharing."""

from fastapi import Response

from app.api.bodies import file_response
from app.errors import NotFound
from app.jobs import exports, models, regions
from app.jobs.service import Caller
from app.records import Paging, RegionSummary
from app.web.forms import Form
from app.web.pages.listings import PAGE, distinct, told_apart
from app.web.pages.models import features
from app.web.routing import Pages, Visit, redirect
from gridhull.errors import Fault
from gridhull.figures.facts import export_ranges, region_facts
from gridhull.figures.panels import region_panels
from gridhull.figures.regions import default_view
from gridhull.figures.report import region_report
from gridhull.figures.style import coordinate_title, counted
from gridhull.formats.exports.regions import REGION_FORMATS
from gridhull.models.feeder.model import Feeder
from gridhull.models.kinds import Model
from gridhull.models.problems.advice import single_point_advice
from gridhull.models.quantities import EXPORT_MW
from gridhull.polytope.region import Region

MOST_VERTICES_LISTED = 100

pages = Pages()


@pages.get("/regions/{id}")
def show_region(visit: Visit, id: str) -> Response:
    caller = visit.caller
    summary, region = regions.describe_region(caller, id), regions.load_region(caller, id)
    model, is_own = _model_of(caller, summary), summary.owner == caller.organisation
    others = [
        other
        for other in regions.list_regions(caller, Paging(PAGE)).items
        if other.id != id
        and any(c.name in region.coordinates and c.name != "cost" for c in other.coordinates)
    ]
    advice = single_point_advice(model, region) if model else None
    # A region that release 1.0.0 stored has no warnings of its own.
    warnings = summary.warnings or (model.warnings() if model else [])
    return visit.render(
        "regions/region",
        summary=summary,
        region=region,
        facts=export_ranges(region) | region_facts(region),
        features=features(model) if model else [],
        advice=advice,
        offers_ac=isinstance(model, Feeder) and model.power_flow == "linear",
        warnings=[text for text in warnings if not advice or text != advice.text],
        panels=region_panels(
            [region], chosen_view(visit.form, [region]), model=model, landmarks=summary.landmarks
        ),
        titles=shared_titles([region]),
        vertices=region.vertices[:MOST_VERTICES_LISTED].tolist(),
        formats={name: f for name, f in REGION_FORMATS.items() if _can_export(region, name)},
        others=told_apart(others, lambda r: f"{r.name} ({counted(r.vertex_count, 'vertex', 'vertices')})"),
        is_own=is_own,
        readers=regions.list_readers(caller, id).items if is_own and not visit.service.is_open else None,
    )


@pages.form("/overlay")
def overlay(visit: Visit) -> Response:
    ids = list(dict.fromkeys(visit.form.all("region")))
    if len(ids) < 2:
        return redirect("/".join(["/regions", *(regions.describe_region(visit.caller, i).id for i in ids)]))
    chosen = [regions.load_region(visit.caller, id_) for id_ in ids]
    names = distinct([region.name for region in chosen])
    return visit.render(
        "regions/overlay",
        overlaid=list(zip(ids, names, chosen, strict=True)),
        panels=region_panels(chosen, chosen_view(visit.form, chosen), names=names),
        titles=shared_titles(chosen),
    )


def shared_titles(chosen: list[Region]) -> dict[str, str]:
    """The axis title of each coordinate that all the regions have."""
    pairs = zip(chosen[0].coordinates, chosen[0].units, strict=True)
    return {n: coordinate_title(n, unit) for n, unit in pairs if all(n in r.coordinates for r in chosen)}


def chosen_view(form: Form, chosen: list[Region]) -> list[str]:
    view = list(dict.fromkeys(form.all("view"))) or default_view(chosen)
    form.fill(view=view)
    return view


def _model_of(caller: Caller, region: RegionSummary) -> Model | None:
    return models.load_model(caller, region.model_id) if region.model_id else None


def _can_export(region: Region, format_: str) -> bool:
    if format_ == "bids":
        quantities = [name.partition(":")[0] for name in region.coordinates]
        return quantities.count(EXPORT_MW) == 1 and "cost" in region.coordinates
    return region.facets is not None or not REGION_FORMATS[format_].ending.endswith(".ine")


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
