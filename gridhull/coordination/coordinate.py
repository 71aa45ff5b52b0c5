"""The least total cost over the subsystems' regions, with setpoints, prices and a proven gap."""

import time
from collections.abc import Mapping, Sequence

from gridhull.coordination.checks import check_coordination
from gridhull.coordination.clearing.offers import Clearing, Offers
from gridhull.coordination.lower_bound.relaxation import lower_bound
from gridhull.coordination.networks.coupling import coupling_of
from gridhull.coordination.requests import CoordinationRequest
from gridhull.coordination.results import CoordinationResult, SubsystemResult
from gridhull.coordination.shortfalls import explain
from gridhull.errors import Infeasible, Unbounded
from gridhull.lp.program import COST
from gridhull.models.area.model import Area
from gridhull.models.kinds import Model
from gridhull.polytope.region import Region

__all__ = ["check_coordination", "coordinate"]


def coordinate(
    request: CoordinationRequest, regions: Mapping[str, Region], transmission: Model | None = None
) -> CoordinationResult:
    """`regions` is by region id. Raises `InvalidInput`, `Infeasible`, `RegionsTooCoarse` or `Unbounded`."""
    started = time.perf_counter()
    check_coordination(request, regions, transmission)
    chosen = [regions[subsystem.region_id] for subsystem in request.subsystems]
    coupling = coupling_of(request, transmission)
    network = coupling.network([region.coordinates for region in chosen])
    offers = Offers.of(chosen, network)
    try:
        clearing = coupling.clear(network, offers)
    except Infeasible:
        raise explain(request, chosen, coupling.grid) from None
    except Unbounded:
        detail = (
            "The transmission model's cost has no least value. Give a limit to the generators that lower it."
        )
        raise Unbounded(detail, coordinate=COST, side="lower") from None
    subsystems = _subsystems(request, chosen, offers, clearing)
    total = clearing.cost(offers)
    if coupling.grid and coupling.grid.inexact_regions():
        bound = _bound_past_own_feeders(request, chosen, offers, coupling.grid, total)
    else:
        bound = lower_bound(network, offers, chosen, clearing)
    return CoordinationResult(
        total_cost=total,
        lower_bound=bound,
        gap=None if bound is None else (total - bound) / (max(abs(total), abs(bound)) or 1.0),
        subsystems=subsystems,
        **network.read(clearing.network),
        seconds=time.perf_counter() - started,
    )


def _subsystems(
    request: CoordinationRequest, regions: Sequence[Region], offers: Offers, clearing: Clearing
) -> list[SubsystemResult]:
    values = iter((clearing.point(offers) + 0.0).tolist())
    rates = iter((offers.spread(clearing.prices) + 0.0).tolist())
    results = []
    for subsystem, region in zip(request.subsystems, regions, strict=True):
        setpoint = dict(zip(region.coordinates, values, strict=False))
        prices = dict(zip(region.coordinates, rates, strict=False))
        del prices[COST]
        cost = setpoint.pop(COST)
        results.append(SubsystemResult(name=subsystem.name, setpoint=setpoint, cost=cost, prices=prices))
    return results


def _bound_past_own_feeders(
    request: CoordinationRequest, regions: Sequence[Region], offers: Offers, transmission: Area, total: float
) -> float | None:
    """The feeders inside the transmission model are known by regions too, so these must widen as well."""
    wider = transmission.relaxed()
    if wider is None:
        return None
    coupling = coupling_of(request, wider)
    network = coupling.network([region.coordinates for region in regions])
    bound = lower_bound(network, offers, regions, coupling.clear(network, offers))
    return None if bound is None else min(bound, total)
