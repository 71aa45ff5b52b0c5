"""Organisations, keys, models, regions and jobs."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

Name = sa.String(64)
Time = sa.DateTime(timezone=True)


def _required(name: str, type_: Any = Name) -> sa.Column[Any]:
    return sa.Column(name, type_, nullable=False)


def _create(
    table: str,
    *columns: Any,
    key: tuple[str, ...] = ("id",),
    references: dict[str, tuple[str, str | None]],
    indexes: tuple[tuple[str, ...], ...] = (),
) -> None:
    foreign_keys = [
        sa.ForeignKeyConstraint([column], [target], name=f"fk_{table}_{column}", ondelete=on_delete)
        for column, (target, on_delete) in references.items()
    ]
    op.create_table(table, *columns, sa.PrimaryKeyConstraint(*key, name=f"pk_{table}"), *foreign_keys)
    for index in indexes:
        op.create_index(f"ix_{table}_{'_'.join(index)}", table, list(index))


def upgrade() -> None:
    organisation = ("organisations.name", None)
    _create("organisations", _required("name"), key=("name",), references={})
    op.execute("INSERT INTO organisations (name) VALUES ('local'), ('(examples)')")
    _create(
        "api_keys",
        _required("id"),
        _required("organisation"),
        _required("digest"),
        _required("created_at", Time),
        sa.Column("revoked_at", Time),
        sa.UniqueConstraint("digest", name="uq_api_keys_digest"),
        references={"organisation": organisation},
    )
    _create(
        "models",
        _required("id"),
        _required("owner"),
        _required("kind"),
        _required("name", sa.Text),
        _required("digest"),
        _required("created_at", Time),
        _required("document", sa.LargeBinary),
        references={"owner": organisation},
        indexes=(("owner", "id"),),
    )
    _create(
        "regions",
        _required("id"),
        _required("owner"),
        sa.Column("model_id", Name),
        sa.Column("model_digest", Name),
        sa.Column("fingerprint", Name),
        _required("created_at", Time),
        _required("outline", sa.LargeBinary),
        _required("document", sa.LargeBinary),
        references={"owner": organisation, "model_id": ("models.id", "SET NULL")},
        indexes=(("owner", "id"), ("model_id",), ("fingerprint",)),
    )
    _create(
        "region_readers",
        _required("region_id"),
        _required("organisation"),
        key=("region_id", "organisation"),
        references={"region_id": ("regions.id", "CASCADE"), "organisation": organisation},
        indexes=(("organisation", "region_id"),),
    )
    _create(
        "jobs",
        _required("id"),
        _required("owner"),
        _required("kind"),
        _required("status"),
        _required("queue"),
        _required("turn", sa.BigInteger),
        _required("attempts", sa.Integer),
        sa.Column("worker", Name),
        sa.Column("lease_until", sa.Double),
        sa.Column("model_id", Name),
        sa.Column("region_id", Name),
        _required("created_at", Time),
        sa.Column("started_at", Time),
        sa.Column("finished_at", Time),
        sa.Column("progress", sa.LargeBinary),
        sa.Column("error", sa.LargeBinary),
        sa.Column("result", sa.LargeBinary),
        _required("request", sa.LargeBinary),
        references={
            "owner": organisation,
            "model_id": ("models.id", "SET NULL"),
            "region_id": ("regions.id", "CASCADE"),
        },
        indexes=(
            ("status", "queue", "turn", "id"),
            ("owner", "status", "queue", "turn"),
            ("owner", "kind", "id"),
            ("model_id",),
            ("region_id",),
        ),
    )
    _create(
        "job_inputs",
        _required("job_id"),
        _required("region_id"),
        _required("region_owner"),
        key=("job_id", "region_id"),
        references={"job_id": ("jobs.id", "CASCADE"), "region_owner": organisation},
        indexes=(("region_id",), ("region_owner", "job_id")),
    )
    _create(
        "idempotency_keys",
        _required("owner"),
        _required("key_digest"),
        _required("request_digest"),
        _required("created_id"),
        _required("created_at", Time),
        key=("owner", "key_digest"),
        references={"owner": organisation},
        indexes=(("created_at",),),
    )


def downgrade() -> None:
    dependants = ("idempotency_keys", "job_inputs", "jobs", "region_readers", "regions", "models", "api_keys")
    for table in (*dependants, "organisations"):
        op.drop_table(table)
