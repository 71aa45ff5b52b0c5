"""Bringing a database up to date, and asking whether it is."""

from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection

import migrations
from app.errors import GridhullError
from app.store.database import Database


class WrongSchema(GridhullError):
    code = "unavailable"


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(Path(migrations.__file__).parent).replace("%", "%%"))
    return config


@cache
def _revisions() -> list[str]:
    """Newest first."""
    return [script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()]


def _is_current(connection: Connection) -> bool:
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision is not None and revision not in _revisions():
        raise WrongSchema(f"the database is at revision {revision}, from a newer gridhull; upgrade this one")
    return revision == _revisions()[0]


def migrate(database: Database) -> None:
    """Apply the missing migrations in one transaction. Safe to run from several processes at once."""
    with database.writing() as connection:
        if not database.is_embedded:
            connection.exec_driver_sql("SELECT pg_advisory_xact_lock(hashtext('gridhull migrate'))")
        if not _is_current(connection):
            config = _config()
            config.attributes["connection"] = connection
            command.upgrade(config, "head")


def check_schema(database: Database) -> None:
    with database.reading() as connection:
        if not _is_current(connection):
            raise WrongSchema("the database is not up to date; run `gridhull migrate`")


def prepare(database: Database) -> None:
    """Migrate the embedded database; another is its operator's to migrate, and is only checked."""
    if database.is_embedded:
        migrate(database)
    else:
        check_schema(database)
