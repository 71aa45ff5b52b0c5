"""Starting, limiting and stopping the service, as its operator does."""

import json
import re
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from sqlalchemy import select
from starlette.datastructures import Headers

from app.api.guards import _refuse_strangers
from app.errors import Forbidden
from app.jobs.execution.work import perform
from app.settings import BadSetting, Settings, load_settings
from app.store import leases
from app.store.tables import jobs
from gridhull.cases import examples, load_case
from gridhull.models.problems.kernels import warm_up
from gridhull.projection.options import DEFAULT_TIME_LIMIT_S
from tests.api.calls import once, once_running, problem, project, start_endless, upload
from tests.api.inline import inline_service
from tests.servers import Deployment, embedded_deployment, eventually, postgres_database
from workers.celery_broker import make_celery

HANGING_WORKER = """
import time
from app.jobs.execution import runner
from app.settings import load_settings
runner.OVERTIME_S, runner.perform = 0, lambda *_: time.sleep(100)
runner.Runner(load_settings()).run_next("quick")
"""


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """An open service with low limits, in a folder that has packages named like ours."""
    folder = tmp_path_factory.mktemp("small")
    for package in ("app", "workers", "migrations"):
        (folder / package).mkdir()
        (folder / package / "__init__.py").write_text("raise SystemExit('the wrong package')")
    limits = {"max_body_mb": 1, "max_queued_jobs": 2, "max_attempts": 2, "projection_workers": 1}
    with embedded_deployment(folder, **limits) as deployment, deployment.client() as client:
        yield deployment, client


def test_open_mode_serves_this_machines_own_programs_only(small):
    deployment, client = small
    for host in (f"localhost:{deployment.port}", f"[::1]:{deployment.port}", "127.0.0.1"):
        assert client.get("/v1/models", headers={"Host": host, "Origin": f"http://{host}"}).is_success
    for headers in (
        {"Host": "grid.example"},
        {"Host": "127.0.0.1.example"},
        {"Host": "localhost@grid.example"},
        {"Origin": "http://grid.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"X-Forwarded-For": "127.0.0.1"},
        {"Forwarded": "for=127.0.0.1"},
        {"Via": "1.1 proxy"},
    ):
        assert (
            "open mode"
            in problem(client.post("/v1/models", json=examples.FEEDER, headers=headers), 403)["detail"]
        )
    assert client.post("/v1/regions", json=examples.REGION).json()["owner"] == "local"


def test_open_mode_refuses_a_remote_peer_whatever_its_headers_say():
    scope = {"client": ("192.0.2.1", 1), "server": ("127.0.0.1", 8000), "scheme": "http"}
    with pytest.raises(Forbidden, match="beyond loopback"):
        _refuse_strangers(scope, Headers({"host": "localhost"}))


def test_a_large_body_is_refused_with_or_without_a_length(small):
    _, client = small
    for content in (b" " * (2**20 + 1), iter([b" " * 2**19] * 3)):
        assert "1 MB" in problem(client.post("/v1/models", content=content), 413)["detail"]


def test_a_full_queue_is_refused_and_a_job_that_kills_its_workers_fails(small):
    deployment, client = small
    path = start_endless(client)
    once_running(client, path)
    responses = [client.post("/v1/projections", json=examples.PROJECTION) for _ in range(3)]
    assert "limit of 2 queued jobs" in problem(responses[2], 429)["detail"]
    assert "retry-after" in responses[2].headers

    for attempt in (1, 2):
        once(client, path, lambda job, n=attempt: (job["status"], job["attempts"]) == ("running", n))
        with deployment.transaction() as connection:
            worker = connection.scalar(select(jobs.c.worker).where(jobs.c.status == "running"))
        next(p for p in deployment.api.descendants() if worker == leases.worker_name(p.pid)).kill()
    job = client.get(path, params={"wait": 100}).json()
    assert (job["status"], job["error"]["code"], job["attempts"]) == ("failed", "worker_lost", 2)
    assert client.get(responses[1].headers["location"], params={"wait": 100}).json()["status"] == "succeeded"


def test_the_limit_on_a_jobs_time_ends_a_projection_and_a_solver_that_hangs(tmp_path):
    url = f"sqlite:///{tmp_path}/db"
    with inline_service(url) as client:
        client.service.is_open = client.service.broker.is_paused = True
        request = {"model_id": upload(client, load_case("rts24", ties=6)), "tolerance": 0}
        client.post("/v1/projections", json=request)
        with client.service.database.writing() as connection:
            lease = leases.claim(connection, "projections", "test", 60)
        warm_up()
        region = json.loads(
            perform(client.service.database, Settings(max_job_seconds=1), lease, None).document
        )
        assert region["stopped_by"] == "time_limit" and region["stats"]["seconds"] < DEFAULT_TIME_LIMIT_S

        path = client.post("/v1/dispatches?wait=0", json=examples.DISPATCH).headers["location"]
        worker = Deployment(tmp_path, database_url=url, max_job_seconds=0.5).run(
            "python", "-c", HANGING_WORKER
        )
        error = client.get(path).json()["error"]
    assert worker.returncode == 1
    assert error["code"] == "time_limit" and "0.5 s" in error["detail"]


def test_a_job_over_its_memory_fails_and_names_the_limit(tmp_path):
    with (
        embedded_deployment(tmp_path, max_job_memory_mb=50, projection_workers=1) as deployment,
        deployment.client() as client,
    ):
        error = client.get(start_endless(client), params={"wait": 100}).json()["error"]
    assert error["code"] == "memory_limit" and "50 MB" in error["detail"]


def test_a_restart_keeps_everything_and_the_first_key_ends_open_mode(tmp_path):
    with embedded_deployment(tmp_path, projection_workers=1) as deployment, deployment.client() as client:
        region = f"/v1/regions/{project(client, upload(client, examples.FEEDER))}"
        document, endless = client.get(region).json(), start_endless(client)
        once_running(client, endless)
        queued = client.post("/v1/projections", json={"model_id": examples.AREA_ID}).headers["location"]
        workers = deployment.api.descendants()
        with ThreadPoolExecutor() as pool:
            waiting = pool.submit(client.get, queued, params={"wait": 3000})
            client.get(queued, params={"wait": 0.5})
            assert deployment.api.stop() == 0
            assert waiting.result().json()["status"] == "queued"
        # Those that outlived the API by a moment have ended, but wait for init to collect them.
        assert {p.status() for p in psutil.wait_procs(workers, timeout=1)[1]} <= {psutil.STATUS_ZOMBIE}

        deployment.start_api()
        assert client.get(region).json() == document
        assert once_running(client, endless)["attempts"] == 1
        client.post(f"{endless}/cancel")
        assert client.get(queued, params={"wait": 100}).json()["status"] == "succeeded"

        key = deployment.run("gridhull", "keys", "create", "local").stdout
        assert re.fullmatch(r"\S+\n", key)
        problem(client.get(region), 401)
        assert client.get(region, headers={"Authorization": f"Bearer {key.strip()}"}).json() == document
        assert not any(
            key.strip()[-64:].encode() in file.read_bytes() for file in (tmp_path / "data").iterdir()
        )
        key_id, organisation, _, state = deployment.run("gridhull", "keys", "list").stdout.split()
        assert (organisation, state) == ("local", "active")
        assert deployment.run("gridhull", "keys", "revoke", key_id).returncode == 0
        problem(client.get(region, headers={"Authorization": f"Bearer {key.strip()}"}), 401)

        # Nothing is left running when the API alone is killed.
        workers = deployment.api.descendants()
        deployment.api.popen.kill()
        eventually(lambda: all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in workers))


def refusal(deployment, *command, code=1):
    outcome = deployment.run("gridhull", *command)
    assert outcome.returncode == code and "Traceback" not in outcome.stderr, outcome.stderr
    return outcome.stderr


def test_commands_refuse_with_a_reason(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is already in use" in refusal(Deployment(tmp_path), "serve", "--port", port)
        # The port is taken, so this could not listen even if the check were missing.
        open_mode = Deployment(tmp_path, auth="open")
        assert "loopback only" in refusal(open_mode, "serve", "--host", "0.0.0.0", "--port", port)
    assert "GRIDHULL_BROKER_URL" in refusal(Deployment(tmp_path), "worker")
    # A bad argument exits with 2, as in every other command.
    assert "organisation's name" in refusal(Deployment(tmp_path), "keys", "create", "(examples)", code=2)
    message = refusal(Deployment(tmp_path, database_url="mysql://user:secret@host/db"), "migrate")
    assert "GRIDHULL_DATABASE_URL" in message and "secret" not in message


def test_a_damaged_database_is_named_and_left_as_it_is(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/gridhull.db").write_text("id,bus\n" * 100)
    assert "file is not a database" in refusal(Deployment(tmp_path), "serve", "--port", 0)
    assert (tmp_path / "data/gridhull.db").read_text() == "id,bus\n" * 100


@pytest.mark.parametrize(
    ("variable", "advice"),
    [
        ("GRIDHULL_DATABSE_URL", "did you mean GRIDHULL_DATABASE_URL"),
        ("GRIDHULL_DB_URL", "did you mean GRIDHULL_DATABASE_URL"),
        ("GRIDHULL_MAX_JOB_MEMORY", "did you mean GRIDHULL_MAX_JOB_MEMORY_MB"),
        ("GRIDHULL_BROKER_URL", "needs GRIDHULL_DATABASE_URL"),
    ],
)
def test_a_setting_that_would_have_no_effect_is_refused(monkeypatch, variable, advice):
    for others in ("KEY", "PORT", "SERVICE_HOST", "WORKER_PORT", "DATABASE_PORT", "DATABASE_SERVICE_HOST"):
        monkeypatch.setenv(f"GRIDHULL_{others}", "1")
    load_settings()
    monkeypatch.setenv(variable, "redis://127.0.0.1")
    with pytest.raises(BadSetting, match=advice):
        load_settings()
    monkeypatch.setenv("GRIDHULL_DATABASE_URL", "sqlite:///db")
    monkeypatch.setenv("GRIDHULL_MAX_JOB_MEMORY_MB", "1")
    load_settings()


@pytest.mark.parametrize(
    ("query", "check"),
    [
        ("", ssl.CERT_REQUIRED),
        ("?ssl_ca_certs=ca.pem", ssl.CERT_REQUIRED),
        ("?ssl_cert_reqs=none", ssl.CERT_NONE),
    ],
)
def test_the_certificate_of_redis_is_checked_unless_the_url_says_not(query, check):
    with make_celery(Settings(broker_url=f"rediss://127.0.0.1:1/0{query}")) as celery:
        assert celery.connection_for_write().ssl["ssl_cert_reqs"] == check


def test_postgresql_must_be_migrated_first(tmp_path):
    with postgres_database() as url:
        deployment = Deployment(tmp_path, database_url=url.replace("+psycopg", ""))
        assert "gridhull migrate" in refusal(deployment, "serve", "--port", 0)
        assert deployment.run("gridhull", "migrate").returncode == 0
        assert deployment.run("gridhull", "keys", "create", "tso").returncode == 0
