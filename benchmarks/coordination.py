"""Coordination over regions against the plain joint LP in HiGHS: `python -m benchmarks.coordination`.

Both are timed in CPU seconds on one thread. A coordination counts from the loaded regions to the result,
checks and lower bound included. The joint LP counts HiGHS's `run()` alone, without building it.
"""

import argparse
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

from app.cases import Case, copy_of, load_case, macod_study, tdcod_study
from app.coordination.coordinate import coordinate
from app.coordination.requests import CoordinationRequest, parse_request
from app.geometry.options import ProjectionOptions
from app.geometry.region import Region
from app.grid.documents import Model
from app.grid.projection import project_model
from app.grid.validation import parse_model
from benchmarks.plain_lp import PlainLp, joint_macod_lp, joint_tdcod_lp, least_cost, loaded

SYSTEMS = ("rts24", "activsg200", "activsg500")
AREA_COUNTS = (20, 40)
FEEDER_COUNTS = (50, 100, 200, 400, 1000, 4000)
REPEATS = 5
# Something that has run this long in all is not repeated.
ENOUGH_S = 2.0

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    system: str
    subsystems: int
    seconds: float
    joint_seconds: float
    total_cost: float
    joint_cost: float
    # What the coordination itself can prove, without the joint LP.
    proven_gap: float | None

    @property
    def ratio(self) -> float:
        return self.joint_seconds / self.seconds

    @property
    def cost_gap(self) -> float:
        return self.total_cost / self.joint_cost - 1


def macod_rows(
    systems: Iterable[str] = SYSTEMS,
    counts: Iterable[int] = AREA_COUNTS,
    ties: int = 3,
    tolerance: float | None = None,
) -> Iterator[Row]:
    """With a `tolerance` of None the regions have the default settings."""
    counts = list(counts)
    for system in systems:
        for count in counts:
            areas, lines = macod_study(load_case(system, ties), count)
            entries = [{"name": name, "region_id": name} for name in areas]
            request = parse_request({"kind": "macod", "areas": entries, "ties": lines})
            regions = {name: _region(system, ties, k, tolerance) for k, name in enumerate(areas)}
            yield _race(system, request, regions, None, joint_macod_lp(areas, lines))


def tdcod_rows(counts: Iterable[int] = FEEDER_COUNTS) -> Iterator[Row]:
    for count in counts:
        transmission, feeders, buses = tdcod_study(count)
        entries = [{"name": name, "region_id": name, "bus": bus} for name, bus in buses.items()]
        request = parse_request({"kind": "tdcod", "transmission_model_id": "rts24", "feeders": entries})
        regions = {name: _region("ieee13", None, k, None) for k, name in enumerate(feeders)}
        joint = joint_tdcod_lp(transmission, feeders, buses)
        yield _race("ieee13", request, regions, parse_model(transmission), joint)


_case: Callable[[str, int | None], Case] = cache(load_case)


@cache
def _region(system: str, ties: int | None, copy: int, tolerance: float | None) -> Region:
    """The smaller studies share their copies with the larger ones."""
    model = parse_model(copy_of(_case(system, ties), copy))
    return project_model(model, ProjectionOptions(tolerance=tolerance))


def _race(
    system: str,
    request: CoordinationRequest,
    regions: Mapping[str, Region],
    transmission: Model | None,
    joint: PlainLp,
) -> Row:
    seconds, result = _fastest(lambda: _timed(lambda: coordinate(request, regions, transmission)))
    joint_seconds, joint_cost = _fastest(lambda: _solve_jointly(joint))
    return Row(system, len(regions), seconds, joint_seconds, result.total_cost, joint_cost, result.gap)


def _solve_jointly(joint: PlainLp) -> tuple[float, float]:
    highs = loaded(joint)
    return _timed(lambda: least_cost(highs))


def _timed(work: Callable[[], T]) -> tuple[float, T]:
    started = time.process_time()
    answer = work()
    return time.process_time() - started, answer


def _fastest(run: Callable[[], tuple[float, T]]) -> tuple[float, T]:
    runs = [run()]
    while len(runs) < REPEATS and sum(seconds for seconds, _ in runs) < ENOUGH_S:
        runs.append(run())
    return min(runs, key=lambda timed: timed[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", nargs="*", default=SYSTEMS, choices=SYSTEMS)
    parser.add_argument("--areas", nargs="*", type=int, default=AREA_COUNTS)
    parser.add_argument("--ties", type=int, default=3, help="boundary buses of each area")
    parser.add_argument("--tolerance", type=float, help="of the areas' regions; 0 is exact")
    parser.add_argument("--feeders", nargs="*", type=int, default=FEEDER_COUNTS)
    asked = parser.parse_args()
    print("system      subsystems   seconds  joint LP   ratio     total cost  cost gap  proven gap")
    for rows in (
        macod_rows(asked.systems, asked.areas, asked.ties, asked.tolerance),
        tdcod_rows(asked.feeders),
    ):
        for row in rows:
            print(
                f"{row.system:<12}{row.subsystems:>10}{row.seconds:>10.4f}{row.joint_seconds:>10.3f}"
                f"{row.ratio:>8.1f}{row.total_cost:>15.4f}{row.cost_gap:>10.1e}{row.proven_gap:>12.1e}",
                flush=True,
            )


if __name__ == "__main__":
    main()
