"""The service's settings, each from an environment variable GRIDHULL_NAME."""

import os
import re
from collections.abc import Iterator
from difflib import get_close_matches
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import unquote, urlencode

from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from gridhull.base.cores import CORES
from gridhull.errors import GridhullError

_PREFIX = "GRIDHULL_"
# None is for ever.
Days = Annotated[float | None, Field(gt=0, le=36_500)]


class BadSetting(GridhullError):
    code = "bad_setting"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=_PREFIX, env_ignore_empty=True, allow_inf_nan=False)

    data_dir: Path = Path("gridhull-data")
    database_url: str | None = Field(None, repr=False)
    broker_url: str | None = Field(None, repr=False)
    auth: Literal["keys", "open"] | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    projection_workers: int = Field(min(CORES, 8), ge=1)
    quick_workers: int = Field(2, ge=1)
    request_processes: int = Field(2, ge=1)
    lease_seconds: float = Field(15, ge=1)
    max_attempts: int = Field(3, ge=1)

    session_hours: float = Field(12, gt=0, le=24 * 366)
    keep_jobs_days: Days = None
    keep_regions_days: Days = None
    keep_cycle_models_days: Days = None

    max_body_mb: float = Field(128, gt=0)
    max_queued_jobs: int = Field(20_000, ge=1)
    max_job_seconds: float = Field(3600, gt=0, le=1e7)
    max_job_memory_mb: int = Field(4096, ge=1)

    @field_validator("auth", "log_level", mode="before")
    @classmethod
    def _any_letter_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value

    @field_validator("database_url")
    @classmethod
    def _known_database(cls, url: str | None) -> str | None:
        if url is None:
            return None
        scheme, _, rest = url.partition("://")
        if scheme.partition("+")[0] in ("postgres", "postgresql"):
            return f"postgresql+psycopg://{_hosts_in_query(rest)}"
        if scheme == "sqlite" and rest not in ("", "/", "/:memory:"):
            return url
        raise ValueError("must look like postgresql://USER:PASSWORD@HOST/DATABASE or sqlite:///FILE")

    @field_validator("broker_url")
    @classmethod
    def _known_broker(cls, url: str | None) -> str | None:
        if url is not None and url.partition("://")[0] not in ("redis", "rediss", "redis+socket"):
            raise ValueError("must look like redis://HOST:6379/0")
        # Left to itself, Celery would accept any certificate.
        if url is not None and url.startswith("rediss:") and "ssl_cert_reqs=" not in url:
            return f"{url}{'&' if '?' in url else '?'}ssl_cert_reqs=required"
        return url

    def workers_for(self, queue: str) -> int:
        return self.projection_workers if queue == "projections" else self.quick_workers

    def resolved_database_url(self) -> str:
        """The database to use. For the embedded one this makes its folder, for this user's eyes only."""
        if self.database_url:
            return self.database_url
        folder = self.data_dir.expanduser().resolve()
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise BadSetting(f"GRIDHULL_DATA_DIR: cannot use the folder {folder}: {error.strerror}") from None
        escaped = str(folder / "gridhull.db").replace("%", "%25").replace("?", "%3F")
        return f"sqlite:///{escaped}"


def _hosts_in_query(url: str) -> str:
    """libpq takes `one:5432,two:5433` before the path, and SQLAlchemy only as parameters."""
    parts = re.fullmatch(
        r"(?P<user>[^/:@]*(?::[^@]*)?@)?(?P<hosts>[^/?]*)(?P<path>[^?]*)\??(?P<query>.*)", url
    )
    if parts is None or "," not in parts["hosts"]:
        return url
    hosts, ports = [], []
    for address in parts["hosts"].split(","):
        if not (found := re.fullmatch(r"(?:\[(.+)\]|([^:]+))(?::(\d+))?", address)):
            raise ValueError("must list its hosts as HOST:PORT,HOST:PORT, with IPv6 addresses in brackets")
        hosts.append(unquote(found[1] or found[2]))
        ports.append(found[3] or "")
    moved = {"host": ",".join(hosts)} | ({"port": ",".join(ports)} if any(ports) else {})
    query = "&".join(filter(None, (urlencode(moved), parts["query"])))
    return f"{parts['user'] or ''}{parts['path'] or '/'}?{query}"


def is_loopback(address: str) -> bool:
    """Whether open mode may be used at this address."""
    try:
        parsed = ip_address(address)
    except ValueError:
        return False
    return (getattr(parsed, "ipv4_mapped", None) or parsed).is_loopback


def load_settings() -> Settings:
    """The settings in the environment. A refusal never repeats a value, which may hold a password."""
    faults = list(_misspelt())
    try:
        settings = Settings()
    except ValidationError as error:
        faults += [
            f"GRIDHULL_{str(fault['loc'][0]).upper()}: {fault['msg'].removeprefix('Value error, ')}"
            for fault in error.errors()
        ]
    else:
        # Else each machine would quietly use an embedded database of its own.
        if settings.broker_url and not settings.database_url:
            faults.append(
                "GRIDHULL_BROKER_URL needs GRIDHULL_DATABASE_URL, the database that its workers share"
            )
    if faults:
        raise BadSetting("; ".join(faults))
    return settings


def _misspelt() -> Iterator[str]:
    """Only near misses of a setting that is not given, since others use GRIDHULL_ variables too."""
    known = {name.upper() for name in Settings.model_fields}
    given = {name.upper().removeprefix(_PREFIX) for name in os.environ if name.upper().startswith(_PREFIX)}
    # Kubernetes names each service's address like this.
    unknown = [name for name in sorted(given - known) if not re.search("_(PORT|HOST)", name)]
    for name in unknown:
        for nearest in set(get_close_matches(name, known, n=1, cutoff=0.65)) - given:
            yield f"{_PREFIX}{name} is not a setting; did you mean {_PREFIX}{nearest}?"
