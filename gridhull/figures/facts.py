"""The headline figures of a region, a coordination or a dispatch, as plain text by label."""

import numpy as np

from gridhull.base.periods import Periods
from gridhull.coordination.day.results import AnyCoordinationResult, DayCoordinationResult
from gridhull.figures.day.panels import ByCoordinate, active_total
from gridhull.figures.day.timelines import periods_in_words
from gridhull.figures.results import active, net_export
from gridhull.figures.style import coordinate_title, fixed, number, span
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.quantities import EXPORT_MVAR, EXPORT_MW
from gridhull.models.results import DispatchResult
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.day.region import DayRegion

_OUTCOMES = {
    "exact": "Exact",
    "tolerance": "Within tolerance",
    "time_limit": "Stopped at the time limit",
    "max_vertices": "Stopped at the vertex limit",
    "price_hints": "Refined at given prices",
    "stalled": "Stalled",
}


POWER_FLOWS = {"linear": "Linear", "ac": "AC"}


def percent(share: float | None) -> str:
    if share is None:
        return "unknown"
    return "< 0.0001%" if 0 < share < 1e-6 else f"{100 * share:.3g}%" if share < 1 else f"{share:,.0%}"


def duration(seconds: float) -> str:
    return f"{number(1000 * seconds, 2)} ms" if seconds < 1 else f"{number(seconds, 3)} s"


def region_facts(region: AnyRegion) -> dict[str, str]:
    facts = {"Power flow": POWER_FLOWS[region.power_flow]}
    if isinstance(region, DayRegion):
        facts |= {"Periods": periods_in_words(region.periods), "Plans": f"{region.plan_count:,}"}
    else:
        facts |= {
            "Coordinates": str(len(region.coordinates)),
            "Vertices": f"{len(region.vertices):,}",
            "Facets": "not listed" if region.facets is None else f"{len(region.facets.b):,}",
            "Error bound": "none proven" if region.error.bound is None else percent(region.error.bound),
        }
    if region.stopped_by:
        facts["Outcome"] = _OUTCOMES[region.stopped_by]
    if region.stats:
        facts["Projected in"] = duration(region.stats.seconds)
    return facts


def export_ranges(region: AnyRegion) -> dict[str, str]:
    """A feeder's least and greatest export. An area has too many to be headlines."""
    ranges, points = {}, np.vstack(region.band()) if isinstance(region, DayRegion) else region.vertices
    for name, unit, values in zip(region.coordinates, region.units, points.T, strict=False):
        if name in (EXPORT_MW, EXPORT_MVAR):
            ends = dict.fromkeys(number(end) for end in (values.min(), values.max()))
            ranges[coordinate_title(name, unit)] = " to ".join(ends)
    return ranges


def coordination_facts(result: AnyCoordinationResult) -> dict[str, str]:
    prices = np.ravel([price for part in result.subsystems for price in active(part.prices)]).tolist()
    day = {"Periods": periods_in_words(result.periods)} if isinstance(result, DayCoordinationResult) else {}
    return {
        "Total cost" if day else "Total cost per hour": fixed(result.total_cost),
        "Lower bound": "unknown" if result.lower_bound is None else fixed(result.lower_bound),
        "Proven gap": percent(result.gap),
        "Feeders" if result.transmission else "Areas": f"{len(result.subsystems):,}",
        **({"Price per MWh": span(prices)} if prices else {}),
        "Coordinated in": duration(result.seconds),
        **day,
    }


def schedule_facts(
    periods: Periods, setpoint: ByCoordinate, cost: float, net_cost: float | None = None
) -> dict[str, str]:
    """A day's setpoint. `net_cost` is `cost` less what its exports earn."""
    mw = active_total(setpoint, periods.count)
    facts = {} if net_cost is None else {"Cost with trade": fixed(net_cost)}
    facts["Own cost" if facts else "Total cost"] = fixed(cost)
    for word, own in (("Import", (-mw).clip(min=0)), ("Export", mw.clip(min=0))):
        facts[f"{word}ed"] = f"{number(own.sum() * periods.hours)} MWh"
        facts[f"Peak {word.lower()}"] = f"{number(own.max())} MW"
    return facts | {"Periods": periods_in_words(periods)}


def dispatch_facts(result: DispatchResult | DayDispatchResult) -> dict[str, str]:
    if isinstance(result, DayDispatchResult):
        return schedule_facts(result.periods, result.setpoint, result.cost, result.net_cost)
    facts = {"Cost per hour": fixed(result.cost)}
    if result.values is None:
        facts["Net export"] = f"{number(net_export(result.setpoint))} MW"
        if EXPORT_MVAR in result.setpoint:
            facts["Reactive export"] = f"{number(result.setpoint[EXPORT_MVAR])} Mvar"
        facts["Generation"] = f"{number(sum(generator.mw for generator in result.generators))} MW"
    if result.buses:
        facts["Price per MWh"] = span([bus.price for bus in result.buses])
    if loadings := [branch.loading for branch in result.branches if branch.loading is not None]:
        facts["Fullest branch"] = f"{max(loadings):.0%}"
    return facts | {"Binding limits": f"{len(result.binding):,}"}
