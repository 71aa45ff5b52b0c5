"""Where to cut curved costs into chords, if the model does not say how many.

The cuts depend on the generators and the load alone, and hold over each generator's whole range. So a
region, a dispatch and the joint optimum share them, whatever boundary, feeders or injections they add.
"""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.base.schema import listed
from gridhull.models.devices.costs import SEGMENTS, PlacedCost, is_curved
from gridhull.models.devices.generator import Generator
from gridhull.models.quantities import MAX_POWER

G = TypeVar("G", bound=Generator)

# The share of the model's cost by which all chords together may miss.
TOLERANCE = 1e-3
# A chord may miss by the tolerance of these shares of its generator's cost at that output, and of the
# model's cost. That keeps the tolerance until imports bring the cost down to a tenth of the model's.
_OF_OWN_COST, _OF_MODEL_COST = 0.8, 0.02
MOST_CHORDS_EACH, MOST_CHORDS, NARROWEST_MW = 1000, 200_000, 1e-6

# Where a chord is compared with its curve: closely near its ends, where the cost may be near 0.
_ALONG = (1 - np.cos(np.linspace(0, np.pi, 17)[1:-1])) / 2
# Shares of a range, closer towards its start, since a stand-in limit leaves only that part in use.
_STEPS = np.unique(np.concatenate([np.linspace(0, 1, 17), 1.5 ** -np.arange(4.0, 40.0)]))


def with_chords(generators: Sequence[G], demand_mw: float) -> list[G]:
    """The generators, with more chords for their curved costs if four equal ones miss by too much."""
    placed = list(generators)
    curved = [i for i, generator in enumerate(generators) if _is_ours_to_cut(generator)]
    if not curved:
        return placed
    curves = _Polynomials([generators[i] for i in curved])
    others = [g for g in generators if not _is_ours_to_cut(g)]
    with np.errstate(all="ignore"):  # The checks that refuse absurd figures come later.
        cuts, error = curves.cuts(_model_cost(curves, others, demand_mw))
    for i, own in zip(curved, cuts, strict=True):
        cost = generators[i].cost
        assert cost is not None
        if own or isinstance(cost, PlacedCost):
            placed[i] = generators[i].model_copy(update={"cost": cost.cut_at(own, error)})
    return placed


def chord_warnings(generators: Sequence[Generator]) -> Iterator[str]:
    """The generators may be those of several scenarios."""
    costs = [(g.id, g.cost) for g in generators if isinstance(g.cost, PlacedCost)]
    if costs:
        percent = np.ceil(1e5 * max(cost.error for _, cost in costs)) / 1e3
        yield (
            f"Four equal chords could miss the model's cost by over {TOLERANCE:.1%}, so these curved costs "
            f"have up to {max(cost.chord_count() for _, cost in costs)} each: {listed(dict(costs))}. "
            f"They overstate the cost by at most {percent:g}%. Where imports lower the cost, that is a "
            "share of the cost without them. `cost_segments` sets a number of your own."
        )


def _is_ours_to_cut(generator: Generator) -> bool:
    cost, low, high = generator.cost, generator.min_mw, generator.max_mw
    if cost is None or cost.segments is not None or not is_curved(cost.polynomial or ()):
        return False
    return low is not None and high is not None and low < high


def _has_a_line(generator: Generator) -> bool:
    cost, bounds = generator.cost, (generator.min_mw, generator.max_mw)
    if cost is None or cost.points:
        return True
    return bool(cost.polynomial) and not (is_curved(cost.polynomial or ()) and None in bounds)


class _Polynomials:
    """A chord is its owner's number, and its least and greatest MW."""

    def __init__(self, generators: Sequence[Generator]) -> None:
        terms = [g.cost.polynomial or [] for g in generators if g.cost]
        width = max(map(len, terms))
        self.terms = np.array([[*own, *[0.0] * (width - len(own))] for own in terms])
        self.low, self.high = np.array([(g.min_mw, g.max_mw) for g in generators], dtype=np.float64).T
        curtailment = np.array([g.curtail_cost_per_mwh or 0.0 for g in generators])
        self.terms[:, 0] += curtailment * self.high
        self.terms[:, 1] -= curtailment
        self.idle = np.clip(0.0, self.low, self.high)
        self.all = np.arange(len(generators))

    def at(self, owners: Indices, mw: Floats) -> Floats:
        """`mw` has a row for each owner."""
        cost = np.zeros(mw.shape)
        for term in self.terms[owners].T[::-1]:
            cost = cost * mw + term[:, None]
        return cost

    def misses(self, owners: Indices, ends: Floats) -> tuple[Floats, Floats]:
        """Along each chord: how far it lies from the curve, and the size of the cost there."""
        start, stop = ends[:, :1], ends[:, 1:]
        outer, cost = self.at(owners, ends), self.at(owners, start + (stop - start) * _ALONG)
        miss = np.abs(outer[:, :1] + np.diff(outer) * _ALONG - cost)
        passes_zero = (cost.min(axis=1) < 0) & (cost.max(axis=1) > 0)
        return miss, np.abs(cost) * ~passes_zero[:, None]

    def cuts(self, model_cost: float) -> tuple[list[list[float]], float]:
        """Each one's cuts, or none where four equal chords will do, and the share of the cost still missed.

        Chords are halved, so no output costs more than it does on the four.
        """
        equal = self.low[:, None] + (self.high - self.low)[:, None] * np.arange(SEGMENTS + 1) / SEGMENTS
        equal[:, -1] = self.high
        owners = self.all.repeat(SEGMENTS)
        ends = np.column_stack([equal[:, :-1].ravel(), equal[:, 1:].ravel()])
        if self._suffice(owners, ends, model_cost):
            return [[] for _ in self.all], 0.0
        spare = _OF_MODEL_COST * max(model_cost, self._small_cost()) / len(self.all)
        counts, error = np.full(len(self.all), SEGMENTS), 0.0
        cuts: list[list[float]] = equal.tolist()
        while len(owners):
            miss, cost = self.misses(owners, ends)
            share = (miss / (_OF_OWN_COST * cost + spare)).max(axis=1)
            halved = (share > TOLERANCE) & (ends[:, 1] - ends[:, 0] > 2 * NARROWEST_MW)
            counts += np.bincount(owners[halved], minlength=len(counts))
            halved &= (counts[owners] <= MOST_CHORDS_EACH) & (counts.sum() <= MOST_CHORDS)
            error = max(error, share[~halved].max(initial=0.0))
            owners, (start, stop) = owners[halved], ends[halved].T
            middle = (start + stop) / 2
            for owner, mw in zip(owners.tolist(), middle.tolist(), strict=True):
                cuts[owner].append(mw)
            owners = np.tile(owners, 2)
            ends = np.column_stack([np.append(start, middle), np.append(middle, stop)])
        if error <= TOLERANCE:  # Otherwise a limit has stopped the halving, and all are named in the warning.
            cuts = [own if len(own) > SEGMENTS + 1 else [] for own in cuts]
        return [sorted(own) for own in cuts], float(error) * (_OF_OWN_COST + _OF_MODEL_COST)

    def _suffice(self, owners: Indices, ends: Floats, model_cost: float) -> bool:
        """A miss counts against the model's cost, or against its own generator's at that output, or a mix.

        Against its own, a miss far out in a range counts for little: to run there would cost that much more.
        """
        miss, cost = self.misses(owners, ends)
        for own in (0.0, 0.25, 0.5, 0.75, 1.0):
            beyond = (miss - own * TOLERANCE * cost).reshape(len(self.all), -1).max(axis=1, initial=0.0)
            if not beyond.sum() > (1 - own) * TOLERANCE * model_cost:
                return True
        return False

    def _small_cost(self) -> float:
        """Stands in for a model's cost of 0, of which no number of chords keeps within a share."""
        step = np.minimum((self.high - self.low) / SEGMENTS, 10.0)
        cost = self.at(self.all, self.idle[:, None] + step[:, None] * np.array([-1.0, 0.0, 1.0]))
        return float(np.ptp(cost, axis=1).min())


def _model_cost(curves: _Polynomials, others: Sequence[Generator], demand_mw: float) -> float:
    """The least cost of the model's own load, or of as much as it can supply, without network limits."""
    idle, low, high = curves.idle[:, None], curves.low[:, None], curves.high[:, None]
    below = idle + (low - idle) * _STEPS[:0:-1] if (low < idle).any() else np.empty((len(idle), 0))
    grid = np.hstack([below, idle + (high - idle) * _STEPS])
    costs = curves.at(curves.all, grid)
    mw, cost, steps = grid[:, 0].sum(), costs[:, 0].sum(), []
    for generator in others:
        if not _has_a_line(generator):
            return 0.0  # The model is about to be refused.
        curve = generator.curve()
        mw, cost = mw + curve.mw, cost + curve.cost
        for least, most, price in curve.segments:
            least, most = max(least, -MAX_POWER), min(most, MAX_POWER)
            mw, cost = mw + least, cost + least * price
            steps.append((most - least, (most - least) * price))
    rises = np.column_stack([np.diff(grid).ravel(), np.diff(costs).ravel()])
    rises = np.vstack([rises[rises[:, 0] > 0], np.reshape(steps, (-1, 2))])
    merit_order = np.vstack([(mw, cost), rises[np.argsort(rises[:, 1] / rises[:, 0])]]).cumsum(axis=0)
    return max(float(np.interp(demand_mw, *merit_order.T)), 0.0)
