"""Each command that `gridhull project` advises is run, and each feeder of a file gets a region."""

import shlex
import subprocess
from pathlib import Path

import pytest

import gridhull
from tests.cli.files import read


def case(loads, units=(), rating=0, r_pu=0.01):
    """A feeder of two buses for each load: 1 to 2, then 3 to 4. `units` are (bus, MW) at a fixed output."""
    roots = range(1, 2 * len(loads), 2)
    tables = {
        "bus": [
            f"{root + k} {3 - 2 * k} {load * k} 0 0 0 1 1 0 20 1 1.05 0.95"
            for root, load in zip(roots, loads, strict=True)
            for k in (0, 1)
        ],
        "gen": [f"{root} 0 0 Inf -Inf 1 1 1 Inf -Inf" for root in roots]
        + [f"{bus} {mw} 0 0 0 1 1 1 {mw} {mw}" for bus, mw in units],
        "branch": [f"{root} {root + 1} {r_pu} 0.001 0 {rating} 0 0 0 0 1 -360 360" for root in roots],
    }
    body = "".join(f"mpc.{name} = [{'; '.join(rows)}];\n" for name, rows in tables.items())
    Path("my grid's.m").write_text(f"function mpc = grid\nmpc.version = '2';\nmpc.baseMVA = 1;\n{body}")
    return shlex.quote("my grid's.m")


def advised(outcome):
    return [line.removeprefix("  gridhull ") for line in outcome.err.splitlines() if line.startswith("  gr")]


def ends(region):
    exports = [vertex[0] for vertex in region["vertices"]]
    return pytest.approx([min(exports), max(exports)])


def test_a_single_point_prints_the_command_that_frees_its_generators(run):
    first = run(f"project {case([1], [(2, 3)])} -o 'a b.json'")
    assert "grid: 1 vertex\n" in first.out
    assert "single point" in first.err and "`" not in first.err
    (command,) = advised(first)
    assert advised(run(command)) == []
    assert ends(read("a b.json")) == [-1, 2]


def test_a_command_that_a_table_would_undo_is_not_advised(run):
    Path("t.csv").write_text("id,bus,min_mw,max_mw\npv,2,1,1\n")
    outcome = run(f"project {case([1])} --table t.csv")
    assert advised(outcome) == []
    assert "change your table" in outcome.err


@pytest.mark.parametrize(
    ("grid", "flags", "expected"),
    [
        (([1], [], 0, 0.1), "", ["--min-v-pu 0.894", "--load-scale 0.48"]),
        (([2], [], 0, 0.1), "--load-scale=0.5 --min-v-pu 0.95", ["--min-v-pu 0.894", "--load-scale 0.24"]),
        (([0], [(2, 1)], 0, 0.1), "", ["--curtail", "--max-v-pu 1.096"]),
        (([0.985], [], 1), "", ["--polygon-sides 24"]),
    ],
)
def test_an_infeasible_grid_prints_commands_that_work(run, grid, flags, expected):
    commands = advised(run(f"project {case(*grid)} {flags}", 3))
    for command, ending in zip(commands, expected, strict=True):
        assert command.endswith(ending)
        assert command.count(ending.split()[0]) == 1
        run(command)


def test_a_rating_comes_as_a_variant_that_overwrites_nothing(run):
    Path("ratings.json").write_text("mine")
    writing, command = run(f"project {case([2], rating=1)}", 3).err.splitlines()[-1].split(" && gridhull ")
    subprocess.run(["sh", "-c", writing], check=True)
    assert ends(run(f"{command} --json").json) == [-2, -2]
    assert Path("ratings.json").read_text() == "mine"


def test_the_flags_say_what_is_flexible(run):
    flags = "--curtail --curtail-cost-per-mwh 40 --max-v-pu 1.02 --min-v-pu 0.9"
    region = run(f"project {case([1], [(2, 5)])} {flags} --json").json
    # 1.02² = 1 + 2·0.01·2.02
    assert ends(region) == [-1, 2.02]
    assert min(cost for _, cost in region["vertices"]) == pytest.approx(40 * (5 - 3.02))


def test_each_grid_connection_gives_a_region_and_tables_apply_across_them(run):
    Path("t.csv").write_text("id,bus,min_mw,max_mw\na,2,0,1\nb,4,0,3\n")
    model = f"{case([1, 2])} --table t.csv"
    printed = run(f"project {model} -o r.json -o r.bids.csv --plot r.html --json").json["feeders"]
    assert [(each["name"], each["root"]) for each in printed] == [("grid-1", "1"), ("grid-3", "3")]
    assert [each["region"] for each in printed] == [read("r-1.json"), read("r-3.json")]
    assert [ends(each["region"]) for each in printed] == [[-1, 0], [-2, 1]]
    assert len(list(Path().glob("r-[13].*"))) == 6
    assert "--root" in run(f"project {model} --format csv", 2).err
    assert "--root" in run(f"dispatch {model} --setpoint export_mw=0", 2).err
    (unit,) = run(f"dispatch {model} --root 3 --setpoint export_mw=0 --json").json["generators"]
    assert (unit["id"], unit["mw"]) == ("b", pytest.approx(2))
    with pytest.warns(gridhull.GridhullWarning):
        feeders = gridhull.read_all("my grid's.m", tables="t.csv")
    assert [ends(gridhull.project(each).to_dict()) for each in feeders] == [[-1, 0], [-2, 1]]


def test_a_study_takes_one_feeder_of_a_file_by_its_root(run):
    case([1, 2], [(4, 3)])
    feeder = 'name = "f"\nbus = 2\nmodel = "my grid\'s.m"\ncurtail = true\npolygon_sides = 24\n'
    Path("s.toml").write_text(study := f'[transmission]\nmodel = "coast.m"\n[[feeders]]\n{feeder}')
    assert "root" in run("study s.toml", 2).err
    Path("s.toml").write_text(f"{study}root = 3\n")
    assert run("study s.toml --json").json["subsystems"][0]["setpoint"]["export_mw"] == pytest.approx(1)


def test_one_infeasible_feeder_does_not_cost_the_others_their_regions(run):
    outcome = run(f"project {case([6, 1])} -or.json --json", 3)
    failed, projected = outcome.json["feeders"]
    assert failed["error"]["code"] == "infeasible"
    assert read("r-3.json") == projected["region"]
    run(advised(outcome)[0])
    assert (read("r-1.json")["name"], ends(read("r-1.json"))) == ("grid-1", [-6, -6])


def test_each_region_is_uploaded(run, url):
    feeders = run(f"project {case([1, 2])} --server {url} --json").json["feeders"]
    assert len({each["region"]["id"] for each in feeders}) == 2
