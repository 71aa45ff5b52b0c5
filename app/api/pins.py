"""/v1/{collection}/{id}/pin: keeping a model, a region or a job from retention."""

from typing import Annotated

from app.api.access import CurrentCaller, path_example, v1_router
from app.api.jobs import COLLECTIONS
from app.api.problems import problems
from app.jobs.upkeep.retention import Pinnable, set_pinned
from gridhull.cases import examples

router = v1_router("pins")


def _add_routes(noun: Pinnable, collection: str, example_id: str) -> None:
    path, example = f"/v1/{collection}/{{id}}/pin", path_example(example_id)

    @router.put(path, name=f"pin_{noun}", status_code=204, responses=problems(404))
    def pin(caller: CurrentCaller, id: Annotated[str, example]) -> None:
        """Keep it, and what it was made from, however old it gets. You can still delete it."""
        set_pinned(caller, noun, id, True)

    @router.delete(path, name=f"unpin_{noun}", status_code=204, responses=problems(404))
    def unpin(caller: CurrentCaller, id: Annotated[str, example]) -> None:
        """Leave it to the service's retention again."""
        set_pinned(caller, noun, id, False)


_add_routes("model", "models", examples.FEEDER_ID)
_add_routes("region", "regions", examples.REGION_ID)
for _jobs in COLLECTIONS:
    _add_routes(_jobs.kind, _jobs.name, examples.JOB_IDS[_jobs.kind])
