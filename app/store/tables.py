"""The schema. JSON is kept as bytes: it is served undecoded, and may hold text that `jsonb` refuses."""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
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
    UniqueConstraint,
    false,
)

from app.store.packing import Packed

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


def _flag(name: str) -> Column[bool]:
    return Column(name, Boolean, nullable=False, server_default=false())


def _part_of(name: str, target: str, index: bool = False) -> Column[str]:
    return Column(name, Name, ForeignKey(target, ondelete="CASCADE"), primary_key=True, index=index)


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

# A browser that has signed in.
sessions = Table(
    "sessions",
    metadata,
    Column("digest", Name, primary_key=True),
    Column("key_id", Name, ForeignKey("api_keys.id"), nullable=False),
    Column("expires_at", UtcTime, nullable=False, index=True),
)

# The whole documents that variants are changes to. An id is a hash of the owner and the document.
model_bases = Table(
    "model_bases", metadata, Column("id", Name, primary_key=True), Column("document", Packed, nullable=False)
)

# In this table and the next, a search reads `folded_name` from the listing's own index.
models = Table(
    "models",
    metadata,
    Column("id", Name, primary_key=True),
    _organisation(),
    Column("kind", Name, nullable=False),
    Column("name", Text, nullable=False),
    Column("digest", Name, nullable=False),
    _created_at(),
    # With a base, this is the steps from it.
    Column("document", Packed, nullable=False),
    _flag("pinned"),
    Column("folded_name", Text),
    _flag("per_cycle"),
    # No foreign key, since SQLite cannot add a named one. Bases come and go under their owner's lock.
    Column("base_id", Name, index=True),
    Index(None, "owner", "id", "folded_name"),
    Index(None, "per_cycle", "created_at", "id"),
)

regions = Table(
    "regions",
    metadata,
    Column("id", Name, primary_key=True),
    _organisation(),
    Column("model_id", Name, ForeignKey("models.id", ondelete="SET NULL")),
    Column("model_digest", Name),
    # A hash of the model and the options, if they would give this region again.
    Column("fingerprint", Name, index=True),
    _created_at(),
    Column("outline", Packed, nullable=False),
    Column("document", Packed, nullable=False),
    _flag("pinned"),
    Column("folded_name", Text),
    # When it was stored, or last given as a projection's result. Retention counts from here.
    Column("used_at", UtcTime, default=lambda: datetime.now(UTC)),
    Index(None, "owner", "id", "folded_name"),
    Index(None, "model_id", "id"),
    Index(None, "used_at", "id"),
)

region_readers = Table(
    "region_readers",
    metadata,
    Column("region_id", Name, ForeignKey("regions.id", ondelete="CASCADE"), primary_key=True),
    _organisation("organisation", primary_key=True),
    Index(None, "organisation", "region_id"),
)

publications = Table(
    "publications",
    metadata,
    Column("id", Name, primary_key=True),
    _organisation(),
    Column("name", Name, nullable=False),
    Column("region_id", Name, ForeignKey("regions.id"), nullable=False, index=True),
    Column("published_at", UtcTime, nullable=False),
    UniqueConstraint("owner", "name"),
    Index(None, "owner", "id"),
)

publication_readers = Table(
    "publication_readers",
    metadata,
    _part_of("publication_id", "publications.id"),
    _organisation("organisation", primary_key=True),
    Index(None, "organisation", "publication_id"),
)

# Every region that a name has pointed at, so that its readers can still open the one that they used.
published_regions = Table(
    "published_regions",
    metadata,
    _part_of("region_id", "regions.id"),
    _part_of("publication_id", "publications.id", index=True),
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
    Column("result", Packed),
    Column("request", Packed, nullable=False),
    _flag("pinned"),
    Column("folded_name", Text),
    # The published names that a coordination asked for, and the regions that they gave.
    Column("published", Packed),
    # A chunk's batch, and its run of that batch's items.
    Column("batch_id", Name, index=True),
    Column("first_item", Integer),
    Column("item_count", Integer),
    Index(None, "status", "queue", "turn", "id"),
    Index(None, "owner", "status", "queue", "turn"),
    Index(None, "owner", "kind", "status", "id", "folded_name"),
    Index(None, "finished_at", "id"),
)

# The results of a run of a batch's items.
batch_results = Table(
    "batch_results",
    metadata,
    _part_of("batch_id", "jobs.id"),
    Column("first_item", Integer, primary_key=True, autoincrement=False),
    Column("item_count", Integer, nullable=False),
    Column("entries", Packed, nullable=False),
)

# The models that a batch names or has made.
job_models = Table(
    "job_models", metadata, _part_of("job_id", "jobs.id"), _part_of("model_id", "models.id", index=True)
)

# The regions that a job reads, or a batch has made.
# A row outlives its region, so that its owner keeps its setpoint.
job_inputs = Table(
    "job_inputs",
    metadata,
    Column("job_id", Name, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("region_id", Name, primary_key=True, index=True),
    _organisation("region_owner"),
)

# The other organisations whose regions a coordination reads.
job_participants = Table(
    "job_participants",
    metadata,
    _part_of("job_id", "jobs.id"),
    _organisation("organisation", primary_key=True),
    Index(None, "organisation", "job_id"),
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

saved_forms = Table(
    "saved_forms",
    metadata,
    _organisation(primary_key=True),
    Column("id", Name, primary_key=True),
    Column("document", Packed, nullable=False),
    _created_at(),
    Index(None, "owner", "created_at"),
)
