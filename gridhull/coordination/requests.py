"""What a user can ask to have coordinated. Checks that need the regions are in `checks`."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from gridhull.base.schema import Document, Id, parse, suggestion
from gridhull.errors import Fault, InvalidInput
from gridhull.models.quantities import Angle, Base, ByPeriod, Impedance, Power, Rating

MAX_SUBSYSTEMS = 100_000
MAX_TIES = 300_000
TIE_LIMITS = ("rating_mw", "min_mw", "max_mw")

Range = tuple[float | None, float | None]


class Subsystem(Document):
    name: Id
    """What ties and the result call it. Unique in the request."""
    region_id: Id
    """Its stored region. Several subsystems may share one."""


class AttachedFeeder(Subsystem):
    bus: Id
    """The transmission bus at which its export enters. Its load comes on top of that bus's own."""


class Tie(Document):
    """A line between two boundary buses. Its flow is positive from `from_area` to `to_area`.

    Over a day, each limit is one number, or a list with one for each period.
    """

    id: Id
    from_area: Id
    from_bus: Id
    """A boundary bus of `from_area`: its region has the coordinate `export_mw:BUS`."""
    to_area: Id
    to_bus: Id
    """A boundary bus of `to_area`."""
    x_pu: Impedance | None = None
    """Reactance on the request's `base_mva`. Missing, null or 0 makes the flow controllable (HVDC)."""
    shift_deg: Angle = 0.0
    """Phase shift: flow = base_mva × (from angle − to angle − shift) / x_pu, in radians."""
    rating_mw: ByPeriod[Rating | None] = None
    """The most that may flow either way. Give this, or `min_mw` and `max_mw`."""
    min_mw: ByPeriod[Power | None] = None
    """The least flow, usually negative. Missing or null is no limit, not 0."""
    max_mw: ByPeriod[Power | None] = None
    """The greatest flow. Missing or null is no limit."""

    @property
    def limits(self) -> Range:
        """The least and the greatest flow, however they were given. Over a day, those of all periods."""
        rating, least, most = self.rating_mw, self.min_mw, self.max_mw
        if isinstance(rating, list) or isinstance(least, list) or isinstance(most, list):
            count = max(1, *map(len, self.series.values()))
            lows, highs = zip(*(self.in_period(period).limits for period in range(count)), strict=True)
            return None if None in lows else min(lows), None if None in highs else max(highs)
        return (least, most) if rating is None else (-rating, rating)

    @property
    def series(self) -> dict[str, list[float | None]]:
        """The limits that are lists by period."""
        return {name: values for name in TIE_LIMITS if isinstance(values := getattr(self, name), list)}

    def in_period(self, period: int) -> Self:
        """A list that is too short, which the checks refuse, gives no limit."""
        own = {name: values[period] if period < len(values) else None for name, values in self.series.items()}
        return self.model_copy(update=own) if own else self


class _Request(Document):
    """Either kind answers `subsystems`, `ties`, `tie_model` and `transmission_model_id`."""

    # The field that lists its subsystems, and its name in a heading.
    table: ClassVar[str]
    title: ClassVar[str]

    @property
    def subsystems(self) -> Sequence[Subsystem]:
        return getattr(self, self.table)

    def with_regions(self, region_ids: Mapping[str, str]) -> Self:
        """The same request with other regions, by subsystem name. Those left out keep theirs."""
        subsystems = [
            subsystem.model_copy(update={"region_id": region_ids.get(subsystem.name, subsystem.region_id)})
            for subsystem in self.subsystems
        ]
        return self.model_copy(update={self.table: subsystems})


class MacodRequest(_Request):
    """Multi-area dispatch: the least total cost of areas that trade over ties."""

    table: ClassVar[str] = "areas"
    title: ClassVar[str] = "Multi-area"

    kind: Literal["macod"]
    areas: Annotated[list[Subsystem], Field(min_length=1, max_length=MAX_SUBSYSTEMS)]
    ties: Annotated[list[Tie], Field(max_length=MAX_TIES)] = []
    """A boundary bus without a tie exports nothing."""
    base_mva: Base = 100.0
    """The base of the ties' reactances."""
    tie_model: Literal["aggregated", "physical"] = "aggregated"
    """`aggregated` gives each area one angle. `physical` gives each boundary bus its own, from the
    regions' `angle_deg:BUS` coordinates, so that the flows are those of the whole network."""

    @property
    def transmission_model_id(self) -> None:
        return None

    def in_period(self, period: int) -> Self:
        return self.model_copy(update={"ties": [tie.in_period(period) for tie in self.ties]})


class TdcodRequest(_Request):
    """Transmission and distribution: the least total cost of one area and the feeders on its buses."""

    table: ClassVar[str] = "feeders"
    title: ClassVar[str] = "Transmission and distribution"

    kind: Literal["tdcod"]
    transmission_model_id: Id
    """A stored model of kind `area`. Its own boundary buses export nothing."""
    feeders: Annotated[list[AttachedFeeder], Field(min_length=1, max_length=MAX_SUBSYSTEMS)]

    @property
    def ties(self) -> list[Tie]:
        return []

    @property
    def tie_model(self) -> None:
        return None


CoordinationRequest = MacodRequest | TdcodRequest
_KINDS: dict[str, type[CoordinationRequest]] = {"macod": MacodRequest, "tdcod": TdcodRequest}


def parse_request(data: Any) -> CoordinationRequest:
    """A coordination request, or `InvalidInput` with every fault of its shape."""
    if not isinstance(data, dict):
        raise InvalidInput([Fault("", "a coordination request must be a JSON object")])
    kind = data.get("kind")
    if not isinstance(kind, str) or kind not in _KINDS:
        hint = suggestion(kind, _KINDS) if isinstance(kind, str) else ""
        raise InvalidInput([Fault("/kind", f"must be 'macod' or 'tdcod'{hint}")])
    return parse(_KINDS[kind], data)
