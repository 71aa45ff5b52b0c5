"""From a model to its region."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridhull.base.cores import CORES
from gridhull.base.interrupts import check_interrupt
from gridhull.base.schema import listed, parse
from gridhull.formats.files.disk import invalid
from gridhull.formats.sources import completed
from gridhull.library.arguments import FilePath, expect, given
from gridhull.library.day.region import DayRegion
from gridhull.library.day.series import hints_by_period
from gridhull.library.model import Model
from gridhull.library.region import Region, as_region, public_region
from gridhull.library.reporting import reporter
from gridhull.models import kinds
from gridhull.models.area.model import Area
from gridhull.models.day.model import AreaDay
from gridhull.models.problems.projection import check_projection, power_flow_of, project_model
from gridhull.models.problems.review import review
from gridhull.polytope.day import region as day
from gridhull.polytope.region import Round
from gridhull.projection.options import ProjectionOptions
from gridhull.studies.boundaries import with_angles


def project(
    model: Model,
    *,
    extend: Region | DayRegion | FilePath | Mapping[str, Any] | None = None,
    angles: bool = False,
    **options: Any,
) -> Region | DayRegion:
    """The region of a model: what it can export (MW, Mvar) and at what cost (per hour).

    `options` are the API's: `coordinates`, `tolerance` (a share of each coordinate's extent; 0 is exact),
    `time_limit_s` (seconds; 30 by default), `max_vertices` and `price_hints` (per MWh, by coordinate).
    `extend` is an earlier region of this model to add vertices to. `angles` also keeps an area's boundary
    angles (degrees), which physical ties need.
    A region that is a single point comes with a warning that says why. So does a linear feeder's
    region that an AC power flow does not bear out.
    A model with `periods` gives a `DayRegion`. Give it a forecast as a hint, in any form that `schedule`
    takes as prices: the region then has the best day at those prices, and others near it.
    Raises `InvalidInput`, `Infeasible`, `Unbounded` or `OutOfTime`.

    >>> region = gridhull.project(model, tolerance=0)
    >>> finer = gridhull.project(model, extend=region, price_hints=[{"export_mw": 40}])
    >>> day_region = gridhull.project(day, price_hints=[forecast])
    """
    document, user = expect(model, Model, "read", "/model")._document, reporter()
    start = None if extend is None else as_region(extend, "extend")._region
    if document.periods and options.get("price_hints") is not None:
        exports = document.required_setpoint()
        options["price_hints"] = hints_by_period(
            options["price_hints"], document.periods, exports, model._times
        )
    asked = parse(ProjectionOptions, given(**{"coordinates": model._coordinates or None} | options))
    asked.coordinates = _coordinates(document, asked.coordinates, angles)
    check_projection(document, asked, start)
    with user.status("Projecting") as update:

        def watch(latest: Round) -> None:
            check_interrupt()
            vertices = "1 vertex" if latest.vertices == 1 else f"{latest.vertices:,} vertices"
            is_proven = power_flow_of(document) == "linear" and not document.periods
            bound = f", error bound {latest.error_bound:.2g}" if is_proven else ""
            update(f"round {latest.round}, {vertices}{bound}")

        region = project_model(document, asked, start, watch, CORES)
    if region.stopped_by == "time_limit":
        user.warn([f"The time limit ended the projection. {user.spelt('time_limit_s')} gives it longer."])
    with user.waiting("Checking the region"):
        found = review(document, region, asked.tolerance)
    user.warn(found.warnings)
    if (
        isinstance(region, day.DayRegion)
        and region.exports
        and region.is_exact
        and np.allclose(*region.band(), 0, 1e-9)
    ):
        curtail, free = user.spelt("curtail"), user.spelt("free_storage")
        cure = f"{curtail} frees held generators, {free} held batteries, and a table adds either"
        user.warn([f"The region is a single schedule, as nothing can change the exports. {cure}."])
    return public_region(region, found.landmarks)


def _coordinates(model: kinds.Model, asked: list[str] | None, angles: bool) -> list[str] | None:
    user = reporter()
    if not isinstance(model, Area | AreaDay):
        if angles:
            raise invalid(f"only an area has them, and this is of kind {model.kind!r}", "/angles")
        return completed(model, asked)
    if angles and asked:
        raise invalid(f"give {user.spelt('angles')} or {user.spelt('coordinates')}, not both")
    see = f"See {user.spelt('boundary')}."
    if not model.boundary:
        user.warn([f"The area has no boundary, so its region is only its cost. {see}"])
    if asked and (free := [name for name in model.default_coordinates()[:-1] if name not in asked]):
        user.warn([f"These exports stay free, and so bring in power at no cost: {listed(free)}. {see}"])
    return with_angles(model) if angles else asked
