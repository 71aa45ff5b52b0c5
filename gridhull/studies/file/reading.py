"""The models and regions that a study file's entries name: files, areas of its cut, or ids on a server."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from gridhull.base.schema import parse
from gridhull.errors import refuse
from gridhull.formats.cut import Cut, cut_by_area
from gridhull.formats.files.disk import at, invalid, located, read_region
from gridhull.formats.options import UNUSED_TIMES, ImportOptions, Kind, TimeOptions
from gridhull.formats.sources import (
    Source,
    beside_boundary_set,
    changed,
    load_model,
    read_model_file,
    table_contents,
    with_tables,
)
from gridhull.formats.tables.variant import variants_from_tables
from gridhull.models.kinds import Model
from gridhull.studies.file.documents import StudyFile, SubsystemEntry, TransmissionEntry
from gridhull.studies.file.faults import Faults
from gridhull.studies.plan import Projected

# The keys of a `Source` that change a model once it is read.
CHANGE_KEYS = ("tables", "polygon_sides", "variant", "outages", "scenarios")


class Server(Protocol):
    """Where the ids in a study file are looked up."""

    def fetch_model(self, model_id: str) -> Model: ...

    def fetch_region(self, region_id: str) -> Projected: ...

    def fetch_published(self, published: str, max_age_s: float | None) -> Projected: ...


@dataclass
class Reader:
    """Making one cuts the file's [cut], if it has one."""

    file: StudyFile
    folder: Path
    server: Server | None = None
    # Whether the study's `date` goes over those of its entries.
    is_date_forced: bool = False
    # Models that are at hand, by their entries' names.
    given: Mapping[str, Model] = field(default_factory=dict)
    # The contents of the study's tables that are no files, by name.
    in_memory: Mapping[str, bytes] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.cut = self._cut()
        self.cut_areas = dict(self.cut.areas) if self.cut else {}
        # The areas that are read already, before their entries' own changes.
        self._areas = self.cut_areas | dict(self.given)

    def share_tables(self) -> None:
        """Read every area, and give each row of the study's own tables to the area that has its element."""
        faults, entries = Faults(), {entry.name: self.timed(entry) for entry in self.file.areas}
        for i, entry in enumerate(self.file.areas):
            if entry.model and entry.name not in self._areas:
                with faults.under("areas", i):
                    unchanged = entries[entry.name].model_copy(update=dict.fromkeys(CHANGE_KEYS))
                    self._areas[entry.name] = load_model(unchanged, self.folder, "area")
        refuse(faults)
        grids = {name: model for name, model in self._areas.items() if model.kind != "linear"}
        with at("tables"):
            if not grids:
                raise invalid("no area of this study has a grid as its `model`")
            contents = table_contents(self.file.tables, self.folder, self.in_memory)
            variants = variants_from_tables(list(grids.values()), contents, self.file)
            for (name, model), variant in zip(grids.items(), variants, strict=True):
                self._areas[name] = with_tables(model, variant, entries.get(name, Source()))

    def transmission(self, entry: TransmissionEntry) -> Model:
        if entry.model_id:
            return self._on_server("model_id").fetch_model(entry.model_id)
        return self.model(entry, "area", "transmission")

    def model(self, source: Source, kind: Kind, name: str) -> Model:
        has_times, source = source.model_fields_set & TimeOptions.model_fields.keys(), self.timed(source)
        if name in self._areas:
            (model,) = changed([self._areas[name]], source, self.folder)
        else:
            model = load_model(source, self.folder, kind)
        if model.kind not in (kind, "linear"):
            raise invalid(f"must be a model of kind {kind!r}, but {source.model} is {model.kind!r}", "/model")
        # The study's own times need not serve each of its models.
        said = [each for each in model.warnings() if has_times or not each.startswith(UNUSED_TIMES)]
        self.warnings += [f"{name}: {warning}" for warning in said]
        return model

    def timed(self, source: Source) -> Source:
        defaults = self.file.model_dump(include=set(TimeOptions.model_fields), exclude_none=True)
        inherited = {key: value for key, value in defaults.items() if getattr(source, key) is None}
        forced = {"date": self.file.date} if self.is_date_forced else {}
        return source.model_copy(update=inherited | forced)

    def ready(self, entry: SubsystemEntry) -> Projected | None:
        if entry.region:
            with at("region"):
                return Projected(read_region(located(entry.region, self.folder)))
        if entry.published:
            return self._on_server("published").fetch_published(entry.published, entry.max_age_s)
        return self._on_server("region_id").fetch_region(entry.region_id) if entry.region_id else None

    def _cut(self) -> Cut | None:
        if (entry := self.file.cut) is None:
            return None
        faults = Faults()
        with faults.under("cut"):
            options = parse(
                ImportOptions, entry.model_dump(exclude={"model", "boundary_set"}, exclude_none=True)
            )
            with at("model"):
                data = read_model_file(entry.model, self.folder)
            data = beside_boundary_set(data, entry.boundary_set, self.folder)
            with at("model"):
                cut = cut_by_area(data, options)
        refuse(faults)
        if self.file.base_mva not in (None, cut.base_mva):
            raise invalid(f"must be that of the case that is cut, {cut.base_mva:g}", "/base_mva")
        self.warnings += cut.warnings
        return cut

    def _on_server(self, key: str) -> Server:
        if self.server is None:
            raise invalid("names something stored on a server, so it needs --server", f"/{key}")
        return self.server
