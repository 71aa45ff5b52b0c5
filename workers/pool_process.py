"""One embedded worker. It reads its settings, then answers each line with the id of the job that it ended."""

import gc
import os
import signal
import sys
from contextlib import suppress


def main() -> None:
    # Ctrl-C reaches the whole process group, but it is the pool that decides when to stop.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever a solver prints must not be taken for an answer.
    answers = os.dup(1)
    os.dup2(2, 1)

    from app.geometry.projection import warm_up
    from app.jobs.runner import Runner
    from app.logs import configure_logs
    from app.settings import Settings
    from app.store.jobs import QUEUES

    queue = next(queue for queue in QUEUES if queue == sys.argv[1])
    settings = Settings.model_validate_json(sys.stdin.readline())
    configure_logs(settings.log_level)
    runner = Runner(settings)
    if queue == "projections":
        warm_up()
    gc.freeze()  # What is loaded stays, so the collector need not trace it during jobs.
    with suppress(BrokenPipeError):
        os.write(answers, b"\n")
        for _ in sys.stdin:
            os.write(answers, f"{runner.run_next(queue) or ''}\n".encode())


if __name__ == "__main__":
    main()
