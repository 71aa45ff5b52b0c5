"""With 200 jobs in flight, each ends with exactly one correct result, whatever is killed."""

import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from itertools import count

import numpy as np
import psutil
import pytest
from sqlalchemy import func, select

from app.settings import Settings
from app.store.database import Database
from app.store.tables import jobs, regions
from gridhull.cases import examples
from tests.api.calls import created, once_running, problem, project, start_endless, upload
from tests.servers import PostgresServer, RedisServer, celery_deployment, embedded_deployment, eventually
from workers.celery_broker import TASK, make_celery, queue_name

JOBS = 200
SETTINGS = {"lease_seconds": 2, "max_attempts": 10, "projection_workers": 2}
IMPATIENT_SUPERVISOR = """
import os
from workers import supervisor
supervisor.STALL_S, os.environ["GRIDHULL_PROJECTION_WORKERS"] = 1, "1"
supervisor.run_workers(["projections"])
"""


def feeder(k):
    """One load, and one generator of 3 MW at 20 per MWh."""
    substation, farm = examples.FEEDER["buses"]
    return examples.FEEDER | {"name": f"feeder {k}", "buses": [substation, farm | {"load_mw": k / 100}]}


def true_vertices(k):
    return [[-k / 100, 0], [-k / 100, 60], [3 - k / 100, 60]]


class Rig:
    """A deployment, and 200 different models to project on it."""

    def __init__(self, deployment, client, database):
        self.deployment, self.client, self.database = deployment, client, database
        self.model_ids = [upload(client, feeder(k)) for k in range(JOBS)]
        # A time limit of its own keeps each flood from reusing the last one's regions.
        self.time_limits = count(100)

    def scalar(self, query):
        with self.database.reading() as connection:
            return connection.scalar(query)

    def unfinished(self):
        return self.scalar(select(func.count()).where(jobs.c.status.in_(["queued", "running"])))

    @contextmanager
    def jobs_in_flight(self):
        """The body runs when all are accepted and the first have ended."""
        options = {"time_limit_s": next(self.time_limits)}
        project(self.client, examples.FEEDER_ID, **options)
        stored = self.scalar(select(func.count()).select_from(regions))
        workers = (self.deployment.worker or self.deployment.api).descendants()
        with frozen(workers):
            requests = [{"model_id": model_id} | options for model_id in self.model_ids]
            ids = [created(self.client.post("/v1/projections", json=request))["id"] for request in requests]
            assert self.unfinished() == JOBS
        assert eventually(lambda: JOBS - self.unfinished(), every=0.02) < JOBS / 2
        yield
        eventually(lambda: not self.unfinished(), seconds=100)
        listed = self.client.get("/v1/projections", params={"limit": JOBS}).json()["items"][::-1]
        assert [(job["id"], job["status"]) for job in listed] == [(id_, "succeeded") for id_ in ids]
        for k, job in enumerate(listed):
            document = json.loads(
                self.scalar(select(regions.c.document).where(regions.c.id == job["region_id"]))
            )
            np.testing.assert_allclose(sorted(np.round(document["vertices"], 6).tolist()), true_vertices(k))
        assert self.scalar(select(func.count()).select_from(regions)) == stored + JOBS

    def kill_mid_solve(self, kill=psutil.Process.kill):
        """Stop a worker process while it holds a job, call `kill` on it, and return the job's path."""

        def caught():
            if not (worker := self.scalar(select(jobs.c.worker).where(jobs.c.status == "running"))):
                return None
            process = psutil.Process(int(worker.rpartition(":")[2]))
            with frozen([process]):
                if job_id := self._unfinished_job_of(worker):
                    kill(process)
            return job_id

        return f"/v1/projections/{eventually(caught, every=0.001)}"

    def _unfinished_job_of(self, worker):
        """Not one whose result is being written, since that commit might still go through."""
        if self.database.is_embedded:
            with closing(sqlite3.connect(self.database.url.database, timeout=0)) as probe:
                try:
                    probe.execute("BEGIN IMMEDIATE")
                except sqlite3.OperationalError:
                    return None
        held = select(jobs.c.id).where(jobs.c.status == "running", jobs.c.worker == worker)
        return self.scalar(held.with_for_update(skip_locked=True))

    def check_run_again(self, path):
        assert self.client.get(path).json()["attempts"] >= 2


@contextmanager
def frozen(processes):
    for process in processes:
        process.suspend()
    try:
        eventually(lambda: all(p.status() in ("stopped", "zombie") for p in processes), every=0.001)
        yield
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.resume()


@contextmanager
def rig_on(deployment):
    with deployment.client("dso") as client, closing(Database(deployment.database_url)) as database:
        yield Rig(deployment, client, database)


@pytest.fixture(scope="module")
def postgres():
    with PostgresServer() as server:
        yield server


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture(scope="module")
def shared(tmp_path_factory, postgres, redis):
    folder = tmp_path_factory.mktemp("faults")
    # Celery puts the current folder on the import path.
    (folder / "app").mkdir()
    (folder / "app/__init__.py").write_text("raise SystemExit('the wrong package')")
    with (
        celery_deployment(folder, postgres.url, redis.url, **SETTINGS) as deployment,
        rig_on(deployment) as rig,
    ):
        yield rig


@pytest.fixture(scope="module")
def embedded(tmp_path_factory):
    with (
        embedded_deployment(tmp_path_factory.mktemp("faults"), **SETTINGS) as deployment,
        rig_on(deployment) as rig,
    ):
        yield rig


def test_embedded_worker_killed_mid_solve(embedded):
    with embedded.jobs_in_flight():
        victim = embedded.kill_mid_solve()
    embedded.check_run_again(victim)


def test_whole_embedded_service_killed(embedded):
    with embedded.jobs_in_flight():
        victim = embedded.kill_mid_solve(lambda _: embedded.deployment.api.kill())
        embedded.deployment.start_api()
    embedded.check_run_again(victim)


def test_celery_process_killed_mid_solve(shared):
    with shared.jobs_in_flight():
        victim = shared.kill_mid_solve()
    shared.check_run_again(victim)


def test_api_killed(shared):
    with shared.jobs_in_flight():
        shared.deployment.api.kill()
        shared.deployment.start_api()


def test_redis_restarted_empty(shared, redis):
    with shared.jobs_in_flight():
        redis.kill()
        assert shared.unfinished()
        redis.start()


def test_postgresql_restarted(shared, postgres):
    with shared.jobs_in_flight():
        postgres.crash()
        for response in (
            shared.client.post("/v1/projections", json=examples.PROJECTION),
            shared.client.get("/readyz"),
        ):
            assert problem(response, 503)["code"] == "unavailable"
            assert "retry-after" in response.headers
        assert shared.client.get("/healthz").status_code == 200
        assert "gridhull_database_up 0" in shared.client.get("/metrics").text
        postgres.start()
    assert shared.client.get("/readyz").status_code == 200


def test_postgresql_frozen_with_its_connections_open(shared, postgres):
    client = shared.client
    path = start_endless(client)
    once_running(client, path)
    with frozen(postgres.processes()), ThreadPoolExecutor(50) as pool:
        # More than the API has threads or connections. The client's timeout is all that bounds the wait.
        answers = [pool.submit(client.get, url, timeout=30) for url in ("/readyz", path) * 25]
        answers.append(pool.submit(client.post, "/v1/projections", json=examples.PROJECTION, timeout=30))
        assert client.get("/healthz").status_code == 200
        assert {problem(answer.result(), 503)["code"] for answer in answers} == {"unavailable"}
    eventually(lambda: client.post(f"{path}/cancel").is_success)
    assert eventually(lambda: client.get("/readyz").is_success)
    project(client, examples.AREA_ID)


def test_every_message_delivered_twice(shared, redis):
    with shared.jobs_in_flight(), make_celery(Settings(broker_url=redis.url)) as celery:
        for _ in range(JOBS):
            celery.send_task(TASK, ("projections",), queue=queue_name("projections"))


def test_a_submission_while_redis_is_down_runs_later(shared, redis):
    redis.kill()
    eventually(lambda: shared.client.get("/readyz").json()["broker"] == "down")
    response = shared.client.post("/v1/dispatches?wait=0", json=examples.DISPATCH)
    assert response.status_code == 202
    redis.start()
    job = shared.client.get(response.headers["location"], params={"wait": 100}).json()
    assert job["result"]["cost"] == pytest.approx(50)


def test_whole_worker_killed_and_plain_uvicorn_and_celery_take_over(shared):
    deployment = shared.deployment
    with shared.jobs_in_flight():
        victim = shared.kill_mid_solve(lambda _: deployment.worker.kill())
        assert deployment.api.stop() == 0
        # These two put the current folder first on the import path, as their users expect.
        (deployment.folder / "app").rename(deployment.folder / "moved")
        deployment.start_worker("celery", "-A", "workers.celery_app", "worker")
        deployment.start_api("uvicorn", "app.main:app")
    shared.check_run_again(victim)


def test_a_celery_worker_that_ends_or_stalls_is_replaced_and_a_busy_one_is_not(shared):
    shared.deployment.worker.kill()
    shared.deployment.start_worker("python", "-P", "-c", IMPATIENT_SUPERVISOR)
    path = start_endless(shared.client, seconds=3)
    once_running(shared.client, path)
    project(shared.client, examples.FEEDER_ID, time_limit_s=50)
    assert shared.client.get(path, params={"wait": 100}).json()["attempts"] == 1
    for seconds, fault in ((51, psutil.Process.suspend), (52, psutil.Process.kill)):
        (celery,) = psutil.Process(shared.deployment.worker.popen.pid).children()
        fault(celery)
        project(shared.client, examples.FEEDER_ID, time_limit_s=seconds)
        assert not celery.is_running()


def test_a_worker_that_is_asked_to_stop_finishes_its_job(shared):
    shared.deployment.worker.kill()
    shared.deployment.start_worker("gridhull", "worker", "--queue", "projections")
    path = start_endless(shared.client, seconds=2)
    once_running(shared.client, path)
    assert shared.deployment.worker.stop(60) == 0
    job = shared.client.get(path).json()
    assert (job["status"], job["attempts"]) == ("succeeded", 1)
