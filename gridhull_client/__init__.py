"""A client for the gridhull service. It needs httpx and nothing else."""

from gridhull_client.client import Client
from gridhull_client.errors import (
    ClientError,
    ItemsFailed,
    JobCancelled,
    JobFailed,
    Problem,
    Unreachable,
    WaitTimedOut,
)

__all__ = [
    "Client",
    "ClientError",
    "ItemsFailed",
    "JobCancelled",
    "JobFailed",
    "Problem",
    "Unreachable",
    "WaitTimedOut",
]
