"""What a batch holds. Workers check its items, each by itself."""

from typing import Annotated, Any, Literal

from pydantic import Field

from app.jobs.requests import DispatchRequest, ProjectionRequest
from app.records import Kind
from gridhull.base.schema import Document, Id
from gridhull.models.variants import Variant

Collection = Literal["projections", "dispatches"]
KIND_OF: dict[Collection, Kind] = {"projections": "projection", "dispatches": "dispatch"}


class _ItemModel(Document):
    variant: Variant | None = None
    """Changes to the model of `model_id`, such as this cycle's loads and limits."""
    model: dict[str, Any] | None = None
    """A whole model as `POST /v1/models` takes it, in place of `model_id`."""


class ProjectionItem(_ItemModel, ProjectionRequest):
    """A projection of `model_id`, of `model_id` with a `variant`, or of a `model`."""

    model_id: Id | None = None  # type: ignore[assignment]


class DispatchItem(_ItemModel, DispatchRequest):
    """A dispatch of `model_id`, of `model_id` with a `variant`, or of a `model`."""

    model_id: Id | None = None  # type: ignore[assignment]


class BatchRequest(Document):
    """Give either `projections` or `dispatches`."""

    projections: Annotated[list[ProjectionItem], Field(min_length=1)] | None = None
    dispatches: Annotated[list[DispatchItem], Field(min_length=1)] | None = None
