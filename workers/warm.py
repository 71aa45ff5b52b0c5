"""Importing this loads all that a job needs. Workers are forked afterwards, so it is done once for all."""

import gc

# Nothing that is loaded here becomes garbage, so the collector need not trace it, now or during jobs.
gc.disable()

from app.jobs.execution.runner import Runner  # noqa: E402
from gridhull.base.kernel_cache import kernel_cache  # noqa: E402
from gridhull.models.problems.kernels import warm_up  # noqa: E402

__all__ = ["Runner"]

# Neither starts a thread, which a fork would lose. After installing, the first jobs wait for no compiler.
if kernel_cache().is_full():
    warm_up()
else:
    kernel_cache().start_filling()
gc.freeze()
gc.enable()
