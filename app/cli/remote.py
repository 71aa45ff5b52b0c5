"""The three steps with a server: the coordination alone, or all of them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from gridhull.coordination.day.results import AnyCoordinationResult, DayCoordinationResult
from gridhull.coordination.requests import CoordinationRequest
from gridhull.coordination.results import CoordinationResult
from gridhull.errors import Fault, GridhullError, InvalidInput, RegionsTooCoarse
from gridhull.models.kinds import Model, parse_model
from gridhull.polytope.day.formats import AnyRegion, any_region_from_json, any_region_to_json
from gridhull.studies.local import LocalBackend
from gridhull.studies.parallel import Tracker, in_parallel
from gridhull.studies.plan import Projected, Study
from gridhull_client import Client, ClientError, JobFailed, Problem

# Requests that are open at once.
REQUESTS = 8


class ServerTrouble(GridhullError):
    """The server could not be reached, or refused for a reason other than the request's content."""

    code = "server"


@contextmanager
def as_own_errors() -> Iterator[None]:
    """A failure on the server reads as the same failure here would."""
    try:
        yield
    except JobFailed as failure:
        error = (RegionsTooCoarse if failure.code == RegionsTooCoarse.code else GridhullError)(failure.detail)
        error.code, error.facts = failure.code, failure.facts
        raise error from None
    except ClientError as failure:
        if isinstance(failure, Problem) and failure.errors:
            raise InvalidInput([Fault(f["pointer"], f["detail"]) for f in failure.errors]) from None
        raise ServerTrouble(f"server: {failure.detail}", cause=failure.code) from None


class _Held(NamedTuple):
    name: str
    projected: Projected


class PrivateBackend(LocalBackend):
    """The server gets regions, ties and a transmission model. Every other model stays here."""

    def __init__(self, client: Client) -> None:
        self.client = client
        # Each entry keeps its model alive, so that no other can take its identity.
        self._uploads: dict[int, tuple[Model, str]] = {}

    @as_own_errors()
    def fetch_region(self, region_id: str) -> Projected:
        return Projected(any_region_from_json(dict(self.client.regions.get(region_id))), region_id)

    @as_own_errors()
    def fetch_published(self, published: str, max_age_s: float | None) -> Projected:
        owner, _, name = published.rpartition("/")
        latest = self.client.publications.get(name, owner=owner or None, max_age_s=max_age_s)
        return self.fetch_region(latest["region_id"])

    @as_own_errors()
    def fetch_model(self, model_id: str) -> Model:
        return parse_model(self.client.models.get(model_id)["document"])

    def publish_all(self, regions: Mapping[str, Projected], track: Tracker) -> Mapping[str, Projected]:
        unsent = [_Held(name, projected) for name, projected in regions.items() if projected.id is None]
        sent = in_parallel(
            lambda held, _: self.publish(held.projected), unsent, REQUESTS, "Uploading regions", track
        )
        return {**regions, **{held.name: projected for held, projected in zip(unsent, sent, strict=True)}}

    @as_own_errors()
    def publish(self, projected: Projected) -> Projected:
        region_id = projected.id or self.client.regions.create(any_region_to_json(projected.region))["id"]
        return Projected(projected.region, region_id)

    @as_own_errors()
    def coordinate(
        self, study: Study, request: CoordinationRequest, regions: Mapping[str, AnyRegion]
    ) -> tuple[AnyCoordinationResult, str | None]:
        body = request.model_dump(mode="json")
        if study.transmission:
            body["transmission_model_id"] = study.transmission_id or self._model_id(study.transmission)
        job = self.client.coordinations.run(body)
        # A newer server may know more fields.
        kind = DayCoordinationResult if "periods" in job["result"] else CoordinationResult
        return kind.model_validate(job["result"], extra="ignore"), job["id"]

    def _model_id(self, model: Model) -> str:
        if id(model) not in self._uploads:
            stored = self.client.models.create(model.model_dump(mode="json", exclude_defaults=True))
            self._uploads[id(model)] = model, stored["id"]
        return self._uploads[id(model)][1]
