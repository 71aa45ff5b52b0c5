"""Small files that invite a wrong answer or a needless refusal, each with the answer that is right."""

import shutil
from pathlib import Path

import pytest

import gridhull


@pytest.fixture(autouse=True)
def _files(folder):
    shutil.copytree(Path(__file__).parents[1] / "data/pitfalls", folder, dirs_exist_ok=True)


@pytest.mark.parametrize(
    ("arguments", "least", "most"),
    [
        ("capacitor.m --table same-loads.csv", -1, 1.525),
        ("capacitor.m --table units-row.csv", -1, 1.525),
        ("capacitor.m --scenarios low-load.json", -0.2, 0.805),
        ("capacitor.m --load-scale 0.2", -0.2, 0.805),
        ("capacitor.m --table inverter.csv --coordinates export_mw,export_mvar", -1, 4),
        ("coupler.json --table coupler-load.csv", -1.5, 0.5),
        ("ring.m --ac", -1.011, 3.330),
        ("no_limits.json --curtail", -0.5, 1),
        ("nearly_full.m --polygon-sides 24", -0.985, -0.985),
        ("names.raw --boundary 2", -50, 30),
        ("comma.lp --coordinates 'export_mw=flow(a,b)'", -20, 20),
    ],
)
def test_the_range_of_export(run, arguments, least, most):
    run(f"project {arguments} -o region.json")
    exports = gridhull.read_region("region.json").vertices[:, 0]
    assert (exports.min(), exports.max()) == pytest.approx((least, most), abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "cost"),
    [
        ("two_units.m --kind area --table no-load-cost.csv", 3600),
        ("wide_unit.m --kind area", 750),
        ("padded_cost.m --kind area", 3500),
        ("appended.m", 3500),
    ],
)
def test_the_cost(run, arguments, cost):
    assert run(f"dispatch {arguments} --json").json["cost"] == pytest.approx(cost, rel=1e-3)


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("project coupler.json --table load-ids.csv", 2, "could mean bus '1' or load 'load1'"),
        ("dispatch two_units.m --kind area --table other-case.csv", 2, "may mean 'gen2'"),
        ("project ring.m --boundary 1", 0, "20 kV grid is read as a DC area"),
        ("dispatch overcurrent.json --setpoint export_mw=free", 0, "branch line0 rating_mva"),
        ("project no_limits.json", 0, "`controllable` but have neither min_p_mw nor max_p_mw"),
        ("project capacitor.m --table same-loads.csv --load-scale 0.2", 0, "not those that a table gives"),
        ("project pulp.lp", 0, "export_mw_1_ to export_mw:1,"),
        ("project nearly_full.m", 3, "the cause is only the polygon"),
        ("dispatch padded_cost.m --kind area", 0, "past NCOST"),
        ("project capacitor.m --table grid-row.csv", 2, "'gen1' is the grid connection"),
        ("project ring.m --boundary 1 --table grid-row.csv", 2, "the boundary has taken its place"),
    ],
)
def test_what_the_user_is_told(run, line, code, words):
    outcome = run(line, code)
    assert words in " ".join((outcome.out + outcome.err).split())


def test_a_row_for_a_replaced_grid_connection_adds_no_generator(run):
    Path("grid.csv").write_text("id,bus,max_mw\ngen1,1,2\n")
    assert "--boundary-limit-mw" in run("project ring.m --boundary 1 --table grid.csv", 2).err
