"""The service's own refusals and failures."""

from gridhull.errors import GridhullError, InvalidInput


class Unauthorised(GridhullError):
    code = "unauthorised"


class Forbidden(GridhullError):
    code = "forbidden"


class TooLarge(GridhullError):
    code = "too_large"


class QueueFull(GridhullError):
    code = "queue_full"


class UnknownIds(InvalidInput):
    """A request that names things which are missing, or another organisation's."""

    code = "not_found"


class StaleRegions(InvalidInput):
    """A coordination that names published regions which are older than it accepts."""

    code = "stale_region"


class OutOfMemory(GridhullError):
    code = "memory_limit"


class WorkerLost(GridhullError):
    code = "worker_lost"


class InternalError(GridhullError):
    """A fault of ours. Its details are in the log, never in an answer."""

    code = "internal_error"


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
