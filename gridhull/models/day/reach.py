"""Stores that cannot keep their levels whatever the network does, such as a vehicle that leaves too soon."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridhull.base.periods import Periods
from gridhull.errors import Infeasible
from gridhull.lp.program import Side
from gridhull.models.devices.storage import Levels
from gridhull.models.quantities import by_period

MOST_NAMED = 3
ROUNDING_MWH = 1e-9


def level_shortfalls(levels: Levels, periods: Periods) -> Iterator[tuple[str, dict[str, Any]]]:
    """For each such store, a clause and an entry of a conflict, about the first period in which it fails."""
    stores = levels.stores
    rises = levels.gained * by_period([store.max_charge_mw for store in stores], periods.count, 0.0)
    falls = levels.spent * by_period([store.max_discharge_mw for store in stores], periods.count, 0.0)
    lowest, highest, is_named = levels.initial, levels.initial, np.zeros(len(stores), dtype=bool)
    for t in range(periods.count):
        lowest = levels.kept[:, t] * lowest - falls[:, t] - levels.drained[:, t]
        highest = levels.kept[:, t] * highest + rises[:, t] - levels.drained[:, t]
        is_short = highest < levels.least[:, t] - ROUNDING_MWH
        failing = ~is_named & (is_short | (lowest > levels.most[:, t] + ROUNDING_MWH))
        for i in np.flatnonzero(failing).tolist():
            side: Side = "lower" if is_short[i] else "upper"
            yield _shortfall(levels, periods, i, t, side, float((highest if is_short[i] else lowest)[i]))
        is_named |= failing
        lowest, highest = np.maximum(lowest, levels.least[:, t]), np.minimum(highest, levels.most[:, t])


def check_levels(name: str, levels: Levels, periods: Periods) -> None:
    if found := list(level_shortfalls(levels, periods)):
        more = f" So it is with {len(found) - MOST_NAMED} more stores." * (len(found) > MOST_NAMED)
        clauses = "; and ".join(clause for clause, _ in found[:MOST_NAMED])
        detail = f"The model {name!r} is infeasible: {clauses}.{more}"
        raise Infeasible(detail, conflict=[entry for _, entry in found])


def _shortfall(
    levels: Levels, periods: Periods, store: int, period: int, side: Side, best: float
) -> tuple[str, dict[str, Any]]:
    limit, label = levels.limit(store, period, side), periods.label(period)
    assert limit.value is not None
    by_default = " (its initial_mwh)" * (
        limit.field == "final_mwh" and levels.stores[store].final_mwh is None
    )
    verb, action, gap = (
        ("reach", "charging", "short") if side == "lower" else ("keep to", "discharging", "over")
    )
    clause = (
        f"store {limit.id!r} cannot {verb} its {limit.field} of {limit.value:g}{by_default} by the end of "
        f"{label}: {action} all that it can, it holds {best:.6g} MWh, {abs(limit.value - best):.6g} MWh {gap}"
    )
    stated = {"element": limit.element, "id": limit.id, "field": limit.field, "value": limit.value}
    return clause, stated | {"context": f"in {label}", "period": period, "needs": best}
