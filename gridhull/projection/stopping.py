"""When a projection stops, and the record of its rounds."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field

from gridhull.base.threads import INLINE
from gridhull.polytope.region import Round
from gridhull.projection import options as defaults
from gridhull.projection.options import ProjectionOptions

NO_LIMIT = sys.maxsize
# There is no region before the first few solves, so these may run this far past the time limit.
GRACE_S = 0.6
# Time kept back to build a vertex's part of the final hull and outer region.
SECONDS_PER_VERTEX = 1e-4

Watch = Callable[[Round], None]


@dataclass
class StoppingRule:
    """Times are on `time.monotonic`."""

    tolerance: float
    max_vertices: int
    started: float
    deadline: float
    watch: Watch | None = None
    # The user asked for no tolerance, so spare vertices may go where coordination needs them.
    follows_prices: bool = False
    # Nor did the user ask for a number of vertices, so likely trades that need more may take these.
    spare_vertices: int = 0
    pool: Executor = INLINE
    rounds: list[Round] = field(default_factory=list)

    @classmethod
    def of(
        cls, options: ProjectionOptions, coordinates: int, known: int, started: float, watch: Watch | None
    ) -> "StoppingRule":
        """The options with their defaults filled in. `known` vertices come from an earlier region."""
        approximate = options.tolerance is None and coordinates > defaults.EXACT_COORDINATES
        return cls(
            tolerance=defaults.DEFAULT_TOLERANCE if approximate else options.tolerance or 0.0,
            max_vertices=options.max_vertices
            or (known + defaults.DEFAULT_MAX_VERTICES if approximate else NO_LIMIT),
            started=started,
            deadline=started + (options.time_limit_s or defaults.DEFAULT_TIME_LIMIT_S),
            watch=watch,
            follows_prices=approximate,
            spare_vertices=defaults.SPARE_VERTICES if approximate and not options.max_vertices else 0,
        )

    @property
    def is_exact(self) -> bool:
        return self.tolerance == 0 and self.max_vertices == NO_LIMIT

    def deadline_for(self, vertices: int) -> float:
        """When solving must end if a region of this many vertices is to be finished in time."""
        return self.deadline - SECONDS_PER_VERTEX * vertices

    def seconds(self) -> float:
        return time.monotonic() - self.started

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def record(self, vertices: int, solves: int, bound: float, seen: float) -> None:
        self.rounds.append(Round(len(self.rounds) + 1, vertices, solves, self.seconds(), bound, seen))
        if self.watch:
            self.watch(self.rounds[-1])
