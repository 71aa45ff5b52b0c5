"""The three steps with a server: the coordination alone, or all of them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from gridhull.coordination.day.results import AnyCoordinationResult, DayCoordinationResult
from gridhull.coordination.requests import CoordinationRequest
from gridhull.coordination.results import CoordinationResult
from gridhull.errors import Fault, GridhullError, InvalidInput, RegionsTooCoarse
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.kinds import Model, parse_model
from gridhull.models.results import DispatchResult
from gridhull.polytope.day.formats import AnyRegion, any_region_from_json, any_region_to_json
from gridhull.projection.options import ProjectionOptions
from gridhull.studies.local import LocalBackend
from gridhull.studies.parallel import CancelCheck
from gridhull.studies.plan import Projected, Study
from gridhull_client import Client, ClientError, JobFailed, Problem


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


class ServerBackend(PrivateBackend):
    """The server gets the models too, and does all the work."""

    workers = 16

    def __init__(self, client: Client) -> None:
        super().__init__(client)
        self._projected_there: set[str | None] = set()

    @as_own_errors()
    def project(
        self,
        model: Model,
        options: ProjectionOptions,
        start: Projected | None,
        check_cancelled: CancelCheck,
        threads: int,
    ) -> Projected:
        if start and start.id not in self._projected_there:
            # The server extends only regions that it knows to be the model's.
            return super().project(model, options, start, check_cancelled, threads=1)
        request: dict[str, Any] = {"model_id": self._model_id(model), "extend_region_id": start and start.id}
        job = self.client.projections.run(request | options.model_dump(), watch=lambda _: check_cancelled())
        self._projected_there.add(job["result"]["region_id"])
        return self.fetch_region(job["result"]["region_id"])

    @as_own_errors()
    def dispatch(
        self, model: Model, setpoint: Mapping[str, Any], scenario: str | None, check_cancelled: CancelCheck
    ) -> DispatchResult | DayDispatchResult:
        request = {"model_id": self._model_id(model), "setpoint": dict(setpoint), "scenario": scenario}
        job = self.client.dispatches.run(request, watch=lambda _: check_cancelled())
        return (DayDispatchResult if model.periods else DispatchResult).model_validate(
            job["result"], extra="ignore"
        )
