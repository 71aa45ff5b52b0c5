"""What a user sends to start a projection, a dispatch or a schedule."""

import json
from hashlib import sha256
from importlib.metadata import version
from typing import Annotated

from pydantic import Field

from app.records import ID_PATTERN
from gridhull.base.schema import Document, Id, Number, pointer
from gridhull.errors import Fault, refuse
from gridhull.models.day.model import Day
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.kinds import Model
from gridhull.models.problems.day.dispatch import check_day_setpoint, dispatch_day
from gridhull.models.problems.day.owner import ScheduleOptions
from gridhull.models.problems.dispatch import check_no_prices, check_setpoint, dispatch
from gridhull.models.quantities import ByPeriod
from gridhull.models.results import DispatchResult
from gridhull.projection.options import ProjectionOptions

VERSION = version("gridhull")
PublishedName = Annotated[str, Field(pattern=ID_PATTERN)]


class ProjectionRequest(ProjectionOptions):
    """A model to shrink to its region. Only `model_id` is required."""

    model_id: Id
    extend_region_id: Id | None = None
    """An earlier region of this model to start from. With `price_hints`, only their vertices are added."""
    publish_as: PublishedName | None = None
    """A name to publish the region under, unless a later request has done so by then."""
    ac_trial: Annotated[bool, Field(strict=True)] = True
    """Try a few vertices of a linear feeder's region in an AC power flow, for `warnings`.
    For a small feeder that takes as long as the projection."""

    def options(self) -> ProjectionOptions:
        given = self.model_dump(include=set(ProjectionOptions.model_fields), exclude_unset=True)
        return ProjectionOptions.model_validate(given)

    def fingerprint(self, model_digest: str) -> str:
        """Equal for requests that give the same region, even if the model was uploaded twice."""
        parts = [
            VERSION,
            model_digest,
            self.model_dump(include={*ProjectionOptions.model_fields, "extend_region_id"}),
        ]
        parts += [] if self.ac_trial else ["untried"]
        return sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


class DispatchRequest(Document):
    """A model to run at least cost while it meets a setpoint."""

    model_id: Id
    setpoint: dict[str, ByPeriod[Number | None]] = {}
    """Values by coordinate, as a coordination gives them. For a day, each is a list by period,
    or one number for all, and null leaves a value free."""
    scenario: Id | None = None
    """The scenario that came about, for a model that has scenarios."""
    prices: dict[str, Number] = {}
    """For one period, the prices that the coordination gave with the setpoint. The bus prices are then
    those of the whole system. They change no power and no cost."""

    def check(self, model: Model) -> None:
        if isinstance(model, Day):
            check_no_prices(self.prices)
            check_day_setpoint(model, self.setpoint, self.scenario)
        else:
            check_setpoint(model, self._numbers(), self.scenario, self.prices)

    def solve(self, model: Model) -> DispatchResult | DayDispatchResult:
        if isinstance(model, Day):
            return dispatch_day(model, self.setpoint, self.scenario)
        return dispatch(model, self._numbers(), self.scenario, self.prices)

    def _numbers(self) -> dict[str, float]:
        numbers = {name: value for name, value in self.setpoint.items() if isinstance(value, float | int)}
        detail = "must be a number, as the model has no `periods`"
        refuse([Fault(pointer("setpoint", name), detail) for name in self.setpoint if name not in numbers])
        return numbers


class ScheduleRequest(ScheduleOptions):
    """An owner's cheapest or flattest day. Give `model_id` or `region_id`, and `prices` or `lowest_peak`."""

    model_id: Id | None = None
    """A model with `periods`. The result is its optimum, with what each device does."""
    region_id: Id | None = None
    """A day's region, which may be shared with you. The result is the best mix of its plans."""
