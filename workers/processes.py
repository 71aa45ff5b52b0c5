"""Starting this package's modules as processes."""

import subprocess
import sys
from typing import Any

from app.settings import Settings
from app.store.jobs import Queue


def start_module(module: str, queue: Queue, **options: Any) -> "subprocess.Popen[bytes]":
    """The child's standard input closes when its parent ends, however that happens."""
    # -P keeps the current folder, which may hold a user's own `app`, off the import path.
    return subprocess.Popen([sys.executable, "-P", "-m", module, queue], stdin=subprocess.PIPE, **options)


def worker_count(settings: Settings, queue: Queue) -> int:
    return settings.projection_workers if queue == "projections" else settings.quick_workers
