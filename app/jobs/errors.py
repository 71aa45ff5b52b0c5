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


class OutOfMemory(GridhullError):
    code = "memory_limit"


class WorkerLost(GridhullError):
    code = "worker_lost"


class InternalError(GridhullError):
    """A fault of ours. Its details are in the log, never in an answer."""

    code = "internal_error"
