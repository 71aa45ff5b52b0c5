"""Examples that load in one click. Each stores ordinary models and starts their projections."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fastapi import Response

from app.errors import NotFound
from app.jobs import models, submit
from app.jobs.service import Caller
from app.records import Job
from app.web.drafts import Draft, Member, areas_draft, draft_url
from app.web.routing import Pages, Visit, redirect
from gridhull.cases import Json, load_case, macod_study, scaled, tdcod_study
from gridhull.models.kinds import parse_model

pages = Pages()


@dataclass(frozen=True)
class Example:
    title: str
    summary: str
    load: Callable[[Caller], Job | Draft]
    is_study: bool = False


def _project(caller: Caller, case: Json, **options: Any) -> Job:
    return submit.submit_projection(caller, {"model_id": models.add_model(caller, case).id, **options})


def _feeder(caller: Caller) -> Job:
    return _project(caller, load_case("ieee13") | {"name": "IEEE 13-node feeder"})


def _inverters(caller: Caller) -> Job:
    case: Json = load_case("ieee13") | {"name": "IEEE 13-node feeder with inverters"}
    for unit in case["generators"]:
        if unit["max_mw"]:
            unit |= {"min_mvar": None, "max_mvar": None, "rating_mva": unit["max_mw"]}
            unit["min_power_factor"] = 0.8
    return _project(caller, case, coordinates=["export_mw", "export_mvar", "cost"])


def _uncertain(caller: Caller) -> Job:
    case: Json = load_case("ieee13") | {"name": "IEEE 13-node feeder, sun or cloud"}
    dimmed = [{"id": unit["id"], "max_mw": unit["max_mw"] / 2} for unit in case["generators"][:2]]
    scenarios = [{"name": "sun", "weight": 3}, {"name": "cloud", "load_scale": 1.05, "generators": dimmed}]
    return _project(caller, case | {"scenarios": scenarios})


def _secure(caller: Caller) -> Job:
    return _project(caller, load_case("activsg500", ties=2) | {"name": "ACTIVSg500, N-1", "outages": "all"})


def _areas(caller: Caller, is_physical: bool = False) -> Draft:
    cases, ties = macod_study(load_case("rts24", ties=2), 3)
    names = dict(zip(cases, ("North", "East", "South"), strict=True))
    for tie in ties:
        tie |= {end: names[tie[end]] for end in ("from_area", "to_area")}
        tie |= {"x_pu": round(tie["x_pu"], 6), "min_mw": -70, "max_mw": 70}
    areas = {names[key]: parse_model(case | {"name": names[key]}) for key, case in cases.items()}
    return areas_draft(caller, areas, ties, is_physical)


def _feeders(caller: Caller) -> Draft:
    grid, cases, buses = tdcod_study(3)
    grid_id = models.add_model(caller, grid | {"name": "IEEE 24-bus system"}).id
    members = [
        Member(name=name, bus=buses[key], projection_id=_project(caller, case | {"name": name}).id)
        for name, (key, case) in zip(("Harbour", "Old town", "Uplands"), cases.items(), strict=True)
    ]
    return Draft(kind="tdcod", model_id=grid_id, members=members)


def _hierarchy(caller: Caller) -> Draft:
    area = models.add_model(caller, load_case("rts24", ties=1) | {"name": "IEEE 24-bus area"})
    loads = {"Industrial feeder": ("3", 1.0), "Rural feeder": ("8", 0.8)}
    members = []
    for name, (bus, load) in loads.items():
        job = _project(caller, scaled(load_case("ieee13"), load) | {"name": name})
        members.append(Member(name=name, bus=bus, projection_id=job.id))
    return Draft(kind="hierarchy", model_id=area.id, members=members)


EXAMPLES = {
    "feeder": Example(
        "A feeder", "What six DERs on the IEEE 13-node feeder can export, and at what cost.", _feeder
    ),
    "inverters": Example(
        "A P–Q region", "The same feeder with inverters: MW, Mvar and cost as a solid.", _inverters
    ),
    "scenarios": Example("Sun or cloud", "Only the exports that can be met in both scenarios.", _uncertain),
    "secure": Example(
        "N-1 security", "A 500-bus area with two ties that must survive any one outage.", _secure
    ),
    "areas": Example(
        "Three areas", "Copies of the IEEE 24-bus system trade over a ring of ties.", _areas, True
    ),
    "physical": Example(
        "Physical ties",
        "The three areas with angles, so that tie flows are those of the whole network.",
        lambda caller: _areas(caller, is_physical=True),
        True,
    ),
    "feeders": Example("A grid and its feeders", "Three feeders on the IEEE 24-bus system.", _feeders, True),
    "hierarchy": Example(
        "Feeders inside an area", "An area whose region holds two feeders.", _hierarchy, True
    ),
}


@pages.post("/examples/{name}")
def load_example(visit: Visit, name: str) -> Response | Job:
    if name not in EXAMPLES:
        raise NotFound("example", name)
    loaded = EXAMPLES[name].load(visit.caller)
    return redirect(draft_url(loaded)) if isinstance(loaded, Draft) else loaded
