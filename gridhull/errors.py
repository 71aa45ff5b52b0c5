"""Every failure that a user is meant to read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

# One slip can repeat in every row of a file, and a fault can quote a name of any length.
MAX_FAULTS, _MAX_FAULT_LENGTH = 200, 2000


class GridhullError(Exception):
    """A failure with a stable `code`, a sentence for people and JSON-ready `facts` for programs."""

    code = "failed"

    def __init__(self, detail: str, **facts: Any) -> None:
        super().__init__(detail)
        self.detail = detail
        self.facts = facts

    def __str__(self) -> str:
        return self.detail

    def to_json(self) -> dict[str, Any]:
        """The failure as the API gives it for a job."""
        return {"code": self.code, "detail": self.detail, **self.facts}

    def __reduce__(self) -> tuple[Any, ...]:
        """Errors pass between processes, whatever arguments their classes take."""
        return _blank, (type(self), self.args), vars(self)


def _blank(kind: type[GridhullError], args: tuple[Any, ...]) -> GridhullError:
    return kind.__new__(kind, *args)


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input, at a JSON pointer ("" is the whole input)."""

    pointer: str
    detail: str
    file: str | None = None
    """The file that the pointer is in, if it is not in a call's arguments."""

    def __str__(self) -> str:
        return ": ".join([*filter(None, (self.file, self.pointer)), self.detail])


def shortened(faults: Sequence[Fault]) -> list[Fault]:
    """The faults to show: the first ones, and a last that counts the rest."""
    shown = [Fault(_clipped(f.pointer), _clipped(f.detail), f.file) for f in faults[:MAX_FAULTS]]
    rest = len(faults) - len(shown)
    counted = f"{rest:,} more {'fault is' if rest == 1 else 'faults are'} not listed"
    return [*shown, Fault("", counted)] if rest else shown


def _clipped(text: str) -> str:
    return text if len(text) <= _MAX_FAULT_LENGTH else f"{text[:_MAX_FAULT_LENGTH]}…"


class InvalidInput(GridhullError):
    """Input that can be refused without solving anything. `faults` lists each thing wrong with it."""

    code = "invalid_input"

    def __init__(self, faults: Sequence[Fault]) -> None:
        more, shown = f" (and {len(faults) - 1} more)" if len(faults) > 1 else "", shortened(faults)
        errors = [{"pointer": fault.pointer, "detail": fault.detail} for fault in shown]
        super().__init__(f"{shown[0]}{more}", errors=errors)
        if len(faults) > MAX_FAULTS:
            self.facts["error_count"] = len(faults)
        self.faults = list(faults)


class Infeasible(GridhullError):
    """No operating point keeps every limit. `facts` names the limits that clash."""

    code = "infeasible"


class Unbounded(GridhullError):
    """An export or the cost has no limit. `facts` names the coordinate."""

    code = "unbounded"


class RegionsTooCoarse(GridhullError):
    """The regions' vertices admit no joint dispatch, although the subsystems themselves might."""

    code = "regions_too_coarse"


class OutOfTime(GridhullError):
    """The time limit passed before there was anything to return."""

    code = "time_limit"


class SolverFailure(GridhullError):
    """The solver gave no answer that can be trusted."""

    code = "solver_failure"


class GapNotReached(GridhullError):
    """Refinement ended above the gap that was asked for."""

    code = "gap_not_reached"


class MissingPackage(GridhullError, ImportError):
    """The call needs a package that is not installed. The message has the command that installs it."""

    code = "missing_package"


class GridhullWarning(UserWarning):
    """Something that was left out, changed or cut short, and may matter to the answer."""


def refuse(faults: Sequence[Fault]) -> None:
    """Raise `InvalidInput` if there is any fault."""
    if faults:
        raise InvalidInput(faults)
