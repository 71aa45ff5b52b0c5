"""A plan: what couples the periods, fixed so that each period is on its own."""

from dataclasses import dataclass, field
from hashlib import sha256

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.models.devices.ramps import Ramps

SHARING_PASSES = 3


@dataclass(frozen=True, eq=False)
class Plan:
    # The prices near which it is most likely to be chosen (periods × exports).
    prices: Floats
    # MW of discharging, then of charging (2 × stores × periods).
    schedule: Floats
    # The least and the most output (2 × ramped units × periods).
    bands: Floats
    # For each feeder with a day's region, the weights of its plans.
    mixes: list[Floats] = field(default_factory=list)
    # A solution of the day's program that follows it, if one is known.
    values: Floats | None = None
    # True if it was made without the network, which may not carry it.
    is_guess: bool = False

    def mixed_with(self, other: "Plan", share: float) -> "Plan":
        """This share of the way to the other. It keeps the levels and the ramps, as both do."""
        assert self.values is not None
        assert other.values is not None

        def mixed(own: Floats, theirs: Floats) -> Floats:
            return np.where(own == theirs, own, (1 - share) * own + share * theirs)

        schedule, bands = mixed(self.schedule, other.schedule), mixed(self.bands, other.bands)
        mixes = list(map(mixed, self.mixes, other.mixes))
        return Plan(self.prices, schedule, bands, mixes, mixed(self.values, other.values))

    def key(self) -> bytes:
        """The same for plans that leave the same regions."""
        parts = (self.schedule, self.bands, *self.mixes)
        return sha256(b"".join((part.round(10) + 0.0).tobytes() for part in parts)).digest()


def bands_around(outputs: Floats, limits: Floats, ramps: Ramps, wishes: Floats) -> Floats:
    """Bands that hold `outputs`, such that any choice inside them keeps the ramps.

    `limits` are the units' own. The slack of a ramp is shared between its two periods in proportion to
    `wishes`, which say how much room below and above is worth. Both have the shape of the bands.
    """
    changes = np.diff(outputs, axis=1, prepend=np.nan_to_num(ramps.initial)[:, None])
    # Room above in a period competes for a rise's slack with room below in the one before, and conversely.
    slack = np.array([ramps.down + changes, ramps.up - changes]).clip(min=0.0)
    most = np.array([outputs - limits[0], limits[1] - outputs]).clip(min=0.0)
    most[:, :, 0] = np.minimum(most[:, :, 0], slack[:, :, 0])
    room, slack, parity = np.zeros(most.shape), slack[:, :, 1:], np.arange(outputs.shape[1]) % 2
    # Stands for "no limit", as infinity cannot be shared.
    endless = 1e6 * (1 + np.abs(outputs).max(initial=0.0))
    most, slack = np.minimum(most, endless), np.minimum(slack, 2 * endless)
    for weights in [wishes] * SHARING_PASSES + [parity, 1 - parity]:
        weights = weights * (room < most)
        later, earlier = weights[:, :, 1:], weights[::-1, :, :-1]
        left = (slack - room[:, :, 1:] - room[::-1, :, :-1]).clip(min=0.0)
        each = left / (later + earlier).clip(min=1e-30)
        more = (most - room) * (weights > 0)
        more[:, :, 1:] = np.minimum(more[:, :, 1:], each * later)
        more[::-1, :, :-1] = np.minimum(more[::-1, :, :-1], each * earlier)
        room += more
    bands = np.array([outputs - room[0], outputs + room[1]])
    return np.where((room >= most) & (most >= np.abs(limits - outputs)), limits, bands)
