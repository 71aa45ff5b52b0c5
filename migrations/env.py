"""Alembic's way in: on the connection that `gridhull migrate` holds, or else on the one in the settings."""

from alembic import context
from sqlalchemy import Connection

from app.settings import load_settings
from app.store.database import Database
from app.store.tables import metadata


def run(connection: Connection) -> None:
    context.configure(connection=connection, target_metadata=metadata, render_as_batch=True)
    context.run_migrations()


if "connection" in context.config.attributes:
    run(context.config.attributes["connection"])
elif context.is_offline_mode():
    context.configure(url=load_settings().resolved_database_url(), literal_binds=True)
    with context.begin_transaction():
        context.run_migrations()
else:
    with Database(load_settings().resolved_database_url()).writing() as own_connection:
        run(own_connection)
