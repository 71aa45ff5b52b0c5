"""How a failure is told, and the exit code that says which kind it was."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gridhull.errors import GridhullError, InvalidInput, shortened

FAULTS_SHOWN = 50
# Any other failure exits with 1.
EXIT_CODES = {
    "invalid_input": 2,
    "infeasible": 3,
    "unbounded": 3,
    "regions_too_coarse": 4,
    "server": 5,
    "time_limit": 6,
    "gap_not_reached": 6,
}
HINTS = {"regions_too_coarse": "--refine asks the subsystems for the vertices that are missing."}


def report(error: GridhullError, reword: Callable[[str], str] = str) -> int:
    """Tell the user, and return the exit code."""
    from app.cli.terminal import tell

    lines = (
        [str(fault) for fault in shortened(error.faults)]
        if isinstance(error, InvalidInput)
        else [error.detail]
    )
    for line in lines[:FAULTS_SHOWN]:
        tell(f"error: {reword(line)}", "red")
    if len(lines) > FAULTS_SHOWN:
        tell(f"and {len(lines) - FAULTS_SHOWN} more")
    if error.code in HINTS:
        tell(HINTS[error.code])
    return EXIT_CODES.get(error.code, 1)


@contextmanager
def failing_in_json(wanted: bool) -> Iterator[None]:
    """A program that asked for JSON gets it for a failure too."""
    from app.cli.terminal import say_json

    try:
        yield
    except GridhullError as error:
        if wanted:
            say_json({"error": error.to_json()})
        raise
