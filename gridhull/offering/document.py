"""What is asked for, and the offers that answer it."""

from typing import Annotated, Literal

from pydantic import Field

from gridhull.base.periods import MAX_PERIODS, Periods
from gridhull.base.schema import Document, Id, Number, whole
from gridhull.models.quantities import ByPeriod, Power, Price
from gridhull.models.results import IfAny

Direction = Literal["up", "down"]
# What each direction does to the export.
SIGNS: dict[Direction, float] = {"up": 1.0, "down": -1.0}
# Nothing under a watt is offered.
WATT = 1e-6

Setpoint = dict[str, float | list[float] | None]
Place = Annotated[int, *whole(0, MAX_PERIODS - 1)]


class Window(Document):
    """A run of periods, counting from 0. Both ends belong to it."""

    first: Place
    last: Place


class OfferOptions(Document):
    baseline: dict[str, ByPeriod[Power | None] | None] | None = None
    """By coordinate: one number, or a list with one for each period. What is left out takes its cheapest
    value. Null in place of another coordinate than the one offered lets that move freely."""
    prices: dict[str, ByPeriod[Price]] | None = None
    """Per MWh, by coordinate: what exports earn and imports pay."""
    coordinate: Id | None = None
    """The export to offer, if the region has several in MW."""
    window: Window | None = None
    """Offer one volume through all of these periods, in place of each period by itself."""
    max_rebound: Annotated[Number, Field(ge=0.01, le=1e4)] = 3.0
    """The most MWh that a shift may move in other periods, up or down, for each MWh of its volume."""


class Offer(Document):
    """A change of the export. Any share of it can be taken, for that share of its cost."""

    id: int
    kind: Literal["step", "shift"]
    """A step changes its own periods alone. A shift reaches farther, by running stores and ramps anew."""
    direction: Direction
    """`up` is more export or less import. `down` is less export or more import."""
    period: int
    """Where it begins, counting from 0."""
    duration: int
    """How many periods it lasts."""
    volume_mw: float
    """Above 0 in either direction."""
    price_per_mwh: float
    """What the owner must be paid for each MWh of the volume. Negative where the owner saves."""
    cost: float
    """Price times energy: the most that it adds to the baseline's cost. Per hour in a one-period region."""
    net_price_per_mwh: IfAny[float] = None
    net_cost: IfAny[float] = None
    """Only against given prices: `cost` less what the changed exports earn, the rebound included."""
    together: bool
    """Whether it can be taken in full together with all others that are marked so."""
    rebound_mw: IfAny[list[float]] = None
    """Only for a shift: by period, the change of the export besides the volume. Within a window that is
    what a period gives beyond the volume."""


class OfferBook(Document):
    """The steps can be taken in any combination. Shifts exclude each other and the steps, unless the shares
    taken of the shifts, and the largest share taken of a step, add up to at most 1."""

    name: str
    periods: Periods | None
    coordinate: str
    """The export that the offers change."""
    baseline: Setpoint
    """The other coordinates stay at these values. Null is free."""
    baseline_cost: float
    """In the region. Its model may meet the baseline for less."""
    prices: IfAny[dict[str, list[float]]] = None
    power_flow: str
    offers: list[Offer]
    warnings: list[str]

    @property
    def count(self) -> int:
        return self.periods.count if self.periods else 1

    @property
    def hours(self) -> float:
        return self.periods.hours if self.periods else 1.0
