"""Release 1.0.0 as a running service, to compare with. It uses this environment's packages."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.servers import ROOT, Deployment, Process, RedisServer, environment, postgres_database

COMMIT = "0c0024e"


def source() -> Path:
    """The folder in RELEASE_1_0_0, or else a copy from the git history, kept with its compiled kernels."""
    if given := os.environ.get("RELEASE_1_0_0"):
        return Path(given).resolve()
    folder = ROOT / "build" / "release-1.0.0"
    if not folder.exists():
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
        if archive.returncode:
            raise SystemExit(
                f"this checkout lacks commit {COMMIT}; set RELEASE_1_0_0 to that release's source"
            )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


class _Release(Deployment):
    def start(self, *command: object, log: str) -> Process:
        variables = environment(**self.settings) | {"PYTHONPATH": str(source())}
        arguments = [sys.executable, "-m", "app.cli", *command[1:]]
        self._started.append(Process(arguments, self.folder / log, env=variables, cwd=self.folder))
        return self._started[-1]


@contextmanager
def started_release(name: str) -> Iterator[Deployment]:
    """As `started_deployment` of the service's benchmark."""
    with ExitStack() as stack:
        folder, settings = stack.enter_context(tempfile.TemporaryDirectory()), {}
        if name != "embedded":
            settings["database_url"] = stack.enter_context(postgres_database())
            settings["broker_url"] = stack.enter_context(RedisServer(folder)).url
        release = stack.enter_context(_Release(folder, auth="keys", quick_workers=2, **settings))
        if name != "embedded":
            assert release.start("gridhull", "migrate", log="migrate.log").popen.wait() == 0
            release.start_worker()
        release.start_api()
        with release.client() as client:
            assert "/v1/batches" not in client.get("/openapi.json").json()["paths"], "this is not 1.0.0"
        yield release
