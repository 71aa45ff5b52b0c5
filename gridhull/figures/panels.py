"""Which figures a region, a coordination or a dispatch gets, and what is said beside each.

Titles and captions are plain text that may hold users' names: a page must escape them.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from gridhull.base.periods import Periods
from gridhull.coordination.day.results import AnyCoordinationResult, DayCoordinationResult, DaySubsystemResult
from gridhull.coordination.requests import CoordinationRequest
from gridhull.coordination.results import SubsystemResult
from gridhull.figures import results
from gridhull.figures.curves import convergence_figure, price_figure
from gridhull.figures.day import panels as days
from gridhull.figures.day.coordination import day_coordination_panels, day_setpoint_panel
from gridhull.figures.diagrams import coordination_diagram
from gridhull.figures.landmarks import landmark_caption
from gridhull.figures.regions import default_view, region_figure
from gridhull.figures.style import Panel, coordinate_title, counted, fixed, is_congested, number, shortened
from gridhull.lp.program import COST
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.feeder.model import Feeder
from gridhull.models.grid.model import Grid
from gridhull.models.kinds import Model
from gridhull.models.problems.landmarks import PQ, Landmarks
from gridhull.models.quantities import EXPORT_MW
from gridhull.models.results import DispatchResult, NetworkState
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.day.region import DayRegion, repeated
from gridhull.polytope.region import Region


def region_panels(
    regions: Sequence[AnyRegion],
    coordinates: Sequence[str] | None = None,
    *,
    names: Sequence[str] | None = None,
    model: Model | None = None,
    landmarks: Landmarks | None = None,
) -> list[Panel]:
    """One region, with its model and landmarks if the reader may see those, or an overlay of several.

    `InvalidInput` if `coordinates` are not one to three that every region has. A day gets a band for each,
    and a one-period region beside a day is the same in every period.
    """
    if len({region.power_flow for region in regions}) > 1:
        named = zip(names or [region.name for region in regions], regions, strict=True)
        names = [f"{name} (AC)" if region.power_flow == "ac" else name for name, region in named]
    if periods := next((region.periods for region in regions if isinstance(region, DayRegion)), None):
        over_time = [r if isinstance(r, DayRegion) else repeated(r, periods) for r in regions]
        return days.band_panels(over_time, coordinates, names)
    return _shape_panels([r for r in regions if isinstance(r, Region)], coordinates, names, model, landmarks)


def _shape_panels(
    regions: Sequence[Region],
    coordinates: Sequence[str] | None,
    names: Sequence[str] | None,
    model: Model | None,
    landmarks: Landmarks | None,
) -> list[Panel]:
    view = list(coordinates or default_view(regions))
    shape = region_figure(regions, view, names=names, model=model, landmarks=landmarks)
    where = _physics(regions)
    hidden = [coordinate_title(name, "") for name in regions[0].coordinates if name not in view]
    caption = f"Every point inside can be met {where}." + (
        f" Left free: {', '.join(hidden)}." if hidden else ""
    )
    others = [name for name in view if name != COST]
    if len(regions) == 1 and len(regions[0].vertices) == 1 and regions[0].error.bound == 0:
        caption = f"Only a single point can be met {where}."
    elif len(view) == 3:
        caption += " Turn it by dragging, or with the arrow keys."
    elif view == [*others, COST] and others:
        caption += " The lower edge is the least cost."
        if model and regions[0].power_flow == "ac":
            caption += " Losses can take it past the generators' own curve."
    elif landmarks and set(view) == set(PQ):
        caption += landmark_caption(landmarks)
    panels = [Panel("Region" if len(regions) == 1 else counted(len(regions), "region"), caption, shape)]
    if len(view) == 3 and COST in view:
        shadow = region_figure(regions, others, names=names, landmarks=landmarks)
        shadow["layout"]["height"] = shape["layout"]["height"]
        caption = f"The solid seen from above: what can be met at any cost {where}."
        is_pq = set(others) == set(PQ)
        caption += landmark_caption(landmarks) if landmarks and is_pq else ""
        panels.append(Panel("P–Q area" if is_pq else "Shadow", caption, shadow))
    if len(view) == 2 and COST in view and any(_varies(region, others[0]) for region in regions):
        prices = price_figure(regions, others[0], names=names, model=model)
        panels.append(
            Panel("Marginal price", "What one unit more costs: the slope of the least cost.", prices)
        )
    stats = regions[0].stats
    if len(regions) == 1 and stats and len(stats.rounds) > 1 and regions[0].error.bound is not None:
        caption = "The proven distance to the true region, as a share of its extent, after each round."
        panels.append(Panel("Convergence", caption, convergence_figure(stats.rounds)))
    return panels


def _physics(regions: Sequence[Region]) -> str:
    in_ac = [region.power_flow == "ac" for region in regions]
    if not any(in_ac):
        return "in the linear model"
    if all(in_ac):
        return "in AC (checked, not proven)"
    return "in its region's own model: the linear one, or AC where the legend says so (checked, not proven)"


def _varies(region: Region, coordinate: str) -> bool:
    return bool(np.ptp(region.vertices[:, region.coordinates.index(coordinate)]) > 1e-9)


def setpoint_panel(
    subsystem: SubsystemResult | DaySubsystemResult,
    region: AnyRegion,
    coordinates: Sequence[str] | None = None,
    periods: Periods | None = None,
) -> Panel:
    """A subsystem's setpoint on its region; by default in two coordinates, as a page holds few solids.

    A day's is drawn in the band of the first of `coordinates`. A one-period region then needs the `periods`.
    """
    if isinstance(subsystem, DaySubsystemResult):
        periods = region.periods if isinstance(region, DayRegion) else periods
        assert periods is not None
        return day_setpoint_panel(subsystem, region, periods, coordinates[0] if coordinates else None)
    assert isinstance(region, Region)
    exports = [name for name in region.coordinates if name.partition(":")[0] == EXPORT_MW]
    view = coordinates or (exports[:2] if len(exports) > 1 else default_view([region], most=2))
    drawn = region_figure(
        [region], view, names=["Region"], setpoint=subsystem.setpoint | {COST: subsystem.cost}
    )
    if len(view) == 2 and coordinates is None:
        drawn["layout"]["height"] = 320
    caption = (
        f"Net export {number(results.net_export(subsystem.setpoint))} MW at {fixed(subsystem.cost)} per hour."
    )
    return Panel(subsystem.name, caption, drawn)


def coordination_panels(
    request: CoordinationRequest, result: AnyCoordinationResult, transmission: Model | None = None
) -> list[Panel]:
    """The whole coordination; `setpoint_panel` draws each subsystem. `transmission` is a TDCOD's model."""
    if isinstance(result, DayCoordinationResult):
        return day_coordination_panels(result, transmission)
    diagram = coordination_diagram(request, result, transmission)
    if result.transmission is None:
        title, caption = "Areas and ties", _congestion([tie.loading for tie in result.ties or []], "ties")
    else:
        loadings = [branch.loading for branch in result.transmission.branches]
        title = "Buses and feeders"
        caption = f"{_congestion(loadings, 'branches')} Feeders at one bus share a triangle."
    panels = [
        Panel(title, f"{caption} Hover for names and flows; drag to zoom.", diagram, is_wide=True),
        Panel(
            "Exports", "What each subsystem sends out; an import is negative.", results.export_figure(result)
        ),
    ]
    if _differ([price for subsystem in result.subsystems for price in results.active(subsystem.prices)]):
        worth = "What one MWh more from each subsystem is worth to the rest."
        panels.append(Panel("Prices", worth, results.subsystem_price_figure(result)))
    if result.ties:
        panels.append(Panel("Tie loading", caption, results.loading_figure(result.ties, "Ties")))
    if result.transmission:
        panels += _network_panels(result.transmission, transmission)
    return [panel for panel in panels if panel.figure["data"]]


def dispatch_panels(
    result: DispatchResult | DayDispatchResult, model: Model | None = None, region: DayRegion | None = None
) -> list[Panel]:
    """The voltage profile and generators' limits need the model. A linear model has no figures.

    With its model's `region`, a day's schedule is drawn inside the band of possible export.
    """
    if isinstance(result, DayDispatchResult):
        return days.day_dispatch_panels(result, model, region)
    panels = []
    if isinstance(model, Feeder):
        check, caption = result.ac_check, "Each line is a branch."
        if len(model.buses) > results.MOST_PATHS:
            caption = "The lowest and the highest voltage at each distance from the root."
        if check and not check.converged:
            caption += " The AC power flow found no voltages that carry this dispatch."
        elif check:
            caption += f" Limits that the AC power flow breaks: {len(check.violations) or 'none'}."
        panels.append(Panel("Voltage profile", caption, results.voltage_figure(result, model), is_wide=True))
    if model and result.scenario:
        # A scenario has limits of its own.
        model = model.in_scenario(result.scenario)
    panels += _network_panels(result, model)
    return [panel for panel in panels if panel.figure["data"]]


def _network_panels(state: NetworkState, model: Model | None) -> Iterator[Panel]:
    outputs = results.generator_figure(state, model if isinstance(model, Grid) else None)
    total = sum(generator.mw for generator in state.generators)
    yield Panel("Generator outputs", f"{number(total)} MW in all.", outputs)
    caption = _congestion([branch.loading for branch in state.branches], "branches")
    if len(state.branches) > results.MOST_BARS:
        rated = sorted((b for b in state.branches if b.loading), key=lambda b: -(b.loading or 0))
        named = ", ".join(f"{shortened(b.id, 30)} ({b.loading:.0%})" for b in rated[:3])
        caption += f" The fullest: {named}." if named else ""
    yield Panel("Branch loading", caption, results.loading_figure(state.branches))
    if _differ([bus.price for bus in state.buses]):
        caption = "What one MWh more of load would cost at each bus."
        yield Panel("Bus prices", caption, results.bus_price_figure(state))


def _differ(prices: list[float]) -> bool:
    """One price for all needs no figure: it stands among the facts."""
    return len({round(price, 2) for price in prices}) > 1


def _congestion(loadings: list[float | None], noun: str) -> str:
    full = sum(map(is_congested, loadings))
    return f"Congested {noun}: {f'{full:,}' if full else 'none'} of {len(loadings):,}."
