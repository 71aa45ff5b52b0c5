import pytest

from benchmarks.matpower_oracle import package_folder, read_tables
from gridhull.formats.files import isolation
from gridhull.formats.importing import read_case
from gridhull.formats.psse import case as psse
from gridhull.formats.psse.case import psse_case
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
            shunt_mw = sum(drawn.real for id_, drawn in bus.shunts.items() if "magnetising" not in id_)
            assert [bus.load.real, bus.load.imag, shunt_mw] == pytest.approx(row[2:5], abs=1e-3)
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
    assert warning(result, "These sections").endswith(": SYSTEM-WIDE.")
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


def case_of(*replacements):
    return read_case(*recognise(sample("grid.raw", *replacements).encode()))


@pytest.mark.parametrize("name", ["O'HARE", "JONES'", "JOES' PLACE", "L'I, D'O/2", "'T HOF"])
@pytest.mark.parametrize("width", [0, 12])
def test_a_name_may_hold_apostrophes(name, width):
    town = case_of(("'Town        '", f"'{name:{width}}'")).buses[2]
    assert (town.name, town.kv, town.area) == (name, 110, "2")


def test_fields_may_be_set_apart_by_spaces():
    case = case_of(
        ("3,'1 ', 1, 2, 1,  60.0, 10.0,  0.0, 0.0, 0.0, 0.0, 1, 1, 0, 25.0, 0.0, 0, ''", "3 '1' 1 2 1 61 9")
    )
    assert [(load.id, load.power) for load in case.buses[2].loads] == [("load3-1", 61 + 9j)]


@pytest.mark.parametrize("number", ["8.00000E-002", "0.8D-01", "8.0d-002"])
def test_exponents_as_fortran_writes_them(number):
    assert case_of(("0.08, 0.1, 'east'", f"{number}, 0.1, 'east'")).branches[0].impedance == 0.01 + 0.08j


def test_a_number_that_overflows_is_refused():
    assert "'1E999' in this LOAD record" in refusal(sample("grid.raw", ("60.0, 10.0,", "1E999, 10.0,")))


def test_a_branch_may_stop_after_its_ratings():
    rest = "'east', 120.0, 140.0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.0, 0.0, 0.0, 0.0, 1, 1, 50.0"
    assert case_of((rest, "'east', 120.0, 140.0")).branches[0] == case_of().branches[0]


def test_shunts_and_charging_are_elements_of_their_own():
    case = case_of(("0.0, 0.0, 0.0, 0.0, 1, 1, 50.0", "0.0, 0.0, 0.0, -0.2, 1, 1, 50.0"))
    shunts = {id_: drawn for bus in case.buses for id_, drawn in bus.all_shunts().items() if drawn}
    assert shunts == pytest.approx({"shunt4-1": 2 - 15j, "switched-shunt2-1": -30j, "branch1-2-1-to": 20j})
    assert case.branches[0].charging == pytest.approx(-10j)


@pytest.mark.parametrize(
    ("old", "new", "bus", "drawn"),
    [
        ("'T1', 2, 2, 1, 0.0, 0.0", "'T1', 2, 2, 1, 0.003, -0.004", "6", 0.3 + 0.4j),
        # 300 kW, and 0.25% of 200 MVA.
        ("'T1', 2, 2, 1, 0.0, 0.0", "'T1', 2, 2, 2, 300000, 0.0025", "6", 0.3 + 0.4j),
        ("'T2', 1, 1, 1, 0.0, 0.0", "'T2', 1, 1, 2, 300000, 0.005", "trafo2-3-4-T2-star", 0.3 + 0.4j),
    ],
)
def test_iron_losses_are_a_shunt_in_either_unit(old, new, bus, drawn):
    (found,) = (entry for entry in case_of((old, new)).buses if entry.id == bus)
    assert sum(found.shunts.values()) == pytest.approx(drawn)


@pytest.mark.parametrize(
    ("flags", "current"), [("0, 1", ("branch", "switch")), ("1, 0", "trafo"), ("0, 0", ())]
)
def test_the_header_says_which_ratings_are_currents(flags, current):
    for branch in case_of(("35, 0, 1,", f"35, {flags},")).branches:
        assert branch.rated_at_pu == ((1, 1) if branch.id.startswith(current) else None)


@pytest.mark.parametrize(
    ("old", "new", "words", "named"),
    [
        ("300.0, 0.0, 1.0, 0.0, 0.0", "300.0, 0.0, 1.0, 0.0, 0.1", "Step-up", "gen1-1."),
        ("10.0, 0, 1, 1.0", "10.0, 0, 1, 1.0, 0, 1, 0, 1, 0, 1, 2, 0.95", "WPF", "gen1-1."),
        ("3.0, 200.0" + ", 0" * 12, "3.0, 200.0" + ", 0" * 11 + ", 3", "Phase shifts stay", "line 29."),
    ],
)
def test_what_has_no_place_in_the_model_is_named(old, new, words, named):
    assert warning(imported(sample("grid.raw", (old, new))), words).endswith(named)


@pytest.mark.parametrize(("windv", "position"), [("1.025", 21), ("1.027", None)])
def test_a_controlled_tap_on_one_of_its_steps_is_a_tap_changer(windv, position):
    ratings = "150.0" + ", 0" * 11
    old = f"1.0, 0.0, 0.0, {ratings}, 0, 0, 0, 1.1"
    text = sample("grid.raw", (old, f"{windv}, 0.0, 0.0, {ratings}, 1, 3, 0, 1.1"))
    leg = next(branch for branch in psse_case(text).branches if branch.id.endswith("-w1"))
    tap = leg.tap_changer or {}
    assert tap.get("position") == position
    for end, ratio in (("min_position", 0.9), ("max_position", 1.1)) if tap else ():
        assert leg.tap_ratio * (1 + tap["step"] * (tap[end] - position)) == pytest.approx(ratio)


def test_empty_fields_have_their_defaults_even_at_the_start_of_a_line():
    case = case_of(
        ("0.0, 0.12, 200.0\n231.0, 0.0, 3.0", ", 0.12, 200.0\n, 0.0, 3.0"),
        ("112.2, 0.0", ", 0.0"),
        ("60.0, 0.0, 40.0, -40.0,", "60.0, 0.0,,,"),
        ("110.0, 2, 2,", "110.0, 2,,"),
    )
    trafo, unit = case.branches[1], case.generators[1]
    assert (trafo.impedance, trafo.tap_ratio, trafo.shift_deg, trafo.rating_mva) == (0.06j, 1, 3, 200)
    assert (unit.min_mvar, unit.max_mvar, case.buses[2].area) == (-9999, 9999, "1")
