"""Which points break which rows, without holding every point against every row."""

from dataclasses import dataclass

import numpy as np

from gridhull.base import effort
from gridhull.base.arrays import Flags, Floats

# A point and a row are a pair. In many dimensions few pairs can be ruled out, so there is a limit.
MAX_PAIRS = 2_000_000_000
_PAIRS_AT_ONCE, _PAIR_S = 100_000, 3e-9
_FEWEST_POINTS = 128


@dataclass(frozen=True)
class Breaches:
    # By a point's number, the row that it breaks most.
    rows: dict[int, int]
    is_complete: bool


def breaches(points: Floats, normals: Floats, limits: Floats) -> Breaches:
    """The points with normal · point > limit.

    The points are halved again and again. Each half keeps only the rows that cut a box around it.
    """
    found: dict[int, int] = {}
    extent = np.ptp(points, axis=0)
    scale = np.where(extent > 0, extent, 1.0)
    waiting, pairs = [(np.arange(len(points)), np.arange(len(limits)))], 0
    while waiting and pairs <= MAX_PAIRS:
        own, rows = waiting.pop()
        if len(own) > _FEWEST_POINTS and len(own) * len(rows) > _PAIRS_AT_ONCE:
            effort.expect(_PAIR_S * (_PAIRS_AT_ONCE + 20 * (len(own) + len(rows)) * len(scale)))
            cutting, along = _box(points[own] / scale, normals[rows] * scale, limits[rows])
            waiting += [(half, rows[cutting]) for half in np.array_split(own[np.argsort(along)], 2)]
            continue
        pairs += len(own) * len(rows)
        effort.expect(_PAIR_S * len(own) * len(rows))
        excess = points[own] @ normals[rows].T - limits[rows]
        if (outside := np.flatnonzero((excess > 0).any(axis=1))).size:
            found.update(
                zip(own[outside].tolist(), rows[excess[outside].argmax(axis=1)].tolist(), strict=True)
            )
    return Breaches(dict(sorted(found.items())), not waiting)


def _box(points: Floats, normals: Floats, limits: Floats) -> tuple[Flags, Floats]:
    """The rows that cut a box around the points, and each point's place along its longest side.

    The box follows the points' principal axes, so it is thin around a patch of a hull.
    """
    mean = points.mean(axis=0)
    centred = points - mean
    axes = np.linalg.eigh(centred.T @ centred)[1]
    places, rates = centred @ axes, normals @ axes
    highest = np.maximum(rates * places.min(axis=0), rates * places.max(axis=0)).sum(axis=1)
    # Written so that a row is kept if its figures overflow.
    return ~(normals @ mean + highest <= limits), places[:, -1]
