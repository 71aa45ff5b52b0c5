"""Which figures a coordination over a day gets."""

import numpy as np

from gridhull.base.periods import Periods
from gridhull.coordination.day.results import DayCoordinationResult, DaySubsystemResult
from gridhull.figures.day.panels import (
    NOT_EVERY_PATH,
    active_only,
    active_total,
    energy_in_words,
    largest,
    loading_panel,
    state_panels,
)
from gridhull.figures.day.timelines import Values, band_figure, steps_figure
from gridhull.figures.style import Panel, coordinate_title, fixed
from gridhull.models.kinds import Model
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.day.region import DayRegion, repeated


def day_coordination_panels(result: DayCoordinationResult, transmission: Model | None) -> list[Panel]:
    periods = result.periods
    totals = {part.name: active_total(part.setpoint, periods.count) for part in result.subsystems}
    prices = {
        f"{part.name}, bus {name.partition(':')[2]}" if ":" in name else part.name: values
        for part in result.subsystems
        for name, values in active_only(part.prices).items()
    }
    exports = steps_figure(periods, largest(totals), "Net export", "MW")
    panels = [
        Panel("Exports", "What each subsystem sends out; an import is negative.", exports, is_wide=True)
    ]
    worth = "What one MWh more from each subsystem is worth to the rest."
    panels.append(Panel("Prices", worth, steps_figure(periods, prices, "Price", "per MWh")))
    if result.ties:
        flows: dict[str, Values] = {tie.id: tie.flow_mw for tie in result.ties}
        caption = "Positive from a tie's first area to its second."
        panels.append(Panel("Tie flows", caption, steps_figure(periods, flows, "Flow", "MW")))
        if loading := loading_panel(periods, {tie.id: tie.loading for tie in result.ties}, "Tie", "ties"):
            panels.append(loading)
    if result.transmission:
        panels += state_panels(periods, result.transmission, transmission)
    return [panel for panel in panels if panel.figure["data"]]


def day_setpoint_panel(
    subsystem: DaySubsystemResult, region: AnyRegion, periods: Periods, coordinate: str | None = None
) -> Panel:
    """One coordinate of a setpoint inside its band; by default the export that moves the most energy."""
    day = region if isinstance(region, DayRegion) else repeated(region, periods)
    moved = {name: np.abs(values).sum() for name, values in active_only(subsystem.setpoint).items()}
    name = (
        coordinate if coordinate in day.exports else max(moved, key=moved.__getitem__, default=day.exports[0])
    )
    axis, (least, most) = day.exports.index(name), day.band()
    band, unit = {"Possible": (periods, least[:, axis], most[:, axis])}, day.units[axis]
    drawn = band_figure(band, coordinate_title(name, unit), unit, subsystem.setpoint[name])
    caption = f"{energy_in_words(subsystem.setpoint, periods)}, at a cost of {fixed(subsystem.cost)}."
    return Panel(subsystem.name, f"{caption} {NOT_EVERY_PATH}" if day is region else caption, drawn)
