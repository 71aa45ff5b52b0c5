"""What the dispatch of a day answers: the fields of one period, with each figure as a list by period."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from gridhull.base.periods import Periods
from gridhull.base.schema import Document
from gridhull.models.results import AcCheck, BindingLimit, DispatchResult, IfAny


class DayGeneratorResult(Document):
    id: str
    name: IfAny[str] = None
    mw: list[float]
    mvar: IfAny[list[float]] = None
    """Feeders only."""


class StorageResult(Document):
    id: str
    charge_mw: list[float]
    discharge_mw: list[float]
    mw: list[float]
    """What it feeds into its bus: `discharge_mw` less `charge_mw`."""
    mvar: IfAny[list[float]] = None
    """Feeders only."""
    level_mwh: list[float]
    """At the end of each period."""


class DayBranchResult(Document):
    id: str
    name: IfAny[str] = None
    flow_mw: list[float]
    """From `from_bus` to `to_bus`."""
    flow_mvar: IfAny[list[float]] = None
    """Feeders only."""
    loading: list[float | None]
    """The flow as a share of the rating: 1 is full. Null without a rating above 0."""


class DayBusResult(Document):
    id: str
    name: IfAny[str] = None
    price: list[float]
    """What one more MWh of load here would cost, with the setpoint held."""
    v_pu: IfAny[list[float]] = None
    """Feeders only."""


class DayTapResult(Document):
    id: str
    """The branch."""
    position: list[int]


class DayFeederResult(Document):
    """The part of one of an area's feeders."""

    name: str
    setpoint: dict[str, list[float]]
    """To be dispatched by the feeder as it is."""
    cost: float
    """Over the horizon."""
    prices: dict[str, list[float]]


class DayBindingLimit(BindingLimit):
    period: int
    """Its place in the lists, from 0."""
    price: float | None
    """What easing the limit by one unit in this period would save of the total cost, if no other limit
    steps in at once. Null for a power factor."""


class DayState(Document):
    """What every element of an area or a feeder does in each period."""

    generators: list[DayGeneratorResult] = []
    storage: list[StorageResult] = []
    branches: list[DayBranchResult] = []
    buses: list[DayBusResult] = []
    dc_lines: IfAny[list[DayBranchResult]] = None
    """Only for an area that has any."""
    feeders: IfAny[list[DayFeederResult]] = None
    """Only for an area that holds feeders."""


class DayDispatchResult(DayState):
    periods: Periods
    cost: float
    """The total over the horizon. It leaves out what exports earn."""
    net_cost: IfAny[float] = None
    """Only against given prices: `cost` less what the exports earn."""
    peak_mw: IfAny[float] = None
    """Only for the day with the lowest peak."""
    cost_by_period: list[float]
    """Each period's share of `cost`."""
    setpoint: dict[str, list[float]]
    """The coordinates as they were met, those left free included."""
    prices: dict[str, list[float | None]]
    """The marginal cost per MWh of each coordinate that was held. Null where it was free.
    Against given prices, those."""
    scenario: None = None
    binding: list[DayBindingLimit] = []
    """The limits that the dispatch sits on, the dearest first."""
    taps: IfAny[list[DayTapResult]] = None
    """Only for an AC feeder with free tap changers."""
    ac_check: IfAny[list[AcCheck]] = None
    """Feeders only: one for each period."""
    warnings: list[str] = []

    def period(self, period: int) -> DispatchResult:
        """One period as a one-period result, with its cost per hour. Stores and feeders are left out."""

        def picked(figures: Iterable[tuple[str, Any]]) -> dict[str, Any]:
            return {name: value[period] if isinstance(value, list) else value for name, value in figures}

        names = ("generators", "branches", "buses", "dc_lines", "taps")
        tables = {name: getattr(self, name) for name in names}
        return DispatchResult.model_validate(
            {name: [picked(entry) for entry in entries] for name, entries in tables.items() if entries}
            | {
                "cost": self.cost_by_period[period] / self.periods.hours,
                "setpoint": picked(self.setpoint.items()),
                "prices": {k: v for k, v in picked(self.prices.items()).items() if v is not None},
                "binding": [self._per_hour(limit) for limit in self.binding if limit.period == period],
                "ac_check": self.ac_check and self.ac_check[period],
                "warnings": self.warnings,
            }
        )

    def _per_hour(self, limit: DayBindingLimit) -> BindingLimit:
        price = limit.price and limit.price / self.periods.hours
        return BindingLimit(**limit.model_dump(exclude={"period", "price"}), price=price)


def by_element(periods: Iterable[Mapping[str, Any]], hours: float) -> dict[str, Any]:
    """The fields of each period's result, as those of the day's."""
    fields: dict[str, list[Any]] = {}
    for result in periods:
        for name, value in result.items():
            if value is not None:
                fields.setdefault(name, []).append(value)
    checks, feeders = fields.pop("ac_check", None), fields.pop("feeders", None)
    if others := fields.pop("day_feeders", None):
        feeders = (
            [[*these, *those] for these, those in zip(feeders, others, strict=True)] if feeders else others
        )
    found: dict[str, Any] = {
        name: [_joined(own) for own in zip(*tables, strict=True)] for name, tables in fields.items()
    }
    if feeders:
        found["feeders"] = [
            DayFeederResult(
                name=own[0].name,
                setpoint=_joined([each.setpoint for each in own]),
                cost=hours * sum(each.cost for each in own),
                prices=_joined([each.prices for each in own]),
            )
            for own in zip(*feeders, strict=True)
        ]
    return found | ({"ac_check": checks} if checks else {})


def _joined(entries: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {
        key: value if key in ("id", "name") else [e[key] for e in entries]
        for key, value in entries[0].items()
    }
