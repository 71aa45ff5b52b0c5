"""The least total cost over the subsystems' regions, with setpoints, prices and a proven gap."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from gridhull.base.periods import Periods
from gridhull.coordination.checks import check_coordination
from gridhull.coordination.day.checks import periods_among
from gridhull.coordination.day.results import AnyCoordinationResult
from gridhull.coordination.markets import Market, market_of
from gridhull.coordination.networks.coupling import Grid, coupling_of
from gridhull.coordination.requests import CoordinationRequest
from gridhull.coordination.shortfalls import explain
from gridhull.errors import Infeasible, Unbounded
from gridhull.lp.program import COST
from gridhull.models.kinds import Model
from gridhull.polytope.day.formats import AnyRegion

__all__ = ["check_coordination", "coordinate"]


def coordinate(
    request: CoordinationRequest, regions: Mapping[str, AnyRegion], transmission: Model | None = None
) -> AnyCoordinationResult:
    """`regions` is by region id. If one of them or the transmission model is a day, so is the result.

    Raises `InvalidInput`, `Infeasible`, `RegionsTooCoarse` or `Unbounded`.
    """
    started = time.perf_counter()
    check_coordination(request, regions, transmission)
    chosen = [regions[subsystem.region_id] for subsystem in request.subsystems]
    coupling, periods = coupling_of(request, transmission), periods_among([transmission, *chosen])
    network = coupling.network([region.coordinates for region in chosen], periods)
    market = market_of(chosen, coupling, network, periods)
    try:
        clearing = market.clear(network)
    except Infeasible:
        raise explain(request, chosen, coupling.grid, periods) from None
    except Unbounded:
        detail = (
            "The transmission model's cost has no least value. Give a limit to the generators that lower it."
        )
        raise Unbounded(detail, coordinate=COST, side="lower") from None
    outcomes = zip(request.subsystems, market.outcomes(clearing), market.prices(clearing.prices), strict=True)
    subsystems = [
        {"name": subsystem.name, "setpoint": setpoint, "cost": cost, "prices": prices}
        for subsystem, (setpoint, cost), prices in outcomes
    ]
    total = market.total(clearing)
    if coupling.grid and coupling.grid.inexact_regions():
        bound = _bound_past_own_feeders(request, chosen, market, coupling.grid, periods)
        bound = None if bound is None else min(bound, total)
    else:
        bound = market.lower_bound(network, clearing)
    return market.result(
        total_cost=total,
        lower_bound=bound,
        gap=None if bound is None else (total - bound) / (max(abs(total), abs(bound)) or 1.0),
        subsystems=subsystems,
        **network.read(clearing.network),
        seconds=time.perf_counter() - started,
    )


def _bound_past_own_feeders(
    request: CoordinationRequest,
    regions: Sequence[AnyRegion],
    market: Market[Any],
    transmission: Grid,
    periods: Periods | None,
) -> float | None:
    """The feeders inside the transmission model are known by regions too, so these must widen as well."""
    wider = transmission.relaxed()
    if wider is None:
        return None
    network = coupling_of(request, wider).network([region.coordinates for region in regions], periods)
    return market.lower_bound(network, market.clear(network))
