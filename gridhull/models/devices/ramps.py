"""How fast a generator's output may change from one period to the next."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.base.periods import Periods
from gridhull.base.schema import Document, Id
from gridhull.lp.program import Expression, Limit, Program, Side, or_else
from gridhull.models.quantities import ByPeriod, Power, Rating, by_period


class Ramping(Document):
    """The fields that a generator has only in a model with periods."""

    id: Id
    ramp_up_mw_per_h: ByPeriod[Rating | None] = None
    """How fast its output may rise from the period before. Missing or null is no limit."""
    ramp_down_mw_per_h: ByPeriod[Rating | None] = None
    """How fast its output may fall from the period before. Missing or null is no limit."""
    initial_mw: Power | None = None
    """Its output just before the first period. Without it, no ramp limits the first period."""


RAMP_FIELDS = tuple(name for name in Ramping.model_fields if name != "id")


@dataclass(frozen=True)
class Ramps:
    """−down[t] ≤ output[t] − output[t−1] ≤ up[t], in MW. Arrays have a row for each ramped unit."""

    # The ramped units' places among the model's generators, and their ids.
    units: list[int]
    ids: list[str]
    up: Floats
    down: Floats
    # NaN where it is not given. `up` and `down` are then infinite in the first period.
    initial: Floats

    @classmethod
    def of(cls, generators: Sequence[Ramping], periods: Periods) -> "Ramps":
        units = [
            i for i, g in enumerate(generators) if (g.ramp_up_mw_per_h, g.ramp_down_mw_per_h) != (None,) * 2
        ]
        ramped = [generators[i] for i in units]
        up = by_period([g.ramp_up_mw_per_h for g in ramped], periods.count, np.inf) * periods.hours
        down = by_period([g.ramp_down_mw_per_h for g in ramped], periods.count, np.inf) * periods.hours
        initial = or_else((g.initial_mw for g in ramped), np.nan)
        up[np.isnan(initial), 0] = down[np.isnan(initial), 0] = np.inf
        return cls(units, [g.id for g in ramped], up, down, initial)

    def add(self, program: Program, periods: Periods, outputs: Sequence[Sequence[Expression]]) -> None:
        """`outputs` are ramped units × periods."""
        changes = [
            Expression.total([now, before.times(-1.0)])
            for own, initial in zip(outputs, np.nan_to_num(self.initial).tolist(), strict=True)
            for before, now in zip([Expression(constant=initial), *own], own, strict=False)
        ]
        terms = Expression.total(changes)
        fixed = np.reshape([change.constant for change in changes], self.up.shape)

        def name(row: int, side: Side) -> Limit:
            (unit, period), h = divmod(row, periods.count), periods.hours
            field, step = ("up", self.up) if side == "upper" else ("down", self.down)
            value = float(f"{step[unit, period] / h:.15g}")
            limit = Limit("generator", self.ids[unit], f"ramp_{field}_mw_per_h", value, rate=h)
            return limit.in_period(period, periods.label(period))

        rows = np.arange(len(changes)).repeat([len(change.columns) for change in changes])
        program.add_rows(rows, terms.columns, terms.weights, -self.down - fixed, self.up - fixed, name)
