"""The service's own refusals and failures."""

from collections.abc import Sequence

from app.errors import Fault, GridhullError, InvalidInput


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


def refuse_unknown(noun: str, missing: Sequence[tuple[str, str]]) -> None:
    """Raise `UnknownIds` if there is any (pointer, id)."""
    if missing:
        raise UnknownIds([Fault(place, f"there is no {noun} {id_[:100]!r}") for place, id_ in missing])
