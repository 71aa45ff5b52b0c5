"""Many projections or dispatches in one job."""

from collections.abc import Iterable, Mapping
from typing import Any

from gridhull_client.documents import BatchItem, BatchResult
from gridhull_client.errors import ItemsFailed
from gridhull_client.jobs import Jobs, Watch

Items = Iterable[Mapping[str, Any]]


class Batches(Jobs[BatchResult]):
    def project(
        self,
        items: Items,
        *,
        allow_failures: bool = False,
        timeout: float | None = None,
        watch: Watch | None = None,
        idempotency_key: str | None = None,
    ) -> list[BatchItem]:
        """An entry for each item, in order. Unless failures are allowed, any raises `ItemsFailed`."""
        return self._entries("projections", items, allow_failures, timeout, watch, idempotency_key)

    def dispatch(
        self,
        items: Items,
        *,
        allow_failures: bool = False,
        timeout: float | None = None,
        watch: Watch | None = None,
        idempotency_key: str | None = None,
    ) -> list[BatchItem]:
        """As `project`, for dispatches."""
        return self._entries("dispatches", items, allow_failures, timeout, watch, idempotency_key)

    def _entries(
        self,
        collection: str,
        items: Items,
        allow_failures: bool,
        timeout: float | None,
        watch: Watch | None,
        key: str | None,
    ) -> list[BatchItem]:
        if not (listed := [*items]):
            return []
        job = self.run({collection: listed}, timeout=timeout, watch=watch, idempotency_key=key)
        entries = job["result"]["items"]
        failed = [k for k, entry in enumerate(entries) if "error" in entry]
        if failed and not allow_failures:
            first = f"item {failed[0]}: {entries[failed[0]]['error']['detail']}"
            detail = f"{len(failed)} of {len(entries)} {collection} failed; {first}"
            raise ItemsFailed(detail, {"job_id": job["id"], "items": entries})
        return entries
