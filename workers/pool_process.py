"""One embedded worker. It answers each message with the id of the job that it ended, if any."""

import signal
from contextlib import suppress
from multiprocessing.connection import Connection

from app.logs import configure_logs
from app.settings import Settings
from app.store.jobs import Queue


def work(settings: Settings, queue: Queue, pool: Connection) -> None:
    """Run until the pool's end of the connection closes, as it does however the API ends."""
    # Ctrl-C reaches the whole process group, but it is the pool that decides when to stop.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    configure_logs(settings.log_level)
    from workers.warm import Runner

    runner = Runner(settings)
    with suppress(ConnectionError, EOFError):
        pool.send_bytes(b"")
        while True:
            pool.recv_bytes()
            pool.send_bytes((runner.run_next(queue) or "").encode())
