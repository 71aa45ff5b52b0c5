"""A region's offers against a baseline, their downloads, and the order that takes one."""

from typing import Any

import numpy as np
from fastapi import Response

from app.api.bodies import file_response
from app.jobs import offers, status, submit
from app.jobs.service import Caller
from app.jobs.stored import regions
from app.records import Job, Paging
from app.web.forms import Form
from app.web.routing import Pages
from app.web.series import FREE, pasted, read_prices
from app.web.visit import Visit
from gridhull.errors import Fault, Infeasible, InvalidInput, MissingPackage
from gridhull.figures.day.timelines import period_names, span_name
from gridhull.figures.offers import offer_facts, offer_panels
from gridhull.offering.request import exports_of, offerable, offered_export, periods_of
from gridhull.offering.tables import rebound_energy
from gridhull.polytope.day.formats import AnyRegion

pages = Pages()
UFTP_TEXTS = [
    "sender",
    "recipient",
    "congestion_point",
    "time_zone",
    "date",
    "request_id",
    "conversation_id",
    "prognosis_id",
    "currency",
]


@pages.form("/regions/{id}/offers")
def show_offers(visit: Visit, id: str) -> Response | Job:
    caller, form, book = visit.caller, visit.form, None
    region, model_id = regions.load_region(caller, id), regions.describe_region(caller, id).model_id
    periods, action = periods_of(region), form.text("action")
    if not visit.is_post and periods and model_id:
        form.fill(prices="\n".join(map(repr, _forecast(caller, id, region))))
    if visit.is_post:
        try:
            request = _request(form, region)
            if action == "uftp":
                return file_response(
                    offers.flex_offer(caller, request | {"uftp": _message(form, region)}, id)
                )
            if action == "order":
                found = offers.flex_order(caller, request | {"order": form.text("order")}, id)
                if found.warnings and not form.text("underpaid"):
                    raise InvalidInput([Fault("/underpaid", text) for text in found.warnings])
                return submit.submit_dispatch(caller, {"model_id": model_id, "setpoint": found.setpoint})
            book = offers.offers(caller, request, id)
            if action:
                return file_response(offers.offers_table(book, action))
        except InvalidInput as error:
            form.faults = [Fault(_field(fault.pointer), fault.detail) for fault in error.faults]
        except (Infeasible, MissingPackage) as error:
            form.faults = [Fault("/baseline" if isinstance(error, Infeasible) else "", error.detail)]
    return visit.render(
        "regions/offers",
        id=id,
        name=region.name,
        model_id=model_id,
        periods=periods,
        names=period_names(periods) if periods else [],
        exports=offerable(region),
        others=exports_of(region)[1:],
        book=book,
        facts=offer_facts(book) if book else {},
        panels=offer_panels(book) if book else [],
        rebound_energy=rebound_energy,
        span_name=span_name,
    )


def _forecast(caller: Caller, region_id: str, region: AnyRegion) -> list[float]:
    """The first price hint of a recent projection, so that a table of prices need not be pasted again."""
    for job in status.list_jobs(caller, Paging(), "projection").items:
        if job.region_id == region_id:
            hint = (status.job_request(caller, "projection", job.id).get("price_hints") or [{}])[0]
            # One field holds the prices of all exports.
            curves = {tuple(np.ravel(hint.get(name, 0.0)).tolist()) for name in offerable(region)}
            return list(*curves) if len(curves) == 1 and any(*curves) else []
    return []


def _request(form: Form, region: AnyRegion) -> dict[str, Any]:
    request, periods = form.document(["coordinate"], ["max_rebound"]), periods_of(region)
    offered = offered_export(region, request.get("coordinate"))
    if periods:
        baseline = pasted(form, "baseline", "/baseline", periods)
        request["prices"] = read_prices(form, periods, offerable(region))
    else:
        typed = form.document(numbers=["baseline", "prices"])
        baseline = typed.get("baseline")
        request["prices"] = dict.fromkeys(offerable(region), typed["prices"]) if "prices" in typed else None
    others = [name for name in exports_of(region) if name != offered]
    request["baseline"] = {offered: baseline}
    if choice := form.text("others"):
        request["baseline"] |= dict.fromkeys(others, None if choice == FREE else 0.0)
    if ends := list(form.document(numbers=["first", "last"]).values()):
        request["window"] = {"first": ends[0], "last": ends[-1]}
    form.check()
    return request


def _message(form: Form, region: AnyRegion) -> dict[str, Any]:
    message = form.document(UFTP_TEXTS, ["min_activation_factor"])
    if periods_of(region) is None:
        message["periods"] = {"minutes": 15, "count": 1} | form.document(["start"], ["count"])
    form.check()
    return message


def _field(pointer: str) -> str:
    """One field holds all of a baseline or of the prices, and each of the message's stands by itself."""
    return "/".join(pointer.removeprefix("/uftp").removeprefix("/periods").split("/")[:2])
