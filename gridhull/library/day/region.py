"""The region of a day."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.base.periods import Periods
from gridhull.errors import Infeasible
from gridhull.formats.exports.regions import plan_table
from gridhull.formats.exports.tables import Table, band_table
from gridhull.formats.options import TimeOptions
from gridhull.library.any_region import RegionBase
from gridhull.library.arguments import plain
from gridhull.library.day.series import ByCoordinate, check_names, setpoint_by_period, time_index
from gridhull.library.display import summary
from gridhull.library.results import as_frame
from gridhull.lp.program import COST
from gridhull.models.problems.dispatch import ABSOLUTE_SLACK
from gridhull.models.quantities import by_period
from gridhull.polytope.day import region as polytope
from gridhull.polytope.day.schedules import least_cost

if TYPE_CHECKING:
    import pandas
    import plotly.graph_objects


class DayRegion(RegionBase[polytope.DayRegion]):
    """What a subsystem can export in each period of a day, and at what total cost: any mix of its plans.

    It names no device, so it can be shared. `project` makes it of a model that has `periods`.

    >>> region = gridhull.project(day, price_hints=[forecast])
    >>> region.band, region.cost_at({"export_mw": series})
    """

    @property
    def periods(self) -> Periods:
        """The `start`, the `minutes` of each period and their `count`."""
        return self._region.periods

    @property
    def times(self) -> "pandas.DatetimeIndex":
        """When each period begins, as an index for prices and setpoints."""
        return time_index(self.periods)

    @property
    def plans(self) -> int:
        """How many it has. A plan is one way to run the stores and ramps through the day."""
        return self._region.plan_count

    @property
    def band(self) -> "pandas.DataFrame":
        """The least and the most of each export in each period, as `min_export_mw` and `max_export_mw`.

        Each period is taken by itself, so not every path inside the band can be met. Ask `contains`.
        """
        return as_frame(band_table(self._region))

    def contains(self, setpoint: ByCoordinate) -> bool:
        """Whether the region has this day, give or take rounding (about 1e-7 of its size).

        Each coordinate has one number (MW, Mvar), or a list, an array or a Series by period. What is left out
        or None is free, and a `cost` is a budget for the whole day.

        >>> region.contains({"export_mw": [0.2, 0.5, -0.1]})
        """
        try:
            self.cost_at(setpoint)
        except Infeasible:
            return False
        return True

    def cost_at(self, setpoint: ByCoordinate) -> float:
        """The least total cost of a setpoint, given as to `contains`. Raises `Infeasible` outside the region.

        The model may meet it for less, or meet a day that the region lacks: `dispatch` tells.

        >>> region.cost_at({"export_mw": series})
        """
        targets, budget = self._held(setpoint)
        (least, most), held = self._region.band(), np.nan_to_num(targets)
        room = ABSOLUTE_SLACK * (1 + np.abs(held).max(initial=0.0))
        if len(beyond := np.argwhere((targets < least - room) | (targets > most + room))):
            period, axis = beyond[0].tolist()
            raise Infeasible(
                f"The setpoint lies outside the region: in {self.periods.label(period)}, "
                f"{self.coordinates[axis]!r} spans {least[period, axis]:.6g} to {most[period, axis]:.6g}, "
                f"and not {targets[period, axis]:.6g}.",
                period=period,
            )
        if (cost := least_cost(self._region, targets)) is None:
            raise Infeasible(
                "The setpoint lies outside the region. Each period is within the band, "
                "but no mix of the region's plans meets them all."
            )
        if budget is not None and cost > budget + ABSOLUTE_SLACK * (1 + abs(budget)):
            raise Infeasible(f"The setpoint costs {cost:.10g} in this region, not {budget:.10g}.")
        return cost

    def to_frame(self) -> "pandas.DataFrame":
        """Each plan's vertices in each period, indexed by time. Here `cost` is per hour."""
        return as_frame(plan_table(self._region))

    def plot(
        self, coordinates: Sequence[str] | None = None, *, setpoint: ByCoordinate = None
    ) -> "plotly.graph_objects.Figure":
        """A Plotly figure of the `band` of each of `coordinates`, with a `setpoint` drawn inside it.

        >>> region.plot(setpoint=result.subsystems[0].setpoint).show()
        """
        from gridhull.figures.day.panels import band_panels
        from gridhull.library.day.plots import stacked

        path = None if setpoint is None else self._region.by_name(self._held(setpoint)[0])
        drawn = {name: values for name, values in (path or {}).items() if not np.isnan(values).all()}
        return stacked(band_panels([self._region], plain(coordinates), schedule=drawn), with_caption=True)

    def _held(self, setpoint: ByCoordinate) -> tuple[Floats, float | None]:
        """Periods × exports, with NaN where it is free, and the budget."""
        exports = self._region.exports
        held = setpoint_by_period(setpoint, self.periods, exports, TimeOptions())
        check_names(held, self.coordinates, "setpoint")
        return by_period([held.get(name) for name in exports], self.periods.count, np.nan).T, held.get(COST)

    def _ranges(self) -> Table:
        least, most = self._region.band()
        ends = least.min(axis=0).tolist(), most.max(axis=0).tolist()
        rows = zip(self._region.exports, self.units[:-1], *ends, strict=True)
        return Table(["coordinate", "unit", "from", "to"], list(rows))

    def __repr__(self) -> str:
        return f"<DayRegion {self.name!r}: {self.coordinates}, {self.periods}, plans: {self.plans:,}>"

    def _repr_html_(self) -> str:
        from gridhull.figures.facts import region_facts

        band = "band (not every path inside it can be met)"
        tables = {"range": self._ranges(), band: band_table(self._region)}
        return summary(f"Region of {self.name}", region_facts(self._region), tables)
