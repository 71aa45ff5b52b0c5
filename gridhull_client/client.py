"""The client, and its collections of models and regions."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from io import IOBase
from os import PathLike
from pathlib import Path
from typing import Any, Self

from gridhull_client.batches import Batches
from gridhull_client.connection import Connection, path_of
from gridhull_client.documents import (
    CoordinationResult,
    DispatchResult,
    Model,
    ModelWithDocument,
    ProjectionResult,
    Region,
    RegionSummary,
    ScheduleResult,
)
from gridhull_client.errors import Problem, Unreachable
from gridhull_client.jobs import Jobs, JobsWithTables
from gridhull_client.offers import Offers
from gridhull_client.pins import Pins
from gridhull_client.publications import Publications

# A path, an open file, or a file's content.
File = str | PathLike[str] | bytes | IOBase
Option = str | bool | float | date | Sequence[str | int] | None


def _read(file: File) -> tuple[str | None, bytes]:
    """Its name, if it has one, and its content."""
    if isinstance(file, bytes):
        return None, file
    if isinstance(file, str) and "\n" in file:
        return None, file.encode()
    if isinstance(file, str | PathLike):
        return Path(file).name, Path(file).read_bytes()
    if not hasattr(file, "read"):
        raise TypeError(f"a file must be one path, open file or content, not {type(file).__name__}")
    name, content = getattr(file, "name", None), file.read()
    content = content.encode() if isinstance(content, str) else content
    return Path(name).name if isinstance(name, str) else None, content


def _parts(tables: Sequence[File]) -> list[tuple[str, tuple[str, bytes, str]]]:
    return [
        ("tables", (filename or f"table-{k}.csv", content, "text/csv"))
        for k, (filename, content) in enumerate(map(_read, tables), 1)
    ]


def _query(options: Mapping[str, Option]) -> dict[str, Any]:
    def written(value: Option) -> Any:
        if isinstance(value, date):
            return value.isoformat()
        return value if isinstance(value, str | float | int | None) else ",".join(map(str, value))

    return {name: written(value) for name, value in options.items()}


class Models(Pins):
    _collection = "models"

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def create(self, document: Mapping[str, Any], *, idempotency_key: str | None = None) -> Model:
        return self._connection.json(
            "POST", path_of("models"), idempotency_key=idempotency_key, json=document
        )

    def import_file(
        self,
        file: File,
        *,
        tables: Sequence[File] = (),
        boundary_set: File | None = None,
        idempotency_key: str | None = None,
        **options: Option,
    ) -> Model:
        """A grid file or an LP, with the route's options, such as `curtail=True` or `boundary=[1, 3]`.

        `tables` are CSV files that change it, such as a day's profiles. `boundary_set` is a CGMES model's.
        """
        return self._import("import", file, tables, boundary_set, idempotency_key, options)

    def import_all(
        self,
        file: File,
        *,
        tables: Sequence[File] = (),
        boundary_set: File | None = None,
        idempotency_key: str | None = None,
        **options: Option,
    ) -> Sequence[Model]:
        """As `import_file`, but a file with several grid connections gives a feeder for each."""
        return self._import("import-all", file, tables, boundary_set, idempotency_key, options)["items"]

    def _import(
        self,
        route: str,
        file: File,
        tables: Sequence[File],
        boundary_set: File | None,
        idempotency_key: str | None,
        options: Mapping[str, Option],
    ) -> Any:
        query, (filename, content) = _query(options), _read(file)
        query.setdefault("filename", filename)
        path = path_of("models", route)
        body: dict[str, Any] = {"content": content}
        if tables or boundary_set:
            many = [tables] if isinstance(tables, str | bytes | PathLike | IOBase) else tables
            binary = "application/octet-stream"
            body = {"files": [("file", (filename or "grid", content, binary)), *_parts(many)]}
            if boundary_set:
                body["files"].append(("boundary_set", ("boundary set", _read(boundary_set)[1], binary)))
        return self._connection.json("POST", path, query, idempotency_key=idempotency_key, **body)

    def create_variant(
        self, model_id: str, changes: Mapping[str, Any], *, idempotency_key: str | None = None
    ) -> Model:
        path = path_of("models", model_id, "variants")
        return self._connection.json("POST", path, idempotency_key=idempotency_key, json=changes)

    def create_variant_from_tables(
        self,
        model_id: str,
        *tables: File,
        name: str | None = None,
        idempotency_key: str | None = None,
        **times: Option,
    ) -> Model:
        """A variant from CSV tables of any kind. `times` are the options for a day, such as `time_zone`."""
        path, fields = path_of("models", model_id, "variants"), {"name": name} if name else None
        return self._connection.json(
            "POST", path, _query(times), idempotency_key=idempotency_key, files=_parts(tables), data=fields
        )

    def create_variants_from_tables(
        self, model_ids: Sequence[str], *tables: File, idempotency_key: str | None = None, **times: Option
    ) -> Sequence[Model]:
        """A variant of each model. Each row of the tables goes to the model that has its element."""
        path, query = path_of("models", "variants"), {"model_id": model_ids} | _query(times)
        return self._connection.json(
            "POST", path, query, idempotency_key=idempotency_key, files=_parts(tables)
        )["items"]

    def get(self, model_id: str) -> ModelWithDocument:
        return self._connection.json("GET", path_of("models", model_id))

    def delete(self, model_id: str) -> None:
        self._connection.send("DELETE", path_of("models", model_id))

    def list(self, *, q: str | None = None) -> Iterator[Model]:
        return self._connection.items(path_of("models"), q=q)


class Regions(Pins):
    _collection = "regions"

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def create(self, document: Mapping[str, Any], *, idempotency_key: str | None = None) -> RegionSummary:
        """Store a region that was computed elsewhere."""
        return self._connection.json(
            "POST", path_of("regions"), idempotency_key=idempotency_key, json=document
        )

    def get(self, region_id: str) -> Region:
        return self._connection.json("GET", path_of("regions", region_id))

    def export(self, region_id: str, format: str) -> bytes:
        """As `json`, `csv`, `ine`, `ext`, `rational_ine`, `rational_ext`, `lp` or `bids`.

        A day has `json`, `csv` and `lp`.
        """
        return self._connection.send(
            "GET", path_of("regions", region_id, "export"), {"format": format}
        ).content

    def delete(self, region_id: str) -> None:
        self._connection.send("DELETE", path_of("regions", region_id))

    def share(self, region_id: str, organisation: str) -> None:
        """Let another organisation read and coordinate it."""
        self._connection.send("PUT", path_of("regions", region_id, "readers", organisation))

    def unshare(self, region_id: str, organisation: str) -> None:
        self._connection.send("DELETE", path_of("regions", region_id, "readers", organisation))

    def readers(self, region_id: str) -> list[str]:
        page = self._connection.json("GET", path_of("regions", region_id, "readers"))
        return [reader["organisation"] for reader in page["items"]]

    def list(self, *, model_id: str | None = None, q: str | None = None) -> Iterator[RegionSummary]:
        return self._connection.items(path_of("regions"), model_id=model_id, q=q)


class Client:
    """One service, as one organisation. Threads may share it.

    `timeout` is how long a request may stay silent, and `retry_for` how long one that fails in passing is
    repeated, both in seconds. Other keywords, such as `verify` or `transport`, go to `httpx.Client`.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        key: str | None = None,
        *,
        timeout: float = 60.0,
        retry_for: float = 60.0,
        **httpx_options: Any,
    ) -> None:
        self._connection = connection = Connection(url, key, timeout, retry_for, httpx_options)
        self.models = Models(connection)
        self.regions = Regions(connection)
        self.offers = Offers(connection)
        self.publications = Publications(connection)
        self.projections = Jobs[ProjectionResult](connection, "projections")
        self.coordinations = JobsWithTables[CoordinationResult](connection, "coordinations")
        self.dispatches = JobsWithTables[DispatchResult](connection, "dispatches")
        self.schedules = JobsWithTables[ScheduleResult](connection, "schedules")
        self.batches = Batches(connection, "batches")

    def is_alive(self) -> bool:
        return self._answers("/healthz")

    def is_ready(self) -> bool:
        """Whether the service can take work."""
        return self._answers("/readyz")

    def metrics(self) -> str:
        return self._connection.send("GET", "/metrics").text

    def close(self) -> None:
        self._connection.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _answers(self, path: str) -> bool:
        try:
            self._connection.json("GET", path, retry=False)
        except (Problem, Unreachable):
            return False
        return True
