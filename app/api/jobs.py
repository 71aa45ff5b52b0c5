"""Projections, coordinations, dispatches, schedules and batches: the same routes for each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from app.api.access import CurrentCaller, CurrentPaging, CurrentUpload, path_example, v1_router
from app.api.bodies import file_response, json_response
from app.api.job_documents import (
    AnyJob,
    Batch,
    BatchSummary,
    Coordination,
    Dispatch,
    JobSummary,
    Projection,
    Schedule,
    ScheduleSummary,
    job_json,
)
from app.api.openapi import gives, takes
from app.api.problems import problems
from app.api.turns import in_turn
from app.jobs import exports, submit
from app.jobs import status as jobs
from app.jobs.batches.requests import BatchRequest
from app.jobs.batches.submit import submit_batch
from app.jobs.published_names import MacodRequest, TdcodRequest
from app.jobs.requests import DispatchRequest, ProjectionRequest, ScheduleRequest
from app.jobs.service import Caller
from app.records import Job, Kind, Page, Status
from gridhull.cases import examples
from gridhull.formats.exports.regions import CSV
from gridhull.formats.workbook.writing import XLSX

MAX_WAIT_S = 3600
Wait = Annotated[
    float,
    Query(ge=0, le=MAX_WAIT_S, description="Seconds to wait. The answer comes as soon as the job ends."),
]
Table = Annotated[str | None, Query(description="One of the tables named above; by default the first.")]
Only = Annotated[Status | None, Query(description="Only the jobs with this status.")]


@dataclass(frozen=True)
class _Collection:
    kind: Kind
    name: str
    shape: type[AnyJob]
    submit: Callable[[Caller, Any], Job]
    body: dict[int | str, dict[str, Any]]
    default_wait: float
    purpose: str
    tables: str | None = None
    listing: type = Page[JobSummary]
    # Whether `submit` takes the body undecoded.
    takes_bytes: bool = False


def _router(collection: _Collection) -> APIRouter:
    kind, shape, path = collection.kind, collection.shape, f"/v1/{collection.name}"
    router = v1_router(collection.name)
    example = path_example(examples.JOB_IDS[kind])
    accepted: dict[int | str, dict[str, Any]] = {
        202: {"model": shape, "description": "The job has not ended."}
    }

    @router.post(
        path,
        name=f"create_{kind}",
        description=collection.purpose,
        status_code=201,
        response_model=shape,
        response_description="The job has ended; see its `status`.",
        responses=collection.body | accepted | problems(404, 409, 429),
    )
    async def create(upload: CurrentUpload, wait: Wait = collection.default_wait) -> Response:
        run = upload.run if collection.takes_bytes else upload.run_json
        job = await jobs.wait_for_accepted(upload.caller, await run(collection.submit), wait)
        return json_response(job_json(job, shape), 201 if job.has_ended else 202, f"{path}/{job.id}")

    @router.get(path, name=f"list_{collection.name}", response_model=collection.listing)
    def list_(caller: CurrentCaller, paging: CurrentPaging, status: Only = None) -> Response:
        """Newest first, without their results."""
        page = jobs.list_jobs(caller, paging, kind, status)
        return json_response(Page([job_json(job, AnyJob) for job in page.items], page.next))

    @router.get(path + "/{id}", name=f"get_{kind}", response_model=shape, responses=problems(404))
    async def get(caller: CurrentCaller, id: Annotated[str, example], wait: Wait = 0) -> Response:
        return json_response(job_json(await jobs.wait_for_job(caller, kind, id, wait), shape))

    @router.post(path + "/{id}/cancel", name=f"cancel_{kind}", response_model=shape, responses=problems(404))
    def cancel(caller: CurrentCaller, id: Annotated[str, example]) -> Response:
        """Stop a queued or running job. One that has ended stays as it is."""
        return json_response(job_json(jobs.cancel_job(caller, kind, id), shape))

    @router.delete(path + "/{id}", name=f"delete_{kind}", status_code=204, responses=problems(404, 409))
    def delete(caller: CurrentCaller, id: Annotated[str, example]) -> None:
        """Forget a job that has ended. A built-in example stays."""
        jobs.delete_job(caller, kind, id)

    if collection.tables:

        @router.get(
            path + "/{id}/export",
            name=f"export_{kind}",
            description=f"One table of the result, as CSV, or all as a workbook: {collection.tables}.",
            response_class=Response,
            responses=gives(CSV, XLSX) | problems(404, 409),
        )
        async def export(
            request: Request,
            caller: CurrentCaller,
            id: Annotated[str, example],
            table: Table = None,
            format: Literal["csv", "xlsx"] = "csv",
        ) -> Response:
            return file_response(
                await in_turn(request, caller, exports.export_result, kind, id, table, format)
            )

    return router


COLLECTIONS = (
    _Collection(
        "projection",
        "projections",
        Projection,
        submit.submit_projection,
        takes(ProjectionRequest, feeder=examples.PROJECTION, day=examples.DAY_PROJECTION),
        default_wait=0,
        purpose="Shrink a model to its region. An identical earlier projection's region is reused.",
    ),
    _Collection(
        "coordination",
        "coordinations",
        Coordination,
        submit.submit_coordination,
        takes(
            Annotated[MacodRequest | TdcodRequest, Field(discriminator="kind")],
            tdcod=examples.TDCOD,
            macod=examples.MACOD,
        ),
        default_wait=30,
        purpose="Find the joint optimum over stored regions. Each region's owner can read its own part.",
        tables="`subsystems`, `setpoints`, `summary`, and `ties` or the transmission model's "
        "`generators`, `branches` and `buses`",
    ),
    _Collection(
        "dispatch",
        "dispatches",
        Dispatch,
        submit.submit_dispatch,
        takes(DispatchRequest, feeder=examples.DISPATCH, day=examples.DAY_DISPATCH),
        default_wait=30,
        purpose="Run a model at least cost while it meets a setpoint.",
        tables="`generators`, `branches` and `buses`, or a linear model's `values`; `setpoint`, "
        "`binding`, an area's `feeders`, and a feeder's `ac_buses`, `ac_branches` and `ac_violations`; "
        "for a day first `schedule`, and also `storage`, `costs` and a feeder's `ac_summary`",
    ),
    _Collection(
        "schedule",
        "schedules",
        Schedule,
        submit.submit_schedule,
        takes(ScheduleRequest, cheapest=examples.SCHEDULE, flattest=examples.FLATTEST),
        default_wait=30,
        purpose="Find an owner's cheapest day against given prices, or its day with the lowest peak.",
        tables="`schedule` and `summary`; from a model, also those of a dispatch",
        listing=Page[ScheduleSummary],
    ),
    _Collection(
        "batch",
        "batches",
        Batch,
        submit_batch,
        takes(BatchRequest, projections=examples.PROJECTIONS, dispatches=examples.DISPATCHES),
        default_wait=0,
        purpose="Run many projections, or many dispatches, on all workers. One bad item fails alone.",
        listing=Page[BatchSummary],
        takes_bytes=True,
    ),
)
routers = [_router(collection) for collection in COLLECTIONS]
