"""The price hints that give a day's region the plans that shifts need."""

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.models.day.plans.prices import USUAL_PRICE
from gridhull.offering.document import SIGNS

# A spike stands this many times above the day's prices, so that all that can move does.
_SPIKE = 10.0
_MOST_TURNS = 24


def shift_hints(prices: Floats, blocks: list[range]) -> list[Floats]:
    """The prices, and the same with a spike up and down in each block. Each plan differs little elsewhere.

    A store that cannot last a whole block spends itself where the spike is highest. So the highest point
    takes turns, and a mix of those plans is level.
    """
    hints, height = [prices], _SPIKE * max(float(np.abs(prices).max()), USUAL_PRICE)
    for block in blocks:
        slope = np.linspace(2.0, 1.0, len(block))
        for turn in np.unique(np.linspace(0, len(block), _MOST_TURNS, endpoint=False).astype(int)):
            spike = np.zeros(len(prices))
            spike[block] = height * np.roll(slope, turn)
            hints += [prices + sign * spike for sign in SIGNS.values()]
    # Single periods' plans even out the rest.
    single = [range(t, t + 1) for block in blocks if 1 < len(block) <= _MOST_TURNS for t in block]
    return hints + (shift_hints(prices, single)[1:] if single else [])
