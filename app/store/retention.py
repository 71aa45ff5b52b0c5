"""Finding and deleting what has outlived its time, across organisations, a few rows at a time."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Column, ColumnElement, Table, and_, delete, exists, false, func, or_, select, tuple_

from app.errors import Conflict
from app.records import UNFINISHED
from app.store import tenant
from app.store.database import Database
from app.store.idempotency import KEPT_FOR
from app.store.regions import readable_by
from app.store.repository import any_row
from app.store.tables import (
    EXAMPLES,
    idempotency_keys,
    job_inputs,
    job_models,
    jobs,
    models,
    publications,
    regions,
    sessions,
)

# A step holds an organisation's lock, so its size follows its time: one coordination may have 100,000 inputs.
STEP_S, FIRST_STEP, LARGEST_STEP = 0.05, 16, 1000


@dataclass(frozen=True)
class Cutoffs:
    """What is older than these goes. None keeps all."""

    jobs: datetime | None
    regions: datetime | None
    models: datetime | None


@dataclass(frozen=True)
class Pruned:
    """`noun` is the name of a table."""

    organisation: str
    noun: str
    count: int


@dataclass(frozen=True)
class _Rule:
    table: Table
    # An index has `since` and the id, for the rows that are `old`.
    since: Column[Any]
    old: ColumnElement[bool]
    unused: ColumnElement[bool]

    @property
    def goes(self) -> ColumnElement[bool]:
        return and_(self.old, self.table.c.owner != EXAMPLES, ~self.table.c.pinned, self.unused)


def _rules(cutoffs: Cutoffs, foreseeing: bool) -> list[_Rule]:
    """In the order of deletion. `foreseeing` treats the regions that will go as gone."""

    def before(column: Column[Any], cutoff: datetime | None) -> ColumnElement[bool]:
        return false() if cutoff is None else column < cutoff

    user = jobs.alias("user_job")
    is_unfinished = user.c.status.concat("").in_(UNFINISHED)
    holds = or_(user.c.pinned, is_unfinished)
    # A reader's pin counts only while the region is shared with it.
    held = any_row(
        user.c.id, job_inputs.c.job_id, or_(is_unfinished, and_(user.c.pinned, readable_by(user.c.owner)))
    )
    unused_region = and_(
        ~any_row(publications.c.region_id, regions.c.id),
        ~any_row(job_inputs.c.region_id, regions.c.id, held),
        ~any_row(user.c.region_id, regions.c.id, user.c.pinned),
    )
    region = _Rule(regions, regions.c.used_at, before(regions.c.used_at, cutoffs.regions), unused_region)
    unused_model = and_(
        ~any_row(user.c.model_id, models.c.id, holds),
        ~any_row(job_models.c.model_id, models.c.id, any_row(user.c.id, job_models.c.job_id, holds)),
        ~any_row(regions.c.model_id, models.c.id, *([~region.goes] if foreseeing else [])),
    )
    old_model = and_(models.c.per_cycle == True, before(models.c.created_at, cutoffs.models))  # noqa: E712
    return [
        _Rule(jobs, jobs.c.finished_at, before(jobs.c.finished_at, cutoffs.jobs), ~jobs.c.pinned),
        region,
        _Rule(models, models.c.created_at, old_model, unused_model),
    ]


def foresee(database: Database, cutoffs: Cutoffs) -> Iterator[Pruned]:
    """What `prune` would delete."""
    job, region, model = _rules(cutoffs, foreseeing=True)
    with_region = exists().where(regions.c.id == jobs.c.region_id, region.goes)
    with database.reading() as connection:
        for table, goes in ((jobs, or_(job.goes, with_region)), (regions, region.goes), (models, model.goes)):
            query = select(table.c.owner, func.count()).where(goes).group_by(table.c.owner)
            yield from (Pruned(owner, table.name, count) for owner, count in connection.execute(query).all())


def prune(database: Database, cutoffs: Cutoffs) -> Iterator[list[Pruned]]:
    """Delete step by step. Nothing is locked between steps, and the caller may pause or stop there."""
    for rule in _rules(cutoffs, foreseeing=False):
        if getattr(cutoffs, rule.table.name) is not None:
            yield from _steps(database, rule)


def _steps(database: Database, rule: _Rule) -> Iterator[list[Pruned]]:
    table, size = rule.table, FIRST_STEP
    ahead = oldest = select(rule.since, table.c.id).where(rule.old).order_by(rule.since, table.c.id)
    while True:
        started, owners = time.monotonic(), defaultdict(list)
        with database.reading() as connection:
            if not (window := connection.execute(ahead.limit(size)).all()):
                return
            verdicts = select(table.c.owner, table.c.id, rule.goes)
            for owner, id_, goes in connection.execute(verdicts.where(table.c.id.in_(r.id for r in window))):
                if goes:
                    owners[owner].append(id_)
        pruned = []
        for owner, ids in owners.items():
            with suppress(Conflict):  # One of them was published this moment. The next pass takes the rest.
                pruned += _delete(database, rule, owner, ids)
        ahead = oldest.where(tuple_(rule.since, table.c.id) > tuple(window[-1]))
        is_quick = time.monotonic() - started < STEP_S
        size = min(2 * size, LARGEST_STEP) if is_quick else max(size // 2, FIRST_STEP)
        yield pruned


def _delete(database: Database, rule: _Rule, owner: str, ids: list[str]) -> list[Pruned]:
    """Checks again under the organisation's lock and the rows' own, since one may have come into use."""
    table, counts = rule.table, {}
    with tenant.writing(database, owner) as store:
        # Apart, as a statement does not see what was committed while it took its locks.
        free = select(table.c.id).where(table.c.id.in_(ids)).with_for_update(skip_locked=True)
        verdicts = select(table.c.id, rule.goes).where(table.c.id.in_(store.connection.scalars(free).all()))
        ids = [id_ for id_, goes in store.connection.execute(verdicts) if goes]
        if table is regions:
            counts[jobs.name] = store.connection.execute(
                delete(jobs).where(jobs.c.region_id.in_(ids))
            ).rowcount
        if table is models:
            store.models.delete(*ids)
        else:
            store.connection.execute(delete(table).where(table.c.id.in_(ids)))
    return [Pruned(owner, noun, count) for noun, count in (counts | {table.name: len(ids)}).items() if count]


def forget_expired(database: Database) -> Iterator[None]:
    """Delete the idempotency keys and sessions that have run out, step by step."""
    now = datetime.now(UTC)
    for since, cutoff in ((idempotency_keys.c.created_at, now - KEPT_FOR), (sessions.c.expires_at, now)):
        step = select(since).where(since < cutoff).order_by(since).limit(LARGEST_STEP)
        while True:
            with database.reading() as connection:
                if not (times := connection.scalars(step).all()):
                    break
            with database.writing(durable=False) as connection:
                connection.execute(delete(since.table).where(since <= times[-1]))
            yield None
