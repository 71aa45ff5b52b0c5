"""The migrations build exactly the schema that the code declares, on both databases."""

from contextlib import ExitStack, closing

import pytest
from alembic.script import ScriptDirectory
from sqlalchemy import inspect

from app.store.database import Database
from app.store.migrate import REVISIONS, WrongSchema, check_schema, migrate
from app.store.tables import metadata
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


def test_each_migrations_file_is_named_after_its_revision():
    newest_first = [script.revision for script in ScriptDirectory(ROOT / "migrations").walk_revisions()]
    assert newest_first[::-1] == REVISIONS


def test_plain_alembic_goes_up_and_down(new_url, tmp_path):
    deployment = Deployment(tmp_path, database_url=new_url("plain"))
    for command in (["upgrade", "head"], ["check"], ["downgrade", "base"]):
        outcome = deployment.run("alembic", "-c", ROOT / "alembic.ini", *command)
        assert outcome.returncode == 0, outcome.stdout + outcome.stderr
    with closing(Database(deployment.database_url)) as database:
        assert schema_of(database) == {}
