"""Real services for tests and benchmarks, as processes on loopback.

with embedded_deployment(folder) as deployment, deployment.client("dso") as client: ...
with postgres_database() as url, RedisServer(folder) as redis:
    with celery_deployment(folder, url, redis.url) as deployment: ...
"""

import json
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import psycopg
import pytest

from app.store import keys
from app.store.database import Database
from app.store.migrate import migrate

BIN = Path(sys.executable).parent
ROOT = Path(__file__).parent.parent
POSTGRES_URL = os.environ.get("TEST_POSTGRES_URL", "postgresql://postgres@127.0.0.1:5432/postgres")


def missing(what):
    """Skip for want of a server, except in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def eventually(condition, seconds=90, every=0.05):
    """The first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not true after {seconds} s"
        time.sleep(every)
    return value


def environment(**settings):
    """This process's environment with only these GRIDHULL_ settings."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("GRIDHULL_")}
    return inherited | {f"GRIDHULL_{name.upper()}": str(value) for name, value in settings.items()}


class Process:
    """A command in a process group of its own, with its output in a file."""

    def __init__(self, command, log, **options):
        self.log = log
        with log.open("ab") as output:
            self.popen = subprocess.Popen(
                [str(part) for part in command],
                stdout=output,
                stderr=output,
                start_new_session=True,
                **options,
            )

    def descendants(self):
        return psutil.Process(self.popen.pid).children(recursive=True)

    def stop(self, seconds=30):
        """Ask it to stop, and return its exit code."""
        self.popen.terminate()
        return self.popen.wait(seconds)

    def kill(self):
        """kill -9, with everything that it started."""
        with suppress(ProcessLookupError):
            os.killpg(self.popen.pid, signal.SIGKILL)
        self.popen.wait()


class Deployment:
    """A service whose API and workers can be started, stopped and killed. Settings are as in `Settings`."""

    def __init__(self, folder, **settings):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.settings = {"data_dir": self.folder / "data", "quick_workers": 1} | settings
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.database_url = settings.get("database_url", f"sqlite:///{self.settings['data_dir']}/gridhull.db")
        self.api, self.worker, self._started = None, None, []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            process.kill()

    def start(self, *command, log):
        """Start a command of this Python environment with the deployment's settings."""
        options = {"env": environment(**self.settings), "cwd": self.folder}
        self._started.append(Process([BIN / command[0], *command[1:]], self.folder / log, **options))
        return self._started[-1]

    def run(self, *command):
        """Run a command of this Python environment to its end."""
        options = {"env": environment(**self.settings), "cwd": self.folder, "timeout": 120}
        arguments = [str(part) for part in (BIN / command[0], *command[1:])]
        return subprocess.run(arguments, capture_output=True, text=True, **options)

    def start_api(self, *command):
        self.api = self.start(*(command or ("gridhull", "serve")), "--port", self.port, log="api.log")
        eventually(self._answers)

    def start_worker(self, *command):
        self.worker = self.start(*(command or ("gridhull", "worker")), log="worker.log")

    @contextmanager
    def transaction(self):
        with closing(Database(self.database_url)) as database, database.writing() as connection:
            yield connection

    def new_key(self, organisation):
        with self.transaction() as connection:
            return keys.create_key(connection, organisation)

    def client(self, organisation=None):
        """A client with a new key of that organisation (which ends a default open mode), or with no key."""
        headers = {"Authorization": f"Bearer {self.new_key(organisation)}"} if organisation else {}
        return httpx.Client(base_url=self.url, headers=headers, timeout=120, trust_env=False, verify=False)

    def log_text(self):
        return "".join(path.read_text() for path in sorted(self.folder.glob("*.log")))

    def log_lines(self):
        return [json.loads(line) for line in self.log_text().splitlines() if line.startswith("{")]

    def _answers(self):
        assert self.api.popen.poll() is None, self.api.log.read_text()
        with suppress(httpx.TransportError), self.client() as client:
            return client.get("/healthz").is_success
        return False


@contextmanager
def embedded_deployment(folder, **settings):
    """`gridhull serve` on SQLite with its own workers. It is open unless `auth="keys"`."""
    with Deployment(folder, **settings) as deployment:
        deployment.start_api()
        yield deployment


@contextmanager
def celery_deployment(folder, database_url, broker_url, **settings):
    """`gridhull serve` and `gridhull worker` on PostgreSQL and Redis. It needs keys unless `auth="open"`."""
    with closing(Database(database_url)) as database:
        migrate(database)
    with Deployment(folder, database_url=database_url, broker_url=broker_url, **settings) as deployment:
        deployment.start_worker()
        deployment.start_api()
        yield deployment


@contextmanager
def postgres_database(server_url=POSTGRES_URL):
    """The URL of a new, empty database, which is dropped afterwards."""
    name = f"gridhull_test_{secrets.token_hex(6)}"
    try:
        connection = psycopg.connect(server_url, autocommit=True, connect_timeout=5)
    except psycopg.OperationalError:
        missing("PostgreSQL at TEST_POSTGRES_URL, by default on 127.0.0.1:5432")
    with connection:
        connection.execute(f"CREATE DATABASE {name}")
        try:
            yield f"postgresql+psycopg://{server_url.partition('://')[2].rpartition('/')[0]}/{name}"
        finally:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


class RedisServer:
    """A Redis of the test's own, which keeps nothing on disk."""

    def __init__(self, folder):
        self.folder, self.port = Path(folder), free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        program = shutil.which("redis-server") or missing("redis-server")
        command = [program, "--bind", "127.0.0.1", "--port", self.port, "--save", "", "--dir", self.folder]
        self.process = Process(command, self.folder / "redis.out")
        eventually(self._listens)

    def kill(self):
        self.process.kill()

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class PostgresServer:
    """A PostgreSQL of the test's own, for tests that stop it."""

    def __enter__(self):
        found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        self._bin = Path(found or missing("PostgreSQL's initdb")).resolve().parent
        # PostgreSQL refuses to run as root, and its own user cannot enter pytest's folders.
        self._user = "postgres" if os.geteuid() == 0 else None
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="gridhull-postgres-")), free_port()
        if self._user:
            shutil.chown(self.folder, self._user)
        self.url = f"postgresql+psycopg://postgres@127.0.0.1:{self.port}/postgres"
        self._run(
            "initdb", "--auth=trust", "--username=postgres", "--encoding=UTF8", "--no-locale", "--no-sync"
        )
        self.start()
        return self

    def __exit__(self, *_):
        with suppress(subprocess.CalledProcessError):
            self.crash()
        shutil.rmtree(self.folder)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k {self.folder} -c fsync=off"
        self._run("pg_ctl", "start", "--wait", "-l", self.folder / "log", "-o", options)

    def crash(self):
        """Stop with no checkpoint, so that the next start has to recover."""
        self._run("pg_ctl", "stop", "--mode=immediate")

    def processes(self):
        postmaster = psutil.Process(int((self.folder / "data/postmaster.pid").read_text().split()[0]))
        return [postmaster, *postmaster.children()]

    def _run(self, program, *arguments):
        command = [self._bin / program, "-D", self.folder / "data", *arguments]
        subprocess.run(command, user=self._user, cwd=self.folder, check=True, capture_output=True)
