"""How the store says no."""

from gridhull.errors import GridhullError


class NotFound(GridhullError):
    """Missing, or another organisation's: the two look alike."""

    code = "not_found"

    def __init__(self, noun: str, name: str, advice: str = "") -> None:
        super().__init__(f"there is no {noun} {name[:100]!r}{advice}")
        self.noun, self.name = noun, name


class Conflict(GridhullError):
    code = "conflict"


class Unavailable(GridhullError):
    """The database cannot be used just now."""

    code = "unavailable"


class Outage(Unavailable):
    """`reason` is for the operator alone, as it can name hosts and users."""

    def __init__(self, reason: str) -> None:
        super().__init__("the database is not available; try again shortly")
        self.reason = reason
