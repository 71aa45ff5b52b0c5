"""A day's region and results as files."""

import json

import numpy as np
import pandas as pd
import pytest

from gridhull.errors import InvalidInput
from gridhull.formats.exports import regions
from gridhull.formats.exports.regions import REGION_FORMATS, export_region, formats_of
from gridhull.formats.exports.tables import tables_of_dispatch, write_csv
from gridhull.models.kinds import parse_model
from gridhull.models.problems.day.dispatch import dispatch_day
from gridhull.polytope.day.formats import parse_any_region
from tests.formats.test_exports import highs_with, table
from tests.polytope.day.test_day_region import corners, random_day
from tests.random_days import random_feeder_day


@pytest.mark.parametrize(("seed", "width"), [(0, 1), (1, 2), (2, 2)])
def test_highs_finds_the_best_of_all_corners_in_the_lp_file(seed, width, tmp_path):
    day = random_day(seed, width)
    setpoints, costs = corners(day)
    highs = highs_with(export_region(day, "lp"), tmp_path)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(costs.min())
    columns = [highs.getLp().col_names_.index(f"{name}_t{t}") for t in range(3) for name in day.exports]
    for earned in np.random.default_rng(seed).normal(size=(5, 3, width)):
        highs.changeColsCost(len(columns), np.array(columns), -earned.ravel())
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(
            (costs - (setpoints * earned).sum(axis=(1, 2))).min()
        )


def test_json_and_csv_keep_every_vertex():
    day = random_day(0, 2)
    again, rows = parse_any_region(json.loads(export_region(day, "json"))), table(export_region(day, "csv"))
    assert list(rows) == ["plan", "period", "time", "x0", "x1", "cost"]
    assert rows.time[rows.period == 1].unique().tolist() == ["2026-06-21T00:30:00+00:00"]
    groups = rows.groupby(["plan", "period"])
    assert len(groups) == 4 * 3
    for place, own in groups:
        assert own[day.coordinates].to_numpy().tolist() == day.vertices(*place).tolist()
        assert again.vertices(*place).tolist() == day.vertices(*place).tolist()


def test_formats_that_cannot_hold_a_day_say_which_can(monkeypatch):
    day = random_day(0, 1)
    for name in REGION_FORMATS.keys() - formats_of(day):
        with pytest.raises(InvalidInput, match=r"holds one period.*json, csv, lp"):
            export_region(day, name)
    monkeypatch.setattr(regions, "SPREADSHEET_ROWS", 11)
    with pytest.raises(InvalidInput, match="more than a spreadsheet holds"):
        export_region(day, "csv")


def test_a_days_tables_have_a_row_for_each_period_with_its_time():
    result = dispatch_day(parse_model(random_feeder_day(0, minutes=15)), {"export_mw": None})
    tables = {name: table(write_csv(*each)) for name, each in tables_of_dispatch(result).items()}
    assert {"generators", "storage", "setpoint", "costs", "binding", "ac_summary", "ac_buses"} < set(tables)
    for rows in tables.values():
        assert list(rows)[:2] == ["period", "time"]
        start = pd.Timestamp("2026-06-21T00:00Z")
        assert [pd.Timestamp(t) for t in rows.time] == [
            start + pd.Timedelta(minutes=15 * k) for k in rows.period
        ]
    store = result.storage[-1]
    assert tables["storage"].query("id == @store.id").level_mwh.tolist() == store.level_mwh
    assert tables["costs"].cost.sum() == pytest.approx(result.cost)
    assert tables["ac_buses"].query("period == 4").v_pu.tolist() == [b.v_pu for b in result.ac_check[4].buses]
