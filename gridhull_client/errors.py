"""Everything that the client raises."""

from collections.abc import Mapping
from typing import Any

from gridhull_client.documents import BatchItem, Fault


class ClientError(Exception):
    """`code` is for programs, `detail` for people, and `facts` holds the other fields that came with them."""

    code = "failed"

    def __init__(self, detail: str, facts: Mapping[str, Any] | None = None) -> None:
        super().__init__(detail)
        self.detail, self.facts = detail, dict(facts or {})
        self.code = self.facts.pop("code", self.code)


class Unreachable(ClientError):
    """No answer came, however often the request was sent."""

    code = "unreachable"


class Problem(ClientError):
    """The service refused a request."""

    @property
    def status(self) -> int:
        return self.facts["status"]

    @property
    def errors(self) -> list[Fault]:
        """For a 422, every fault with its place in the request."""
        return self.facts.get("errors", [])

    def __str__(self) -> str:
        faults = [f"\n  {fault['pointer']}: {fault['detail']}" for fault in self.errors if fault["pointer"]]
        return f"{self.status} {self.code}: {self.detail}{''.join(faults) if len(self.errors) > 1 else ''}"


class _JobError(ClientError):
    @property
    def job_id(self) -> str:
        return self.facts["job_id"]


class JobFailed(_JobError):
    """A job ended without a result. `code` says why: `infeasible`, `regions_too_coarse` and so on."""


class JobCancelled(JobFailed):
    code = "cancelled"


class ItemsFailed(JobFailed):
    """Some of a batch's items failed. `items` has the entries of all, so the others' results are not lost."""

    code = "items_failed"

    @property
    def items(self) -> list[BatchItem]:
        return self.facts["items"]


class WaitTimedOut(_JobError):
    """The job is still queued or running, and can be waited for again."""

    code = "wait_timed_out"
