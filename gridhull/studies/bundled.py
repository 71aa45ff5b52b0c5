"""Studies of the bundled systems, for the demonstration and the benchmarks."""

from collections.abc import Iterable, Mapping

from gridhull.cases import Json, load_case, macod_study, tdcod_study
from gridhull.coordination.requests import CoordinationRequest, parse_request
from gridhull.models.kinds import parse_model
from gridhull.studies.plan import Study, StudySubsystem


def multi_area_study(count: int) -> Study:
    areas, ties = macod_study(load_case("rts24", ties=2), count)
    return Study(f"{count} areas", macod_request(areas, ties), _subsystems(areas))


def feeder_study(count: int) -> Study:
    transmission, feeders, buses = tdcod_study(count)
    return Study(f"{count} feeders", tdcod_request(buses), _subsystems(feeders), parse_model(transmission))


def macod_request(areas: Iterable[str], ties: list[Json]) -> CoordinationRequest:
    """Each area's name stands for its region's id."""
    entries = [{"name": name, "region_id": name} for name in areas]
    return parse_request({"kind": "macod", "areas": entries, "ties": ties})


def tdcod_request(buses: Mapping[str, str]) -> CoordinationRequest:
    """Each feeder's name stands for its region's id."""
    entries = [{"name": name, "region_id": name, "bus": bus} for name, bus in buses.items()]
    return parse_request({"kind": "tdcod", "transmission_model_id": "rts24", "feeders": entries})


def _subsystems(cases: dict[str, Json]) -> list[StudySubsystem]:
    return [StudySubsystem(name, parse_model(case)) for name, case in cases.items()]
