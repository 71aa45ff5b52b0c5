"""A model's page, and projecting it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from fastapi import Response
from starlette.datastructures import URL

from app.api.bodies import file_response
from app.jobs import submit
from app.jobs.batches.many import FEW, submit_many
from app.jobs.batches.views import batch_of
from app.jobs.exports import Download
from app.jobs.service import Caller
from app.jobs.stored import models, regions
from app.records import Job
from app.web.option_fields import changeable_fields
from app.web.pages.listings import paging_of
from app.web.rendering import chosen_url
from app.web.routing import Pages, redirect
from app.web.series import read_prices
from app.web.visit import Visit
from gridhull.base.periods import Periods
from gridhull.coordination.networks.network import ANGLE_AT
from gridhull.errors import Fault, InvalidInput
from gridhull.figures.day.panels import model_panels
from gridhull.figures.day.timelines import periods_in_words
from gridhull.figures.style import counted, number
from gridhull.formats.series import active
from gridhull.models.area.model import Area
from gridhull.models.area.outages import secured_outages
from gridhull.models.day.model import Day
from gridhull.models.feeder.model import Feeder
from gridhull.models.grid.model import Grid
from gridhull.models.kinds import Model
from gridhull.models.quantities import by_period
from gridhull.offering.document import OfferOptions
from gridhull.offering.hints import shift_hints
from gridhull.offering.offers import TIME_LIMIT_S
from gridhull.offering.request import MAX_SINGLE_PERIODS, blocks_of

# A linear model may offer thousands of variables; the rest can be typed.
MOST_TICKED = 40
MOST_SUGGESTED = 5000

pages = Pages()


@pages.get("/models/{id}")
def show_model(visit: Visit, id: str) -> Response:
    return model_page(visit, id)


def model_page(visit: Visit, id_: str) -> Response:
    summary, model = models.describe_model(visit.caller, id_), models.load_model(visit.caller, id_)
    if visit.is_post:
        visit.address = URL(f"/models/{id_}")
    usual = model.default_coordinates()
    if not visit.request.url.path.endswith("/project"):
        visit.form.fill(coordinates=usual)
    offered = list(dict.fromkeys([*usual, *useful_coordinates(model)]))
    ticked = offered[: max(MOST_TICKED, len(usual))]
    return visit.render(
        "models/model",
        summary=summary,
        model=model,
        facts=model_facts(model),
        features=features(model),
        panels=model_panels(model) if isinstance(model, Day) else [],
        warnings=model.warnings(),
        options=changeable_fields([model]),
        # Cost is the height of every figure, so it comes last.
        offered=sorted(ticked, key=lambda name: name == "cost"),
        has_more=len(ticked) < len(offered),
        regions=regions.list_regions(visit.caller, paging_of(visit), id_),
    )


def useful_coordinates(model: Model) -> list[str]:
    """Angles count from the first boundary bus, so its own is always 0."""
    zero = [ANGLE_AT + entry.bus for entry in getattr(model, "boundary", [])[:1]]
    offered = model.offered_coordinates()
    useless = {*zero, *model.undefined_coordinates(offered)}
    return [name for name in offered if name not in useless]


def model_facts(model: Model) -> dict[str, str]:
    if isinstance(model, Day):
        load = by_period([bus.load_mw for bus in model.buses], model.periods.count, 0.0).sum(axis=0)
        counts = {"Buses": model.buses, "Generators": model.generators, "Stores": model.storage}
        return {name: f"{len(entries):,}" for name, entries in counts.items()} | {
            "Peak load": f"{number(load.max())} MW",
            "Energy used": f"{number(load.sum() * model.periods.hours)} MWh",
            "Periods": periods_in_words(model.periods),
        }
    if not isinstance(model, Grid):
        return {"Variables": f"{len(model.variables):,}", "Constraints": f"{len(model.constraints):,}"}
    capacity = [generator.max_mw for generator in model.generators]
    return {
        "Buses": f"{len(model.buses):,}",
        "Branches": f"{len(model.branches):,}",
        "Generators": f"{len(model.generators):,}",
        "Load": f"{sum(bus.load_mw for bus in model.buses):,.2f} MW",
        "Capacity": "unlimited" if None in capacity else f"{sum(filter(None, capacity)):,.2f} MW",
    }


def features(model: Model) -> list[str]:
    """What a model's regions and dispatches cover beyond the plain network."""
    if isinstance(model, Day):
        return [counted(model.periods.count, "period"), *features(model.period(0))]
    scenarios = [name for name in model.scenario_weights() if name]
    found = [counted(len(scenarios), "scenario")] if scenarios else []
    if isinstance(model, Feeder):
        found.insert(0, "AC power flow" if model.power_flow == "ac" else "Linear power flow")
    if isinstance(model, Area) and model.outages:
        found.append(f"N-1: {counted(len(secured_outages(model)), 'outage')}")
    if feeders := getattr(model, "feeders", []):
        found.append(f"Holds {counted(len(feeders), 'feeder')}")
    return found


@pages.post("/models/{id}/project")
def project(visit: Visit, id: str) -> Response | Job:
    form = visit.form
    with form.catching():
        request: dict[str, Any] = form.document(numbers=["tolerance", "time_limit_s", "max_vertices"])
        if not (coordinates := form.words("variables") + form.all("coordinates")):
            form.faults.append(Fault("/coordinates", "choose at least one coordinate"))
        has_hints = form.files or any(map(form.text, ("prices", "accept", "for_offers")))
        if has_hints and (periods := models.load_model(visit.caller, id).periods):
            exports = [name for name in coordinates if name != "cost"]
            if hint := read_prices(form, periods, exports):
                request["price_hints"] = [hint]
            if form.text("for_offers"):
                request["price_hints"] = _hints_for_offers(hint or {}, periods, exports)
                request.setdefault("time_limit_s", TIME_LIMIT_S)
        form.check()
        return submit.submit_projection(visit.caller, request | {"model_id": id, "coordinates": coordinates})
    return model_page(visit, id)


def _hints_for_offers(prices: dict[str, Any], periods: Periods, exports: list[str]) -> list[dict[str, Any]]:
    """Those with which `gridhull.offers` projects a model: a plan for each shift."""
    if len(offered := active(exports)) != 1 or periods.count > MAX_SINGLE_PERIODS:
        detail = f"needs one export in MW, and at most {MAX_SINGLE_PERIODS} periods"
        raise InvalidInput([Fault("/for_offers", detail)])
    forecast = np.zeros(periods.count) + prices.get(offered[0], 0.0)
    curves = shift_hints(forecast, blocks_of(OfferOptions(), periods.count))
    return [prices | {offered[0]: curve.tolist()} for curve in curves]


@pages.post("/models/project")
def project_several(visit: Visit) -> Response:
    names = {id_: models.describe_model(visit.caller, id_).name for id_ in visit.form.all("model")}
    onward = "/jobs" if names else "/models"
    if len(names) > FEW:
        first, *_ = submit_many(visit.caller, "projections", [{"model_id": id_} for id_ in names])
        onward = f"/batches/{batch_of(first.id)}"
    elif refused := list(_refused_projections(visit.caller, names)):
        return visit.refusal(422, f"Any others were started, but not {'; '.join(refused)}")
    if visit.form.text("back"):
        return redirect(chosen_url(visit.form.all("model")))
    return redirect(onward)


def _refused_projections(caller: Caller, names: dict[str, str]) -> Iterator[str]:
    """Start a projection of each model, and name those that cannot start."""
    models.expect_reading(caller, names)
    for id_, name in names.items():
        try:
            submit.submit_projection(caller, {"model_id": id_})
        except InvalidInput as error:
            yield f"{name!r} ({error.faults[0].detail})"


@pages.get("/models/{id}/buses")
def suggest_buses(visit: Visit, id: str) -> Response:
    """The options of a <datalist>."""
    model = models.load_model(visit.caller, id)
    return visit.render(
        "models/buses", buses=model.buses[:MOST_SUGGESTED] if isinstance(model, Grid | Day) else []
    )


@pages.get("/models/{id}/download")
def download_model(visit: Visit, id: str) -> Response:
    model = models.get_model(visit.caller, id)
    return file_response(Download(model.document, "application/json", model.summary.name, ".json"))


@pages.post("/models/{id}/delete")
def delete_model(visit: Visit, id: str) -> Response:
    models.delete_model(visit.caller, id)
    return redirect("/models")
