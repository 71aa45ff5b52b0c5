"""The two studies that the demonstration runs."""

from app.cases import Case, load_case, macod_study, tdcod_study
from app.coordination.requests import parse_request
from app.grid.validation import parse_model
from app.study.plan import Member, Study


def multi_area_study(count: int) -> Study:
    areas, ties = macod_study(load_case("rts24", ties=2), count)
    entries = [{"name": name, "region_id": name} for name in areas]
    request = parse_request({"kind": "macod", "areas": entries, "ties": ties})
    return Study(f"{count} areas", request, _members(areas))


def feeder_study(count: int) -> Study:
    transmission, feeders, buses = tdcod_study(count)
    entries = [{"name": name, "region_id": name, "bus": bus} for name, bus in buses.items()]
    request = parse_request({"kind": "tdcod", "transmission_model_id": "rts24", "feeders": entries})
    return Study(f"{count} feeders", request, _members(feeders), parse_model(transmission))


def _members(cases: dict[str, Case]) -> list[Member]:
    return [Member(name, parse_model(case)) for name, case in cases.items()]
