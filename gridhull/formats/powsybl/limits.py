"""Limits on current and power, as ratings at nominal voltage."""

import math
from dataclasses import dataclass

from gridhull.formats.case.network import CaseBranch
from gridhull.formats.files.findings import Warnings
from gridhull.formats.powsybl.tables import Tables, finite

PERMANENT = -1
# The widest that a model's `rated_at_pu` can say. The other end's limit binds long before.
LEAST_RATED_AT = 0.1


@dataclass(frozen=True)
class Rating:
    """Of one end."""

    mva: float = math.inf
    emergency_mva: float = math.inf
    is_current: bool = True


class Limits:
    def __init__(self, tables: Tables, warnings: Warnings) -> None:
        # By element and side: the quantity, whether it is permanent, and the value.
        self._limits: dict[tuple[str, str], list[tuple[str, bool, float]]] = {}
        for (id_, side), rows in tables.grouped("limits", "element_id", "side").items():
            chosen = [row for row in rows if row["selected"]] or rows
            if len({row["group_name"] for row in chosen}) > 1:
                warnings.about("Several sets of limits apply to these branches, so the lowest counts", [id_])
            self._limits[id_, side] = [
                (r["type"], r["acceptable_duration"] == PERMANENT, r["value"]) for r in chosen
            ]
        for id_, quantity, is_permanent, value in tables.cim.get("far_limits", ()):
            self._limits.setdefault((id_, "FAR"), []).append((quantity, is_permanent, value))

    def at(self, id_: str, side: str, kv: float) -> Rating:
        """After an outage nothing is redispatched, so the lowest temporary limit holds."""
        limits = [
            (value * math.sqrt(3) * kv / 1000 if quantity == "CURRENT" else value, quantity, is_permanent)
            for quantity, is_permanent, value in self._limits.get((id_, side), ())
            if finite(value) is not None
        ]
        permanent = [(mva, quantity) for mva, quantity, is_permanent in limits if is_permanent]
        lowest, binding = min(permanent or [limit[:2] for limit in limits], default=(math.inf, "CURRENT"))
        emergency = min(
            (
                min(
                    (mva for mva, own, is_permanent in limits if own == quantity and not is_permanent),
                    default=least,
                )
                for least, quantity, _ in limits
            ),
            default=math.inf,
        )
        return Rating(lowest, max(emergency, lowest), binding == "CURRENT")


def rate(branch: CaseBranch, start: Rating, end: Rating) -> None:
    lower = min(start, end, key=lambda rating: rating.mva)
    branch.rating_mva = finite(lower.mva)
    if branch.rating_mva:
        if (emergency := min(start.emergency_mva, end.emergency_mva)) > lower.mva:
            branch.emergency_rating_mva = finite(emergency)
        if lower.is_current:
            start_pu, end_pu = (max(lower.mva / each.mva, LEAST_RATED_AT) for each in (start, end))
            branch.rated_at_pu = start_pu, end_pu


def lower_of(first: Rating, second: Rating) -> Rating:
    lower = min(first, second, key=lambda rating: rating.mva)
    return Rating(lower.mva, min(first.emergency_mva, second.emergency_mva), lower.is_current)
