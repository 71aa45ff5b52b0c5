"""A file's tap changer as a branch's, if the model can move it exactly."""

from typing import Any

from gridhull.models.feeder.checks import tap_fault

MOST_POSITION = 1000
MOST_STEP = 0.5


def tap_changer(side: str, position: float, least: float, most: float, step: float) -> dict[str, Any] | None:
    """None unless the positions are whole, in order, and change the voltage by a possible amount."""
    positions = {"position": position, "min_position": least, "max_position": most}
    if not all(abs(value) <= MOST_POSITION and value == int(value) for value in positions.values()):
        return None
    entry = {"side": side, **{name: int(value) for name, value in positions.items()}, "step": step}
    return entry if least < most and 0 < abs(step) <= MOST_STEP and not tap_fault(entry) else None
