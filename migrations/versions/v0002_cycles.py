"""Batches, variants as changes, published names, pins, sessions, search, and indexes for a million rows."""

import json
from collections.abc import Callable
from typing import Any

import sqlalchemy as sa
from alembic import context, op

from migrations.versions.v0001_initial import Name, Time, _create, _required

revision = "0002"
down_revision = "0001"

ORGANISATION = ("organisations.name", None)
ROWS_AT_ONCE = 5000
# A projection that reused a region left only its own row to show for it.
LAST_USED = "coalesce((SELECT max(finished_at) FROM jobs WHERE region_id = regions.id), created_at)"
NEW_TABLES = (
    "saved_forms",
    "published_regions",
    "publication_readers",
    "publications",
    "job_participants",
    "sessions",
    "batch_results",
    "job_models",
)
OLD_INDEXES = (
    ("models", "owner", "id"),
    ("regions", "owner", "id"),
    ("regions", "model_id"),
    ("jobs", "owner", "kind", "id"),
    ("job_inputs", "region_owner", "job_id"),
)
NEW_INDEXES = (
    ("models", "owner", "id", "folded_name"),
    ("models", "base_id"),
    ("models", "per_cycle", "created_at", "id"),
    ("regions", "owner", "id", "folded_name"),
    ("regions", "model_id", "id"),
    ("regions", "used_at", "id"),
    ("jobs", "owner", "kind", "status", "id", "folded_name"),
    ("jobs", "finished_at", "id"),
    ("jobs", "batch_id"),
)


def _new_columns() -> dict[str, list[sa.Column[Any]]]:
    def flag(name: str) -> sa.Column[Any]:
        return sa.Column(name, sa.Boolean, nullable=False, server_default=sa.false())

    def common() -> list[sa.Column[Any]]:
        return [flag("pinned"), sa.Column("folded_name", sa.Text)]

    return {
        "models": [*common(), flag("per_cycle"), sa.Column("base_id", Name)],
        "regions": [*common(), sa.Column("used_at", Time)],
        "jobs": [
            *common(),
            sa.Column("published", sa.LargeBinary),
            sa.Column("batch_id", Name),
            sa.Column("first_item", sa.Integer),
            sa.Column("item_count", sa.Integer),
        ],
    }


def upgrade() -> None:
    """Columns are only added: to rebuild a table, SQLite would drop it, and the rows that refer to it."""
    if context.is_offline_mode():
        raise SystemExit("migration 0002 reads the stored names, so it cannot be written as SQL")
    _replace_indexes(OLD_INDEXES, ())
    for table, columns in _new_columns().items():
        for column in columns:
            op.add_column(table, column)
    _create_tables()
    _fold_names("models", "name", str)
    _fold_names("regions", "outline", lambda outline: json.loads(outline)["name"], f", used_at = {LAST_USED}")
    op.execute("UPDATE jobs SET folded_name = (SELECT folded_name FROM models WHERE id = jobs.model_id)")
    op.execute(
        "INSERT INTO job_participants (job_id, organisation) SELECT DISTINCT job_id, region_owner "
        "FROM job_inputs JOIN jobs ON id = job_id "
        "WHERE kind = 'coordination' AND region_owner NOT IN (owner, '(examples)')"
    )
    _replace_indexes((), NEW_INDEXES)


def _create_tables() -> None:
    _create("model_bases", _required("id"), _required("document", sa.LargeBinary), references={})
    _create(
        "sessions",
        _required("digest"),
        _required("key_id"),
        _required("expires_at", Time),
        key=("digest",),
        references={"key_id": ("api_keys.id", None)},
        indexes=(("expires_at",),),
    )
    _create(
        "saved_forms",
        *map(_required, ("owner", "id")),
        _required("document", sa.LargeBinary),
        _required("created_at", Time),
        key=("owner", "id"),
        references={"owner": ORGANISATION},
        indexes=(("owner", "created_at"),),
    )
    _create(
        "job_participants",
        _required("job_id"),
        _required("organisation"),
        key=("job_id", "organisation"),
        references={"job_id": ("jobs.id", "CASCADE"), "organisation": ORGANISATION},
        indexes=(("organisation", "job_id"),),
    )
    _create(
        "batch_results",
        _required("batch_id"),
        _required("first_item", sa.Integer),
        _required("item_count", sa.Integer),
        _required("entries", sa.LargeBinary),
        key=("batch_id", "first_item"),
        references={"batch_id": ("jobs.id", "CASCADE")},
    )
    _create(
        "job_models",
        _required("job_id"),
        _required("model_id"),
        key=("job_id", "model_id"),
        references={"job_id": ("jobs.id", "CASCADE"), "model_id": ("models.id", "CASCADE")},
        indexes=(("model_id",),),
    )
    _create(
        "publications",
        *map(_required, ("id", "owner", "name", "region_id")),
        _required("published_at", Time),
        sa.UniqueConstraint("owner", "name", name="uq_publications_owner"),
        references={"owner": ORGANISATION, "region_id": ("regions.id", None)},
        indexes=(("owner", "id"), ("region_id",)),
    )
    _create(
        "publication_readers",
        _required("publication_id"),
        _required("organisation"),
        key=("publication_id", "organisation"),
        references={"publication_id": ("publications.id", "CASCADE"), "organisation": ORGANISATION},
        indexes=(("organisation", "publication_id"),),
    )
    _create(
        "published_regions",
        _required("region_id"),
        _required("publication_id"),
        key=("region_id", "publication_id"),
        references={"region_id": ("regions.id", "CASCADE"), "publication_id": ("publications.id", "CASCADE")},
        indexes=(("publication_id",),),
    )


def _fold_names(table: str, column: str, name_in: Callable[[Any], str], also: str = "") -> None:
    """In Python, as the databases' own `lower` may know only ASCII."""
    connection, last = op.get_bind(), ""
    read = sa.text(f"SELECT id, {column} FROM {table} WHERE id > :last ORDER BY id LIMIT {ROWS_AT_ONCE}")
    write = sa.text(f"UPDATE {table} SET folded_name = :name{also} WHERE id = :id")
    while rows := connection.execute(read, {"last": last}).all():
        connection.execute(write, [{"id": id_, "name": name_in(value).casefold()} for id_, value in rows])
        last = rows[-1].id


def _replace_indexes(old: tuple[tuple[str, ...], ...], new: tuple[tuple[str, ...], ...]) -> None:
    for index in old:
        op.drop_index(f"ix_{'_'.join(index)}", index[0])
    for index in new:
        op.create_index(f"ix_{'_'.join(index)}", index[0], list(index[1:]))


def downgrade() -> None:
    for table in _new_columns():
        if op.get_bind().scalar(sa.text(f"SELECT id FROM {table} LIMIT 1")):
            raise SystemExit("release 1.0.0 cannot read what is stored now; to go back, restore a backup")
    _replace_indexes(NEW_INDEXES, OLD_INDEXES)
    for table in (*NEW_TABLES, "model_bases"):
        op.drop_table(table)
    for table, columns in _new_columns().items():
        for column in columns:
            op.drop_column(table, column.name)
