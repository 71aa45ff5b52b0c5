"""10,000 jobs on PostgreSQL and Celery, while workers are killed and both servers restart.

python -m benchmarks.soak [JOBS [SEED]]
"""

import json
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path

import httpx
import numpy as np
import psutil
from sqlalchemy import func, select

from app.errors import Unavailable
from app.records import LOCAL
from app.store.database import Database
from app.store.tables import jobs, regions
from benchmarks.table import Cell, Table
from gridhull.cases import Json, examples
from tests.servers import Deployment, PostgresServer, RedisServer, celery_deployment, eventually

JOBS = 10_000
# One job in this many is a batch of projections. The others are dispatches.
BATCH_EVERY, BATCH_ITEMS = 100, 20
SETTINGS = {"lease_seconds": 3, "max_attempts": 20, "projection_workers": 2, "quick_workers": 2}
SETTINGS |= {"max_queued_jobs": 100_000, "auth": "open"}
CALM_S = 3.0
OWN_JOBS, OWN_REGIONS = jobs.c.owner == LOCAL, regions.c.owner == LOCAL
# The example feeder's one generator.
MOST_MW, PRICE = 3.0, 20.0


def load_mw(job: int, item: int = 0) -> float:
    """Every answer is different, so that one in the wrong place is seen."""
    return (job + item / BATCH_ITEMS + 1) / 10_000 % 2


def request(job: int) -> tuple[str, Json]:
    if job % BATCH_EVERY:
        return "dispatches", {"model_id": examples.FEEDER_ID, "setpoint": {"export_mw": load_mw(job) - 1}}
    substation, farm = examples.FEEDER["buses"]
    buses = ([substation, farm | {"load_mw": load_mw(job, item)}] for item in range(BATCH_ITEMS))
    return "batches", {"projections": [{"model": examples.FEEDER | {"buses": each}} for each in buses]}


class Faults:
    """One fault after another, in a seeded order."""

    def __init__(
        self, deployment: Deployment, postgres: PostgresServer, redis: RedisServer, seed: int
    ) -> None:
        self.deployment, self.postgres, self.redis = deployment, postgres, redis
        self.random, self.counts, self.stop = random.Random(seed), Counter[str](), threading.Event()

    def run(self) -> None:
        faults = [self.kill_process, self.kill_process, self.kill_celery, self.crash_postgres]
        faults += [self.restart_redis] * 3
        while not self.stop.is_set():
            for fault in self.random.sample(faults, len(faults)):
                if not self.stop.wait(CALM_S * self.random.uniform(0.2, 1.8)):
                    with suppress(psutil.NoSuchProcess, IndexError):
                        fault()
                        self.counts[fault.__name__] += 1

    def kill_process(self) -> None:
        self.random.choice([each for celery in self._celeries() for each in celery.children()]).kill()

    def kill_celery(self) -> None:
        self.random.choice(self._celeries()).kill()

    def restart_redis(self) -> None:
        self.redis.kill()
        time.sleep(self.random.choice([0, 0.5]))
        self.redis.start()

    def crash_postgres(self) -> None:
        self.postgres.crash()
        self.postgres.start()

    def _celeries(self) -> list[psutil.Process]:
        return psutil.Process(self.deployment.worker.popen.pid).children()


def check(http: httpx.Client, database: Database, ids: list[str]) -> None:
    """Each job has the answer worked out by hand, and nothing was stored twice."""
    own_load = examples.FEEDER["buses"][1]["load_mw"]
    with database.reading() as connection:
        listed = select(jobs.c.id, jobs.c.status, jobs.c.result).where(jobs.c.batch_id.is_(None), OWN_JOBS)
        stored = {row.id: row for row in connection.execute(listed)}
        documents = dict(
            connection.execute(select(regions.c.id, regions.c.document).where(OWN_REGIONS)).all()
        )
    assert sorted(stored) == sorted(ids), "a job was lost, or made twice"
    assert {row.status for row in stored.values()} == {"succeeded"}
    for job, id_ in enumerate(ids):
        if job % BATCH_EVERY:
            cost = json.loads(stored[id_].result)["cost"]
            assert abs(cost - PRICE * (load_mw(job) - 1 + own_load)) < 1e-6, f"job {job} is wrong"
            continue
        items = http.get(f"/v1/batches/{id_}").json()["result"]["items"]
        assert len(items) == BATCH_ITEMS
        for item, entry in enumerate(items):
            found, load = json.loads(documents.pop(entry["region_id"]))["vertices"], load_mw(job, item)
            true = [[-load, 0], [-load, PRICE * MOST_MW], [MOST_MW - load, PRICE * MOST_MW]]
            np.testing.assert_allclose(sorted(np.round(found, 7).tolist()), true, atol=1e-6)
    assert not documents, "a region was stored twice"


def submit(http: httpx.Client, job: int) -> str:
    """As often as it takes, under one key."""
    path, body = request(job)
    while True:
        response = http.post(f"/v1/{path}?wait=0", json=body, headers={"Idempotency-Key": f"job-{job}"})
        if response.status_code != 503:
            return response.raise_for_status().json()["id"]
        time.sleep(0.2)


def unfinished(database: Database) -> int:
    with suppress(Unavailable), database.reading() as connection:
        return connection.scalar(select(func.count()).where(jobs.c.status.in_(["queued", "running"])))
    return 1


def longest_stall(database: Database, since: datetime) -> float:
    """The longest time in which a job waited in a queue, and none of that queue's jobs ended."""
    longest, ended = 0.0, {}
    columns = select(jobs.c.queue, jobs.c.created_at, jobs.c.finished_at).where(jobs.c.created_at > since)
    with database.reading() as connection:
        for queue, created, finished in connection.execute(columns.order_by(jobs.c.finished_at)):
            longest = max(longest, (finished - max(created, ended.get(queue, created))).total_seconds())
            ended[queue] = finished
    return longest


def soak(count: int = JOBS, seed: int = 1) -> Table:
    def rows() -> Iterator[list[Cell]]:
        with (
            tempfile.TemporaryDirectory() as folder,
            PostgresServer() as postgres,
            RedisServer(folder) as redis,
            celery_deployment(Path(folder), postgres.url, redis.url, **SETTINGS) as deployment,
            deployment.client() as http,
            closing(Database(postgres.url)) as database,
            ThreadPoolExecutor(4) as pool,
        ):
            # The first jobs find the workers started.
            ids = [submit(http, job) for job in range(2)]
            eventually(lambda: not unfinished(database))
            faults, since = Faults(deployment, postgres, redis, seed), datetime.now(UTC)
            running = pool.submit(faults.run)
            try:
                ids += pool.map(lambda job: submit(http, job), range(2, count))
                eventually(lambda: not unfinished(database), seconds=600, every=0.5)
            finally:
                faults.stop.set()
            running.result()
            seconds = (datetime.now(UTC) - since).total_seconds()
            eventually(lambda: http.get("/readyz").is_success)
            check(http, database, ids)
            made = faults.counts
            yield ["Jobs, each with one right result", count]
            yield [f"Of those, batches of {BATCH_ITEMS} projections", len(ids[::BATCH_EVERY])]
            yield ["Worker processes killed", made["kill_process"]]
            yield ["Celery's main processes killed", made["kill_celery"]]
            yield ["Restarts of Redis, empty", made["restart_redis"]]
            yield ["Crashes of PostgreSQL", made["crash_postgres"]]
            replaced = deployment.log_text().count("replacing a Celery worker")
            yield [
                "Celery workers that ended or stalled by themselves",
                max(0, replaced - made["kill_celery"]),
            ]
            yield ["The longest that a queue stood still, s", longest_stall(database, since)]
            yield ["Time, s", seconds]

    return Table(["In one run", "Figure"], rows())


if __name__ == "__main__":
    print(*soak(*map(int, sys.argv[1:])).lines(), sep="\n")
