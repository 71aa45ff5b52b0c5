"""gridhull's projections: their size and speed, on more cores, and against the clock."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.isolated import Run, fastest, isolated, timed
from benchmarks.systems import AREAS, FEEDERS, system
from benchmarks.table import Cell, Table
from gridhull.cases import Json
from gridhull.models.kinds import parse_model
from gridhull.models.problems.kernels import warm_up
from gridhull.models.problems.projection import project_model
from gridhull.polytope.region import Region
from gridhull.projection.options import ProjectionOptions

Options = dict[str, Any]
EXACT: Options = {"tolerance": 0}

# The race against the peers has the exact times of these.
RACED = [*FEEDERS, *(f"{area}/{ties}" for area in AREAS for ties in (2, 3))]
CASES: list[tuple[str, Options]] = [
    *((name, EXACT) for name in RACED),
    *((f"{area}/{ties}", {}) for ties in (3, 6) for area in AREAS),
    ("activsg500/12", {}),
    ("activsg500/2 N-1", EXACT),
    ("case_ACTIVSg2000/3", {"tolerance": 0.001}),
    ("case_ACTIVSg10k/3", {"tolerance": 0.01}),
]
ON_CORES = [("rts24/3", EXACT, 9), ("activsg200/6", {}, 3), ("case_ACTIVSg2000/3", {"tolerance": 0.001}, 1)]
# None of these can finish. Between them they are stopped in solves, in hulls and in placement.
ENDLESS = [
    ("case_ACTIVSg2000/2", EXACT),
    ("case_ACTIVSg10k/3", EXACT),
    ("rts24/4", EXACT),
    ("rts24/6", {"tolerance": 0.001}),
    ("activsg500/12", EXACT),
]
TIME_LIMITS_S = (1, 3, 10)


def projected(case: Json, options: Options) -> tuple[float, Region]:
    """The best time from the parsed model to the finished region."""
    warm_up()
    model, parsed = parse_model(case), ProjectionOptions(**options)
    return fastest(lambda: timed(lambda: project_model(model, parsed)))


def measured(case: Json, options: Options) -> Run:
    run = isolated(projected, case, options)
    if run.failure:
        raise RuntimeError(f"the projection of {case['name']} failed: {run.failure}")
    return run


def sizes() -> Table:
    def rows() -> Iterator[list[Cell]]:
        for name, options in CASES:
            run = measured(system(name), options)
            seconds, region = run.value
            counts = [region.stats.lp_solves, len(region.vertices), region.error.bound]
            reduction = f"{region.stats.model_reduction:.2%}"
            seconds = None if name in RACED and options == EXACT else seconds
            yield [f"`{name}`", _tolerance(options), seconds, run.peak_mb, *counts, reduction]

    headers = ["System", "Tolerance", "Seconds", "Peak MB", "Solves", "Vertices", "Error bound", "Reduction"]
    return Table(headers, rows())


def cores() -> Table:
    def rows() -> Iterator[list[Cell]]:
        warm_up()
        for name, options, turns in ON_CORES:
            model, parsed = parse_model(system(name)), ProjectionOptions(**options)
            # In turns, so that a slow spell of the machine falls on both.
            seconds = [
                [timed(partial(project_model, model, parsed, threads=threads))[0] for threads in (1, 2)]
                for _ in range(turns)
            ]
            one, two = np.median(seconds, axis=0).tolist()
            share = serial_share(partial(project_model, model, parsed, threads=2))
            yield [f"`{name}`", _tolerance(options), one, f"{share:.0%}", f"{one / two:.2f}×"]

    return Table(["System", "Tolerance", "Seconds", "Serial share", "Gain"], rows())


def serial_share(work: Callable[[], object]) -> float:
    """The calling thread's share of the CPU time, which other load on the machine hardly changes."""
    own, whole = time.thread_time(), time.process_time()
    work()
    return (time.thread_time() - own) / (time.process_time() - whole)


def time_limits() -> Table:
    def rows() -> Iterator[list[Cell]]:
        for name, options in ENDLESS:
            case = system(name)
            runs = [measured(case, options | {"time_limit_s": limit}) for limit in TIME_LIMITS_S]
            yield [f"`{name}`", _tolerance(options), *(run.value[0] for run in runs), runs[-1].peak_mb]

    return Table(["System", "Tolerance", *(f"Limit {limit} s" for limit in TIME_LIMITS_S), "Peak MB"], rows())


def _tolerance(options: Options) -> Cell:
    return options.get("tolerance", "default") or "exact"
