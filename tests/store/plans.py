"""A store full of cycles, each thing that the service asks of it, and the work that each costs the database.

Work is counted by the database itself, so it includes foreign keys and does not depend on the machine's load.
"""

from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime, timedelta
from itertools import islice
from types import SimpleNamespace

import orjson

from app.records import IdempotencyKey, Paging
from app.store import batches, keys, leases, retention
from app.store.batches import Chunk, Results
from app.store.jobs import NewJob
from app.store.regions import NewRegion
from app.store.tables import metadata
from app.store.tenant import Tenant
from gridhull.cases import examples
from gridhull.polytope.document import parse_region, region_to_json

FEEDERS, QUEUED = 50, 20
START = datetime(2020, 1, 1, tzinfo=UTC)
REGION = NewRegion.of(region_to_json(parse_region(examples.REGION)))
PAGE = Paging(20)


def id_of(letter, i):
    return f"{10**9 + i}{letter}{'0' * 19}"


def fill(database, rows):
    """As many models, regions and jobs as `rows`. `early` has the older half, and `dso` the newer.

    `tso` reads every region and coordinates each cycle's, and `by-name` reads their published names.
    """
    with database.writing() as connection:
        for organisation in ("early", "dso", "tso", "by-name"):
            keys.create_key(connection, organisation)
    for table, statement in inserts(database, rows):
        fill_table(database, table, statement)


def fill_table(database, table, statement):
    with database.writing(durable=False) as connection:
        for index in metadata.tables[table].indexes:
            index.drop(connection)
        connection.exec_driver_sql(statement)
        for index in metadata.tables[table].indexes:
            index.create(connection)
        # PostgreSQL's autovacuum would do this. Nothing does it for SQLite.
        if not database.is_embedded:
            connection.exec_driver_sql(f"ANALYZE {table}")


def inserts(database, rows):
    if database.is_embedded:
        series = f"(WITH s(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM s LIMIT {rows}) SELECT i FROM s)"
        time, blob = "datetime('2020-01-01', i || ' seconds') || '.000000'", "x'{}'"
    else:
        series = f"generate_series(0, {rows - 1}) AS i"
        time, blob = "timestamptz '2020-01-01Z' + i * interval '1 s'", "'\\x{}'::bytea"
    empty, outline = (blob.format(text.hex()) for text in (b"{}", REGION.outline))
    cycle, place = f"i / {FEEDERS} * {FEEDERS}", f"(i - i / {FEEDERS} * {FEEDERS})"

    def id_(letter, i="i"):
        return f"({10**9} + {i}) || '{letter}{'0' * 19}'"

    def case(condition, value, otherwise="NULL"):
        return f"CASE WHEN {condition} THEN {value} ELSE {otherwise} END"

    owner, name = case(f"i < {rows // 2}", "'early'", "'dso'"), f"'feeder ' || {place}"
    first, odd, waits = f"{place} = 0", "i / 2 * 2 < i", f"i >= {rows - QUEUED}"
    common = {"owner": owner, "created_at": time, "folded_name": name}
    publication = id_("p", f"{place} + {case(f'i < {rows // 2}', 0, FEEDERS)}")
    last_cycles = f"{cycle} IN ({rows // 2 - FEEDERS}, {rows - FEEDERS})"
    tables = [
        ("model_bases", f"i < {FEEDERS}", {"id": id_("b"), "document": empty}),
        ("models", "true", common | {
            "id": id_("m"), "kind": "'feeder'", "name": name, "digest": id_("d"), "per_cycle": "i > 0",
            "base_id": id_("b", place), "document": blob.format(b"=0:9".hex()),
        }),
        ("regions", "true", common | {
            "id": id_("r"), "model_id": id_("m"), "fingerprint": id_("f"), "used_at": time,
            "outline": outline, "document": empty,
        }),
        ("region_readers", "true", {"region_id": id_("r"), "organisation": "'tso'"}),
        ("publications", last_cycles, {
            "id": publication, "owner": owner, "name": f"'n' || {place}", "region_id": id_("r"),
            "published_at": time,
        }),
        ("publication_readers", last_cycles, {"publication_id": publication, "organisation": "'by-name'"}),
        ("published_regions", "true", {"region_id": id_("r"), "publication_id": publication}),
        ("jobs", "true", common | {
            "id": id_("j"), "owner": case(first, "'tso'", owner), "turn": "i", "attempts": "1",
            "kind": case(first, "'coordination'", case(odd, "'projection'", "'dispatch'")),
            "queue": case(odd, "'projections'", "'quick'"), "status": case(waits, "'queued'", "'succeeded'"),
            "request": empty,
            "model_id": id_("m"), "region_id": case(odd, id_("r")), "finished_at": case(f"NOT {waits}", time),
        }),
        ("job_inputs", "true", {"job_id": id_("j", cycle), "region_id": id_("r"), "region_owner": owner}),
        ("job_participants", first, {"job_id": id_("j"), "organisation": owner}),
        ("idempotency_keys", odd, {
            "owner": owner, "key_digest": id_("k"), "request_digest": "''", "created_id": "''",
            "created_at": time,
        }),
    ]  # fmt: skip
    for table, where, columns in tables:
        values = f"SELECT {', '.join(columns.values())} FROM {series} WHERE {where}"
        yield table, f"INSERT INTO {table} ({', '.join(columns)}) {values}"


def operations(rows):
    """By title, functions of a connection whose work must not grow with the store."""
    old, new = rows // 4 + 1, rows - 2 * FEEDERS + 1
    model, region, cursor = id_of("m", new), id_of("r", new), Paging(PAGE.limit, id_of("j", old))
    coordination, search = id_of("j", new - 1), Paging(PAGE.limit, q="FEEDER 1")
    cycle = [id_of("r", new + k) for k in range(FEEDERS)]

    def by(owner, *actions):
        return lambda connection: [action(Tenant(connection, owner)) for action in actions]

    def listings(paging):
        return [
            lambda s: s.models.page(paging),
            lambda s: s.regions.page(paging),
            lambda s: s.jobs.page(paging, None, None),
            lambda s: s.jobs.page(paging, "coordination", None),
            lambda s: s.publications.page(paging),
        ]

    def run_a_job(connection):
        lease = leases.claim(connection, "quick", "worker", 60)
        leases.renew(connection, lease, 60, None)
        leases.finish(connection, lease, "succeeded", result=b"{}")

    def run_a_batch(store):
        batch = store.jobs.add_batch(NewJob("batch", b"{}"), 2)
        store.batches.enqueue(batch.id, batch.created_at, [Chunk(k, 1, b"") for k in (0, 1)], "quick", -2)
        store.batches.hold(batch.id, [model], cycle)
        lease = leases.claim(store.connection, "quick", "worker", 60)
        batches.start(store.connection, batch.id)
        batches.end_chunk(store.connection, lease.job_id, batch.id, [Results(0, 1, 0, b"{}")])
        store.jobs.cancel(batch.id), store.batches.result(batch, 1000), store.jobs.delete(batch.id)

    def sweep(connection):
        leases.queue_lengths(connection), leases.any_expired(connection), leases.oldest_queued(connection)
        leases.requeue_expired(connection, 3), leases.fail_expired(connection, 3, b"{}")
        leases.any_held(connection, ["w"]), leases.expire(connection, "w"), leases.hand_back(connection, "w")
        leases.unfinished_among(connection, [coordination]), leases.is_empty(connection, "quick")

    def pruning(table):
        cutoffs = dict.fromkeys(("jobs", "regions", "models")) | {table: START + timedelta(seconds=rows)}
        return lambda c: list(islice(retention.prune(_within(c), retention.Cutoffs(**cutoffs)), 1))

    return {
        "List, as an owner": by("dso", *listings(PAGE)),
        "List, as the owner of the oldest rows": by("early", *listings(PAGE)),
        "List, as a reader": by("tso", *listings(PAGE)),
        "List, as a reader of names": by("by-name", *listings(PAGE)),
        "List from a far cursor": by("early", *listings(cursor)),
        "List by status or model": by(
            "early",
            *(
                lambda s, status=status: s.jobs.page(PAGE, "dispatch", status)
                for status in ("failed", "succeeded")
            ),
            lambda s: s.regions.page(PAGE, id_of("m", old)),
        ),
        "Search for a common name": by("early", *listings(search)),
        "Get by id": by(
            "dso",
            lambda s: (s.models.get(model), s.regions.summary(region), s.regions.readers(region)),
            lambda s: (s.jobs.get("projection", id_of("j", new)), s.jobs.joined(coordination)),
            lambda s: (s.not_found("region", model), s.publications.of_region(region)),
        ),
        "Read a cycle's regions": by(
            "tso", lambda s: (s.regions.get_many(cycle), s.jobs.input_regions(coordination))
        ),
        "Resolve a cycle's names": by(
            "by-name",
            lambda s: (
                s.publications.find(("dso", f"n{k}") for k in range(FEEDERS)),
                s.regions.get_many(cycle),
            ),
        ),
        "Accept a job: retry, reuse, limit and turn": by(
            "dso",
            lambda s: s.idempotency_keys.created_by(IdempotencyKey("key", "request")),
            lambda s: s.regions.reuse(s.regions.with_fingerprint(id_of("f", new)), model),
            lambda s: s.jobs.enqueue(NewJob("dispatch", orjson.dumps({}), model), s.jobs.waiting("quick")[1]),
        ),
        "Claim, renew and finish a job": run_a_job,
        "Accept, run, cancel and delete a batch": by("dso", run_a_batch),
        "Sweep": sweep,
        "Store, publish and pin a region": by(
            "dso",
            lambda s: s.publications.publish("n1", s.regions.add(REGION), datetime.now(UTC)),
            lambda s: s.set_pinned("region", region, True),
        ),
        "Delete a model, a region and a job": by(
            "dso",
            lambda s: (s.jobs.need_model(model), s.models.delete(model)),
            lambda s: (
                s.jobs.need_region(region),
                s.regions.remove_reader(region, "tso"),
                s.regions.delete(region),
            ),
            lambda s: (s.jobs.cancel(id_of("j", new + 1)), s.jobs.delete(id_of("j", new + 1))),
        ),
        **{f"A step of pruning {table}": pruning(table) for table in ("jobs", "regions", "models")},
    }


def _within(connection):
    """A database whose every transaction is part of this connection's."""
    same = {name: lambda **_: nullcontext(connection) for name in ("reading", "writing")}
    return SimpleNamespace(is_embedded=connection.dialect.name == "sqlite", **same)


@contextmanager
def undone(database):
    with database.writing(durable=False) as connection:
        connection.exec_driver_sql("SAVEPOINT before")
        yield connection
        connection.exec_driver_sql("ROLLBACK TO before")


def work(database, operation):
    """The rows and index entries that PostgreSQL reads, or tens of SQLite's instructions.

    Small tables are left out, as PostgreSQL is right to read those whole.
    """
    with undone(database) as connection:
        if database.is_embedded:
            steps, raw = [], connection.connection.driver_connection
            raw.set_progress_handler(lambda: steps.append(1), 10)
            operation(connection)
            raw.set_progress_handler(None, 0)
            return len(steps)
        read = (
            "SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class "
            "WHERE relnamespace = 'public'::regnamespace AND reltuples > 1000"
        )
        before = connection.exec_driver_sql(read).scalar()
        operation(connection)
        return int(connection.exec_driver_sql(read).scalar() - before)
