"""The fields of a linear model."""

from typing import Annotated, Literal

from pydantic import Field

from gridhull.base.schema import Document, Id, Text
from gridhull.models.notes import Notes
from gridhull.models.protocol import ModelProtocol
from gridhull.models.quantities import MAX_ENTRIES, Bound, Coefficient, Money


class Variable(Document):
    name: Id
    min: Bound | None = None
    """Missing or null is no limit, not 0."""
    max: Bound | None = None
    unit: Annotated[Text, Field(max_length=64)] | None = None
    """Shown with the variable where it is a coordinate."""


class Constraint(Document):
    """min ≤ the sum of `terms` ≤ max."""

    name: Id | None = None
    terms: dict[Id, Coefficient]
    """Coefficients by variable name."""
    min: Bound | None = None
    max: Bound | None = None


class LinearCost(Document):
    """Per hour: `constant` plus the sum of `terms`."""

    terms: dict[Id, Coefficient] = {}
    constant: Money = 0.0


class LinearFields(ModelProtocol):
    kind: Literal["linear"]
    name: Id = "linear"
    variables: Annotated[list[Variable], Field(min_length=1, max_length=MAX_ENTRIES)]
    constraints: Annotated[list[Constraint], Field(max_length=MAX_ENTRIES)] = []
    coordinates: list[Id] = []
    """The variables to project on by default."""
    cost: LinearCost | None = None
    """Adds the coordinate `cost`."""
    notes: Notes = []
    """What the import found in the file. `warnings` gives those that still hold."""
