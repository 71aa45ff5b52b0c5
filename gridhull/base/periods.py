"""The equal periods into which a model or a region divides its horizon."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from gridhull.base.schema import Document, whole

MAX_PERIODS = 2016
MAX_MINUTES = 7 * 24 * 60


class Periods(Document):
    """`count` periods of `minutes` each, one after the other."""

    start: Annotated[str, Field(max_length=64, json_schema_extra={"format": "date-time"})]
    """When the first period begins, with its offset from UTC, such as 2026-06-21T00:00:00+02:00."""
    minutes: Annotated[int, *whole(1, MAX_MINUTES)]
    """The length of each period."""
    count: Annotated[int, *whole(1, MAX_PERIODS)]

    @field_validator("start", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return value.isoformat() if isinstance(value, datetime) else value

    @field_validator("start")
    @classmethod
    def _with_offset(cls, text: str) -> str:
        try:
            moment = datetime.fromisoformat(text.strip())
        except ValueError:
            raise ValueError("must be a date and time, such as 2026-06-21T00:00:00Z") from None
        if moment.tzinfo is None:
            raise ValueError("must end in its offset from UTC, such as Z or +02:00")
        return moment.isoformat().replace("+00:00", "Z")

    @model_validator(mode="after")
    def _within_the_calendar(self) -> Self:
        try:
            self.time(0).astimezone(UTC), self.time(self.count).astimezone(UTC)
        except OverflowError:
            raise ValueError("must lie within the years 1 to 9999") from None
        return self

    @property
    def hours(self) -> float:
        """The length of one period."""
        return self.minutes / 60

    def time(self, period: int) -> datetime:
        """When a period begins, counting from 0, at the offset of `start`."""
        return datetime.fromisoformat(self.start) + timedelta(minutes=self.minutes * period)

    def times(self) -> list[datetime]:
        return [self.time(period) for period in range(self.count)]

    def label(self, period: int) -> str:
        """A period's name in a message. People count from 1."""
        return f"period {period + 1} ({self.time(period):%Y-%m-%d %H:%M})"

    def __eq__(self, other: object) -> bool:
        """The same instants, at whatever offset they are written."""
        return isinstance(other, Periods) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __str__(self) -> str:
        return f"{self.count} period{'s' * (self.count > 1)} of {self.minutes} minutes from {self.start}"

    def _key(self) -> tuple[datetime, int, int]:
        return self.time(0), self.minutes, self.count
