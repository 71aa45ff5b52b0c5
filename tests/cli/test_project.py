"""`gridhull project` and `gridhull dispatch`."""

import signal
from pathlib import Path

import highspy
import numpy as np
import pytest

from gridhull.cases import load_case
from gridhull.formats.exports.regions import REGION_FORMATS
from tests import oracle
from tests.cli.files import VILLAGE, read, rows, write


def cdd_rows(name):
    lines = Path(name).read_text().splitlines()
    return np.loadtxt(lines[lines.index("begin") + 2 : lines.index("end")])


def test_every_format_holds_the_same_region(run):
    outputs = " ".join(f"-o r.{ending}" for ending in ("json", "csv", "ine", "ext", "lp", "bids.csv"))
    printed = run(f"project {VILLAGE} {outputs} --plot r.html --json").json
    vertices = np.array(printed["vertices"])
    assert read("r.json") == printed
    assert [[float(cell) for cell in row.values()] for row in rows("r.csv")] == printed["vertices"]
    assert cdd_rows("r.ext")[:, 1:].tolist() == printed["vertices"]
    slack = cdd_rows("r.ine") @ np.column_stack([np.ones(len(vertices)), vertices]).T
    assert slack.min(axis=1) == pytest.approx(0, abs=1e-9)
    assert [float(row["price_per_mwh"]) for row in rows("r.bids.csv")] == pytest.approx([1, 14, 95])
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("threads", 1)
    solver.readModel("r.lp")
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(vertices[:, 1].min(), abs=1e-9)
    assert "village" in Path("r.html").read_text()
    assert run(f"project {VILLAGE} --format csv").out.encode() == Path("r.csv").read_bytes()


def test_the_help_names_every_format_and_ending(run):
    words = {word.rstrip(".,") for word in run("project --help").out.split()}
    assert {*REGION_FORMATS, *(each.ending for each in REGION_FORMATS.values())} <= words


def test_a_format_that_cannot_hold_the_region_does_not_cost_the_others(run):
    outcome = run(f"project {VILLAGE} --coordinates export_mw,export_mvar -o r.bids.csv -o r.json", 2)
    assert "a bid curve needs" in outcome.err
    assert len(read("r.json")["vertices"]) > 3


def test_a_programs_variable_can_be_renamed_to_an_export(run):
    write("x.lp", "Minimize\n obj: 3 x17\nSubject To\n c: x17 <= 4\nEnd\n")
    region = run("project x.lp --coordinates export_mw=x17 --json").json
    assert [coordinate["name"] for coordinate in region["coordinates"]] == ["export_mw", "cost"]
    assert np.array(sorted(region["vertices"])) == pytest.approx(np.array([[0, 0], [0, 12], [4, 12]]))
    feeder = "[[feeders]]\nname = 'x'\nbus = 2\nmodel = 'x.lp'\ncoordinates = ['export_mw=x17']"
    study = write("x.toml", f"[transmission]\nmodel = 'coast.m'\n{feeder}")
    assert run(f"study {study} --json").json["subsystems"][0]["setpoint"].keys() == {"export_mw"}


def test_a_list_may_have_commas_or_repeat_its_flag(run):
    once = run("project coast.m --boundary 1,4 --outages branch1,branch2 --json").json
    twice = run("project coast.m --boundary 1 --boundary 4 --outages branch1 --outages branch2 --json").json
    assert [c["name"] for c in twice["coordinates"]] == ["export_mw:1", "export_mw:4", "cost"]
    assert twice["vertices"] == once["vertices"]


def test_tables_add_loads_and_costs_however_a_spreadsheet_saved_them(run):
    Path("loads.csv").write_bytes("Lasten für 2030\r\nBus;Load MW\r\n2;1,4\r\n".encode("utf-16"))
    write("units.csv", "id,bus,min_mw,max_kw\nsolar,4,0,3200\n")
    write("costs.csv", "id,cost_per_mwh\nsolar,3\n")
    tables = "--table loads.csv --table units.csv --table costs.csv"
    command = f"dispatch village.m {tables} --setpoint export_mw=-2 --json"
    # The file's 2.9 MW of load, with 1.4 MW in place of 0.9 MW.
    assert run(command).json["cost"] == pytest.approx(3 * (3.4 - 2))


def test_a_warning_ends_when_a_table_supplies_what_it_missed(run):
    assert "no flexible generator" in run("project village.m").err
    assert "no flexible generator" not in run(f"project {VILLAGE}").err
    text = Path("coast.m").read_text()
    write("free.m", text[: text.index("mpc.gencost")])
    write("costs.csv", "id,cost_per_mwh\ngen1,2\ngen2,24\ngen3,38\n")
    assert "run for free" in run("project free.m").err
    assert "run for free" not in run("project free.m --table costs.csv").err


def test_a_warning_names_only_what_is_still_missing_after_the_tables(run):
    write("units.csv", "id,bus,max_mw,cost_per_mwh\nsolar,4,3,0\ndiesel,3,1,\n")
    assert "run for free: diesel." in run("project village.m --table units.csv").err


def test_only_a_file_with_something_to_lose_gets_a_warning(run):
    write("named.m", Path("coast.m").read_text() + "mpc.bus_name = {'a'; 'b'; 'c'; 'd'; 'e'};\n")
    assert "warning" not in run(f"project {VILLAGE} --ac").err
    assert "warning" not in run("project named.m --boundary 1 --cost-segments 4").err
    assert "overstate the cost by at most" in run("project named.m --boundary 1").err
    assert "the option is --ac" in run(f"project {VILLAGE}").err
    write("limited.m", Path("village.m").read_text().replace("Inf -Inf;", "2 0;"))
    assert "connection's limits are left out" in run("project limited.m --table ders.csv").err


@pytest.mark.parametrize(
    "setpoint",
    [
        "export_mw=1 --setpoint export_mvar=-0.25",
        "export_mw=1,export_mvar=-0.25",
        "'export_mw = 1; export_mvar=−.25'",
    ],
)
def test_a_setpoint_as_people_type_it(run, setpoint):
    result = run(f"dispatch bundled:ieee13 --setpoint {setpoint} --json -o out").json
    expected = oracle.least_cost(load_case("ieee13"), {"export_mw": 1, "export_mvar": -0.25})
    assert result["cost"] == pytest.approx(expected)
    assert read("out/result.json") == result
    assert [float(row["mw"]) for row in rows("out/generators.csv")] == [g["mw"] for g in result["generators"]]


def test_a_setpoint_out_of_reach_gives_one_that_dispatches(run):
    error = run(f"dispatch {VILLAGE} --setpoint export_mw=1000 --json", 3).json["error"]
    run(f"dispatch {VILLAGE} --setpoint export_mw={error['nearest_setpoint']['export_mw']}")


def test_a_dispatch_from_a_result_warns_if_the_model_is_not_the_regions(run):
    study = run("study examples/transmission-distribution/study.toml -o out --json").json
    outcome = run(f"dispatch {VILLAGE} --result out --json")
    assert outcome.json["cost"] == pytest.approx(study["subsystems"][1]["cost"])
    assert "counted on" not in outcome.err
    assert "counted on" in run(f"dispatch {VILLAGE} --load-scale 1.1 --result out/result.json").err
    assert "choose one with --subsystem" in run("dispatch hub.lp --result out/result.json", 2).err


@pytest.mark.parametrize(
    ("command", "code", "words"),
    [
        ("project vilage.m", 2, "did you mean 'village.m'"),
        ("project bundled:rts", 2, "did you mean 'bundled:rts24'"),
        ("project examples/multi-area/study.toml", 2, "`gridhull study` runs a study file"),
        ("project ders.csv", 2, "add tables with --table"),
        ("project village.m ders.csv", 2, "'ders.csv' has no flag before it"),
        ("project coast.m --boundary 1 4", 2, "'4' has no flag before it"),
        ("project coast.m", 0, "no boundary"),
        ("project coast.m --boundary 1,44", 2, "--boundary: the file has no bus '44'"),
        ("project coast.m --boundary 1 --outages 1", 2, "--outages: unknown branch '1'; there are 'branch1'"),
        ("project coast.m --boundary 1,4 --coordinates export_mw:1,cost", 0, "at no cost: 'export_mw:4'"),
        ("project coast.m --boundary 1 --feeder 2", 2, "--feeder: '2' must look like"),
        (
            "project coast.m --boundary 1 --feeder 2=village.m",
            2,
            "--feeder: village.m is a model, not a region",
        ),
        ("project coast.m --boundary 1 -o coast.m --format lp", 2, "would be overwritten"),
        ("project coast.m -o nowhere/r.json", 2, "its folder must exist"),
        ("project coast.m -o r.txt", 2, "must end in one of"),
        ("project village.m --table from-0.csv", 2, "numbered from 1 to 6"),
        ("project village.m --angles", 2, "only an area"),
        ("project village.m --tolerance -1", 2, "--tolerance: must be at least 0"),
        ("project village.m --share tso", 2, "--share needs --server"),
        ("project village.m --table kw.csv", 0, "generator 'solar' (3200 MW). Are they in kW"),
        (f"project {VILLAGE} --load-scale 1000", 3, "the load at bus '2' (900 MW)"),
        ("project misspelt.json", 2, "/buses/0/load_kw: unknown field 'load_kw'; did you mean 'load_mw'?"),
        ("project misspelt.json --boundary 1", 2, "misspelt.json: /boundary/0/bus: unknown bus '7'"),
        ("project bundled:rts24 --boundary 77", 2, "--boundary: unknown bus '77'"),
        ("project open.lp", 3, "export_mw"),
        (f"dispatch {VILLAGE}", 2, "'export_mw' is required; give NAME=VALUE or NAME=free"),
        (f"dispatch {VILLAGE} --setpoint export_mw=1,5", 2, "with a decimal point"),
        (f"dispatch {VILLAGE} --setpoint export_mw=nan", 2, "'export_mw' must be a finite number"),
        (f"dispatch {VILLAGE} --setpoint export_kw=1", 2, "did you mean 'export_mw'"),
        (f"dispatch {VILLAGE} --result misspelt.json", 2, "misspelt.json: this is not the result of"),
        (f"dispatch {VILLAGE} --setpoint export_mw=1 -o examples", 2, "is not empty"),
    ],
)
def test_a_mistake_is_named(run, command, code, words):
    write("from-0.csv", "id,bus,max_mw\nsolar,0,1\n")
    write("kw.csv", "id,bus,min_mw,max_mw,cost_per_mwh\nsolar,4,0,3200,1\n")
    write("misspelt.json", {"kind": "area", "buses": [{"id": "1", "load_kw": 5}], "boundary": [{"bus": 7}]})
    write("open.lp", "Minimize\n obj: x\nSubject To\n c: x - export_mw >= 0\nEnd\n")
    assert words in run(command, code).err


def test_ctrl_c_while_a_compiled_module_loads_ends_quietly(run, monkeypatch, ctrl_c):
    def interrupted(*_):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt as error:
            raise ImportError("initialization failed") from error

    monkeypatch.setattr("gridhull.library.projection.project_model", interrupted)
    assert run("project hub.lp", 130).err == ""


def test_a_name_cannot_steer_the_terminal(run):
    outcome = run("project hub.lp --name '[red]\x1b[2J'")
    assert "[red]\\x1b[2J" in outcome.out
