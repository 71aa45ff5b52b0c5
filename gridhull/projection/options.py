"""What a user can ask of a projection."""

from typing import Annotated

from pydantic import Discriminator, Field, Tag

from gridhull.base.periods import MAX_PERIODS
from gridhull.base.schema import Document, Number
from gridhull.polytope.region import MAX_COORDINATES

MAX_PRICE_HINTS = 10_000
DEFAULT_TIME_LIMIT_S = 30.0
EXACT_COORDINATES = 3
DEFAULT_TOLERANCE = 0.001
DEFAULT_MAX_VERTICES = 2000
SPARE_VERTICES = 18_000

# Tagged by what was given, so that a fault speaks of a number or of a list, and not of both.
HintedPrice = Annotated[
    Annotated[Number, Tag("float")] | Annotated[list[Number], Field(max_length=MAX_PERIODS), Tag("list")],
    Discriminator(lambda price: "list" if isinstance(price, list | tuple) else "float"),
]


class ProjectionOptions(Document):
    coordinates: Annotated[list[str], Field(min_length=1, max_length=MAX_COORDINATES)] | None = None
    """The quantities to keep. By default the exports, then `cost`."""
    tolerance: Annotated[Number, Field(ge=0)] | None = None
    """The error at which to stop, as a share of each coordinate's extent; 0 is exact.
    By default exact up to 3 coordinates, and beyond that 0.001 with 2,000 vertices, or up to
    20,000 where congestion calls for them.
    For a day, the error of each plan's region in each period."""
    time_limit_s: Annotated[Number, Field(gt=0)] | None = None
    """Return the region so far after this long. By default 30."""
    max_vertices: Annotated[int, Field(ge=1, strict=True)] | None = None
    """Return the region so far once it has this many vertices. For a day, the most in a plan's period."""
    price_hints: Annotated[list[dict[str, HintedPrice]], Field(max_length=MAX_PRICE_HINTS)] | None = None
    """Prices by coordinate that the subsystem is likely to face. Each gets its best vertex first.
    For a day, each price is a list by period, and each hint gets its best plan and some near it."""
