"""`gridhull study` on this machine."""

import pytest

from tests.cli.files import AREAS, FEEDERS, VILLAGE, edited, read, rows, write
from tests.coordination.studies import close, one_bus_area, random_macod

COAST = 'model = "coast.m"\noutages = "all"'
TOWN = 'model = "bundled:ieee13"'


def study_file(study):
    """A study of the coordination tests as TOML, with a model file for each area."""
    lines = []
    for name, document in study.documents.items():
        lines += ["[[areas]]", f"name = {name!r}", f"model = {write(f'{name}.json', document)!r}"]
    for tie in study.document["ties"]:
        lines += ["[[ties]]", *(f"{key} = {value!r}" for key, value in tie.items() if value is not None)]
    return write("random.toml", "\n".join(lines))


@pytest.mark.parametrize("seed", range(4))
def test_totals_agree_with_the_oracle_when_exact_and_when_refined(run, seed):
    study = random_macod(seed)
    file, optimum = study_file(study), study.oracle()
    exact = run(f"study {file} --compare-joint --json").json
    assert (exact["total_cost"], exact["joint_optimum"]) == (close(optimum),) * 2
    refined = run(f"study {file} --max-vertices 3 --refine --json").json
    assert refined["refinement_rounds"] > 0
    assert refined["total_cost"] == close(optimum, 1e-6)


def test_a_full_tie_has_its_congestion_price_where_the_boundary_follows_from_the_ties(run):
    for name, price in (("cheap", 10), ("dear", 30)):
        write(f"{name}.json", one_bus_area(100, 300, price) | {"boundary": []})
    areas = "".join(f"[[areas]]\nname = '{name}'\nmodel = '{name}.json'\n" for name in ("cheap", "dear"))
    tie = "[[ties]]\nfrom_area = 'cheap'\nfrom_bus = 1\nto_area = 'dear'\nto_bus = 1\nrating_mw = 40"
    result = run(f"study {write('two.toml', areas + tie)} --json").json
    (line,) = result["coordination"]["ties"]
    assert (line["flow_mw"], line["congestion_price"], result["total_cost"]) == close((40, 20, 3200))


def test_a_cut_case_has_the_optimum_of_the_whole_unless_told_otherwise(run):
    whole = run("dispatch interconnection.m --json").json
    assert run("study interconnection.m --refine --json").json["total_cost"] == close(whole["cost"], 1e-6)
    assert "aggregated ties" in run("study interconnection.m --tie-model aggregated").out


def test_the_output_folder_holds_the_result_and_regions_that_can_be_used_again(run):
    result = run(f"study {AREAS} -o out --json").json
    assert read("out/result.json") == result
    assert float(rows("out/summary.csv")[0]["total_cost"]) == result["total_cost"]
    assert [row["id"] for row in rows("out/subsystem-3/generators.csv")] == ["gen1", "gen2", "gen3"]
    file = edited(AREAS, (COAST, 'region = "out/subsystem-3/region.json"'))
    again = run(f"study {file} --json").json
    assert again["total_cost"] == close(result["total_cost"])
    assert again["subsystems"][2]["dispatched_cost"] is None


def test_an_owner_can_refine_a_ready_region_with_the_prices_of_a_result(run):
    coast = "project coast.m --boundary 1,4 --outages all --tolerance 0.5 -o coast.json"
    file, optimum = (
        edited(AREAS, (COAST, 'region = "coast.json"')),
        run(f"study {AREAS} --json").json["total_cost"],
    )
    run(coast)
    assert run(f"study {file} -o first --json").json["total_cost"] > optimum + 1
    run(f"{coast} --prices first/result.json")
    hinted = run(f"study {file} --json").json["total_cost"]
    assert optimum - 1e-6 <= hinted < read("first/result.json")["total_cost"] - 1


def test_a_region_that_is_not_its_models_fails_the_study_after_the_result(run):
    run(f"project {VILLAGE} --load-scale 0.9 -o light.json")
    file = edited(FEEDERS, ("bus = 8", 'bus = 8\nregion = "light.json"'))
    outcome = run(f"study {file}", 1)
    assert "Total cost" in outcome.out
    assert "Is each ready region that of its model?" in outcome.err


def test_exit_codes_tell_infeasible_from_too_coarse_from_a_gap_left_open(run):
    short = edited(AREAS, ("load_scale = 0.77", "load_scale = 1.4"))
    error = run(f"study {short} --json", 3).json["error"]
    # 3,990 MW of load, 3,405 MW of generators, 300 MW from the north and all 110 MW that the coast can spare.
    assert "'south' falls 175 MW short" in error["detail"]
    file = study_file(random_macod(0))
    assert "--refine" in run(f"study {file} --max-vertices 1", 4).err
    outcome = run(f"study {file} --tolerance 0.3 --rounds 1 --gap 0 --json", 6)
    assert outcome.json["coordination"]["gap"] > 0
    assert "--rounds allows more" in outcome.err


@pytest.mark.parametrize(
    ("study", "old", "new", "words"),
    [
        (AREAS, "rating_mw = 300", "rating_kw = 300000", "ties['north-south'].rating_kw: unknown key"),
        (AREAS, "rating_mw = 300", "rating_mw = 300 MW", "rating_mw = 300 MW; write the number alone"),
        (AREAS, "x_pu = 0.05", "max_mw = 9", "ties['north-south'].rating_mw: give `rating_mw`, or `min_mw`"),
        (AREAS, "x_pu = 0.05", "x_pu = 0,05", "x_pu = 0,05; write a decimal point"),
        (AREAS, "x_pu = 0.05", 'x_pu = "0.05"', "x_pu: must be a number, without quotes"),
        (AREAS, "x_pu = 0.05", "x_pu =\xa00.05", "no-break space"),
        (AREAS, '"coast.m"', "coast.m", 'put text in "quotes"'),
        (AREAS, '"coast.m"', "“coast.m”", "straight quotes"),
        (AREAS, '"coast.m"', r'"C:\Users\me\coast.m"', "write a path with /"),
        (AREAS, "to_bus = 4", "to_bus = 44", "ties['south-coast'].to_bus: 'coast' has no bus '44'"),
        (
            AREAS,
            "to_bus = 3",
            "to_bus = 5",
            "'5' is no boundary bus of 'south'; its boundary buses are '1', '3'",
        ),
        (AREAS, 'to_area = "south"', 'to_area = "South"', "did you mean 'south'?"),
        (AREAS, 'name = "south"', 'name = "north"', "already the name of another subsystem"),
        (AREAS, COAST, TOWN, "areas['coast'].model: must be a model of kind 'area'"),
        (AREAS, COAST, 'region = "feeder.json"', "an area trades through 'export_mw:BUS'"),
        (AREAS, COAST, 'model = "feeder.json"', "this is a region, not a model"),
        (FEEDERS, TOWN, 'model = "bundled:rts24"', "must be a model of kind 'feeder'"),
        (FEEDERS, TOWN, 'region = "feeder.csv"', "as `gridhull project` writes it to .json"),
        (FEEDERS, "bus = 8", "bus = 88", "feeders['village'].bus: unknown transmission bus '88'"),
        (FEEDERS, "[transmission]", "[[transmission]]", "in single brackets"),
        (FEEDERS, '"solar"', '"sol"', "scenarios['cloud'].generators['sol'].id: unknown generator"),
        (FEEDERS, TOWN, 'region_id = "abc"', "needs --server"),
    ],
)
def test_a_mistake_is_named_before_any_work(run, study, old, new, words):
    write("feeder.json", {"coordinates": [{"name": "export_mw"}, {"name": "cost"}], "vertices": [[0, 0]]})
    outcome = run(f"study {edited(study, (old, new))}", 2)
    assert words in outcome.err
    assert "Projecting" not in outcome.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows_reads_the_same(run, folder, encoding):
    file = folder / edited(FEEDERS, ('"town"', '"Müller"'), ('"ders.csv"', r"'.\ders.csv'"))
    file.write_bytes(file.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    result = run(f"study {file.name} --json").json
    assert result["subsystems"][0]["name"] == "Müller"
    assert result["total_cost"] == close(run(f"study {FEEDERS} --json").json["total_cost"])


def test_a_file_that_is_no_study_is_refused_in_its_own_terms(run):
    assert "village.m: the file puts every bus in the same area" in run("study village.m", 2).err
    assert "list it in a study file" in run("study hub.lp", 2).err
    assert "among the `tables`, or give it as --table" in run("study ders.csv", 2).err


def test_a_coordinator_with_only_regions_is_not_said_to_project_or_dispatch(run):
    write("feeder.json", {"coordinates": [{"name": "export_mw"}, {"name": "cost"}], "vertices": [[0, 0]]})
    text = "[transmission]\nmodel = 'coast.m'\n[[feeders]]\nname = 'a'\nbus = 2\nregion = 'feeder.json'"
    steps = [line.partition(":")[0] for line in run(f"study {write('tso.toml', text)}").err.splitlines()]
    assert [step for step in steps if step != "warning"] == ["Coordinating"]


def test_a_tie_limited_one_way_only_gets_a_warning(run):
    assert "one way only" in run(f"study {edited(AREAS, ('rating_mw = 300', 'max_mw = 300'))}").err


def test_an_entry_changes_one_area_of_a_cut(run):
    text = "[cut]\nmodel = 'interconnection.m'\nload_scale = 0.9\n[[areas]]\nname = 'area2'\n"
    write("cut.toml", text + "variant = { generators = [{ id = 'gen3', max_mw = 50 }] }")
    write("small.json", {"generators": [{"id": "gen3", "max_mw": 50}]})
    whole = run("dispatch interconnection.m --load-scale 0.9 --variant small.json --json").json
    assert run("study cut.toml --refine --json").json["total_cost"] == close(whole["cost"], 1e-6)
    assert whole["cost"] > run("dispatch interconnection.m --load-scale 0.9 --json").json["cost"] + 1
