"""Conflicts and caveats in the user's own words."""

import math
from collections.abc import Sequence
from typing import Any

from gridhull.errors import Infeasible, OutOfTime, SolverFailure
from gridhull.lp.conflict import Clash, find_conflict
from gridhull.lp.program import Expression, Limit, Program
from gridhull.lp.sequential.restarts import NoOperatingPoint, least_value
from gridhull.lp.sequential.solver import NoValue

LIMITS_IN_A_SENTENCE = 4


def limit_to_json(limit: Limit) -> dict[str, Any]:
    return {key: getattr(limit, key) for key in ("element", "id", "field", "value", "context")}


def explain_infeasible(name: str, programs: Sequence[Program], deadline: float = math.inf) -> Infeasible:
    """The error for a model of which one of these programs has no solution."""
    try:
        clashes = next((found for program in programs if (found := conflict_of(program, deadline))), [])
    except NoValue as error:
        return Infeasible(f"The model {name!r} is infeasible: {error.detail}.", conflict=[])
    return Infeasible(
        f"The model {name!r} is infeasible: {describe(clashes)}.", conflict=conflict_to_json(clashes)
    )


def conflict_of(program: Program, deadline: float = math.inf) -> list[Clash]:
    """Rows come first, since a network limit says more than the outputs that fail to meet it."""
    try:
        clashes = (_local_conflict if program.nonlinear else find_conflict)(program, deadline) or []
    except (OutOfTime, SolverFailure):  # The verdict stands without its explanation.
        return []
    return sorted(
        clashes, key=lambda c: (not c.is_row, c.limit.element == "island", c.limit.element == "setpoint")
    )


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
    groups: dict[tuple[str, str, str | None], list[Limit]] = {}
    for clash in others:
        if clash.limit.element != "island":
            groups.setdefault((clash.limit.element, clash.limit.field, clash.limit.context), []).append(
                clash.limit
            )
    phrases = [_phrase(limits) for limits in groups.values()] or ["the power balance"]
    rest = ["other limits"] if len(phrases) > 2 * LIMITS_IN_A_SENTENCE else []
    return f"{_failure(first)}, given {'; '.join(phrases[: 2 * LIMITS_IN_A_SENTENCE] + rest)}"


def _needs(clash: Clash) -> float | None:
    """The value of the limit at which this conflict would end."""
    limit, shortfall = clash.limit, clash.shortfall
    if shortfall is None or limit.value is None:
        return None
    change = -shortfall if clash.side == "lower" and "rating" not in limit.field else shortfall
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
    first, hidden = limits[0], len(limits) - LIMITS_IN_A_SENTENCE
    named = ", ".join(f"{limit.id!r} ({limit.value:g})" for limit in limits[:LIMITS_IN_A_SENTENCE])
    kind = "the setpoint" if first.element == "setpoint" else f"{first.field} of {first.element}"
    return " ".join(filter(None, [kind, named, f"and {hidden} more" if hidden > 0 else "", first.context]))
