"""Exact projection against the peers, each in its own process, with their answers checked against ours."""

from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

from benchmarks import peers
from benchmarks.isolated import isolated
from benchmarks.plain_lp import Floats, plain_lp
from benchmarks.projection import EXACT, RACED, measured
from benchmarks.reduced_lp import reduced_lp
from benchmarks.systems import system
from benchmarks.table import Cell, Table, text
from gridhull.polytope.region import Region

HEADERS = [
    "System",
    "gridhull",
    "benpy",
    "benpy, reduced LP",
    "pypoman",
    "Fourier–Motzkin",
    "Lead over benpy",
]
PEER_CAP_S = 40
# A peer whose region differs from ours by more than this share of its extent is marked.
AGREEMENT = 1e-4
DIRECTIONS = 2000


def race() -> Table:
    return Table(HEADERS, map(_row, RACED))


def _row(name: str) -> list[Cell]:
    case = system(name)
    ours, region = measured(case, EXACT).value
    plain = plain_lp(case)

    def best(peer: Callable[..., Any], *ways: tuple[Any, ...]) -> tuple[float | None, str]:
        return min(_attempts(region, peer, ways), key=lambda attempt: attempt[0] or np.inf)

    (seconds, benpy), (_, reduced) = (
        best(peers.benpy, (lp, "primal"), (lp, "dual")) for lp in (plain, reduced_lp(case))
    )
    pypoman = best(peers.pypoman, (plain,))[1] if len(plain.coordinates) == 2 else None
    baseline = best(peers.fourier_motzkin, (plain,))[1] if name in RACED[:2] else None
    return [f"`{name}`", ours, benpy, reduced, pypoman, baseline, seconds and f"{text(seconds / ours)}×"]


def _attempts(
    region: Region, peer: Callable[..., Any], ways: tuple[tuple[Any, ...], ...]
) -> Iterator[tuple[float | None, str]]:
    """The seconds of each attempt that gives an answer, and what to say of it."""
    if peer in (peers.benpy, peers.pypoman) and not find_spec(peer.__name__):
        yield None, "not installed"
        return
    for arguments in ways:
        run = isolated(peer, *arguments, cap_s=PEER_CAP_S)
        if run.failure:
            yield None, run.failure
            continue
        seconds, vertices = run.value
        difference = _difference(region, vertices)
        yield seconds, text(seconds) + (f" (off by {text(difference)})" if difference > AGREEMENT else "")


def _difference(region: Region, vertices: Floats) -> float:
    """The most by which one reaches farther than the other, along random directions and our normals."""
    assert region.facets is not None
    scale = region.error.scale
    directions = np.random.default_rng(0).normal(size=(DIRECTIONS, len(scale)))
    directions = np.vstack([directions, region.facets.A[:DIRECTIONS] * scale])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True) * scale
    ours, theirs = (
        (each @ directions.T).max(axis=0, initial=-np.inf) for each in (region.vertices, vertices)
    )
    return float(np.abs(ours - theirs).max())
