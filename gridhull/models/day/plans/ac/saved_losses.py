"""What a mix of operating points costs beyond the mix of their costs.

Losses are convex, so a mix loses less than its parts. At the same export the saved power must be curtailed,
which may have a price. No mix loses less than a tangent to the losses says. So if each point is charged for
its losses above one tangent, every mix of them is paid for, across plans too.
"""

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.models.feeder.ac.rows import OperatingPoint

# The price of curtailing is taken over at least this share of the range of exports, and this many MW.
_LEAST_SHARE, _LEAST_MW = 0.1, 1e-6


class SavedLosses:
    """For one period. The tangent is at `point`, whose cost stays exact."""

    def __init__(self, point: OperatingPoint) -> None:
        rows = point.rows
        counts, places, weights = point.gradients(rows.first_export + np.arange(len(rows.by_export)))
        in_mw = weights[: counts[0]] / -rows.by_export[0, 0]
        self._tangent = np.bincount(places[: counts[0]], in_mw, len(rows.columns))
        self._columns, self._values, self._price = rows.columns, point.values, 0.0

    def costs(self, states: Floats, export_mw: Floats, costs: Floats) -> Floats:
        """Per hour, for each of a plan's operating points."""
        more = export_mw - export_mw[least := export_mw.argmin()]
        is_far = more > max(_LEAST_SHARE * more.max(), _LEAST_MW)
        self._price = float(((costs[least] - costs[is_far]) / more[is_far]).max(initial=self._price))
        return self._price * ((states[:, self._columns] - self._values) @ self._tangent).clip(min=0.0)
