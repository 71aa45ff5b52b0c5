"""Liveness, readiness and metrics. They need no key, and name no organisation."""

from collections.abc import Iterator
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from pydantic import BaseModel

from app.api.problems import problems
from app.errors import Unavailable
from app.jobs.service import Service
from app.jobs.upkeep.health import check_database, workloads

router = APIRouter(tags=["health"], responses=problems(403))


class Metrics(Collector):
    """Requests are this process's own. Jobs are counted in the database, so they cover every worker."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self.registry = CollectorRegistry()
        self._requests = Histogram(
            "gridhull_request_seconds",
            "Time to answer a request, waiting included.",
            ["method", "route", "status"],
            registry=self.registry,
        )
        ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).observe(seconds)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield GaugeMetricFamily(
            "gridhull_broker_up", "1 if the broker answers.", self._service.broker.is_up()
        )
        try:
            by_kind = workloads(self._service)
        except Unavailable:
            by_kind = None
        yield GaugeMetricFamily("gridhull_database_up", "1 if the database answers.", by_kind is not None)
        if by_kind is None:
            return
        jobs = GaugeMetricFamily("gridhull_jobs", "Stored jobs.", labels=["kind", "status"])
        waits = GaugeMetricFamily(
            "gridhull_queue_wait_seconds", "Age of the oldest queued job.", labels=["kind"]
        )
        for kind, workload in by_kind.items():
            for status, count in workload.counts.items():
                jobs.add_metric([kind, status], count)
            waits.add_metric([kind], workload.longest_wait_s)
        yield from (jobs, waits)


class Liveness(BaseModel):
    status: Literal["ok"]


class Readiness(Liveness):
    """While the broker is down jobs are still accepted, and run when it is back."""

    broker: Literal["up", "down"]


@router.get("/healthz")
async def check_alive() -> Liveness:
    """200 while the process lives."""
    return Liveness(status="ok")


@router.get("/readyz", responses=problems(503))
def check_ready(request: Request) -> Readiness:
    """200 while the service can take work: its database answers and is up to date."""
    service: Service = request.app.state.service
    check_database(service)
    return Readiness(status="ok", broker="up" if service.broker.is_up() else "down")


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> Response:
    """Metrics in Prometheus's text format."""
    text = generate_latest(request.app.state.metrics.registry)
    return Response(text, media_type="text/plain; version=0.0.4; charset=utf-8")
