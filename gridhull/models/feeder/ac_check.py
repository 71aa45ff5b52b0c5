"""The AC power flow that checks a dispatch. It shares no solver with what found the dispatch."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Floats, Phasors
from gridhull.lp.program import or_else
from gridhull.models.feeder.circuit import Circuit
from gridhull.models.feeder.document import FeederFields
from gridhull.models.results import AcCheck, BrokenLimit, identities, loadings, records

MAX_ITERATIONS = 500
CONVERGED_PU = 1e-11
# A limit counts as broken once it is passed by this much, in its own unit.
BROKEN = 1e-6


def ac_check(
    feeder: FeederFields,
    circuit: Circuit,
    injections: Phasors,
    shunt: Phasors | complex,
    root_v_pu: float,
    network: "sparse.linalg.SuperLU | None" = None,
) -> AcCheck:
    """`injections` hold their power whatever the voltage. They and `shunt` are by bus, as in `Injection`.

    Several checks of one circuit and its shunts can share its `factorised` network.
    """
    network = network or factorised(circuit, shunt)
    if not network or (solved := _power_flow(circuit, injections, network, root_v_pu)) is None:
        return AcCheck(converged=False)
    voltages, currents = solved
    entering, magnitudes = circuit.entering(voltages, currents), np.abs(voltages)
    losses = entering.sum()
    export = (injections - shunt * magnitudes**2).sum() - losses
    branches, mva = branch_results(feeder, circuit, voltages, entering)
    return AcCheck(
        converged=True,
        export_mw=export.real,
        export_mvar=export.imag,
        losses_mw=losses.real,
        losses_mvar=losses.imag,
        buses=records(
            id=(bus.id for bus in feeder.buses), v_pu=magnitudes, angle_deg=np.angle(voltages, deg=True)
        ),
        branches=branches,
        violations=list(_violations(feeder, magnitudes, mva)),
    )


def branch_results(
    feeder: FeederFields, circuit: Circuit, voltages: Phasors, entering: Phasors
) -> tuple[list[Any], Floats]:
    """The entries of a result, and each branch's flow in the terms of its `rating_mva`."""
    ratings, flows = (
        or_else((b.rating_mva for b in feeder.branches), np.inf),
        circuit.rated_flows(voltages, entering),
    )
    rated_at = np.divide(
        ratings, circuit.ratings, out=np.ones_like(flows), where=(ratings > 0) & (ratings < np.inf)
    )
    mva = (flows * rated_at).max(axis=0)
    return records(
        **identities(feeder.branches),
        flow_mw=entering[0].real,
        flow_mvar=entering[0].imag,
        loading=loadings(mva, ratings),
    ), mva


def factorised(circuit: Circuit, shunt: Phasors | complex) -> "sparse.linalg.SuperLU | None":
    """None if the network's equations are singular."""
    try:
        return sparse.linalg.splu(_equations(circuit, shunt), relax=1, panel_size=1)
    except RuntimeError:
        return None


def _power_flow(
    circuit: Circuit, injections: Phasors, network: "sparse.linalg.SuperLU", root_v_pu: float
) -> tuple[Phasors, Phasors] | None:
    """Voltages and branch currents, by solving the network again and again for the injections' currents.

    The currents are unknowns too, so a branch may have no impedance.
    """
    size, root = circuit.size, circuit.root
    given = np.zeros(size + len(circuit.impedance), dtype=np.complex128)
    given[root] = root_v_pu
    voltages = network.solve(given)[:size]
    for _ in range(MAX_ITERATIONS):
        if not 1e-3 < np.abs(voltages).min() <= np.abs(voltages).max() < 1e3:
            return None
        given[:size] = (injections / voltages).conj()
        given[root] = root_v_pu
        before, solved = voltages, network.solve(given)
        voltages = solved[:size]
        if np.abs(voltages - before).max() < CONVERGED_PU:
            return voltages, solved[size:]
    return None


def _equations(circuit: Circuit, shunt: Phasors | complex) -> sparse.csc_array:
    """Kirchhoff's current law at each bus, but a given voltage at the root; then each voltage drop."""
    size, count = circuit.size, circuit.size + len(circuit.impedance)
    buses, branches = circuit.ends.ravel(), np.tile(np.arange(size, count), 2)
    drops = (circuit.turns * [[1], [-1]]).ravel()
    has_loops = len(circuit.impedance) >= size
    impedance = circuit.nonzero_impedance() if has_loops else circuit.impedance
    diagonal = np.concatenate([(circuit.charging() + shunt).conj(), -impedance])
    diagonal[circuit.root] = 1.0
    rows = np.concatenate([np.arange(count), buses, branches])
    columns = np.concatenate([np.arange(count), branches, buses])
    weights = np.concatenate([diagonal, drops.conj() * (buses != circuit.root), drops])
    order = np.argsort(columns * count + rows)
    starts = np.searchsorted(columns[order], np.arange(count + 1))
    return sparse.csc_array((weights[order], rows[order], starts), shape=(count, count))


def _violations(feeder: FeederFields, voltages: Floats, mva: Floats) -> Iterator[BrokenLimit]:
    for bus, v_pu in zip(feeder.buses, voltages.tolist(), strict=True):
        for field, limit, sign in (("min_v_pu", bus.min_v_pu, -1), ("max_v_pu", bus.max_v_pu, 1)):
            if limit is not None and sign * (v_pu - limit) > BROKEN:
                yield BrokenLimit(element="bus", id=bus.id, field=field, value=limit, actual=v_pu)
    for branch, flow in zip(feeder.branches, mva.tolist(), strict=True):
        if branch.rating_mva is not None and flow > branch.rating_mva + BROKEN:
            yield BrokenLimit(
                element="branch", id=branch.id, field="rating_mva", value=branch.rating_mva, actual=flow
            )
