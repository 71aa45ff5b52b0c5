"""A region in the user's own optimiser: a linopy model, or that of a PyPSA network."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridhull.base.periods import Periods
from gridhull.base.schema import listed, suggestion
from gridhull.errors import GridhullError
from gridhull.formats.exports.linopy import add_mixes
from gridhull.formats.files.disk import invalid
from gridhull.formats.series import active
from gridhull.library.arguments import is_from
from gridhull.library.day.series import time_index
from gridhull.library.reporting import reporter
from gridhull.models.quantities import ANGLE_DEG
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.day.region import DayRegion, repeated

Buses = str | Mapping[str, str] | None
# A region of one period costs by the hour.
_AN_HOUR = Periods(start="2000-01-01T00:00Z", minutes=60, count=1)


@dataclass(frozen=True)
class RegionVariables:
    """A region's linopy variables. `add_to` makes them, and `setpoint` reads them once the model is solved.

    >>> gridhull.dispatch(model, added.setpoint)
    """

    exports: dict[str, Any]
    """Each coordinate's variable besides the cost, in MW, Mvar or degrees. A day's run by period."""
    cost: Any
    """The variable for its cost: per hour for one period, or else the total over all of them."""
    _is_one_period: bool = False

    @property
    def setpoint(self) -> dict[str, Any]:
        """The exports of the solution, in MW and Mvar: a number for one period, or else a list by period."""
        model = self.cost.model
        if model.status != "ok" or "solution" not in self.cost.data:
            raise GridhullError(f"the model has no solution yet, as its status is {model.status!r}; solve it")
        values = {name: variable.solution.to_numpy() + 0.0 for name, variable in self.exports.items()}
        return {name: own.item() if self._is_one_period else own.tolist() for name, own in values.items()}


def add_to(region: AnyRegion, target: Any, bus: Buses, name: str | None) -> RegionVariables:
    # PyPSA takes a name with a hyphen for that of a component's attribute.
    name = (name or region.name).replace("-", "_")
    if is_from("pypsa", "Network", target):
        return _add_to_network(region, target, bus, name)
    if not is_from("linopy", "Model", target):
        raise invalid(f"must be a linopy Model or a PyPSA Network, not a {type(target).__name__}", "/target")
    if bus is not None:
        raise invalid("a linopy model has no buses; put the `exports` into your own balance", "/bus")
    if isinstance(region, DayRegion):
        return _variables(region, target, time_index(region.periods).tz_convert(None), name)
    return _variables(repeated(region, _AN_HOUR), target, None, name)


def _variables(region: DayRegion, model: Any, index: Any, name: str) -> RegionVariables:
    if f"{name} cost" in model.variables:
        raise invalid(f"the model has a region {name!r} already; give this one a `name` of its own", "/name")
    coords = {} if index is None else {"coords": [index]}
    exports = {
        export: model.add_variables(name=f"{name} {export}".replace("-", "_"), **coords)
        for export in region.exports
    }
    return RegionVariables(exports, add_mixes(model, region, list(exports.values()), name), index is None)


def _add_to_network(region: AnyRegion, network: Any, bus: Buses, name: str) -> RegionVariables:
    if network.has_scenarios or network.has_periods:
        raise invalid("the network must have no scenarios and no investment periods", "/target")
    buses = _buses(region, network, bus)
    if network._model is None:  # The public `model` logs a warning.
        network.optimize.create_model(include_objective_constant=False)
    model = network.model
    snapshots = model.parameters.snapshots.to_index().rename("snapshot")
    weightings = network.snapshot_weightings.objective[snapshots].to_numpy()
    if not np.allclose(weightings, weightings[0], rtol=1e-6, atol=0):
        raise invalid("a region's periods count alike, but the `objective` weightings are uneven", "/target")
    if isinstance(region, DayRegion):
        _check_snapshots(region.periods, snapshots)
        day = region
    else:
        day = repeated(region, _AN_HOUR.model_copy(update={"count": len(snapshots)}))
    added = _variables(day, model, snapshots, name)
    for export, at in buses.items():
        _feed(model, at, added.exports[export])
    objective = model.objective.expression + float(weightings[0] / day.periods.hours) * added.cost
    model.add_objective(objective, overwrite=True)
    return replace(added, _is_one_period=day is not region and len(snapshots) == 1)


def _buses(region: AnyRegion, network: Any, bus: Buses) -> dict[str, str]:
    """By export of active power."""
    exports = active(region.coordinates)
    if any(name.startswith(ANGLE_DEG) for name in region.coordinates):
        raise invalid("PyPSA's model has no bus angles to tie this region's to; project it without them")
    given = dict(bus) if isinstance(bus, Mapping) else {} if bus is None else dict.fromkeys(exports[:1], bus)
    if not exports or given.keys() != set(exports):
        raise invalid(f"must name the bus that each of these feeds, in a dict: {listed(exports)}", "/bus")
    names = list(network.buses.index)
    for at in map(str, given.values()):
        if at not in names:
            raise invalid(f"the network has no bus {at!r}{suggestion(at, names)}", "/bus")
    return {export: str(at) for export, at in given.items()}


def _check_snapshots(periods: Periods, snapshots: Any) -> None:
    if len(snapshots) != periods.count:
        raise invalid(f"the region has {periods}, but the model has {len(snapshots)} snapshots", "/target")
    if is_from("pandas", "DatetimeIndex", snapshots):
        own = time_index(periods)
        shifts = snapshots - own.tz_convert(snapshots.tz)
        if shifts.nunique() > 1 or not (shifts[0].value == 0 or snapshots[0] == own[0].tz_localize(None)):
            theirs = f"the snapshots run from {snapshots[0]} to {snapshots[-1]}"
            raise invalid(f"the region has {periods}, but {theirs}; give both the same times", "/target")
        if shifts[0].value:
            reporter().warn(
                [f"The snapshots are taken as times at the offset of {periods.start}, not as UTC."]
            )


def _feed(model: Any, bus: str, export: Any) -> None:
    """Add to the bus's balance. PyPSA groups those by how much meets there, and masks one that is empty."""
    balances = [model.constraints[name] for name in model.constraints if name.endswith("-nodal_balance")]
    if (balance := next((each for each in balances if bus in each.indexes["name"]), None)) is None:
        # Nothing else is at this bus, so it has none yet.
        model.add_constraints(export.expand_dims(name=[bus]) == 0, name=f"Bus-{len(balances)}-nodal_balance")
        return
    is_here = balance.coords["name"] == bus
    # It is 0 at the other buses. Masking it there would drop their rows under linopy's `v1` semantics.
    fed = balance.lhs + export * is_here.astype(float)
    name, load, mask = balance.name, balance.rhs.fillna(0), (balance.labels != -1) | is_here
    model.remove_constraints(name)
    model.add_constraints(fed, "=", load, name=name, mask=mask)
