"""From a study file to a study. All that can be refused is refused before the first projection."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from gridhull.base.schema import parse, pointer, suggestion
from gridhull.coordination.checks import request_faults
from gridhull.coordination.day.checks import period_faults, periods_among
from gridhull.coordination.networks.ties import buses_with_angles
from gridhull.coordination.requests import CoordinationRequest, Tie, parse_request
from gridhull.errors import Fault, refuse
from gridhull.formats.cut import Cut, cut_by_area
from gridhull.formats.files.archives import is_zip
from gridhull.formats.files.disk import (
    at,
    inside,
    invalid,
    located,
    read_file_or_folder,
    read_region,
    read_toml,
    rewording,
)
from gridhull.formats.options import UNUSED_TIMES, ImportOptions, Kind, TimeOptions
from gridhull.formats.sources import (
    Source,
    beside_boundary_set,
    changed,
    completed,
    load_model,
    read_model_file,
)
from gridhull.lp.program import COST
from gridhull.models.area.model import Area
from gridhull.models.day.model import AreaDay, Day
from gridhull.models.grid.model import Grid
from gridhull.models.kinds import Model
from gridhull.models.problems.projection import check_projection
from gridhull.models.quantities import EXPORT_MW
from gridhull.polytope.day.formats import AnyRegion
from gridhull.projection.options import ProjectionOptions
from gridhull.studies.boundaries import fitted_to_ties, trading_at, with_angles
from gridhull.studies.file.documents import FeederEntry, StudyFile, SubsystemEntry, with_power_flow
from gridhull.studies.file.faults import Faults, at_key
from gridhull.studies.file.hints import hints_for
from gridhull.studies.file.structure import PROJECTION_KEYS, one_sided_ties, structure_faults
from gridhull.studies.nodes import tied_at_nodes
from gridhull.studies.plan import Projected, Study, StudySubsystem

CASE_ENDINGS = (".m", ".mat", ".raw", ".json", ".zip", ".uct", ".ucte", ".xiidm", ".iidm", ".jiidm", ".xml")
# Files that cannot be cut into areas.
WHOLE_ENDINGS = (".lp", ".mps", ".nc")


class Server(Protocol):
    """Where the ids in a study file are looked up."""

    def fetch_model(self, model_id: str) -> Model: ...

    def fetch_region(self, region_id: str) -> Projected: ...

    def fetch_published(self, published: str, max_age_s: float | None) -> Projected: ...


def load_study(
    path: Path,
    server: Server | None = None,
    tie_model: str | None = None,
    limits: Mapping[str, Any] | None = None,
    power_flow: str | None = None,
    date: str | None = None,
) -> Study:
    """`path` is a study file, or a case to cut. The arguments after `server` overrule it."""
    data = read_file_or_folder(path)
    is_case = path.suffix.lower() in CASE_ENDINGS or is_zip(data)
    if path.suffix.lower() in WHOLE_ENDINGS:
        raise invalid(f"{path} is one subsystem: list it in a study file, or give it to `gridhull project`")
    if path.suffix.lower() in (".csv", ".xlsx"):
        raise invalid(f"{path} is a table: list it in a study file, among a subsystem's `tables`")
    with inside(path):
        document = {"cut": {"model": path.name}} if is_case else read_toml(data)

        overruling = {"tie_model": tie_model, "date": date}

        def placed(fault: Fault) -> Fault:
            return Fault("", fault.detail) if is_case else at_key(fault, document)

        with rewording(placed):
            file = parse(StudyFile, document | {key: value for key, value in overruling.items() if value})
            file = with_power_flow(file, power_flow, path.parent) if power_flow else file
            return _Loader(file, path.parent, server, limits or {}, date).study(file.name or path.stem)


def study_of_areas(areas: Mapping[str, Model], tie_model: str | None, limits: Mapping[str, Any]) -> Study:
    """Of models that are at hand, tied at the boundary nodes that they share."""
    document = {"areas": [{"name": name, "model": name} for name in areas], "tie_model": tie_model}
    with rewording(lambda fault: at_key(fault, document)):
        loader = _Loader(parse(StudyFile, document), Path(), None, limits, None)
        loader.given = areas
        study = loader.study(" + ".join(areas)[:200])
    if not study.request.ties:
        raise invalid("these areas share no boundary node; a study file or `coordinate` takes other ties")
    return study


class _Loader:
    def __init__(
        self,
        file: StudyFile,
        folder: Path,
        server: Server | None,
        limits: Mapping[str, Any],
        date: str | None,
    ) -> None:
        self.file, self.folder, self.limits, self._server = file, folder, limits, server
        self.overruling = {"date": file.date} if date else {}
        self.faults, self.warnings = Faults(), list[str]()
        self.given: Mapping[str, Model] = {}
        self.cut = self._cut()
        self.cut_areas = dict(self.cut.areas) if self.cut else {}
        listed = {entry.name for entry in file.areas}
        # The file's own entries come first, so that each has the same index in the request.
        self.areas = [
            *file.areas,
            *(SubsystemEntry(name=name) for name in self.cut_areas if name not in listed),
        ]

    def study(self, name: str) -> Study:
        refuse(structure_faults(self.file, self.cut_areas))
        self.read_areas, shared = self._areas_and_shared_ties()
        request, transmission = self._request(shared), self._transmission()
        subsystems: dict[str, StudySubsystem] = {}
        for table, entries in (("areas", self.areas), ("feeders", self.file.feeders)):
            for i, entry in enumerate(entries):
                is_refused = table == "areas" and entry.model and entry.name not in self.read_areas
                with self.faults.under(table, i), self._naming_cut_area(entry, i):
                    if not is_refused:
                        subsystems[entry.name] = self._subsystem(entry, request)
        refuse(self.faults)
        self._add_hints(subsystems, transmission)
        self._check_wiring(request, subsystems, transmission)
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
                    models[entry.name] = self._model(entry, "area", entry.name)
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

    def _cut(self) -> Cut | None:
        if (entry := self.file.cut) is None:
            return None
        with self.faults.under("cut"):
            options = parse(
                ImportOptions, entry.model_dump(exclude={"model", "boundary_set"}, exclude_none=True)
            )
            with at("model"):
                data = read_model_file(entry.model, self.folder)
            data = beside_boundary_set(data, entry.boundary_set, self.folder)
            with at("model"):
                cut = cut_by_area(data, options)
        refuse(self.faults)
        if self.file.base_mva not in (None, cut.base_mva):
            raise invalid(f"must be that of the case that is cut, {cut.base_mva:g}", "/base_mva")
        self.warnings += cut.warnings
        return cut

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

    def _transmission(self) -> Model | None:
        if entry := self.file.transmission:
            with self.faults.under("transmission"):
                if entry.model_id:
                    return self._on_server("model_id").fetch_model(entry.model_id)
                return self._model(entry, "area", "transmission")
        return None

    def _on_server(self, key: str) -> Server:
        if self._server is None:
            raise invalid("names something stored on a server, so it needs --server", f"/{key}")
        return self._server

    def _model(self, source: Source, kind: Kind, name: str) -> Model:
        has_times, source = source.model_fields_set & TimeOptions.model_fields.keys(), self._timed(source)
        if name in self.given:
            model = self.given[name]
        elif source.model:
            model = load_model(source, self.folder, kind)
        else:
            (model,) = changed([self.cut_areas[name]], source, self.folder)
        if model.kind not in (kind, "linear"):
            raise invalid(f"must be a model of kind {kind!r}, but {source.model} is {model.kind!r}", "/model")
        # The study's own times need not serve each of its models.
        said = [each for each in model.warnings() if has_times or not each.startswith(UNUSED_TIMES)]
        self.warnings += [f"{name}: {warning}" for warning in said]
        return model

    def _timed(self, source: Source) -> Source:
        defaults = self.file.model_dump(include=set(TimeOptions.model_fields), exclude_none=True)
        inherited = {key: value for key, value in defaults.items() if getattr(source, key) is None}
        return source.model_copy(update=inherited | self.overruling)

    def _add_hints(self, subsystems: dict[str, StudySubsystem], transmission: Model | None) -> None:
        """Once every model is read, as a table of prices is laid on the study's periods."""
        periods = periods_among([transmission, *map(_part, subsystems.values())])
        if periods is None and self.file.model_fields_set & TimeOptions.model_fields.keys():
            self.warnings.append(f"{UNUSED_TIMES}.")
        for table, entries in (("areas", self.areas), ("feeders", self.file.feeders)):
            for i, entry in enumerate(entries):
                own, hints = subsystems[entry.name], entry.price_hints or self.file.projection.price_hints
                if own.model and hints and "price_hints" not in self.limits:
                    with self.faults.under(table, i), self._naming_cut_area(entry, i):
                        found = hints_for(
                            own.model, hints, periods, self.folder, self._timed(entry), self.warnings
                        )
                        options = parse(ProjectionOptions, own.options.model_dump() | {"price_hints": found})
                        check_projection(own.model, options)
                        subsystems[entry.name] = replace(own, options=options)

    def _subsystem(self, entry: SubsystemEntry, request: CoordinationRequest) -> StudySubsystem:
        is_feeder, ready = isinstance(entry, FeederEntry), self._ready(entry)
        asked = entry.coordinates or self.file.projection.coordinates
        model, coordinates = None, ready.region.coordinates if ready else asked
        if entry.model or entry.name in self.cut_areas:
            kind: Kind = "feeder" if is_feeder else "area"
            model = self.read_areas.get(entry.name) or self._model(entry, kind, entry.name)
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

    def _ready(self, entry: SubsystemEntry) -> Projected | None:
        if entry.region:
            with at("region"):
                return Projected(read_region(located(entry.region, self.folder)))
        if entry.published:
            return self._on_server("published").fetch_published(entry.published, entry.max_age_s)
        return self._on_server("region_id").fetch_region(entry.region_id) if entry.region_id else None

    def _options(self, entry: SubsystemEntry, coordinates: list[str] | None) -> ProjectionOptions:
        own = entry.model_dump(include=PROJECTION_KEYS, exclude_none=True)
        given = self.file.projection.model_dump() | own | {"price_hints": None} | dict(self.limits)
        return parse(ProjectionOptions, given | {"coordinates": coordinates})

    def _check_wiring(
        self,
        request: CoordinationRequest,
        subsystems: Mapping[str, StudySubsystem],
        transmission: Model | None,
    ) -> None:
        coordinates = [_coordinates(subsystems[entry.name]) for entry in request.subsystems]
        absent = dict(_absent_tie_buses(request, subsystems))
        parts = [_part(subsystems[entry.name]) for entry in request.subsystems]
        for fault in (
            *request_faults(request, coordinates, transmission),
            *period_faults(request, parts, transmission),
        ):
            # A request has keys that a study file lacks.
            place = fault.pointer.removesuffix("/region_id").removesuffix("_model_id")
            self.faults.append(Fault(place, absent.get(place, fault.detail)))
        for i, entry in enumerate(self.file.feeders):
            if entry.area:
                with self.faults.under("feeders", i):
                    _check_inner_feeder(subsystems[entry.name], subsystems[entry.area])


def _part(subsystem: StudySubsystem) -> AnyRegion | Model | None:
    return subsystem.ready.region if subsystem.ready else subsystem.model


def _coordinates(subsystem: StudySubsystem) -> list[str]:
    return subsystem.options.coordinates or (subsystem.model.default_coordinates() if subsystem.model else [])


def _absent_tie_buses(
    request: CoordinationRequest, subsystems: Mapping[str, StudySubsystem]
) -> Iterator[tuple[str, str]]:
    """Where the model is at hand, a bus that it lacks can be told from one that is not on its boundary."""
    for i, tie in enumerate(request.ties):
        for key, name, bus in (
            ("from_bus", tie.from_area, tie.from_bus),
            ("to_bus", tie.to_area, tie.to_bus),
        ):
            model = subsystems[name].model if name in subsystems else None
            if isinstance(model, Grid | Day) and all(each.id != bus for each in model.buses):
                yield pointer("ties", i, key), f"{name!r} has no bus {bus!r}"


def _check_inner_feeder(feeder: StudySubsystem, area: StudySubsystem) -> None:
    if area.ready or not isinstance(area.model, Area | AreaDay):
        raise invalid(f"{area.name!r} can hold feeders only if it is projected from an area's model", "/area")
    if feeder.bus not in (buses := [bus.id for bus in area.model.buses]):
        raise invalid(f"{area.name!r} has no bus {feeder.bus!r}{suggestion(str(feeder.bus), buses)}", "/bus")
    if any(held.name == feeder.name for held in area.model.feeders):
        raise invalid(f"the model of {area.name!r} already holds a feeder of this name", "/name")
    if not {EXPORT_MW, COST} <= set(names := _coordinates(feeder)):
        raise invalid(f"a feeder's region needs {EXPORT_MW!r} and {COST!r}, but this one has {names}")
