"""From a setpoint to the output of each unit."""

from collections.abc import Mapping
from typing import Any, Self

from gridhull.formats.exports.tables import Table, tables_of_dispatch
from gridhull.library.arguments import expect
from gridhull.library.model import Model
from gridhull.library.points import checked_values
from gridhull.library.reporting import reporter
from gridhull.library.results import Result
from gridhull.models import kinds
from gridhull.models.problems import dispatch as core
from gridhull.models.results import DispatchResult


class Dispatch(Result, DispatchResult):
    """The least-cost way for one model to meet a setpoint, with the API's fields.

    `cost` is per hour and `prices` are per MWh. `generators`, `branches` and `buses` are in MW, Mvar and
    per unit. `binding` lists the limits that it sits on, and a feeder's `ac_check` is an AC power flow of it.

    >>> dispatched.cost, dispatched.to_frame("generators")
    """

    _model: kinds.Model

    @classmethod
    def _of_model(cls, result: DispatchResult, model: kinds.Model) -> Self:
        dispatched = cls._of(result)
        dispatched._model = model
        return dispatched

    def write_to(self, net: Any) -> None:
        """Set the units of the pandapower net that the model was read from, so that `runpp` shows this.

        Each `sgen`, `gen`, `storage` and controllable `load` gets its MW and Mvar in pandapower's signs.
        In a feeder, each `gen` and the grid connection get their voltage (per unit). A unit that the net
        lacks, and an area's export or feeder, becomes an `sgen` of that name. Fixed loads stay as they are,
        with a warning if they differ from the model's. Another net is refused before any change.

        >>> dispatched.write_to(net)
        >>> pandapower.runpp(net)
        """
        from gridhull.library.write_back import write_dispatch

        reporter().warn(write_dispatch(net, self._model, self))

    def _tables(self) -> dict[str, Table]:
        return tables_of_dispatch(self)

    def _facts(self) -> dict[str, str]:
        from gridhull.figures.facts import dispatch_facts

        return dispatch_facts(self)


def dispatch(model: Model, setpoint: Mapping[str, float | None], *, scenario: str | None = None) -> Dispatch:
    """Run a model at least cost while it meets a setpoint: MW or Mvar by coordinate, with exports positive.

    None leaves a coordinate free, and a `cost` (per hour) is a budget. A model with scenarios needs the
    `scenario` that came about. Raises `InvalidInput`, `Unbounded`, or `Infeasible` with the nearest setpoint.

    >>> gridhull.dispatch(model, {"export_mw": 0.5}).cost
    """
    document = expect(model, Model, "read", "/model")._document
    with reporter().waiting("Dispatching"):
        result = core.dispatch(document, checked_values(setpoint, "setpoint"), scenario)
    return Dispatch._of_model(result, document)
