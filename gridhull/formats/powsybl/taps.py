"""A table of tap positions as a branch's tap changer, if its steps are even."""

from typing import Any

import numpy as np

from gridhull.formats.case.network import Case, CaseBranch
from gridhull.formats.case.taps import tap_changer
from gridhull.formats.powsybl.tables import Row, Tables

# Files round their ratios and percentages.
ROUNDING = 1e-4


class Taps:
    def __init__(self, tables: Tables, case: Case) -> None:
        self._case = case
        self._ratios = tables.grouped("ratio_tap_changers", "id", "side")
        self._steps = tables.grouped("ratio_tap_changer_steps", "id", "side")
        self._phases = tables.grouped("phase_tap_changers", "id", "side")

    def add(self, branch: CaseBranch, id_: str, side: str) -> None:
        if (id_, side) in self._phases:
            self._case.warnings.about("Phase shifters stay in the position that the file gives", [branch.id])
        for changer in self._ratios.get((id_, side), ()):
            if changer["oltc"] and changer["step_count"] > 1:
                branch.tap_changer = _even(changer, self._steps[id_, side])
                said = "These tap changers cannot be freed, as their ratio or impedance follows a table"
                self._case.feeder_warnings.about(said, [] if branch.tap_changer else [branch.id])


def _even(changer: Row, steps: list[Row]) -> dict[str, Any] | None:
    """pypowsybl puts every ratio at the from-bus, so one on the other winding changes the impedance too."""
    position, least, most = changer["tap"], changer["low_tap"], changer["high_tap"]
    table = np.array(
        [[step["rho"], 1 + step["x"] / 100] for step in sorted(steps, key=lambda s: s["position"])]
    )
    is_possible = ((table > 1e-3) & (table < 1e3)).all()
    if not (least <= position <= most and len(table) == most - least + 1 and is_possible):
        return None
    turns, reactance = (table / table[position - least]).T
    moves = np.arange(least, most + 1) - position
    for side, voltage, impedance in (("from", 1 / turns, 1.0), ("to", turns, turns**2)):
        step = float(voltage[-1] - voltage[0]) / (most - least)
        if max(abs(voltage - 1 - step * moves).max(), abs(reactance - impedance).max()) < ROUNDING:
            return tap_changer(side, position, least, most, step)
    return None
