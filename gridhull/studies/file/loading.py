"""From a study file to a study. All that can be refused is refused before the first projection."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from gridhull.base.schema import parse
from gridhull.coordination.day.checks import periods_among
from gridhull.coordination.networks.ties import buses_with_angles
from gridhull.coordination.requests import CoordinationRequest, Tie, parse_request
from gridhull.errors import Fault, refuse
from gridhull.formats.files.disk import (
    at,
    inside,
    invalid,
    is_zip_or_folder,
    read_bytes,
    read_toml,
    rewording,
)
from gridhull.formats.options import UNUSED_TIMES, Kind, TimeOptions
from gridhull.formats.sources import completed
from gridhull.models.area.model import Area
from gridhull.models.day.model import AreaDay
from gridhull.models.kinds import Model
from gridhull.models.problems.projection import check_projection
from gridhull.projection.options import ProjectionOptions
from gridhull.studies.boundaries import fitted_to_ties, trading_at, with_angles
from gridhull.studies.file.documents import FeederEntry, StudyFile, SubsystemEntry, with_power_flow
from gridhull.studies.file.faults import Faults, at_key
from gridhull.studies.file.hints import hints_for
from gridhull.studies.file.reading import Reader, Server
from gridhull.studies.file.structure import PROJECTION_KEYS, one_sided_ties, structure_faults
from gridhull.studies.file.wiring import wiring_faults
from gridhull.studies.nodes import tied_at_nodes
from gridhull.studies.plan import Study, StudySubsystem

CASE_ENDINGS = (".m", ".mat", ".raw", ".json", ".zip", ".uct", ".ucte", ".xiidm", ".iidm", ".jiidm", ".xml")
# Files that cannot be cut into areas.
WHOLE_ENDINGS = (".lp", ".mps", ".nc")


def load_study(
    path: Path,
    server: Server | None = None,
    tie_model: str | None = None,
    limits: Mapping[str, Any] | None = None,
    power_flow: str | None = None,
    date: str | None = None,
) -> Study:
    """`path` is a study file, or a case to cut. The arguments after `server` overrule it."""
    is_cut = is_case(path)
    with inside(path):
        document = {"cut": {"model": path.name}} if is_cut else read_toml(read_bytes(path))

        overruling = {"tie_model": tie_model, "date": date}

        def placed(fault: Fault) -> Fault:
            return Fault("", fault.detail) if is_cut else at_key(fault, document)

        with rewording(placed):
            file = parse(StudyFile, document | {key: value for key, value in overruling.items() if value})
            file = with_power_flow(file, power_flow, path.parent) if power_flow else file
            reader = Reader(file, path.parent, server, is_date_forced=bool(date))
            return _Loader(reader, limits or {}).study(file.name or path.stem)


def is_case(path: Path) -> bool:
    """A grid file, as opposed to a study file."""
    is_packed = is_zip_or_folder(path)
    if path.suffix.lower() in WHOLE_ENDINGS:
        raise invalid(f"{path} is one subsystem: list it in a study file, or give it to `gridhull project`")
    if path.suffix.lower() in (".csv", ".xlsx"):
        raise invalid(f"{path} is a table: list it in a study file among the `tables`, or give it as --table")
    return path.suffix.lower() in CASE_ENDINGS or is_packed


def study_of_cases(
    paths: Sequence[Path], boundary_set: str | None, keys: Mapping[str, Any], limits: Mapping[str, Any]
) -> Study:
    """One case is cut. Several are an area each, named after its file. `keys` are a study file's own."""
    entries = [{"name": path.stem, "model": str(path), "boundary_set": boundary_set} for path in paths]
    document = (
        {"areas": entries}
        if len(paths) > 1
        else {"cut": {"model": str(paths[0]), "boundary_set": boundary_set}}
    )
    with rewording(lambda fault: Fault("", fault.detail)):
        return _tied(Reader(parse(StudyFile, {**document, **keys}), Path()), [p.stem for p in paths], limits)


def study_of_areas(
    areas: Mapping[str, Model],
    keys: Mapping[str, Any],
    limits: Mapping[str, Any],
    in_memory: Mapping[str, bytes],
) -> Study:
    """Of models that are at hand, tied at the boundary nodes that they share."""
    document = {"areas": [{"name": name, "model": name} for name in areas], **keys}
    with rewording(lambda fault: at_key(fault, document)):
        reader = Reader(parse(StudyFile, document), Path(), given=areas, in_memory=in_memory)
        return _tied(reader, list(areas), limits)


def _tied(reader: Reader, names: Sequence[str], limits: Mapping[str, Any]) -> Study:
    study = _Loader(reader, limits).study(" + ".join(names)[:200])
    if not (study.request.ties or reader.cut):
        raise invalid("these areas share no boundary node; a study file or `coordinate` takes other ties")
    return study


class _Loader:
    def __init__(self, reader: Reader, limits: Mapping[str, Any]) -> None:
        file = self.file = reader.file
        self.reader, self.limits, self.faults = reader, limits, Faults()
        self.cut, self.cut_areas, self.warnings = reader.cut, reader.cut_areas, reader.warnings
        listed = {entry.name for entry in file.areas}
        # The file's own entries come first, so that each has the same index in the request.
        self.areas = [
            *file.areas,
            *(SubsystemEntry(name=name) for name in self.cut_areas if name not in listed),
        ]

    def study(self, name: str) -> Study:
        refuse(structure_faults(self.file, self.cut_areas))
        if self.file.tables:
            self.reader.share_tables()
        self.read_areas, shared = self._areas_and_shared_ties()
        request, transmission = self._request(shared), None
        if self.file.transmission:
            with self.faults.under("transmission"):
                transmission = self.reader.transmission(self.file.transmission)
        subsystems: dict[str, StudySubsystem] = {}
        for table, entries in (("areas", self.areas), ("feeders", self.file.feeders)):
            for i, entry in enumerate(entries):
                is_refused = table == "areas" and entry.model and entry.name not in self.read_areas
                with self.faults.under(table, i), self._naming_cut_area(entry, i):
                    if not is_refused:
                        subsystems[entry.name] = self._subsystem(entry, request)
        refuse(self.faults)
        self._add_hints(subsystems, transmission)
        self.faults += wiring_faults(request, subsystems, transmission, self.file.feeders)
        self.warnings += one_sided_ties(self.file)
        refuse(self.faults)
        stored = self.file.transmission.model_id if self.file.transmission else None
        return Study(name, request, list(subsystems.values()), transmission, stored, self.warnings)

    def _areas_and_shared_ties(self) -> tuple[dict[str, Model], list[Tie]]:
        """The areas' models come before the request, as they may bring ties of their own."""
        models, as_is = {}, []
        for i, entry in enumerate(self.file.areas):
            if entry.model:
                with self.faults.under("areas", i):
                    models[entry.name] = self.reader.model(entry, "area", entry.name)
            is_ready = entry.region or entry.region_id or entry.published
            as_is += [entry.name] if is_ready or entry.coordinates or self.file.projection.coordinates else []
        joined = tied_at_nodes(models, self.file.ties, self._base_mva(), as_is)
        self.warnings += joined.warnings
        return joined.areas, joined.ties

    def _base_mva(self) -> float:
        return self.cut.base_mva if self.cut else self.file.base_mva or 100.0

    def _naming_cut_area(self, entry: SubsystemEntry, index: int) -> AbstractContextManager[None]:
        unlisted = entry.name in self.cut_areas and index >= len(self.file.areas)
        return rewording(lambda f: Fault(f.pointer, f"(area {entry.name!r}) {f.detail}") if unlisted else f)

    def _request(self, shared: list[Tie]) -> CoordinationRequest:
        if self.file.transmission:
            feeders = [{"name": f.name, "region_id": f.name, "bus": f.bus} for f in self.file.feeders]
            return parse_request(
                {"kind": "tdcod", "transmission_model_id": "transmission", "feeders": feeders}
            )
        ties = [tie.model_dump() | {"id": tie.id or f"tie-{k}"} for k, tie in enumerate(self.file.ties, 1)]
        return parse_request(
            {
                "kind": "macod",
                "areas": [{"name": area.name, "region_id": area.name} for area in self.areas],
                "ties": [*ties, *(self.cut.ties if self.cut else []), *(tie.model_dump() for tie in shared)],
                "base_mva": self._base_mva(),
                "tie_model": self.file.tie_model or ("physical" if self.cut or shared else "aggregated"),
            }
        )

    def _add_hints(self, subsystems: dict[str, StudySubsystem], transmission: Model | None) -> None:
        """Once every model is read, as a table of prices is laid on the study's periods."""
        periods = periods_among([transmission, *(each.region_or_model for each in subsystems.values())])
        if periods is None and self.file.model_fields_set & TimeOptions.model_fields.keys():
            self.warnings.append(f"{UNUSED_TIMES}.")
        for table, entries in (("areas", self.areas), ("feeders", self.file.feeders)):
            for i, entry in enumerate(entries):
                own, hints = subsystems[entry.name], entry.price_hints or self.file.projection.price_hints
                if own.model and hints and "price_hints" not in self.limits:
                    with self.faults.under(table, i), self._naming_cut_area(entry, i):
                        folder, times = self.reader.folder, self.reader.timed(entry)
                        found = hints_for(own.model, hints, periods, folder, times, self.warnings)
                        options = parse(ProjectionOptions, own.options.model_dump() | {"price_hints": found})
                        check_projection(own.model, options)
                        subsystems[entry.name] = replace(own, options=options)

    def _subsystem(self, entry: SubsystemEntry, request: CoordinationRequest) -> StudySubsystem:
        is_feeder, ready = isinstance(entry, FeederEntry), self.reader.ready(entry)
        asked = entry.coordinates or self.file.projection.coordinates
        model, coordinates = None, ready.region.coordinates if ready else asked
        if entry.model or entry.name in self.cut_areas:
            kind: Kind = "feeder" if is_feeder else "area"
            model = self.read_areas.get(entry.name) or self.reader.model(entry, kind, entry.name)
            coordinates = coordinates if ready else completed(model, coordinates)
        if isinstance(model, Area | AreaDay) and not is_feeder:
            if not (ready or entry.boundary):
                model = fitted_to_ties(model, entry.name, request.ties, keep_own=bool(entry.model))
            if coordinates:
                model = trading_at(model, coordinates)
            elif entry.name in buses_with_angles(request):
                coordinates = with_angles(model)
        options = self._options(entry, coordinates)
        if model:
            with at("region") if ready else nullcontext():
                check_projection(model, options)
        subsystem = StudySubsystem(entry.name, model, options, ready)
        return (
            replace(subsystem, area=entry.area, bus=entry.bus)
            if isinstance(entry, FeederEntry)
            else subsystem
        )

    def _options(self, entry: SubsystemEntry, coordinates: list[str] | None) -> ProjectionOptions:
        own = entry.model_dump(include=PROJECTION_KEYS, exclude_none=True)
        given = self.file.projection.model_dump() | own | {"price_hints": None} | dict(self.limits)
        return parse(ProjectionOptions, given | {"coordinates": coordinates})
