"""N-1 security: the flow limits that hold while one branch is out."""

import time
from collections.abc import Iterator

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.errors import Fault, InvalidInput, OutOfTime
from gridhull.lp.lazy import CHUNK, VIOLATION
from gridhull.lp.program import or_else
from gridhull.models.area.dc_flows import FlowLimits, Flows
from gridhull.models.area.dc_network import MAX_AMPLIFICATION, DcNetwork
from gridhull.models.area.document import AreaFields
from gridhull.models.grid.graph import bridges

# Pairs of a lost and a watched branch that fit in about 1 GB.
MAX_PAIRS = 8_000_000


def splitting_outages(area: AreaFields) -> list[str]:
    """The branches that `"outages": "all"` leaves out, as their loss splits the network."""
    if area.outages != "all":
        return []
    return [area.branches[i].id for i in sorted(bridges(len(area.buses), *area.branch_ends()))]


def secured_outages(area: AreaFields) -> Indices:
    ids = (
        {b.id for b in area.branches} - {*splitting_outages(area)}
        if area.outages == "all"
        else {*area.outages}
    )
    return np.flatnonzero([branch.id in ids for branch in area.branches])


def outage_limits(
    area: AreaFields, flows: Flows, ratings: Floats, most_pairs: int, deadline: float
) -> FlowLimits:
    """The limits after each outage that neither the normal ratings nor the variables' bounds imply."""
    emergency = or_else((branch.emergency_rating_mw for branch in area.branches), np.nan)
    emergency = np.where(np.isnan(emergency), ratings, emergency)
    largest = np.minimum(np.minimum(ratings, flows.largest()), 1e150)
    found = [FlowLimits(np.empty((0, 2), dtype=np.int64), np.empty((0, 2)), np.empty(0), np.empty(0))]
    for lost, shares in _distribution_factors(area, flows.network):
        if time.monotonic() > deadline:
            raise OutOfTime("The time limit passed while the outages were being screened.")
        threatened = largest + np.abs(shares) * largest[lost, None] > emergency + VIOLATION
        threatened[np.arange(len(lost)), lost] = False
        case, watched = np.nonzero(threatened)
        weights = np.column_stack([np.ones(len(case)), shares[case, watched]])
        limits = FlowLimits(
            np.column_stack([watched, lost[case]]), weights, -emergency[watched], emergency[watched]
        )
        found.append(limits.only(flows.can_bind(limits)))
        if sum(len(part.lower) for part in found) > most_pairs:
            detail = f"these outages give more than {MAX_PAIRS:,} limits that could bind; list fewer of them"
            raise InvalidInput([Fault("/outages", detail)])
    return FlowLimits(
        *(np.concatenate(parts) for parts in zip(*(vars(f).values() for f in found), strict=True))
    )


def _distribution_factors(area: AreaFields, network: DcNetwork) -> Iterator[tuple[Indices, Floats]]:
    """Some outages at a time, and the share of each lost flow that every branch takes over."""
    outages = secured_outages(area)
    step = max(1, CHUNK // 10 // max(network.size, len(area.branches)))
    for start in range(0, len(outages), step):
        lost = outages[start : start + step]
        shares = network.flows(network.across(lost[:, None], np.ones(len(lost))))
        detour = 1 - shares[np.arange(len(lost)), lost]
        if (singular := lost[np.abs(detour) < 1 / MAX_AMPLIFICATION]).size:
            branch = area.branches[singular[0]]
            detail = f"the network is singular, or as good as split, without branch {branch.id!r}"
            raise InvalidInput([Fault("/outages", detail)])
        shares[np.abs(shares) < 1e-12] = 0.0
        yield lost, shares / detour[:, None]
