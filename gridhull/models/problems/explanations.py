"""Conflicts and caveats in the user's own words."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gridhull.base.schema import listed
from gridhull.errors import Infeasible, OutOfTime, SolverFailure
from gridhull.lp.conflict import Clash, find_conflict
from gridhull.lp.program import COST, Expression, Limit, Program
from gridhull.lp.sequential.restarts import NoOperatingPoint, least_value
from gridhull.lp.sequential.solver import NoValue
from gridhull.lp.stand_ins import HUGE
from gridhull.models.devices.storage import TIME_SHARE
from gridhull.models.feeder.circuit import HIGHEST_V_PU, LOWEST_V_PU, NO_LIMIT_GIVEN
from gridhull.models.kinds import Model
from gridhull.polytope.region import Region

LIMITS_IN_A_SENTENCE = 4
POWER = ("MW", "Mvar")
# The share of an export's range that a nonlinear region may lose without a word.
SLIGHT_LOSS = 0.02
# Moved this far, a diagonal side's cost rises by 0.5% of its range.
SLIGHT_RISE = 0.0035


def limit_to_json(limit: Limit) -> dict[str, Any]:
    stated = {key: getattr(limit, key) for key in ("element", "id", "field", "value", "context")}
    return stated if limit.period is None else stated | {"period": limit.period}


def explain_infeasible(name: str, programs: Sequence[Program], deadline: float = math.inf) -> Infeasible:
    """The error for a model of which one of these programs has no solution."""
    try:
        clashes = next((found for program in programs if (found := conflict_of(program, deadline))), [])
    except NoValue as error:
        return Infeasible(f"The model {name!r} is infeasible: {error.detail}.", conflict=[])
    return Infeasible(
        f"The model {name!r} is infeasible: {describe(clashes)}.", conflict=conflict_to_json(clashes)
    )


def trimming_warning(region: Region, tolerance: float | None = None) -> str | None:
    """What an AC region left out in order to be convex, if that is much, and more than was asked."""
    ranges, moved = np.ptp(region.vertices, axis=0), region.error.seen or 0.0
    if region.power_flow != "ac" or region.stopped_by != "tolerance" or moved <= (tolerance or 0.0):
        return None
    shares = {
        name: kept / whole
        for name, kept, whole in zip(region.coordinates, ranges, region.error.scale, strict=True)
        if name != COST and (kept > 0 or moved == 1) and kept < (1 - SLIGHT_LOSS) * whole
    }
    if not shares and moved < 2.5 * SLIGHT_LOSS:
        if COST not in region.coordinates or moved < SLIGHT_RISE:
            return None
        return (
            f"In AC the least cost is not convex, as when losses use up power that would be curtailed. So a "
            f"side of the region moved in by {moved:.1%} of its extent, and a dispatch can cost less than "
            "the region says."
        )
    spans = " and ".join(f"{share:.0%} of the true range of `{name}`" for name, share in shares.items())
    return (
        f"In AC, what the feeder can do is not convex, so a side of the region moved in by {moved:.0%} of "
        f"its extent{f', and it spans {spans}' if spans else ''}. More can be dispatched than it shows. "
        "Reactive power control widens a thin P–Q area, and `export_mw` with `cost` alone loses little."
    )


def guard_warning(what: str, binding: Iterable[Limit]) -> str | None:
    """If a voltage limit that nobody gave is among those that bind."""
    buses = dict.fromkeys(limit.id for limit in binding if NO_LIMIT_GIVEN in (limit.context or ""))
    if not buses:
        return None
    return (
        f"The {what} takes the voltage to {LOWEST_V_PU} or {HIGHEST_V_PU} pu, where AC stops if no limit is "
        f"given. No real grid runs there: give `min_v_pu` and `max_v_pu` to bus {listed(buses)}."
    )


def scenario_warning(model: Model, coordinates: Sequence[str]) -> str | None:
    """If a region with a cost holds more than the exports alike in all scenarios."""
    if len(model.scenario_weights()) < 2 or COST not in coordinates:
        return None
    usual = model.default_coordinates()
    if not (held := [name for name in coordinates if name not in usual]):
        return None
    return (
        f"The region keeps {listed(held)} the same in every scenario. That can raise the cost, and a "
        "coordination's `lower_bound` with it, above the optimum in which each scenario has its own. "
        "Leave out of the coordinates what nobody needs held."
    )


def stand_in_warning(region: Region) -> str | None:
    """An error that is a small share of a range such as 1e9 MW can hide all of a grid's real units."""
    ranges = list(zip(region.coordinates, region.error.scale.tolist(), region.units, strict=True))
    huge = [
        f"{name!r} spans {size:.2g} {unit}" for name, size, unit in ranges if unit in POWER and size >= HUGE
    ]
    if not huge or not region.error.bound:
        return None
    sizes = {unit: size for _, size, unit in sorted(ranges, key=lambda each: each[1])}
    missed = ", ".join(f"{region.error.bound * size:.2g} {unit}" for unit, size in sizes.items())
    return (
        f"The region's {huge[0]}, so it can lack corners as large as {missed}, and its costs can be "
        "too high. Where a limit stands for none, write the size that can really occur."
    )


def conflict_of(program: Program, deadline: float = math.inf) -> list[Clash]:
    """Rows come first, since a network limit says more than the outputs that fail to meet it."""
    try:
        clashes = (_local_conflict if program.nonlinear else find_conflict)(program, deadline) or []
    except (OutOfTime, SolverFailure):  # The verdict stands without its explanation.
        return []
    return sorted(clashes, key=_rank)


def _rank(clash: Clash) -> tuple[bool, ...]:
    is_row, element = clash.is_row and clash.limit.field != TIME_SHARE, clash.limit.element
    return not is_row, element == "island", element == "setpoint"


def _local_conflict(program: Program, deadline: float) -> list[Clash] | None:
    try:
        least_value(program, Expression(), deadline)
    except NoOperatingPoint as error:
        return error.clashes
    except NoValue:
        raise
    except Infeasible:
        return find_conflict(program.linear_part(), deadline)
    return None


def conflict_to_json(clashes: Sequence[Clash]) -> list[dict[str, Any]]:
    return [limit_to_json(clash.limit) | {"needs": _needs(clash)} for clash in clashes]


def describe(clashes: Sequence[Clash]) -> str:
    if not clashes:
        return "its limits contradict each other"
    first, *others = clashes
    if not others:
        return _failure(first)
    return f"{_failure(first)}, given {phrases_of([clash.limit for clash in others]) or 'the power balance'}"


def phrases_of(limits: Sequence[Limit]) -> str:
    """The limits by kind, as many as a sentence can hold."""
    groups: dict[tuple[str, str, str | None], list[Limit]] = {}
    for limit in limits:
        if limit.element != "island":
            groups.setdefault((limit.element, limit.field, limit.undated()[0]), []).append(limit)
    most = 2 * LIMITS_IN_A_SENTENCE
    return "; ".join([*map(_phrase, list(groups.values())[:most]), *["other limits"] * (len(groups) > most)])


def _needs(clash: Clash) -> float | None:
    """The value of the limit at which this conflict would end."""
    limit, shortfall = clash.limit, clash.shortfall
    if shortfall is None or limit.value is None:
        return None
    is_size = "rating" in limit.field or limit.field.startswith("ramp_")
    change = -shortfall if clash.side == "lower" and not is_size else shortfall
    if limit.field.endswith("_v_pu"):  # The row is in V².
        return math.sqrt(max(limit.value**2 + 2 * limit.value * change, 0.0))
    return limit.value + change


def _failure(clash: Clash) -> str:
    limit, needs = clash.limit, _needs(clash)
    context = f" {limit.context}" if limit.context else ""
    if limit.element == "island":
        gap = "falls short of" if clash.side == "lower" else "exceeds"
        return (
            f"supply {gap} demand by {clash.shortfall:.6g} MW in the network around bus {limit.id!r}{context}"
        )
    best = "" if needs is None else f" (at best {needs:.6g})"
    if limit.field.endswith("_v_pu"):
        verb = "reach" if clash.side == "lower" else "come down to"
        return f"voltage at bus {limit.id!r} cannot {verb} {limit.value:g} pu{context}{best}"
    if limit.element == "setpoint":
        return f"{limit.id!r} cannot be {limit.value:.10g}{best}"
    return f"{limit.element} {limit.id!r} cannot keep to its {limit.field} of {limit.value:g}{context}{best}"


def _phrase(limits: Sequence[Limit]) -> str:
    """Limits of one kind: "max_mw of generator 'g1' (20), 'g2' (76) and 31 more"."""
    first, periods = limits[0], sorted({limit.period for limit in limits if limit.period is not None})
    context = first.context
    if periods:
        span = f"in {len(periods)} periods from {periods[0] + 1} to {periods[-1] + 1}"
        when = span if len(periods) > 1 else f"in period {periods[0] + 1}"
        context = ", ".join(filter(None, [first.undated()[0], when]))
        limits = list({limit.id: limit for limit in reversed(limits)}.values())[::-1]
    hidden = len(limits) - LIMITS_IN_A_SENTENCE
    named = ", ".join(f"{limit.id!r} ({limit.value:g})" for limit in limits[:LIMITS_IN_A_SENTENCE])
    kind = "the setpoint" if first.element == "setpoint" else f"{first.field} of {first.element}"
    return " ".join(filter(None, [kind, named, f"and {hidden} more" if hidden > 0 else "", context]))
