"""Days on the command line, from the tables in examples/day."""

import csv
import json

import numpy as np
import pytest

import gridhull
from tests import day_oracle
from tests.random_days import random_area_day, random_feeder_day

TABLES = ["ders.csv", "village-profiles.csv", "batteries.csv", "vehicles.csv"]
DAY = f"village.m {' '.join(f'--table {table}' for table in TABLES)} --time-zone Europe/Berlin"
# The prices of a year's hours, where they are not 0.
YEAR = {4104: 12.5, 4105: 80}
pytestmark = pytest.mark.filterwarnings("ignore::gridhull.GridhullWarning")


def column(path, name):
    with path.open() as file:
        return [float(row[name]) for row in csv.DictReader(file)]


@pytest.fixture
def village(folder):
    return gridhull.read("village.m", tables=TABLES, time_zone="Europe/Berlin").to_dict()


@pytest.fixture
def quarters(folder):
    """Two hours in quarters, from midnight in UTC."""
    (folder / "quarters.json").write_text(json.dumps(random_feeder_day(3, count=8, minutes=15)))
    return folder


def test_a_schedule_of_a_model_or_its_region_is_the_oracles_and_can_be_dispatched(run, folder, village):
    prices = column(folder / "forecast.csv", "price (EUR/MWh)")
    expected = day_oracle.cheapest(village, {"export_mw": prices})[0]
    assert run(f"schedule {DAY} --prices forecast.csv --json").json["net_cost"] == pytest.approx(expected)
    assert "Not every path" in run(f"project {DAY} --prices forecast.csv -o day.json --plot day.html").out
    shown = run("schedule day.json --prices forecast.csv --time-zone Europe/Berlin -o best --plot best.html")
    assert f"{expected:,.2f}" in shown.out and "Not every path" in (folder / "best.html").read_text()
    cost = day_oracle.least_cost(
        village, {"export_mw": column(folder / "best/schedule.csv", "export_mw")}, 1e-8
    )
    for origin in ("--result best", "--setpoint best/schedule.csv"):
        outcome = run(f"dispatch {DAY} {origin} --json")
        assert outcome.json["cost"] == pytest.approx(cost, rel=1e-5) and "counted on" not in outcome.err
    for again in ("best", "best/schedule.csv"):
        assert run(f"schedule day.json --prices {again} --json").json["net_cost"] == pytest.approx(expected)
    peak = run(f"schedule {DAY} --peak both --json").json["peak_mw"]
    assert peak == pytest.approx(day_oracle.lowest_peak(village, (-1, 1)), abs=1e-6)


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        ("period,price\n" + "".join(f"{t + 1},{(12.5, 80)[t // 4]}\n" for t in range(8)), ""),
        ("time,price\n2026-06-20T23:00Z,1\n2026-06-21T00:00Z,12.5\n2026-06-21T01:00Z,80\n", ""),
        (
            "Zeit;Preis [EUR/kWh]\n21.06.2026 02:00;0,0125\n21.06.2026 03:00;0,08\n",
            "--time-zone Europe/Berlin",
        ),
        ("hour,price:export_mw,# source\n1,12.5,a\n2,80,b\n", ""),
        (
            "time,price\n"
            + "".join(
                f"{np.datetime64('2026-01-01T00:00') + np.timedelta64(h, 'h')}Z,{YEAR.get(h, 0)}\n"
                for h in range(8760)
            ),
            "",
        ),
    ],
    ids=["numbered", "longer and coarser", "German", "hours", "a year"],
)
def test_prices_are_laid_on_the_periods_however_the_table_has_them(run, quarters, table, flags):
    (quarters / "prices.csv").write_text(table)
    outcome = run(f"schedule quarters.json --prices prices.csv {flags} --json")
    assert outcome.json["prices"] == {"export_mw": [12.5] * 4 + [80] * 4}
    assert "no effect" not in outcome.err


def test_a_setpoint_may_be_an_import_in_kw(run, quarters):
    mw = run("schedule quarters.json --peak both --json").json["setpoint"]["export_mw"]
    (quarters / "asked.csv").write_text(
        "period,Import (kW)\n" + "".join(f"{t},{-1e3 * x:.9f}\n" for t, x in enumerate(mw))
    )
    met = run("dispatch quarters.json --setpoint asked.csv --json").json["setpoint"]["export_mw"]
    assert met == pytest.approx(mw, abs=1e-5)


@pytest.mark.parametrize(
    ("line", "table", "said"),
    [
        ("schedule quarters.json", "", "give --prices, --peak or both"),
        ("schedule village.m --prices 30", "", "has only one; read it with a profile table"),
        ("schedule quarters.json --prices t.csv", "hour,export_mw\n1,5\n2,5\n", "one headed 'price'"),
        ("schedule quarters.json --prices t.csv", "hour,volume\n1,5\n2,5\n", "column 'volume': is no price"),
        ("schedule quarters.json --prices t.csv", "hour,price\n1,5\n2,\n", "line 3"),
        ("schedule quarters.json --prices t.csv", "period,price\n1,5\n2,5\n", "no one row covers period 3"),
        ("schedule quarters.json --prices t.csv", "price\n5\n5\n", "needs a column of times"),
        ("dispatch quarters.json --setpoint t.csv", "hour,exprot_mw\n1,0\n2,0\n", "did you mean 'export_mw'"),
        ("dispatch village.m --setpoint t.csv", "", "a model with periods"),
        ("project village.m --prices t.csv", "", "the model has no periods"),
        ("project quarters.json -o day.ine", "", "ine holds one period"),
    ],
)
def test_what_does_not_fit_a_day_is_refused_with_the_way_out(run, quarters, line, table, said):
    (quarters / "t.csv").write_text(table)
    assert said in run(line, 2).err


def test_a_result_of_another_day_or_a_model_flag_on_a_region_is_refused(run, quarters):
    run("project quarters.json -o region.json")
    run("schedule region.json --prices 30 -o best")
    assert "it is for 8 periods of 15 minutes" in run(f"dispatch {DAY} --result best", 2).err
    assert "flags are for a model: --curtail" in run("schedule region.json --prices 30 --curtail", 2).err


def test_ninety_six_periods_are_shown_as_the_means_of_24_rows(run, folder):
    (folder / "long.json").write_text(
        json.dumps(random_feeder_day(1, buses=4, count=96, stores=1, minutes=15))
    )
    shown = run("schedule long.json --prices 30 -o best").out.splitlines()
    rows = [line.split() for line in shown if line[:2].isdigit() and line[2] == ":"]
    means = np.reshape(column(folder / "best/schedule.csv", "export_mw"), (24, 4)).mean(axis=1)
    assert [float(row[1]) for row in rows] == pytest.approx(means, abs=6e-4)
    assert [float(row[-1]) for row in rows] == pytest.approx(
        column(folder / "best/schedule.csv", "stored_mwh")[3::4], abs=6e-4
    )


def areas_study(folder, extra="", south_count=4):
    areas = {
        "north": random_area_day(1, count=4, ties=1, ramps=0),
        "south": random_area_day(2, count=south_count, ties=1, ramps=0),
    }
    tie = {"from_area": "north", "to_area": "south", "rating_mw": [5, 0, 20, 10]}
    tie |= {"from_bus": areas["north"]["boundary"][0]["bus"], "to_bus": areas["south"]["boundary"][0]["bus"]}
    text = extra
    for name, area in areas.items():
        (folder / f"{name}.json").write_text(json.dumps(area))
        text += f'[[areas]]\nname = "{name}"\nmodel = "{name}.json"\n'
    text += "[[ties]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in tie.items())
    (folder / "areas.toml").write_text(text)
    return areas, [tie | {"id": "tie-1"}]


def test_a_study_keeps_a_ties_limit_in_each_period_and_reaches_the_oracles_cost(run, folder):
    (folder / "hint.csv").write_text("period,price\n1,10\n2,40\n3,20\n4,60\n")
    areas, ties = areas_study(folder, '[projection]\nprice_hints = ["hint.csv"]\n')
    shown = run("study areas.toml --refine --compare-joint -o result --plot result.html").out
    result = json.loads((folder / "result/result.json").read_text())
    assert result["total_cost"] == pytest.approx(day_oracle.macod_cost(areas, ties), rel=2e-6)
    assert (np.abs(column(folder / "result/ties.csv", "flow_mw")) <= np.add(ties[0]["rating_mw"], 1e-7)).all()
    assert "Periods congested" in shown and (folder / "result/subsystem-1/storage.csv").exists()
    dispatched = run("dispatch north.json --result result --subsystem north --json").json
    assert dispatched["cost"] == pytest.approx(result["subsystems"][0]["dispatched_cost"])


def test_days_that_differ_are_refused_before_any_projection(run, folder):
    areas_study(folder, south_count=3)
    said = run("study areas.toml", 2).err
    assert "areas['south']: 'south' has 3 periods" in said and "Projecting" not in said


@pytest.mark.parametrize("send", ["regions", "models"])
def test_a_server_gives_a_days_study_the_same_total(run, folder, url, send):
    areas_study(folder)
    here = run("study areas.toml --json").json["total_cost"]
    assert run(f"study areas.toml --server {url} --send {send} --json").json["total_cost"] == pytest.approx(
        here
    )
