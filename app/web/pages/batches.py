"""A batch's progress and its items. Each item has the page of its kind of job."""

from contextlib import suppress

import orjson
from fastapi import Response

from app.errors import NotFound
from app.jobs.batches.many import some_items
from app.jobs.batches.views import Item
from app.jobs.service import Caller
from app.jobs.stored import models
from app.web.pages.listings import subject
from app.web.routing import Pages
from app.web.visit import Visit

SHOWN = 100

pages = Pages()


@pages.get("/batches/{id}")
def show_batch(visit: Visit, id: str) -> Response:
    given, only_failed = visit.form.text("start")[:9], bool(visit.form.text("failed"))
    job, items = some_items(visit.caller, id, int(given) if given.isdecimal() else 0, SHOWN + 1, only_failed)
    return visit.render(
        "jobs/batch",
        job=job,
        subject=subject(visit.caller, job),
        progress=orjson.loads(job.progress or b"{}"),
        rows=[
            (item, _name(visit.caller, item), orjson.loads(item.job.error or b"null"))
            for item in items[:SHOWN]
        ],
        following=items[SHOWN].place if len(items) > SHOWN else None,
        only_failed=only_failed,
    )


def _name(caller: Caller, item: Item) -> str:
    with suppress(NotFound):
        if item.job.model_id:
            return models.describe_model(caller, item.job.model_id).name
    return f"Item {item.place}"
