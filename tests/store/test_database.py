"""What the service asks of each database beyond its defaults."""

import re
import sqlite3
import threading
import time
from contextlib import closing
from urllib.parse import quote

import psycopg
import pytest
from sqlalchemy import make_url

from app.errors import Outage, Unavailable
from app.jobs.service import Service
from app.jobs.upkeep import sweeper
from app.records import LOCAL
from app.settings import Settings
from app.store import database as connections
from app.store import leases, tenant, timeouts
from app.store.database import Database
from app.store.jobs import NewJob
from app.store.migrate import migrate
from tests.servers import eventually, postgres_database


@pytest.fixture
def postgres():
    with postgres_database() as url, closing(Database(url)) as database:
        migrate(database)
        with psycopg.connect(url.replace("+psycopg", ""), autocommit=True) as database.admin:
            yield database


def expired_lease(database):
    with tenant.writing(database, LOCAL) as store:
        store.jobs.enqueue(NewJob("dispatch", b"{}"), 0)
        return leases.claim(store.jobs.connection, "quick", "worker", -1)


def reconfigure(database, setting):
    database.admin.execute(f"ALTER DATABASE {database.url.database} SET {setting}")
    database.close()


def test_a_worker_frozen_in_a_transaction_holds_up_no_other_job_and_loses_its_own(postgres, monkeypatch):
    frozen, other = expired_lease(postgres), expired_lease(postgres)

    def requeue():
        with postgres.writing() as connection:
            return leases.requeue_expired(connection, max_attempts=3)

    with postgres.writing() as connection:
        leases.renew(connection, frozen, -1, None)
        assert requeue() == [other.job_id]
    monkeypatch.setattr(connections, "IDLE_TRANSACTION_S", 1)
    with pytest.raises(Unavailable), postgres.writing() as connection:
        leases.renew(connection, frozen, 60, None)
        assert eventually(requeue) == [frozen.job_id]
        leases.finish(connection, frozen, "succeeded")


def test_transactions_read_committed_rows_whatever_the_servers_default(postgres):
    reconfigure(postgres, "default_transaction_isolation = 'repeatable read'")
    with postgres.writing() as connection:
        assert connection.exec_driver_sql("SHOW transaction_isolation").scalar() == "read committed"


def test_a_server_that_has_become_a_standby_is_an_outage(postgres):
    reconfigure(postgres, "default_transaction_read_only = on")
    with pytest.raises(Outage):
        expired_lease(postgres)


def test_a_connection_that_died_in_the_pool_is_replaced(postgres):
    with postgres.reading() as connection:
        backend = connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()
    postgres.admin.execute("SELECT pg_terminate_backend(%s, 30000)", [backend])
    time.sleep(0.2)
    assert expired_lease(postgres)


def test_a_slow_statement_on_a_live_server_is_waited_for(postgres, monkeypatch):
    monkeypatch.setattr(timeouts, "SILENCE_S", 0.05)
    with postgres.reading() as connection:
        assert connection.exec_driver_sql("SELECT 7 FROM pg_sleep(0.4)").scalar() == 7


def test_only_a_transaction_that_says_so_does_not_wait_for_the_disk(postgres, tmp_path):
    with closing(Database(f"sqlite:///{tmp_path}/db")) as embedded:
        for durable in (True, False, True):
            with embedded.writing(durable) as connection:
                assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == (2 if durable else 1)
            with postgres.writing(durable) as connection:
                assert (connection.exec_driver_sql("SHOW synchronous_commit").scalar() != "off") == durable


def test_after_an_outage_workers_get_time_to_renew_their_leases(tmp_path, monkeypatch):
    class Broker:
        sweeps = 0

        def top_up(self, _):
            self.sweeps += 1
            if self.sweeps == 1:
                self.lease = expired_lease(database)
                raise Outage("away")
            if self.sweeps == 3:
                stop.set()

    monkeypatch.setattr(sweeper, "SWEEP_S", 0)
    stop, broker = threading.Event(), Broker()
    with closing(Database(f"sqlite:///{tmp_path}/db")) as database:
        migrate(database)
        sweeper._keep_sweeping(Service(Settings(lease_seconds=600), database, broker), stop)
        with database.writing() as connection:
            assert leases.renew(connection, broker.lease, 60, None)


def test_a_new_sqlite_file_that_another_process_is_writing_is_waited_for(tmp_path):
    with closing(sqlite3.connect(tmp_path / "db", check_same_thread=False)) as other:
        other.execute("BEGIN IMMEDIATE")
        release = threading.Timer(0.3, other.rollback)
        release.start()
        with closing(Database(f"sqlite:///{tmp_path}/db")) as database, database.reading() as connection:
            assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        release.join()


def test_a_url_may_list_several_hosts(tmp_path):
    """The first is a socket's folder with no server in it."""
    with postgres_database() as url:
        scheme, user, rest = re.fullmatch(r"(.*://)(.*@)?(.*)", url).groups("")
        several = f"{scheme}{user}{quote(str(tmp_path), safe='')}:1,{rest}?target_session_attrs=read-write"
        with closing(Database(Settings(database_url=several).database_url)) as database:
            migrate(database)
    given = Settings(database_url="postgres://me:a,b/c@[::1]:5433,two/db?sslmode=require").database_url
    url = make_url(given)
    assert (url.password, url.database) == ("a,b/c", "db")
    assert url.query == {"host": "::1,two", "port": "5433,", "sslmode": "require"}
