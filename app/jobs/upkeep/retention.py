"""Pinning what must stay, and pruning what has outlived the operator's settings."""

import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from itertools import chain
from typing import Literal, TypeVar

from app.errors import Unavailable
from app.jobs.service import Caller, Service
from app.logs import log, log_failure
from app.records import Kind
from app.settings import Settings
from app.store import retention
from app.store.database import Database

# The pause between passes is a tenth of the shortest retention, within these bounds.
SHORTEST_PAUSE_S, LONGEST_PAUSE_S = 1.0, 60.0

T = TypeVar("T")
Pinnable = Literal["model", "region"] | Kind
# By organisation, the numbers of `jobs`, `regions` and `models`.
Counts = dict[str, Counter[str]]


def set_pinned(caller: Caller, noun: Pinnable, id_: str, pinned: bool) -> None:
    with caller.writing() as store:
        # First, so that pruning has either finished with the row or will see the pin.
        store.set_pinned(noun, id_, pinned)
        if noun == "model":
            store.models.summary(id_)
        elif noun == "region":
            store.regions.check_owned(id_)
        else:
            store.jobs.get(noun, id_)


def is_set(settings: Settings) -> bool:
    return any(_days(settings))


def foresee(database: Database, settings: Settings) -> Counts:
    return _summed(retention.foresee(database, _cutoffs(settings)))


def prune(database: Database, settings: Settings, stop: threading.Event | None = None) -> Counts:
    steps = _paced(retention.prune(database, _cutoffs(settings)), stop or threading.Event())
    return _summed(chain.from_iterable(steps))


def keep_pruning(service: Service, stop: threading.Event) -> None:
    """Every API process does this. Two at once share the work."""
    tenths = [days * 8640 for days in _days(service.settings) if days]
    while not stop.wait(max(min([*tenths, LONGEST_PAUSE_S]), SHORTEST_PAUSE_S)):
        try:
            list(_paced(retention.forget_expired(service.database), stop))
            for organisation, counts in prune(service.database, service.settings, stop).items():
                log("pruned", organisation=organisation, **counts)
        except Unavailable:
            continue
        except Exception:
            log_failure("pruning failed")


def _paced(steps: Iterator[T], stop: threading.Event) -> Iterator[T]:
    """Rests as long as each step took, which leaves the database to requests at least half of the time."""
    started = time.monotonic()
    for step in steps:
        yield step
        if stop.wait(min(time.monotonic() - started, 1)):
            return
        started = time.monotonic()


def _days(settings: Settings) -> list[float | None]:
    return [settings.keep_jobs_days, settings.keep_regions_days, settings.keep_cycle_models_days]


def _cutoffs(settings: Settings) -> retention.Cutoffs:
    now = datetime.now(UTC)
    return retention.Cutoffs(*(now - timedelta(days) if days else None for days in _days(settings)))


def _summed(found: Iterable[retention.Pruned]) -> Counts:
    counts: Counts = defaultdict(Counter)
    for entry in found:
        counts[entry.organisation][entry.noun] += entry.count
    return dict(counts)
