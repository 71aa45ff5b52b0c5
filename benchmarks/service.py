"""The service through HTTP, on both stacks: `python -m benchmarks.service`.

Client, API, workers and servers share this machine. Each stack runs with its default settings and with keys.
"""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import psutil
import pytest

from app.cases import copy_of, load_case, tdcod_study
from app.settings import Settings
from tests.servers import RedisServer, Stack, celery_stack, embedded_stack, postgres_database
from tests.service.calls import EXPECTED, once_running, project, result_of, start_endless, upload

FEEDER_RUNS, STUDY_FEEDERS, STATUS_REQUESTS = 100, 400, 1000
# Requests that the client keeps open at once.
STUDY_LANES, STATUS_LANES = 8, 4

Row = dict[str, Any]


def one_feeder(client: httpx.Client) -> Row:
    """Upload a 13-bus feeder, project it and download its region. No two are alike, so none is reused."""
    case, seconds = load_case("ieee13"), []
    for k in range(FEEDER_RUNS):
        feeder = copy_of(case, STUDY_FEEDERS + k)
        started = time.perf_counter()
        region = client.get(f"/v1/regions/{project(client, upload(client, feeder))}").json()
        seconds.append(time.perf_counter() - started)
        assert region["stopped_by"] == "exact"
    return {"case": "13-bus feeder, POST to region, median", "seconds": np.median(seconds), "target_s": 0.05}


def study(client: httpx.Client) -> Row:
    transmission, feeders, buses = tdcod_study(STUDY_FEEDERS)

    def join(name: str) -> Row:
        return {"name": name, "region_id": project(client, upload(client, feeders[name])), "bus": buses[name]}

    started = time.perf_counter()
    request: Row = {"kind": "tdcod", "transmission_model_id": upload(client, transmission)}
    with ThreadPoolExecutor(STUDY_LANES) as lanes:
        request["feeders"] = list(lanes.map(join, feeders))
    total = result_of(client, "coordinations", request)["total_cost"]
    seconds = time.perf_counter() - started
    optimum = next(case["total_cost"] for case in EXPECTED["tdcod"] if case["feeders"] == STUDY_FEEDERS)
    assert total == pytest.approx(optimum, rel=1e-6)
    return {"case": f"{STUDY_FEEDERS} feeders, first upload to result", "seconds": seconds, "target_s": 15}


def status_under_load(client: httpx.Client) -> Row:
    """Every projection worker is on a job that does not end."""
    paths = [start_endless(client) for _ in range(Settings().projection_workers)]
    for path in paths:
        once_running(client, path)

    def ask(k: int) -> float:
        started = time.perf_counter()
        assert client.get(paths[k % len(paths)]).json()["status"] == "running"
        return time.perf_counter() - started

    with ThreadPoolExecutor(STATUS_LANES) as lanes:
        seconds = np.percentile(list(lanes.map(ask, range(STATUS_REQUESTS))), 99)
    for path in paths:
        client.post(f"{path}/cancel")
    return {"case": "status with busy workers, 99th percentile", "seconds": seconds, "target_s": 0.1}


def cpu_seconds(stack: Stack) -> np.ndarray:
    """Used so far by the API and by the workers."""
    processes = [psutil.Process(stack.api.popen.pid), *(stack.worker or stack.api).descendants()]
    api, *workers = (sum(process.cpu_times()[:2]) for process in processes)
    return np.array([api, sum(workers)])


@contextmanager
def started_stack(name: str) -> Iterator[Stack]:
    settings = {"auth": "keys", "quick_workers": Settings().quick_workers}
    with tempfile.TemporaryDirectory() as folder:
        if name == "embedded":
            with embedded_stack(Path(folder), **settings) as stack:
                yield stack
        else:
            with (
                postgres_database() as url,
                RedisServer(folder) as redis,
                celery_stack(Path(folder), url, redis.url, **settings) as stack,
            ):
                yield stack


def warm_up(client: httpx.Client) -> None:
    """Wait until every worker has started."""
    for path in [start_endless(client, 1) for _ in range(Settings().projection_workers)]:
        client.get(path, params={"wait": 100})
    feeder = upload(client, load_case("ieee13"))
    result_of(client, "dispatches", {"model_id": feeder, "setpoint": {"export_mw": 0}})


def measure(name: str) -> Iterator[Row]:
    with started_stack(name) as stack, stack.client("benchmark") as client:
        warm_up(client)
        for case in (one_feeder, study, status_under_load):
            before = cpu_seconds(stack)
            row = case(client)
            api, workers = (cpu_seconds(stack) - before).tolist()
            used = {"api_cpu_s": api, "workers_cpu_s": workers, "load": os.getloadavg()[0]}
            yield {"stack": name} | row | {"seconds": float(row["seconds"])} | used


def run(stacks: tuple[str, ...] = ("embedded", "shared")) -> list[Row]:
    """One row for each stack and case. A stack whose servers are missing is left out, with a note."""
    rows: list[Row] = []
    for name in stacks:
        try:
            rows += measure(name)
        except pytest.skip.Exception as reason:
            print(f"The {name} stack is left out: it {reason}", file=sys.stderr)
    return rows


if __name__ == "__main__":
    print("| Stack | Case | Seconds | Target | API CPU s | Workers' CPU s | Load |\n" + "|---" * 7 + "|")
    for row in run(tuple(sys.argv[1:])) if sys.argv[1:] else run():
        cells = (f"{value:.3g}" if isinstance(value, float) else str(value) for value in row.values())
        print(f"| {' | '.join(cells)} |")
