import pytest

from benchmarks.matpower_oracle import package_folder, read_tables
from gridhull.formats.files import isolation
from gridhull.formats.importing import read_case
from gridhull.formats.psse import case as psse
from gridhull.formats.recognition import recognise
from tests.formats.files import column, imported, refusal, sample, warning

PUBLISHED = package_folder("matpower") / "lib" / "t"


@pytest.mark.parametrize(
    "name", ["t_psse_case2", "t_psse_case3", "t_case9_save2psse"], ids=["rev 29", "rev 30", "rev 33"]
)
def test_a_file_meets_matpowers_own_conversion_of_it(name):
    case = read_case(*recognise((PUBLISHED / f"{name}.raw").read_bytes()))
    tables = read_tables(PUBLISHED / f"{name}.m")
    number = {bus.id: row[0] for bus, row in zip(case.buses, tables["bus"], strict=True)}
    for bus, row in zip(case.buses, tables["bus"], strict=True):
        # MATPOWER takes the load at bus 152 at its solved voltage, and leaves out magnetising losses.
        if bus.id.isdigit() and bus.id != "152":
            assert [bus.load.real, bus.load.imag, bus.shunt.real] == pytest.approx(row[2:5], abs=1e-3)
    in_service = tables["branch"][tables["branch"][:, 10] > 0]
    for branch, row in zip(case.branches, in_service, strict=True):
        found = [number[branch.from_bus], number[branch.to_bus], branch.impedance.real, branch.impedance.imag]
        found += [branch.rating_mva or 0, branch.tap_ratio, branch.shift_deg]
        assert found == pytest.approx([*row[:4], row[5], row[8] or 1, row[9]], abs=1e-5)
    limits = [(int(unit.bus), unit.max_mw, unit.min_mw) for unit in case.generators]
    assert limits == [(row[0], row[8], row[9]) for row in tables["gen"] if row[7] > 0]


def test_the_newest_revision():
    result = imported(sample("grid.raw"))
    area = result.model
    loads = {"1": 0, "2": 100 + 10 + 5 - 25, "3": 60, "4": 0, "6": 0, "trafo2-3-4-T2-star": 0}
    assert column(area.buses, "load_mw") == loads
    assert {shunt.bus: shunt.mw for shunt in area.shunts} == {"4": 2}
    assert [(g.id, g.min_mw, g.max_mw) for g in area.generators] == [("gen1-1", 10, 250), ("gen3-G2", 0, 80)]
    # T1 has 12% on 200 MVA between ratios of 1.05 and 1.02.
    reactances = {"branch1-2-1": 0.08, "trafo6-3-T1": 0.06 * 1.05 * 1.02, "switch1-6-1": 1e-4}
    reactances |= {"trafo2-3-4-T2-w1": 0.07, "trafo2-3-4-T2-w2": 0.03, "trafo2-3-4-T2-w3": 0.13}
    assert column(area.branches, "x_pu") == pytest.approx(reactances)
    assert [branch.rating_mw for branch in area.branches] == [120, 200, 400, 150, 100, 50]
    assert (area.branches[0].emergency_rating_mw, area.branches[1].shift_deg) == (140, 3)
    assert warning(result, "Out of service").endswith("bus 5, load3-2, gen3-G3, branch1-2-2.")
    assert warning(result, "These sections").endswith("IMPEDANCE CORRECTION.")
    assert "gen1-1, gen3-G2" in warning(result, "no cost")


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("100.00, 35", "100.00, 26", "line 2: PSS/E revisions 29 to 35 are read"),
        ("0, 100.00, 35", "1, 100.00, 35", "line 2: this file holds changes to another case"),
        ("60.0, 10.0,", "6O.0, 10.0,", "line 15: '6O.0' in this LOAD record is not a number"),
        ("1,-2,'1 '", "1, 9,'1 '", "line 24: there is no bus 9"),
        ("'Town        '", "'Town", "line 9: a quote is never closed"),
        ("'T1', 2, 2", "'T1', 2, 7", "line 29: CZ must be a whole number from 1 to 3"),
    ],
)
def test_a_slip_is_refused_with_its_line(old, new, said):
    assert said in refusal(sample("grid.raw", (old, new)))


def test_a_file_that_is_cut_short_is_refused():
    assert "stops in its BRANCH data" in refusal(sample("grid.raw").partition("1, 2,'2 '")[0])


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(psse, "find_spec", lambda name: None)
    assert "gridhull[psse]" in refusal(sample("grid.raw"))


@pytest.mark.parametrize(
    ("program", "limit", "said"),
    [
        ("import os; os._exit(9)", {}, "stops its reader"),
        ("import time; time.sleep(30)", {"TIME_LIMIT_S": 0.1}, "more than 0.1 s"),
        ("import time; time.sleep(30)", {"MEMORY_LIMIT_MB": 1}, "more than 1 MB"),
    ],
)
def test_a_native_reader_that_fails_costs_only_its_own_process(program, limit, said, tmp_path, monkeypatch):
    (tmp_path / "reader.py").write_text(program)
    for name, value in {"READERS": tmp_path / "reader.py", **limit}.items():
        monkeypatch.setattr(isolation, name, value)
    assert said in refusal(sample("grid.raw"))
