"""Kron reduction: a network's flows in terms of its injections and the angles of a few hub buses.

PTDFs eliminate every angle, which makes each row dense. Keeping every angle makes thousands of rows that a
simplex must carry along. Between the two, a pivot is several times cheaper than at either end.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.models.area.dc_network import DcNetwork

# A bus is eliminated if its equation has at most this many terms.
MOST_TERMS = 12
# And if its own weight is at least this share of any other: negative reactances can cancel it.
SAFE_PIVOT = 0.1


class Reduced(NamedTuple):
    """The columns are the variables, then the hubs' angles."""

    # The hubs' balances, and what each equals.
    equations: sparse.csr_array
    demand: Floats
    # The variables add `flows` times the columns, plus `offsets`, to the branches' flows.
    flows: sparse.csr_array
    offsets: Floats


def reduced(network: DcNetwork, fixed: Floats, buses: Indices, signs: Floats) -> Reduced:
    """Variable j injects `signs[j]` at `buses[j]`, on top of `fixed`.

    The angles include `fixed`. Without the loads all power would run to one bus, at angles so large that
    the flows would lose their digits.
    """
    size, count = len(buses), len(network.starts)
    # Angles are in a unit that makes a typical weight 1.
    unit = float(np.median(np.abs(network.susceptance))) if count else 1.0
    injections = sparse.csr_array((signs, (buses, np.arange(size))), shape=(network.size, size))
    equations = sparse.hstack([-injections, network.admittance() / unit], format="csr")
    at = np.tile(np.arange(count), 2), size + np.concatenate([network.starts, network.ends])
    weights = np.concatenate([network.susceptance, -network.susceptance]) / unit
    flows = sparse.csr_array((weights, at), shape=(count, size + network.size))
    # Angles count from 1 at each reference. At 0 a simplex could leave that one out of its basis, where its
    # reduced cost would be rounding, and spoil a bound from the duals.
    demand, offsets = fixed + equations[:, size:].sum(axis=1), -network.flows(fixed)
    while (going := _next_to_eliminate(equations, size)).any():
        kept = np.concatenate([np.ones(size, dtype=bool), ~going])
        pivots = equations[:, size:].diagonal()[going]
        angles = sparse.diags_array(-1 / pivots) @ equations[going][:, kept]
        fixed_angles = demand[going] / pivots
        demand = demand[~going] - equations[~going][:, ~kept] @ fixed_angles
        offsets = offsets + flows[:, ~kept] @ fixed_angles
        equations, flows = (rows[:, kept] + rows[:, ~kept] @ angles for rows in (equations[~going], flows))
    return Reduced(equations, demand, flows, offsets)


def _next_to_eliminate(equations: sparse.csr_array, size: int) -> Flags:
    """Buses with short equations, no two of them neighbours."""
    among, terms = abs(equations[:, size:]), np.diff(equations.indptr)
    if not len(terms):
        return np.empty(0, dtype=bool)
    is_fit = (terms <= MOST_TERMS) & (among.diagonal() > SAFE_PIVOT * among.max(axis=1).toarray())
    # The shorter equation goes first. The golden ratio breaks ties, so that a chain does not go bus by bus.
    rank = np.where(is_fit, terms + np.arange(len(terms)) * 0.6180339887498949 % 1, np.inf)
    rows, columns = among.nonzero()
    beaten = np.concatenate([rows[rank[columns] < rank[rows]], columns[rank[rows] < rank[columns]]])
    is_fit[beaten] = False
    return is_fit
