"""The least total cost over the subsystems' regions, with setpoints, prices and a proven gap."""

import time
from collections.abc import Mapping, Sequence

from gridhull.coordination.checks import check_coordination
from gridhull.coordination.clearing.bids import clear_by_bus
from gridhull.coordination.clearing.master import clear
from gridhull.coordination.clearing.offers import Clearing, Offers
from gridhull.coordination.lower_bound.relaxation import lower_bound
from gridhull.coordination.networks.ties import TieNetwork, tie_network
from gridhull.coordination.networks.transmission import TransmissionNetwork, transmission_network
from gridhull.coordination.requests import CoordinationRequest, MacodRequest, TdcodRequest
from gridhull.coordination.results import CoordinationResult, SubsystemResult
from gridhull.coordination.shortfalls import explain
from gridhull.errors import Infeasible, Unbounded
from gridhull.lp.program import COST
from gridhull.models.area.relaxation import relaxed
from gridhull.models.devices.feeder_region import holds_inexact_feeders
from gridhull.models.documents import Area, Model
from gridhull.polytope.region import Region

__all__ = ["check_coordination", "coordinate", "network_of"]


def coordinate(
    request: CoordinationRequest, regions: Mapping[str, Region], transmission: Model | None = None
) -> CoordinationResult:
    """`regions` is by region id. Raises `InvalidInput`, `Infeasible`, `RegionsTooCoarse` or `Unbounded`."""
    started = time.perf_counter()
    check_coordination(request, regions, transmission)
    chosen = [regions[subsystem.region_id] for subsystem in request.subsystems]
    network = network_of(request, [region.coordinates for region in chosen], transmission)
    offers = Offers.of(chosen, network)
    try:
        clearing = (
            clear(network, offers) if isinstance(network, TieNetwork) else clear_by_bus(network, offers)
        )
    except Infeasible:
        raise explain(request, chosen, transmission if isinstance(transmission, Area) else None) from None
    except Unbounded:
        detail = (
            "The transmission model's cost has no least value. Give a limit to the generators that lower it."
        )
        raise Unbounded(detail, coordinate=COST, side="lower") from None
    subsystems = _subsystems(request, chosen, offers, clearing)
    total = clearing.cost(offers)
    if (
        isinstance(transmission, Area)
        and isinstance(request, TdcodRequest)
        and holds_inexact_feeders(transmission)
    ):
        bound = _bound_past_own_feeders(request, chosen, offers, transmission, total)
    else:
        bound = lower_bound(network, offers, chosen, clearing)
    return CoordinationResult(
        total_cost=total,
        lower_bound=bound,
        gap=None if bound is None else (total - bound) / (max(abs(total), abs(bound)) or 1.0),
        subsystems=subsystems,
        ties=network.read(clearing.network) if isinstance(network, TieNetwork) else None,
        transmission=network.read(clearing.network) if isinstance(network, TransmissionNetwork) else None,
        seconds=time.perf_counter() - started,
    )


def network_of(
    request: CoordinationRequest, coordinates: Sequence[Sequence[str]], transmission: Model | None
) -> TieNetwork | TransmissionNetwork:
    """For a request that has passed its checks."""
    if isinstance(request, MacodRequest):
        return tie_network(request, coordinates)
    assert isinstance(transmission, Area)
    return transmission_network(request, transmission)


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
    request: TdcodRequest, regions: Sequence[Region], offers: Offers, transmission: Area, total: float
) -> float | None:
    """The feeders inside the transmission model are known by regions too, so these must widen as well."""
    wider = relaxed(transmission)
    if wider is None:
        return None
    network = transmission_network(request, wider)
    bound = lower_bound(network, offers, regions, clear_by_bus(network, offers))
    return None if bound is None else min(bound, total)
