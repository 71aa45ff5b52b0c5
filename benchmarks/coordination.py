"""Coordination over regions against the plain joint LP in HiGHS, both on one thread.

A coordination counts from the loaded regions to the result, checks and lower bound included. The joint LP
counts HiGHS's `run()` alone, without building it.
"""

from collections.abc import Iterator, Mapping
from functools import cache

from benchmarks.isolated import fastest, timed
from benchmarks.plain_lp import PlainLp, joint_macod_lp, joint_tdcod_lp, least_cost, loaded
from benchmarks.systems import AREAS, system
from benchmarks.table import Cell, Table, text
from gridhull.cases import copy_of, macod_request, macod_study, tdcod_request, tdcod_study
from gridhull.coordination.coordinate import coordinate
from gridhull.coordination.requests import CoordinationRequest, parse_request
from gridhull.models.kinds import Model, parse_model
from gridhull.models.problems.projection import project_model
from gridhull.polytope.region import Region
from gridhull.projection.options import ProjectionOptions

AREA_COUNTS = (20, 40)
FEEDER_COUNTS = (50, 100, 200, 400, 4000)
HEADERS = ["Seconds", "Joint LP, s", "Lead", "Total cost", "Gap", "Proven"]


def areas() -> Table:
    def rows() -> Iterator[list[Cell]]:
        for name, tolerance in ((area, tolerance) for area in AREAS for tolerance in (None, 0)):
            for count in AREA_COUNTS:
                models, ties = macod_study(system(f"{name}/3"), count)
                regions = {area: _region(f"{name}/3", k, tolerance) for k, area in enumerate(models)}
                figures = _race(
                    parse_request(macod_request(models, ties)), regions, None, joint_macod_lp(models, ties)
                )
                yield [f"{count} × `{name}`", "exact" if tolerance == 0 else "default", *figures]
            _region.cache_clear()

    return Table(["Areas", "Regions", *HEADERS], rows())


def feeders() -> Table:
    def rows() -> Iterator[list[Cell]]:
        for count in FEEDER_COUNTS:
            transmission, models, buses = tdcod_study(count)
            regions = {name: _region("ieee13", k, None) for k, name in enumerate(models)}
            joint = joint_tdcod_lp(transmission, models, buses)
            yield [
                count,
                *_race(parse_request(tdcod_request(buses)), regions, parse_model(transmission), joint),
            ]

    return Table(["Feeders", *HEADERS], rows())


@cache
def _region(name: str, copy: int, tolerance: float | None) -> Region:
    """The smaller studies share their copies with the larger ones."""
    return project_model(parse_model(copy_of(system(name), copy)), ProjectionOptions(tolerance=tolerance))


def _race(
    request: CoordinationRequest, regions: Mapping[str, Region], transmission: Model | None, joint: PlainLp
) -> list[Cell]:
    def solve_jointly() -> tuple[float, float]:
        highs = loaded(joint)
        return timed(lambda: least_cost(highs))

    seconds, result = fastest(lambda: timed(lambda: coordinate(request, regions, transmission)))
    joint_seconds, optimum = fastest(solve_jointly)
    lead, gap = f"{text(joint_seconds / seconds)}×", result.total_cost / optimum - 1
    return [seconds, joint_seconds, lead, f"{result.total_cost:,.2f}", gap, result.gap]
