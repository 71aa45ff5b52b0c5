"""A day's projection as its watcher sees it."""

import time
from dataclasses import replace

from gridhull.polytope.region import Round, Stats
from gridhull.projection.stopping import Watch

# A watcher hears at least this often, so that it can cancel.
SECONDS_BETWEEN = 0.25
# No distance to the true region is proven, so a round states a whole extent.
UNKNOWN = 1.0


class Progress:
    """Times are on `time.monotonic`."""

    def __init__(self, started: float, deadline: float, watch: Watch | None) -> None:
        self.deadline, self._started, self._watch = deadline, started, watch
        self._latest, self._told = Round(0, 0, 0, 0.0, UNKNOWN, UNKNOWN), started

    def record(self, vertices: int, solves: int) -> None:
        self._latest = replace(
            self._latest, round=self._latest.round + 1, vertices=vertices, lp_solves=solves
        )
        self._tell()

    def check(self) -> None:
        if time.monotonic() > self._told + SECONDS_BETWEEN:
            self._tell()

    def stats(self, solves: int) -> Stats:
        return Stats(time.monotonic() - self._started, solves, None)

    def _tell(self) -> None:
        self._told = time.monotonic()
        if self._watch:
            self._watch(replace(self._latest, seconds=self._told - self._started))
