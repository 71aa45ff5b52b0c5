"""What a user sends to start a projection or a dispatch."""

import json
from hashlib import sha256
from importlib.metadata import version

from gridhull.base.schema import Document, Id, Number
from gridhull.projection.options import ProjectionOptions

VERSION = version("gridhull")


class ProjectionRequest(ProjectionOptions):
    """A model to shrink to its region. Only `model_id` is required."""

    model_id: Id
    extend_region_id: Id | None = None
    """An earlier region of this model to start from. With `price_hints`, only their vertices are added."""

    def options(self) -> ProjectionOptions:
        given = self.model_dump(include=set(ProjectionOptions.model_fields), exclude_unset=True)
        return ProjectionOptions.model_validate(given)

    def fingerprint(self, model_digest: str) -> str:
        """Equal for requests that give the same region, even if the model was uploaded twice."""
        parts = [VERSION, model_digest, self.model_dump(exclude={"model_id"})]
        return sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


class DispatchRequest(Document):
    """A model to run at least cost while it meets a setpoint."""

    model_id: Id
    setpoint: dict[str, Number] = {}
    """Values by coordinate, as a coordination gives them."""
    scenario: Id | None = None
    """The scenario that came about, for a model that has scenarios."""
