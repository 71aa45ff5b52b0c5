"""The service through HTTP, on both deployments: `python -m benchmarks service`.

Client, API, workers and servers share this machine. Each deployment has default settings, and keys.
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np
import pytest

from app.settings import Settings
from benchmarks.table import Table
from gridhull.cases import Json, copy_of, load_case, tdcod_study
from tests.api.calls import EXPECTED, once_running, project, result_of, start_endless, upload
from tests.servers import Deployment, RedisServer, celery_deployment, embedded_deployment, postgres_database

FEEDER_RUNS, STUDY_FEEDERS, STATUS_REQUESTS = 100, 400, 1000
# Requests that the client keeps open at once.
STUDY_THREADS, STATUS_THREADS = 8, 4


def one_feeder(client: httpx.Client) -> float:
    """Upload a 13-bus feeder, project it and download its region. No two are alike, so none is reused."""
    case, seconds = load_case("ieee13"), []
    for k in range(FEEDER_RUNS):
        feeder = copy_of(case, STUDY_FEEDERS + k)
        started = time.perf_counter()
        region = client.get(f"/v1/regions/{project(client, upload(client, feeder))}").json()
        seconds.append(time.perf_counter() - started)
        assert region["stopped_by"] == "exact"
    return float(np.median(seconds))


def study(client: httpx.Client) -> float:
    transmission, feeders, buses = tdcod_study(STUDY_FEEDERS)

    def join(name: str) -> Json:
        return {"name": name, "region_id": project(client, upload(client, feeders[name])), "bus": buses[name]}

    started = time.perf_counter()
    request: Json = {"kind": "tdcod", "transmission_model_id": upload(client, transmission)}
    with ThreadPoolExecutor(STUDY_THREADS) as pool:
        request["feeders"] = list(pool.map(join, feeders))
    total = result_of(client, "coordinations", request)["total_cost"]
    seconds = time.perf_counter() - started
    optimum = next(case["total_cost"] for case in EXPECTED["tdcod"] if case["feeders"] == STUDY_FEEDERS)
    assert total == pytest.approx(optimum, rel=1e-6)
    return seconds


def status_under_load(client: httpx.Client) -> float:
    """Every projection worker is on a job that does not end."""
    paths = [start_endless(client) for _ in range(Settings().projection_workers)]
    for path in paths:
        once_running(client, path)

    def ask(k: int) -> float:
        started = time.perf_counter()
        assert client.get(paths[k % len(paths)]).json()["status"] == "running"
        return time.perf_counter() - started

    with ThreadPoolExecutor(STATUS_THREADS) as pool:
        seconds = np.percentile(list(pool.map(ask, range(STATUS_REQUESTS))), 99)
    for path in paths:
        client.post(f"{path}/cancel")
    return float(seconds)


CASES = (
    ("13-bus feeder, POST to region, median", one_feeder, 0.05),
    (f"{STUDY_FEEDERS} feeders, first upload to result", study, 15),
    ("Status with busy workers, 99th percentile", status_under_load, 0.1),
)


@contextmanager
def started_deployment(name: str, **more: float) -> Iterator[Deployment]:
    settings = {"auth": "keys", "quick_workers": Settings().quick_workers, **more}
    with tempfile.TemporaryDirectory() as folder:
        if name == "embedded":
            with embedded_deployment(Path(folder), **settings) as deployment:
                yield deployment
        else:
            with (
                postgres_database() as url,
                RedisServer(folder) as redis,
                celery_deployment(Path(folder), url, redis.url, **settings) as deployment,
            ):
                yield deployment


def warm_up(client: httpx.Client) -> None:
    """Wait until every worker has started."""
    for path in [start_endless(client, 1) for _ in range(Settings().projection_workers)]:
        client.get(path, params={"wait": 100})
    feeder = upload(client, load_case("ieee13"))
    result_of(client, "dispatches", {"model_id": feeder, "setpoint": {"export_mw": 0}})


def measure(name: str) -> list[float | None]:
    """Seconds for each case. A deployment whose servers are missing is left out, with a note."""
    try:
        with started_deployment(name) as deployment, deployment.client("benchmark") as client:
            warm_up(client)
            return [case(client) for _, case, _ in CASES]
    except pytest.skip.Exception as reason:
        print(f"The {name} deployment is left out: it {reason}", file=sys.stderr)
        return [None] * len(CASES)


def service() -> Table:
    measured = zip(CASES, measure("embedded"), measure("shared"), strict=True)
    return Table(
        ["Case", "Embedded, s", "PostgreSQL and Celery, s", "Target, s"],
        [[title, embedded, shared, target] for (title, _, target), embedded, shared in measured],
    )
