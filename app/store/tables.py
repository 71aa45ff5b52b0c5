"""The schema. JSON is kept as bytes: it is served as it is, and may hold text that `jsonb` refuses."""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    BigInteger,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    TypeDecorator,
)

# The owner of the built-in examples, which everyone may read. No key can be made for this name.
EXAMPLES = "(examples)"


class UtcTime(TypeDecorator[datetime]):
    """SQLite forgets the zone, and PostgreSQL answers in the session's."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Any) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)
Name = String(64)


def _organisation(name: str = "owner", primary_key: bool = False) -> Column[str]:
    return Column(name, Name, ForeignKey("organisations.name"), nullable=False, primary_key=primary_key)


def _created_at() -> Column[datetime]:
    return Column("created_at", UtcTime, nullable=False, default=lambda: datetime.now(UTC))


organisations = Table("organisations", metadata, Column("name", Name, primary_key=True))

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Name, primary_key=True),
    _organisation("organisation"),
    Column("digest", Name, nullable=False, unique=True),
    _created_at(),
    Column("revoked_at", UtcTime),
)

# Large columns come last, so that SQLite reads the others without walking through them.
models = Table(
    "models",
    metadata,
    Column("id", Name, primary_key=True),
    _organisation(),
    Column("kind", Name, nullable=False),
    Column("name", Text, nullable=False),
    Column("digest", Name, nullable=False),
    _created_at(),
    Column("document", LargeBinary, nullable=False),
    Index(None, "owner", "id"),
)

regions = Table(
    "regions",
    metadata,
    Column("id", Name, primary_key=True),
    _organisation(),
    Column("model_id", Name, ForeignKey("models.id", ondelete="SET NULL"), index=True),
    Column("model_digest", Name),
    # A hash of the model and the options, if they would give this region again.
    Column("fingerprint", Name, index=True),
    _created_at(),
    Column("outline", LargeBinary, nullable=False),
    Column("document", LargeBinary, nullable=False),
    Index(None, "owner", "id"),
)

region_readers = Table(
    "region_readers",
    metadata,
    Column("region_id", Name, ForeignKey("regions.id", ondelete="CASCADE"), primary_key=True),
    _organisation("organisation", primary_key=True),
    Index(None, "organisation", "region_id"),
)

jobs = Table(
    "jobs",
    metadata,
    Column("id", Name, primary_key=True),
    _organisation(),
    Column("kind", Name, nullable=False),
    Column("status", Name, nullable=False),
    Column("queue", Name, nullable=False),
    # Workers take the lowest turn, and an organisation's waiting jobs each have a turn of their own.
    Column("turn", BigInteger, nullable=False),
    Column("attempts", Integer, nullable=False, default=0),
    Column("worker", Name),
    # Seconds since 1970 by the database's clock, so that the workers' clocks do not matter.
    Column("lease_until", Double),
    Column("model_id", Name, ForeignKey("models.id", ondelete="SET NULL"), index=True),
    # A projection's result.
    Column("region_id", Name, ForeignKey("regions.id", ondelete="CASCADE"), index=True),
    _created_at(),
    Column("started_at", UtcTime),
    Column("finished_at", UtcTime),
    Column("progress", LargeBinary),
    Column("error", LargeBinary),
    Column("result", LargeBinary),
    Column("request", LargeBinary, nullable=False),
    Index(None, "status", "queue", "turn", "id"),
    Index(None, "owner", "status", "queue", "turn"),
    Index(None, "owner", "kind", "id"),
)

# The regions that a job reads. A row outlives its region, so that its owner keeps its setpoint.
job_inputs = Table(
    "job_inputs",
    metadata,
    Column("job_id", Name, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("region_id", Name, primary_key=True, index=True),
    _organisation("region_owner"),
    Index(None, "region_owner", "job_id"),
)

idempotency_keys = Table(
    "idempotency_keys",
    metadata,
    _organisation(primary_key=True),
    Column("key_digest", Name, primary_key=True),
    Column("request_digest", Name, nullable=False),
    Column("created_id", Name, nullable=False),
    _created_at(),
    Index(None, "created_at"),
)
