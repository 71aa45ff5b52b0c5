"""The store: its queries at a million rows, and its size over many cycles."""

import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager

from app.jobs import submit
from app.jobs.service import Caller
from app.jobs.stored import models
from app.jobs.upkeep import retention
from app.records import LOCAL
from app.settings import Settings
from app.store.database import Database
from app.store.migrate import migrate
from benchmarks.table import Table
from gridhull.cases import tdcod_study
from gridhull.models.variants import Variant, apply_variant
from tests.api.inline import inline_service
from tests.servers import postgres_database
from tests.store.plans import fill, operations, work

ROWS = 1_000_000
# From its eleventh run on, PostgreSQL may give a statement one plan for all values.
RUNS = 12
FEEDERS, CYCLES = 50, 6


@contextmanager
def _urls() -> Iterator[tuple[str, str]]:
    with tempfile.TemporaryDirectory() as folder, postgres_database() as url:
        yield f"sqlite:///{folder}/db", url


def measure(database: Database) -> dict[str, int]:
    """By operation, the most work in any run."""
    return {
        title: max(work(database, operation) for _ in range(RUNS))
        for title, operation in operations(ROWS).items()
    }


def million_rows() -> Table:
    measured = []
    with _urls() as urls:
        for url in urls:
            with closing(Database(url)) as database:
                migrate(database)
                fill(database, ROWS)
                measured.append(measure(database))
    embedded, shared = measured
    return Table(
        ["Operation", "SQLite, work", "PostgreSQL, work"],
        [[title, embedded[title], shared[title]] for title in embedded],
    )


def _megabytes(database: Database) -> float:
    with database.reading() as connection:
        if database.is_embedded:
            size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        else:
            connection.exec_driver_sql("VACUUM")  # In place of waiting for autovacuum.
            size = "SELECT pg_database_size(current_database())"
        return float(connection.exec_driver_sql(size).scalar_one()) / 1e6


def growth(url: str) -> list[float]:
    """The database's size at the start and after each cycle. Pruning starts after the second."""
    transmission, feeders, buses = tdcod_study(FEEDERS)
    at_once = Settings(keep_jobs_days=1e-9, keep_regions_days=1e-9, keep_cycle_models_days=1e-9)
    with inline_service(url) as client:
        caller, database = Caller(client.service, LOCAL), client.service.database
        grid = models.add_model(caller, transmission).id
        bases = {name: models.add_model(caller, feeder).id for name, feeder in feeders.items()}
        entries = [{"name": name, "published": name, "bus": buses[name]} for name in feeders]
        sizes = [_megabytes(database)]
        for cycle in range(CYCLES):
            if cycle >= 2:
                retention.prune(database, at_once)
            for name, base_id in bases.items():
                variant = apply_variant(
                    models.load_model(caller, base_id), Variant(load_scale=0.99 - cycle / 97)
                )
                stored = models.store_model(
                    caller, variant, models.get_model(caller, base_id), per_cycle=True
                )
                submit.submit_projection(caller, {"model_id": stored.id, "publish_as": name})
            request = {"kind": "tdcod", "transmission_model_id": grid, "feeders": entries}
            submit.submit_coordination(caller, request)
            sizes.append(_megabytes(database))
    return sizes


def cycle_sizes() -> Table:
    with _urls() as urls:
        embedded, shared = map(growth, urls)
    return Table(
        ["After cycle", "SQLite, MB", "PostgreSQL, MB"],
        [[cycle, *sizes] for cycle, sizes in enumerate(zip(embedded, shared, strict=True))],
    )
