"""What a model of over 100 MB does to everyone else: `python -m benchmarks heavy_requests`."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import orjson
import psutil
import pytest

from benchmarks.service import started_deployment, warm_up
from benchmarks.table import Cell, Table
from gridhull.cases import examples
from tests.web.visitors import visitor_of

BUSES = 850_000
STATUS = f"/v1/projections/{examples.JOB_IDS['projection']}"
PAUSE_S = 0.01


def large_model() -> bytes:
    buses = [{"id": f"b{k}", "load_mw": 0.001} for k in range(BUSES)]
    branches = [
        {"id": f"l{k}", "from_bus": f"b{k // 2}", "to_bus": f"b{k}", "x_pu": 0.01234, "rating_mw": 100.25}
        for k in range(1, BUSES)
    ]
    return orjson.dumps({"kind": "area", "buses": buses, "branches": branches})


def pieces(body: bytes) -> Iterator[bytes]:
    """So that the client's own copying does not count as waiting."""
    return (body[start : start + 2**20] for start in range(0, len(body), 2**20))


def meanwhile(action: Callable[[], object], other: httpx.Client, api: psutil.Process) -> list[Cell]:
    """The action's time, the status requests of another organisation, and the API's greatest memory."""
    waits, memory, done = [], [], threading.Event()

    def watch() -> None:
        while not done.wait(PAUSE_S):
            asked = time.perf_counter()
            other.get(STATUS).raise_for_status()
            waits.append(1000 * (time.perf_counter() - asked))
            memory.append(api.memory_info().rss // 2**20)

    with ThreadPoolExecutor(1) as pool:
        watching, started = pool.submit(watch), time.perf_counter()
        try:
            action()
        finally:
            done.set()
        seconds = time.perf_counter() - started
        watching.result()
    return [seconds, float(np.percentile(waits, 99)), max(waits), max(memory)]


def measure(name: str, body: bytes) -> Iterator[list[Cell]]:
    with (
        started_deployment(name) as deployment,
        visitor_of(deployment) as owner,
        deployment.client("other") as other,
    ):
        warm_up(other)
        client, ids = owner.api, []

        def post(path: str, status: int, **request: object) -> None:
            response = client.post(path, timeout=600, **request)
            assert response.status_code == status, response.text[:500]
            ids.append(response.json().get("id"))

        def read() -> None:
            with client.stream("GET", f"/v1/models/{ids[0]}", timeout=600) as response:
                assert sum(map(len, response.iter_raw())) > len(body)

        actions = {
            "nothing": lambda: time.sleep(3),
            "upload": lambda: post("/v1/models", 201, content=pieces(body)),
            "submission": lambda: post("/v1/dispatches", 422, json={"model_id": ids[0], "scenario": "none"}),
            "its page": lambda: owner.http.get(f"/models/{ids[0]}", timeout=600).raise_for_status(),
            "reading it": read,
        }
        for title, action in actions.items():
            yield [
                f"{name.capitalize()}: {title}",
                *meanwhile(action, other, psutil.Process(deployment.api.popen.pid)),
            ]


def heavy_requests() -> Table:
    def rows() -> Iterator[list[Cell]]:
        body = large_model()
        for name in ("embedded", "shared"):
            try:
                yield from measure(name, body)
            except pytest.skip.Exception as reason:
                print(f"The {name} deployment is left out: it {reason}", file=sys.stderr)

    return Table(
        ["Request", "Its time, s", "Status, 99th percentile, ms", "Longest, ms", "API's memory, MB"], rows()
    )
