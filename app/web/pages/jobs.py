"""A job that has no result to show: its progress or its failure. Cancelling and deleting."""

from collections.abc import Callable
from datetime import UTC, datetime

import orjson
from fastapi import Response

from app.jobs import status
from app.jobs.pages.refinement import can_refine
from app.records import Job, Kind
from app.web.pages.listings import subject
from app.web.rendering import COLLECTIONS, job_url
from app.web.routing import Pages, redirect
from app.web.visit import Visit

pages = Pages()


@pages.get("/projections/{id}")
def projection(visit: Visit, id: str) -> Response:
    job = status.get_job(visit.caller, "projection", id)
    return redirect(f"/regions/{job.region_id}") if job.region_id else job_page(visit, job)


def job_page(visit: Visit, job: Job) -> Response:
    return visit.render(
        "jobs/job",
        job=job,
        subject=subject(visit.caller, job),
        can_refine=job.kind == "coordination" and can_refine(visit.caller, job),
        coordinates=status.job_request(visit.caller, job.kind, job.id).get("coordinates"),
        progress=orjson.loads(job.progress or b"null"),
        error=orjson.loads(job.error or b"null"),
        seconds=((job.finished_at or datetime.now(UTC)) - (job.started_at or job.created_at)).total_seconds(),
    )


def _actions(kind: Kind) -> dict[str, Callable[[Visit, str], Response]]:
    def cancel(visit: Visit, id: str) -> Response:
        return redirect(job_url(status.cancel_job(visit.caller, kind, id)))

    def delete(visit: Visit, id: str) -> Response:
        status.delete_job(visit.caller, kind, id)
        return redirect("/jobs")

    return {"cancel": cancel, "delete": delete}


for _kind, _collection in COLLECTIONS.items():
    for _name, _action in _actions(_kind).items():
        pages.post(f"/{_collection}/{{id}}/{_name}")(_action)
