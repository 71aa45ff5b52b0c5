"""A day's dispatch, and an owner's schedule."""

from datetime import datetime
from typing import TYPE_CHECKING, Any, Self

from gridhull.formats.exports.tables import Table, schedule_table, tables_of_dispatch
from gridhull.library.day.series import period_of
from gridhull.library.reporting import reporter
from gridhull.library.results import Result
from gridhull.models.day.model import Day
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.problems.day.owner import RegionSchedule
from gridhull.polytope.day.region import DayRegion

if TYPE_CHECKING:
    import plotly.graph_objects

    from gridhull.figures.style import Panel


class DayDispatch(Result, DayDispatchResult):
    """What each element of one model does in each period, with the API's fields.

    `cost` is the total over the day, and `prices` are per MWh. Every other figure is a list by period.
    Each of `storage` has its `mw` (discharging is positive) and its `level_mwh` at the end of each period.

    >>> dispatched.to_frame(), dispatched.by_period("storage", "level_mwh")
    """

    _model: Day

    @classmethod
    def _of_model(cls, result: DayDispatchResult, model: Day) -> Self:
        dispatched = cls._of(result)
        dispatched._model = model
        return dispatched

    def write_to(self, net: Any, period: int | str | datetime) -> None:
        """Set the pandapower net that the model was read from to one period, so that `runpp` shows it.

        `period` counts from 0, or is a time within one. Units and stores are set as `Dispatch.write_to` does.
        Each `load` gets its MW and Mvar of that period too, and each `storage` its `soc_percent` at the end.

        >>> dispatched.write_to(net, "2026-06-21T13:00")
        >>> pandapower.runpp(net)
        """
        from gridhull.library.write_back import write_period

        reporter().warn(write_period(net, self._model, self, period_of(self.periods, period)))

    def plot(self) -> "plotly.graph_objects.Figure":
        """A Plotly figure of the exports, prices, stores, generators and limits over the day.

        >>> dispatched.plot().show()
        """
        from gridhull.library.day.plots import stacked

        return stacked(self._panels())

    def _panels(self) -> "list[Panel]":
        from gridhull.figures.panels import dispatch_panels

        return dispatch_panels(self, self._model)

    def _tables(self) -> dict[str, Table]:
        return tables_of_dispatch(self)

    def _facts(self) -> dict[str, str]:
        from gridhull.figures.facts import dispatch_facts

        return dispatch_facts(self)


class Schedule(Result, RegionSchedule):
    """The best day in a region. Its owner can `dispatch` the `setpoint` (MW, Mvar) at `cost` or less.

    `cost` is the total over the day, and `net_cost` is that less what the exports earn at `prices` (per MWh).
    `peak_mw` is there if the lowest peak was asked for.

    >>> best.net_cost, best.to_frame()
    """

    _region: DayRegion

    @classmethod
    def _of_region(cls, result: RegionSchedule, region: DayRegion) -> Self:
        best = cls._of(result)
        best._region = region
        return best

    def plot(self) -> "plotly.graph_objects.Figure":
        """A Plotly figure of the schedule inside the region's band, and of the prices.

        >>> best.plot().show()
        """
        from gridhull.library.day.plots import stacked

        return stacked(self._panels(), with_caption=True)

    def _panels(self) -> "list[Panel]":
        from gridhull.figures.day.panels import schedule_panels

        return schedule_panels(self.periods, self.setpoint, self.prices, self._region)

    def _tables(self) -> dict[str, Table]:
        return {"schedule": schedule_table(self.periods, self.setpoint, self.prices)}

    def _facts(self) -> dict[str, str]:
        from gridhull.figures.facts import schedule_facts

        return schedule_facts(self.periods, self.setpoint, self.cost, self.net_cost)
