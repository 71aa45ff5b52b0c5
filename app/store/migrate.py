"""Bringing a database up to date, and asking whether it is."""

import pkgutil
from pathlib import Path

from sqlalchemy import Connection, column, inspect, select, table

from app.store.database import Database
from gridhull.errors import GridhullError
from migrations import versions

# Oldest first. A migration's file is named vREVISION_subject.py, which spares most starts loading Alembic.
REVISIONS = sorted(module.name[1:].partition("_")[0] for module in pkgutil.iter_modules(versions.__path__))
_VERSION = table("alembic_version", column("version_num"))


class WrongSchema(GridhullError):
    code = "unavailable"


def _is_current(connection: Connection) -> bool:
    revision = connection.scalar(select(_VERSION)) if inspect(connection).has_table(_VERSION.name) else None
    if revision is not None and revision not in REVISIONS:
        raise WrongSchema(f"the database is at revision {revision}, from a newer gridhull; upgrade this one")
    return revision == REVISIONS[-1]


def _upgrade(connection: Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(versions.__file__).parents[1]).replace("%", "%%"))
    command.upgrade(config, "head")


def migrate(database: Database) -> None:
    """Apply the missing migrations in one transaction. Safe to run from several processes at once."""
    with database.writing() as connection:
        if not database.is_embedded:
            connection.exec_driver_sql("SELECT pg_advisory_xact_lock(hashtext('gridhull migrate'))")
        if not _is_current(connection):
            _upgrade(connection)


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
