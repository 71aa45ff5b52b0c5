"""The FastAPI application around a service."""

import gc
import signal
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

from fastapi import FastAPI

from app.api import health, jobs, models, offers, pins, publications, regions
from app.api.guards import Guards
from app.api.openapi import describe
from app.api.problems import handle_errors
from app.api.turns import Turns
from app.jobs.requests import VERSION
from app.jobs.service import Service
from app.jobs.upkeep.sweeper import running

DESCRIPTION = """\
Store a **model**, **project** it to its **region**, **coordinate** regions, and **dispatch** each model
at its setpoint. Exports are positive, and cost is per hour.

With keys on, press **Authorize** first. A study between organisations then goes like this:

1. A DSO imports its grid file, adds generators as a variant, projects the model, and adds the TSO as a reader
   of the region. Nobody else ever sees the model.
2. The TSO coordinates the regions that it may read.
3. The DSO finds that coordination in `GET /v1/coordinations`, with its own setpoint, and dispatches.

Every example here works as it stands: ids that start with `example-` are built in and read-only.
"""


def build_api(service: Service) -> FastAPI:
    turns = Turns(service)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        _on_stop_signal(service.waiters.close)
        with running(service):
            # Tracing all that was imported, again and again, would stall the requests of that moment.
            gc.freeze()
            yield
            turns.processes.close()

    app = FastAPI(
        title="gridhull",
        version=VERSION,
        description=DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        # Such a redirect is an empty answer in curl, and leads to plain HTTP behind a proxy.
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service, app.state.metrics, app.state.turns = service, health.Metrics(service), turns
    app.add_middleware(Guards, service=service, metrics=app.state.metrics)
    handle_errors(app)
    projections, *other_jobs = jobs.routers
    for router in (
        models.router,
        projections,
        regions.router,
        offers.router,
        publications.router,
        *other_jobs,
        pins.router,
        health.router,
    ):
        app.include_router(router)
    describe(app)
    return app


def _on_stop_signal(action: Callable[[], None]) -> None:
    """Act before the server's own handler, which waits for open requests before it tells the application."""

    def handle(then: Callable[..., Any], *arguments: Any) -> None:
        action()
        then(*arguments)

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(handler := signal.getsignal(number)):
                signal.signal(number, partial(handle, handler))
