"""The projection of days: against PyFlexAD, and how time, memory and the document grow.

Times are CPU seconds. PyFlexAD runs if `PYFLEXAD_PYTHON` names a Python that has it.
"""

import json
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import numpy as np
import orjson
from scipy.optimize import linprog

import gridhull
from benchmarks.day_systems import battery, feeder_day, lossless_stores, market_prices
from benchmarks.distribution_networks import simbench_file
from benchmarks.isolated import isolated
from benchmarks.table import Cell, Table
from gridhull.base.arrays import Floats
from gridhull.cases import Json
from gridhull.models.kinds import parse_model
from gridhull.models.problems.kernels import warm_up
from gridhull.models.problems.projection import project_model
from gridhull.polytope.day.formats import any_region_to_json
from gridhull.polytope.day.region import DayRegion
from gridhull.projection.options import ProjectionOptions

# Stores and periods.
RACED = ((30, 24), (500, 24), (500, 96))
# PyFlexAD is stopped once it has taken this many times as long as gridhull, or 10 s if that is more.
PEER_CAP = 12
UNSEEN_CURVES, FIRST_SEED = 10, 7000
# Copies of the 13-bus feeder, stores and periods.
SIZES = ((1, 10, 24), (1, 100, 24), (1, 10, 96), (10, 100, 96))
SIMBENCH, DATE = "1-LV-rural1--2-sw", "2016-06-21"
CAP_S = 600


def _projected(day: Json) -> tuple[float, DayRegion]:
    started = time.process_time()
    region = project_model(parse_model(day), ProjectionOptions(time_limit_s=CAP_S))
    assert isinstance(region, DayRegion)
    return time.process_time() - started, region


def _best_earnings(day: Json, prices: Floats) -> float:
    """Per hour of a period, by a plain LP over the lossless stores' levels."""
    sparse, count, hours = import_module("scipy.sparse"), len(prices), day["periods"]["minutes"] / 60
    mw, size, first = (
        np.array([store[name] for store in day["storage"]])
        for name in ("max_charge_mw", "max_mwh", "initial_mwh")
    )
    bounds = np.zeros((len(mw), count + 1, 2))
    bounds[:, :, 1], bounds[:, 0], bounds[:, -1, 0] = size[:, None], first[:, None], first
    rises = sparse.kron(sparse.eye(len(mw)), np.diff(np.eye(count + 1), axis=0) / hours, "csr")
    limits = np.tile(mw.repeat(count), 2)
    found = linprog(
        np.tile(prices, len(mw)) @ rises, sparse.vstack([rises, -rises]), limits, bounds=bounds.reshape(-1, 2)
    )
    return float(-found.fun)


def _peer(day: Json, python: str, cap_s: float) -> tuple[float, Floats] | None:
    """None if it passes the cap."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "day.json").write_text(json.dumps(day), encoding="utf-8")
        command = [
            python,
            str(Path(__file__).with_name("days_pyflexad.py")),
            "day.json",
            str(cap_s),
            "out.npz",
        ]
        run = subprocess.run(command, cwd=folder)
        if run.returncode == -signal.SIGPROF:
            return None
        run.check_returncode()
        with np.load(Path(folder, "out.npz")) as saved:
            return float(saved["seconds"]), saved["vertices"]


def peer_row(stores: int, count: int) -> list[Cell]:
    day = lossless_stores(stores, count)
    seconds, region = _projected(day)
    curves = np.array([market_prices(count, FIRST_SEED + k) for k in range(UNSEEN_CURVES)])
    best = sum(_best_earnings(day, prices) for prices in curves)
    own = sum(float(prices @ region.best_at(prices[:, None]).setpoint[:, 0]) for prices in curves)
    start: list[Cell] = [f"{stores} × {count}", seconds, 100 * own / best]
    if not (python := os.environ.get("PYFLEXAD_PYTHON")):
        return [*start, None, None, None]
    if not (theirs := _peer(day, python, cap := max(PEER_CAP * seconds, 10.0))):
        return [*start, f"over {cap:.0f}", None, f"over {cap / seconds:.0f}"]
    return [
        *start,
        theirs[0],
        100 * float((theirs[1] @ curves.T).max(axis=0).sum()) / best,
        theirs[0] / seconds,
    ]


def day_peer() -> Table:
    warm_up()
    headers = ["Stores × periods", "Seconds", "Kept, %", "PyFlexAD's seconds", "Kept, %", "Times faster"]
    return Table(headers, (peer_row(*size) for size in RACED))


def measured(day: Json) -> list[Cell]:
    warm_up()
    seconds, region = _projected(day)
    sizes = [len(day["buses"]), len(day["storage"]), region.periods.count, region.plan_count]
    return [*sizes, seconds, len(orjson.dumps(any_region_to_json(region))) / 1e6]


def simbench_day(power_flow: str) -> Json:
    """Its solar plants overload the transformer unless they may be curtailed. Five batteries are ours."""
    options: Json = {"kind": "feeder", "date": DATE, "power_flow": power_flow, "curtail": True}
    day, rng = gridhull.read(simbench_file(SIMBENCH), **options).to_dict(), np.random.default_rng(0)
    buses = [bus["id"] for bus in day["buses"][-5:]]
    return day | {"storage": [battery(f"added{k}", bus, 0.01, rng) for k, bus in enumerate(buses)]}


def day_sizes() -> Table:
    def rows() -> Iterator[list[Cell]]:
        days = [(f"`ieee13` × {size[0]}", feeder_day(*size)) for size in SIZES]
        days += [(f"SimBench {SIMBENCH}, {flow}", simbench_day(flow)) for flow in ("linear", "ac")]
        for name, day in days:
            run = isolated(measured, day, cap_s=CAP_S)
            yield [name, *(run.value or [None] * 4 + [run.failure, None]), run.peak_mb]

    return Table(
        ["Feeder", "Buses", "Stores", "Periods", "Plans", "Seconds", "Document, MB", "Peak MB"], rows()
    )
