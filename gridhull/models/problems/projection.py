"""A model's region."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from gridhull.base.schema import collector_paused, pointer, suggestion
from gridhull.errors import Fault, Infeasible, OutOfTime, refuse
from gridhull.lp.program import COST, Program
from gridhull.models.kinds import Model, one_period
from gridhull.models.problems.advice import with_advice
from gridhull.models.problems.explanations import explain_infeasible
from gridhull.models.problems.relaxation import check_feeders_suffice, with_true_bounds
from gridhull.polytope.region import MAX_COORDINATES, PowerFlow, Region, Round
from gridhull.projection.options import DEFAULT_TIME_LIMIT_S, ProjectionOptions
from gridhull.projection.project import project
from gridhull.projection.stopping import GRACE_S

# The part of the time limit in which an area with inexact feeders finds vertices; bounds take the rest.
VERTEX_SHARE = 0.7


def check_projection(model: Model, options: ProjectionOptions, start: Region | None = None) -> None:
    """Refuse what can be refused without solving. Faults point into the projection request."""
    refuse(list(_faults(one_period(model, "this projection"), options, start)))


def project_model(
    model: Model,
    options: ProjectionOptions,
    start: Region | None = None,
    watch: Callable[[Round], None] | None = None,
    threads: int = 1,
) -> Region:
    """`start` is an earlier region of this model to build on; `watch` hears of each round."""
    started, seconds = time.monotonic(), options.time_limit_s or DEFAULT_TIME_LIMIT_S
    check_projection(model, options, start)
    coordinates, deadline = _coordinates(model, options, start), started + seconds
    parts = _programs(model, coordinates, deadline)
    inexact = model.inexact_regions()
    if inexact:
        options = options.model_copy(update={"time_limit_s": VERTEX_SHARE * seconds})
    try:
        region = project(
            parts,
            coordinates,
            options,
            name=model.name,
            start=start,
            watch=watch,
            threads=threads,
            started=started,
            model_size=model.textbook_size(),
        )
    except Infeasible:
        if inexact:
            check_feeders_suffice(model, deadline)
        raise with_advice(explain_infeasible(model.name, parts, deadline), model, deadline) from None
    region = replace(region, power_flow=power_flow_of(model))
    return with_true_bounds(region, model, started, deadline) if inexact else region


def power_flow_of(model: Model) -> PowerFlow:
    """Only a feeder has a choice. An area's DC flow is linear."""
    return getattr(model, "power_flow", "linear")


@collector_paused()
def _programs(model: Model, coordinates: list[str], deadline: float) -> list[Program]:
    parts: list[Program] = []
    for piece in model.independent_parts():
        if parts and time.monotonic() > deadline + GRACE_S:
            raise OutOfTime("The time limit passed while the model was being set up. Raise `time_limit_s`.")
        parts.append(piece.program(coordinates, deadline))
    return parts


def _coordinates(model: Model, options: ProjectionOptions, start: Region | None) -> list[str]:
    return options.coordinates or (start.coordinates if start else model.default_coordinates())


def _faults(model: Model, options: ProjectionOptions, start: Region | None) -> Iterator[Fault]:
    coordinates = _coordinates(model, options, start)
    if start and start.power_flow != (own := power_flow_of(model)):
        detail = f"the region's `power_flow` is {start.power_flow!r} and the model's {own!r}; project afresh"
        yield Fault("/extend_region_id", detail)
    if options.coordinates:
        yield from model.coordinate_faults({pointer("coordinates", i): c for i, c in enumerate(coordinates)})
        if start and start.coordinates != coordinates:
            yield Fault("/coordinates", f"must be those of the region to extend: {start.coordinates}")
    elif start:
        for fault in model.coordinate_faults({name: name for name in coordinates}):
            yield Fault("/extend_region_id", f"the region is not one of this model: {fault.detail}")
    elif not 0 < len(coordinates) <= MAX_COORDINATES:
        detail = (
            f"the model has {len(coordinates)} coordinates by default; name 1 to {MAX_COORDINATES} to keep"
        )
        yield Fault("/coordinates", detail)
    priced = [name for name in coordinates if name != COST]
    for i, hint in enumerate(options.price_hints or []):
        for name in hint:
            if name == COST:
                yield Fault(
                    pointer("price_hints", i, name), "`cost` takes no price: prices are measured in it"
                )
            elif name not in priced:
                detail = f"{name!r} is not among the region's coordinates{suggestion(name, priced)}"
                yield Fault(pointer("price_hints", i, name), detail)
