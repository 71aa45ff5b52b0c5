"""The command line, and running services for every test that only needs one to talk to."""

import gc
import json
import secrets
import shlex
import signal
import sys
from contextlib import ExitStack
from dataclasses import dataclass

import pytest

from app.cli.main import main
from gridhull.base.compiled import use_machine_code
from tests.servers import RedisServer, celery_deployment, embedded_deployment, postgres_database


def pytest_collection():
    """Imports leave no garbage, and what they leave would be searched again in every full collection."""
    gc.disable()


def pytest_collection_finish():
    gc.freeze()
    gc.set_threshold(20_000)
    gc.enable()
    # pandapower would compile for longer than all its flows take, and not every call has a switch for it.
    if pandapower := sys.modules.get("pandapower.auxiliary"):
        pandapower._check_if_numba_is_installed = lambda *_, **__: False


@pytest.fixture(scope="session", autouse=True)
def machine_code():
    """From the start, so that no test depends on how long earlier ones ran plain kernels."""
    use_machine_code()


@pytest.fixture(scope="session", autouse=True)
def patience():
    """Advice, trials and landmarks stop after a few seconds, which a busy machine must not use up."""
    with pytest.MonkeyPatch.context() as patch:
        for budget in ("advice.SEARCH_S", "ac_trial.MOST_SECONDS", "landmarks.MOST_SECONDS"):
            patch.setattr(f"gridhull.models.problems.{budget}", 60.0)
        yield


@pytest.fixture
def ctrl_c():
    """A run in the background inherits a Ctrl-C that is ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.fixture(scope="session")
def embedded_service(tmp_path_factory):
    """SQLite and the embedded pool, with keys."""
    with embedded_deployment(tmp_path_factory.mktemp("embedded"), auth="keys") as deployment:
        yield deployment


@pytest.fixture(scope="session")
def celery_service(tmp_path_factory):
    """PostgreSQL, Redis and Celery, with keys."""
    folder = tmp_path_factory.mktemp("celery")
    with (
        postgres_database() as url,
        RedisServer(folder) as redis,
        celery_deployment(folder, url, redis.url) as deployment,
    ):
        yield deployment


@pytest.fixture(params=["embedded", "celery"])
def service(request):
    """Each of the two deployments in turn."""
    return request.getfixturevalue(f"{request.param}_service")


@pytest.fixture
def new_client(service):
    """Makes clients of new organisations, which start with nothing. The name is in `.organisation`."""
    with ExitStack() as clients:

        def make():
            organisation = f"org-{secrets.token_hex(4)}"
            client = clients.enter_context(service.client(organisation))
            client.organisation = organisation
            return client

        yield make


@pytest.fixture
def client(new_client):
    return new_client()


@dataclass
class CommandRun:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def run(capsys, monkeypatch):
    """Runs a `gridhull` command in this process, and checks its exit code."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP)}

    def command(line, code=0):
        monkeypatch.setattr(sys, "argv", ["gridhull", *shlex.split(line)])
        with pytest.raises(SystemExit) as ending:
            main()
        outcome = CommandRun(ending.value.code, *capsys.readouterr())
        assert outcome.code == code, outcome.err
        return outcome

    yield command
    for number, handler in handlers.items():
        signal.signal(number, handler)
