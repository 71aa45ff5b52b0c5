import pytest

from benchmarks.import_sweep import case_files
from benchmarks.matpower_oracle import pypower_cost, read_tables
from gridhull.coordination.joint import joint_optimum
from gridhull.coordination.requests import parse_request
from gridhull.errors import InvalidInput
from gridhull.formats.cut import cut_by_area
from gridhull.formats.options import ImportOptions
from tests.formats.files import SAMPLES, sample, warning

FILES = {path.stem: path for path in [*case_files(), SAMPLES / "areas.m"]}


@pytest.mark.parametrize(
    "name",
    ["areas", "case30", "case39", "pglib_opf_case24_ieee_rts__sad", "pglib_opf_case73_ieee_rts__api"],
)
def test_the_areas_and_ties_of_a_cut_cost_what_the_whole_case_does(name):
    cut = cut_by_area(FILES[name].read_bytes(), ImportOptions(cost_segments=4))
    areas = [{"name": area, "region_id": area} for area in cut.areas]
    request = {"kind": "macod", "areas": areas, "ties": cut.ties, "base_mva": cut.base_mva}
    cost = joint_optimum(parse_request(request | {"tie_model": "physical"}), cut.areas)
    assert cost == pytest.approx(pypower_cost(read_tables(FILES[name])), rel=1e-6)


def test_a_boundary_bus_exports_what_its_ties_carry():
    cut = cut_by_area(sample("areas.m").encode())
    # 5 degrees across 0.12 per unit.
    by_angle = pytest.approx(72.722, abs=1e-3)
    assert [(tie["id"], tie["max_mw"]) for tie in cut.ties] == [("branch5", 150), ("branch6", by_angle)]
    assert {name: [(e.bus, e.max_mw) for e in area.boundary] for name, area in cut.areas.items()} == {
        "area1": [("30", 150), ("20", by_angle)],
        "area2": [("40", 150), ("50", by_angle)],
    }


def test_a_tie_without_a_rating_gets_a_limit():
    data = sample("areas.m", ("0.10  0    150", "0.10  0      0")).encode()
    assert warning(cut_by_area(data), "all that the system can move").endswith("branch5.")
    assert cut_by_area(data, ImportOptions(boundary_limit_mw=90)).ties[0]["min_mw"] == -90


def test_an_area_in_two_pieces_becomes_two():
    cut = cut_by_area(sample("areas.m", ("200  0    0  0     0  1", "200  0    0  0     0  0")).encode())
    assert list(cut.areas) == ["area1", "area2", "area2#2"]


@pytest.mark.parametrize(("name", "said"), [("feeder.m", "nothing to cut"), ("depot.lp", "not a grid file")])
def test_a_file_without_areas_is_refused(name, said):
    with pytest.raises(InvalidInput, match=said):
        cut_by_area(sample(name).encode())
