"""A lease fences out its former holder, on both databases."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext

import pytest

from app.records import LOCAL
from app.store import leases, tenant
from app.store.database import Database
from app.store.jobs import NewJob
from app.store.migrate import migrate
from tests.servers import postgres_database


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    source = nullcontext(f"sqlite:///{tmp_path}/db") if request.param == "sqlite" else postgres_database()
    with source as url, closing(Database(url)) as database:
        migrate(database)
        yield database


def enqueue(database, count):
    with tenant.writing(database, LOCAL) as store:
        return [store.jobs.enqueue(NewJob("dispatch", b"{}"), turn).id for turn in range(count)]


def test_each_job_is_claimed_once(database):
    def claim(worker):
        with database.writing() as connection:
            return leases.claim(connection, "quick", str(worker), 60)

    ids = enqueue(database, 50)
    with ThreadPoolExecutor(8) as pool:
        claimed = [lease.job_id for lease in pool.map(claim, range(100)) if lease]
    assert sorted(claimed) == sorted(ids)


def test_a_worker_that_wakes_up_too_late_changes_nothing(database):
    (job_id,) = enqueue(database, 1)
    with database.writing() as connection:
        stale = leases.claim(connection, "quick", "same", -1)
        assert leases.requeue_expired(connection, max_attempts=2) == [job_id]
        current = leases.claim(connection, "quick", "same", 60)
        assert not leases.any_expired(connection)
        assert not leases.renew(connection, stale, 60, None)
        assert not leases.finish(connection, stale, "succeeded", result=b"1")
        assert leases.finish(connection, current, "succeeded", result=b"2")
        assert not leases.finish(connection, current, "succeeded", result=b"3")
    with tenant.reading(database, LOCAL) as store:
        assert store.jobs.get("dispatch", job_id).result == b"2"


def test_expired_leases_fail_at_the_cap_and_are_requeued_below_it(database):
    first, second, _ = enqueue(database, 3)
    with database.writing() as connection:
        leases.claim(connection, "quick", "w", -1)
        assert leases.requeue_expired(connection, max_attempts=2) == [first]
        for seconds in (-1, -1, 60):
            leases.claim(connection, "quick", "w", seconds)
        assert leases.fail_expired(connection, 2, b"{}") == [first]
        assert leases.requeue_expired(connection, max_attempts=2) == [second]


def test_a_failed_transaction_leaves_nothing(database):
    with pytest.raises(ZeroDivisionError), tenant.writing(database, LOCAL) as store:
        store.jobs.enqueue(NewJob("dispatch", b"{}"), 0)
        raise ZeroDivisionError
    with database.reading() as connection:
        assert leases.queue_lengths(connection) == {}
