"""The migrations build exactly the schema that the code declares, on both databases."""

from contextlib import ExitStack, closing
from datetime import UTC, datetime

import pytest
from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory
from sqlalchemy import column, insert, inspect, select, table

from app.store.database import Database
from app.store.migrate import REVISIONS, WrongSchema, check_schema, migrate
from app.store.tables import UtcTime, metadata, regions
from tests.servers import ROOT, Deployment, postgres_database


@pytest.fixture(params=["sqlite", "postgresql"])
def new_url(request, tmp_path):
    with ExitStack() as databases:
        if request.param == "sqlite":
            yield lambda name: f"sqlite:///{tmp_path / name}"
        else:
            yield lambda _: databases.enter_context(postgres_database())


def schema_of(database):
    with database.reading() as connection:
        found = inspect(connection)
        parts = (found.get_columns, found.get_foreign_keys, found.get_indexes, found.get_unique_constraints)
        return {
            table: [found.get_pk_constraint(table), *(sorted(map(repr, part(table))) for part in parts)]
            for table in set(found.get_table_names()) - {"alembic_version"}
        }


def test_migrations_build_the_declared_schema(new_url):
    with (
        closing(Database(new_url("migrated"))) as migrated,
        closing(Database(new_url("declared"))) as declared,
    ):
        with pytest.raises(WrongSchema, match="gridhull migrate"):
            check_schema(migrated)
        migrate(migrated)
        migrate(migrated)
        check_schema(migrated)
        with declared.writing() as connection:
            metadata.create_all(connection)
        assert schema_of(migrated) == schema_of(declared)
        assert set(schema_of(migrated)) == set(metadata.tables)

        with migrated.writing() as connection:
            connection.exec_driver_sql("UPDATE alembic_version SET version_num = 'future'")
        with pytest.raises(WrongSchema, match="newer gridhull"):
            migrate(migrated)


def test_an_old_region_counts_as_used_when_a_projection_last_gave_it(new_url):
    first, second, third = (datetime(2020, 1, day, tzinfo=UTC) for day in (1, 2, 3))

    def add(name, **row):
        row |= {"owner": "local", "created_at": first}
        columns = [column(key, UtcTime if key.endswith("_at") else None) for key in row]
        connection.execute(insert(table(name, *columns)), row)

    with closing(Database(new_url("old"))) as database:
        with database.writing() as connection:
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(ROOT / "migrations"))
            command.upgrade(config, "0001")
            for id_ in ("reused", "uploaded"):
                add("regions", id=id_, outline=b'{"name": "north"}', document=b"{}")
            job = {"kind": "projection", "status": "succeeded", "queue": "", "turn": 0, "attempts": 0}
            for id_, ended in (("a", third), ("b", second)):
                add("jobs", id=id_, region_id="reused", finished_at=ended, request=b"{}", **job)
        migrate(database)
        with database.reading() as connection:
            used = dict(connection.execute(select(regions.c.id, regions.c.used_at)).all())
    assert used == {"reused": third, "uploaded": first}


def test_each_migrations_file_is_named_after_its_revision():
    newest_first = [script.revision for script in ScriptDirectory(ROOT / "migrations").walk_revisions()]
    assert newest_first[::-1] == REVISIONS


def test_plain_alembic_goes_up_and_down(new_url, tmp_path):
    deployment = Deployment(tmp_path, database_url=new_url("plain"))
    for words in (["upgrade", "head"], ["check"], ["downgrade", "base"]):
        outcome = deployment.run("alembic", "-c", ROOT / "alembic.ini", *words)
        assert outcome.returncode == 0, outcome.stdout + outcome.stderr
    with closing(Database(deployment.database_url)) as database:
        assert schema_of(database) == {}
