"""Coordination of feeders' days against their joint LP in HiGHS, both on one thread and in CPU seconds.

A coordination counts from the loaded regions to the result, checks and lower bound included. The joint LP is
gridhull's own, which holds only the network limits that turn out to bind. Building it is not counted.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.day_systems import demand, feeder_day, market_prices, periods_of
from benchmarks.isolated import isolated
from benchmarks.table import Cell, Table, text
from gridhull.cases import load_case, tdcod_request
from gridhull.coordination.coordinate import coordinate
from gridhull.coordination.joint import joint_program
from gridhull.coordination.requests import CoordinationRequest, parse_request
from gridhull.lp.solver import Solver
from gridhull.models.kinds import Model, parse_model
from gridhull.models.problems.projection import project_model
from gridhull.polytope.day.formats import AnyRegion
from gridhull.projection.options import ProjectionOptions

PERIODS = 96
# How many feeders, and the copies of the 13-bus feeder in each. Each copy has ten stores.
STUDIES = ((20, 1), (100, 1), (100, 10))
# The feeders repeat after this many. Each has its own columns in both programs.
DISTINCT = 2
JOINT_CAP_S = 600


def day_coordination() -> Table:
    def rows() -> Iterator[list[Cell]]:
        for count, copies in STUDIES:
            seconds, total, proven = _over_regions(count, copies)
            joint, name = (
                isolated(_jointly, count, copies, cap_s=JOINT_CAP_S),
                [count, 12 * copies + 1, 10 * copies],
            )
            if joint.failure:
                yield [*name, seconds, joint.failure, None, None, proven]
            else:
                joint_seconds, optimum = joint.value
                yield [
                    *name,
                    seconds,
                    joint_seconds,
                    f"{text(joint_seconds / seconds)}×",
                    total / optimum - 1,
                    proven,
                ]

    return Table(["Feeders", "Buses", "Stores", "Seconds", "Joint LP, s", "Lead", "Gap", "Proven"], rows())


def _study(count: int, copies: int) -> tuple[CoordinationRequest, Model]:
    """The grid's own load makes way for half of the feeders' peak."""
    grid, shape = load_case("rts24", ties=0), demand(PERIODS, np.random.default_rng(0))
    loaded = [bus["id"] for bus in grid["buses"] if bus["load_mw"]]
    taken = count * sum(np.max(bus.get("load_mw", 0)) for bus in feeder_day(copies, 0, PERIODS)["buses"])
    share = max(1 - taken / 2 / sum(bus["load_mw"] for bus in grid["buses"]), 0.0)
    buses = [bus | {"load_mw": (bus["load_mw"] * share * shape).tolist()} for bus in grid["buses"]]
    request = tdcod_request({f"f{k}": loaded[k % len(loaded)] for k in range(count)})
    return parse_request(request), parse_model(grid | {"buses": buses, "periods": periods_of(PERIODS)})


@cache
def _model(seed: int, copies: int) -> Model:
    return parse_model(feeder_day(copies, 10 * copies, PERIODS, seed))


@cache
def _region(seed: int, copies: int) -> AnyRegion:
    hint = {"export_mw": market_prices(PERIODS, 0).tolist()}
    return project_model(_model(seed, copies), ProjectionOptions(price_hints=[hint], time_limit_s=600))


def _over_regions(count: int, copies: int) -> tuple[float, float, float | None]:
    request, transmission = _study(count, copies)
    regions = {f"f{k}": replace(_region(k % DISTINCT, copies)) for k in range(count)}
    started = time.process_time()
    result = coordinate(request, regions, transmission)
    return time.process_time() - started, result.total_cost, result.gap


def _jointly(count: int, copies: int) -> tuple[float, float]:
    request, transmission = _study(count, copies)
    models = {f"f{k}": _model(k % DISTINCT, copies) for k in range(count)}
    program, cost = joint_program(request, models, transmission)
    started = time.process_time()
    optimum = Solver(program).minimise(cost).objective
    return time.process_time() - started, optimum
