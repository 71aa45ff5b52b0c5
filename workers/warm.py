"""Importing this loads all that a job needs. Workers are forked afterwards, so it is done once for all."""

import gc

# Nothing that is loaded here becomes garbage, so the collector need not trace it, now or during jobs.
gc.disable()

from app.jobs.execution.runner import Runner  # noqa: E402
from gridhull.models.problems.kernels import warm_up  # noqa: E402

__all__ = ["Runner"]

# This starts no thread, which a fork would lose.
warm_up()
gc.freeze()
gc.enable()
