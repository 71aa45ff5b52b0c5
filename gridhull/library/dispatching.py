"""From a setpoint to the output of each unit."""

from typing import TYPE_CHECKING, Any, Self

from gridhull.formats.exports.tables import Table, tables_of_dispatch
from gridhull.library.arguments import expect
from gridhull.library.day.results import DayDispatch
from gridhull.library.day.series import ByCoordinate, setpoint_by_period
from gridhull.library.model import Model
from gridhull.library.offering.orders import check_cost, is_order, order_setpoint
from gridhull.library.points import checked_values
from gridhull.library.reporting import reporter
from gridhull.library.results import Result
from gridhull.models import kinds
from gridhull.models.day.model import Day
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.problems import dispatch as core
from gridhull.models.problems.day.dispatch import dispatch_day
from gridhull.models.results import DispatchResult

if TYPE_CHECKING:
    from gridhull.figures.style import Panel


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

    def _panels(self) -> "list[Panel]":
        from gridhull.figures.panels import dispatch_panels

        return dispatch_panels(self, self._model)

    def _tables(self) -> dict[str, Table]:
        return tables_of_dispatch(self)

    def _facts(self) -> dict[str, str]:
        from gridhull.figures.facts import dispatch_facts

        return dispatch_facts(self)


def public_dispatch(result: DispatchResult | DayDispatchResult, model: kinds.Model) -> Dispatch | DayDispatch:
    if isinstance(result, DispatchResult):
        return Dispatch._of_model(result, model)
    assert isinstance(model, Day)
    return DayDispatch._of_model(result, model)


def dispatch(
    model: Model,
    setpoint: ByCoordinate,
    *,
    scenario: str | None = None,
    baseline: Any = None,
    prices: core.Prices | None = None,
) -> Dispatch | DayDispatch:
    """Run a model at least cost while it meets a setpoint: MW or Mvar by coordinate, with exports positive.

    None leaves a coordinate free, and a `cost` (per hour) is a budget. A model with scenarios needs the
    `scenario` that came about. Raises `InvalidInput`, `Unbounded`, or `Infeasible` with the nearest setpoint.
    For one period, give the coordination's `prices` too, and the bus prices are those of the whole system.

    For a day, each value is one number for all periods, or a list, an array or a pandas Series with one for
    each, and a budget is the total. A DataFrame or a CSV file with a column for each coordinate serves too.
    So does a UFTP FlexOrder, as XML or its file, with the `Offers` that it answers or their `baseline`.

    >>> gridhull.dispatch(model, {"export_mw": 0.5}).cost
    >>> gridhull.dispatch(day, {"export_mw": series}).by_period("storage", "level_mwh")
    """
    document = expect(model, Model, "read", "/model")._document
    offered = None
    if baseline is not None or is_order(setpoint):
        setpoint, offered = order_setpoint(model, setpoint, baseline)
    paid = {} if prices is None else checked_values(prices, "prices")
    with reporter().waiting("Dispatching"):
        if isinstance(document, Day):
            core.check_no_prices(paid)
            held = setpoint_by_period(setpoint, document.periods, document.required_setpoint(), model._times)
            result = public_dispatch(dispatch_day(document, held, scenario), document)
        else:
            held = checked_values(setpoint, "setpoint")
            result = public_dispatch(core.dispatch(document, held, scenario, paid), document)
    check_cost(result.cost, offered)
    return result
