"""The keys of a study file."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag, field_validator

from gridhull.base.schema import Document, Id, Number
from gridhull.coordination.requests import Tie
from gridhull.formats.files.disk import invalid
from gridhull.formats.options import TimeOptions
from gridhull.formats.sources import FileName, Source, is_linear_program
from gridhull.models.quantities import Base
from gridhull.projection.options import HintedPrice, ProjectionOptions

# Each is picked by what was given, so that a fault speaks of the one form meant.
_Hint = Annotated[
    Annotated[FileName, Tag("str")] | Annotated[dict[str, HintedPrice], Tag("dict")],
    Discriminator(lambda hint: "str" if isinstance(hint, str) else "dict"),
]


class ProjectionEntry(ProjectionOptions):
    price_hints: list[_Hint] | None = None  # type: ignore[assignment]
    """Prices by coordinate or, over a day, the name of a table of them."""

    @field_validator("price_hints", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value


class SubsystemEntry(ProjectionEntry, Source):
    """Its `coordinates` are the projection's, and for a linear program the import's as well."""

    name: Id
    region: FileName | None = None
    region_id: Id | None = None
    published: Id | None = None
    max_age_s: Annotated[Number, Field(gt=0)] | None = None


class FeederEntry(SubsystemEntry):
    bus: Id
    area: Id | None = None


class TransmissionEntry(Source):
    model_id: Id | None = None


class CutEntry(Document):
    """A case of several areas. The import checks its options."""

    model: FileName
    boundary_set: FileName | None = None
    load_scale: Any = None
    cost_segments: Any = None
    boundary_limit_mw: Any = None


class TieEntry(Tie):
    id: Id | None = None  # type: ignore[assignment]


class StudyFile(TimeOptions):
    """Its `date` and other options of time are the defaults of every entry."""

    name: Id | None = None
    tie_model: Literal["aggregated", "physical"] | None = None
    """By default physical for a [cut] or for areas that share boundary nodes, and otherwise aggregated."""
    base_mva: Base | None = None
    tables: list[FileName] | FileName = []
    """For all areas, before their own. Each row goes to the area that has its element."""
    projection: ProjectionEntry = ProjectionEntry()
    cut: CutEntry | None = None
    areas: list[SubsystemEntry] = []
    ties: list[TieEntry] = []
    transmission: TransmissionEntry | None = None
    feeders: list[FeederEntry] = []


def with_power_flow(file: StudyFile, power_flow: str, folder: Path) -> StudyFile:
    """For each feeder whose network the study has."""
    feeders = [
        entry.model_copy(update={"power_flow": power_flow})
        if entry.model and not is_linear_program(entry.model, folder)
        else entry
        for entry in file.feeders
    ]
    if not any(entry.power_flow for entry in feeders):
        raise invalid("`power_flow` (--ac) applies to [[feeders]] with a grid as `model`, and there are none")
    return file.model_copy(update={"feeders": feeders})
