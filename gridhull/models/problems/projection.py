"""A model's region."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import overload

from gridhull.base.compiled import at_full_speed
from gridhull.base.schema import collector_paused, pointer, suggestion
from gridhull.errors import Fault, Infeasible, OutOfTime, refuse
from gridhull.lp.program import COST, Program
from gridhull.models.day.model import Day
from gridhull.models.day.plans.ac.projection import AcDayProjection
from gridhull.models.day.plans.checks import period_faults
from gridhull.models.day.plans.layout import Layout
from gridhull.models.day.plans.linear.projection import DayProjection
from gridhull.models.day.plans.progress import Progress
from gridhull.models.kinds import Model, OnePeriod
from gridhull.models.problems.advice import with_advice
from gridhull.models.problems.day.explanations import explain_day
from gridhull.models.problems.explanations import explain_infeasible
from gridhull.models.problems.relaxation import check_feeders_suffice, with_true_bounds
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.day.region import DayRegion
from gridhull.polytope.region import MAX_COORDINATES, PowerFlow, Region
from gridhull.projection.options import DEFAULT_TIME_LIMIT_S, ProjectionOptions
from gridhull.projection.project import project
from gridhull.projection.stopping import GRACE_S, Watch

# The part of the time limit in which an area with inexact feeders finds vertices; bounds take the rest.
VERTEX_SHARE = 0.7


def check_projection(model: Model, options: ProjectionOptions, start: AnyRegion | None = None) -> None:
    """Refuse what can be refused without solving. Faults point into the projection request."""
    refuse([*period_faults(model.periods, options, start), *_faults(model, options, start)])


@overload
def project_model(
    model: OnePeriod,
    options: ProjectionOptions,
    start: AnyRegion | None = None,
    watch: Watch | None = None,
    threads: int = 1,
) -> Region: ...
@overload
def project_model(
    model: Day,
    options: ProjectionOptions,
    start: AnyRegion | None = None,
    watch: Watch | None = None,
    threads: int = 1,
) -> DayRegion: ...
@overload
def project_model(
    model: Model,
    options: ProjectionOptions,
    start: AnyRegion | None = None,
    watch: Watch | None = None,
    threads: int = 1,
) -> AnyRegion: ...
def project_model(
    model: Model,
    options: ProjectionOptions,
    start: AnyRegion | None = None,
    watch: Watch | None = None,
    threads: int = 1,
) -> AnyRegion:
    """`start` is an earlier region of this model to build on; `watch` hears of each round."""
    seconds = options.time_limit_s or DEFAULT_TIME_LIMIT_S
    return at_full_speed(lambda: _project(model, options, start, watch, threads, seconds), seconds)


def _project(
    model: Model,
    options: ProjectionOptions,
    start: AnyRegion | None,
    watch: Watch | None,
    threads: int,
    seconds: float,
) -> AnyRegion:
    started = time.monotonic()
    check_projection(model, options, start)
    coordinates, deadline = _coordinates(model, options, start), started + seconds
    if isinstance(model, Day):
        assert not isinstance(start, Region)
        return _project_day(model, coordinates, options, start, Progress(started, deadline, watch))
    assert not isinstance(start, DayRegion)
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


def _project_day(
    model: Day,
    coordinates: list[str],
    options: ProjectionOptions,
    start: DayRegion | None,
    progress: Progress,
) -> DayRegion:
    exports, deadline = [name for name in coordinates if name != COST], progress.deadline
    try:
        layout = Layout(model.formulate(exports, deadline + GRACE_S), exports)
    except OutOfTime as error:
        raise OutOfTime(f"{error.detail} Raise `time_limit_s`.") from None
    try:
        projection = AcDayProjection if layout.program.nonlinear else DayProjection
        return projection(model, layout, options, start, progress).run()
    except Infeasible:
        if model.inexact_regions():
            check_feeders_suffice(model, deadline)
        raise explain_day(model, layout.day, deadline + GRACE_S) from None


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


def _coordinates(model: Model, options: ProjectionOptions, start: AnyRegion | None) -> list[str]:
    return options.coordinates or (start.coordinates if start else model.default_coordinates())


def _faults(model: Model, options: ProjectionOptions, start: AnyRegion | None) -> Iterator[Fault]:
    coordinates = _coordinates(model, options, start)
    if start and start.power_flow != (own := power_flow_of(model)):
        detail = f"the region's `power_flow` is {start.power_flow!r} and the model's {own!r}; project afresh"
        yield Fault("/extend_region_id", detail)
    if options.coordinates:
        yield from model.coordinate_faults({pointer("coordinates", i): c for i, c in enumerate(coordinates)})
        # A day's region puts `cost` last, wherever it was asked for.
        ordered = sorted(coordinates, key=COST.__eq__) if model.periods else coordinates
        if start and start.coordinates != ordered:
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
