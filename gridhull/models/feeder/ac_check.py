"""The AC power flow of a radial feeder, by backward and forward sweeps."""

from collections.abc import Iterator

import numpy as np

from gridhull.base.arrays import Floats, Phasors
from gridhull.models.feeder.document import FeederFields
from gridhull.models.feeder.tree import Tree
from gridhull.models.results import AcCheck, BrokenLimit, loadings, records

MAX_SWEEPS = 500
CONVERGED_PU = 1e-11
# A limit counts as broken once it is passed by this much, in its own unit.
BROKEN = 1e-6


def ac_check(feeder: FeederFields, tree: Tree, injections: Phasors, root_v_pu: float) -> AcCheck:
    """Loads and generators hold their power, in MW + j·Mvar by node, whatever the voltage."""
    referred = _voltages(tree, injections, root_v_pu)
    if referred is None:
        return AcCheck(converged=False)
    # What each subtree exports, at the lower and at the upper end of the branch above it.
    current = tree.over_subtrees(injections / referred)
    lower, upper = referred * current, referred[tree.parents] * current
    losses = (tree.impedance * np.abs(current) ** 2).sum()
    flows = tree.by_branch(np.where(tree.direction > 0, lower, -upper))
    mva = tree.by_branch(np.maximum(np.abs(lower), np.abs(upper)))
    voltages = tree.by_bus(referred * tree.ratio)
    return AcCheck(
        converged=True,
        export_mw=lower[0].real,
        export_mvar=lower[0].imag,
        losses_mw=losses.real,
        losses_mvar=losses.imag,
        buses=records(
            id=(bus.id for bus in feeder.buses), v_pu=np.abs(voltages), angle_deg=np.angle(voltages, deg=True)
        ),
        branches=records(
            id=(branch.id for branch in feeder.branches),
            flow_mw=flows.real,
            flow_mvar=flows.imag,
            loading=loadings(mva, tree.by_branch(tree.ratings)),
        ),
        violations=list(_violations(feeder, np.abs(voltages), mva)),
    )


def _voltages(tree: Tree, injections: Phasors, root_v_pu: float) -> Phasors | None:
    voltages = np.full(tree.size, complex(root_v_pu))
    for _ in range(MAX_SWEEPS):
        if not 1e-3 < np.abs(voltages).min() <= np.abs(voltages).max() < 1e3:
            return None
        before = voltages
        currents = tree.over_subtrees(injections / voltages).conj()
        voltages = root_v_pu + tree.along_paths(tree.impedance * currents)
        if np.abs(voltages - before).max() < CONVERGED_PU:
            return voltages
    return None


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
