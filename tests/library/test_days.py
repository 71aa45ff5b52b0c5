"""Days through the library, against an LP that shares no code with it."""

import pickle
from datetime import timedelta, timezone

import numpy as np
import pandas as pd
import pytest

import gridhull
from tests import day_oracle
from tests.random_days import random_area_day, random_feeder_day, random_prices

FEEDER = random_feeder_day(3, count=8, minutes=30)
PRICES = list(random_prices(1, 8))


@pytest.fixture(scope="module")
def day():
    return gridhull.read(FEEDER)


@pytest.fixture(scope="module")
def region(day):
    return gridhull.project(day, price_hints=[PRICES])


def net_cost(best):
    return best.cost - np.dot(best.setpoint["export_mw"], PRICES) / 2


def test_the_cheapest_day_of_a_model_and_of_its_hinted_region_is_the_oracles(day, region):
    expected = day_oracle.cheapest(FEEDER, {"export_mw": PRICES})[0]
    for source in (day, region, region.to_dict()):
        best = gridhull.schedule(source, prices=PRICES)
        assert best.net_cost == pytest.approx(expected, rel=1e-7) == pytest.approx(net_cost(best), rel=1e-7)
        assert day_oracle.least_cost(FEEDER, best.setpoint, 1e-8) == pytest.approx(best.cost, rel=1e-5)


def test_the_lowest_peak_is_the_oracles_and_a_region_cannot_beat_it(day, region):
    expected = day_oracle.lowest_peak(FEEDER, (-1, 1))
    assert gridhull.schedule(day, peak="both").peak_mw == pytest.approx(expected, abs=1e-6)
    offered = gridhull.schedule(region, peak="both")
    assert offered.peak_mw >= expected - 1e-6
    assert np.abs(offered.setpoint["export_mw"]).max() == pytest.approx(offered.peak_mw, abs=1e-6)


def test_every_form_of_prices_gives_the_same_day(day):
    series = pd.Series(PRICES, day.times)
    before = pd.Series(999.0, day.times - pd.Timedelta(hours=4))
    forms = [
        np.array(PRICES),
        {"export_mw": tuple(PRICES)},
        pd.Series(PRICES),
        series.tz_convert("Asia/Kolkata").iloc[::-1],
        series.tz_localize(None),
        pd.concat([before, series]),
        series.to_frame("export_mw"),
    ]
    for form in forms:
        assert gridhull.schedule(day, prices=form).prices == {"export_mw": PRICES}
    hourly = gridhull.schedule(day, prices=series.iloc[::2]).prices["export_mw"]
    assert hourly == np.repeat(PRICES[::2], 2).tolist()


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda s: s.tolist()[1:], "has 7 values, but there are 8 periods"),
        (lambda s: s.drop(s.index[3]), "no one row covers period 4"),
        (lambda s: s.shift(freq="10min"), "no one row covers period 1"),
        (lambda s: pd.concat([s, s.iloc[:1]]), "twice"),
        (lambda s: s.resample("15min").ffill(), "a value every 15 minutes, but a period lasts 30"),
        (lambda s: s.tz_localize(None).shift(freq="1h"), "tz_localize"),
        (lambda s: s.mask(s.index == s.index[2]), "finite number in period 3"),
        (lambda s: s.set_axis(list("abcdefgh")), "index must hold times"),
        (lambda s: {"export_mv": s}, "did you mean"),
        (lambda s: [None] * 8, "needs a price in every period"),
    ],
)
def test_prices_that_do_not_fit_the_periods_are_refused(day, region, change, said):
    for source in (day, region):
        with pytest.raises(gridhull.InvalidInput, match=said):
            gridhull.schedule(source, prices=change(pd.Series(PRICES, day.times)))


def test_a_schedule_needs_periods_and_an_aim(day, village):
    for source, options, said in [
        (village, {"prices": 30}, "has only one; read it with a profile table"),
        (day, {}, "give `prices`, `peak` or both"),
        (day, {"peak": "low"}, "/peak"),
    ]:
        with pytest.raises(gridhull.InvalidInput, match=said):
            gridhull.schedule(source, **options)


def test_a_region_prices_what_it_contains_and_says_where_it_ends(day, region):
    best = gridhull.schedule(region, prices=PRICES)
    path, band = best.to_frame().export_mw, region.band
    assert region.cost_at(path) == pytest.approx(best.cost, rel=1e-7)
    assert region.contains({"export_mw": path, "cost": best.cost})
    assert not region.contains({"export_mw": path, "cost": best.cost - 1})
    assert region.contains([band.max_export_mw.iloc[0], *[None] * 7])
    # The stores cannot give their most in every period.
    assert not region.contains(band.max_export_mw)
    with pytest.raises(gridhull.Infeasible):
        gridhull.dispatch(day, band.max_export_mw)
    with pytest.raises(gridhull.Infeasible, match=r"in period 3 .* spans"):
        region.cost_at([None, None, 1e3, *[None] * 5])
    with pytest.raises(gridhull.InvalidInput, match="did you mean 'export_mw'"):
        region.contains({"export_mv": 0})


def test_a_dispatch_has_tables_by_time_with_each_stores_power_and_level(day):
    dispatched = gridhull.dispatch(day, gridhull.schedule(day, prices=PRICES).to_frame().export_mw)
    assert day_oracle.cost_of_result(FEEDER, dispatched.to_dict()) == pytest.approx(dispatched.cost)
    levels, overview = dispatched.by_period("storage", "level_mwh"), dispatched.to_frame()
    assert list(levels.index) == list(overview.index) == list(day.times)
    assert levels.to_dict("list") == {store.id: store.level_mwh for store in dispatched.storage}
    assert np.allclose(overview.stored_mwh, levels.sum(axis=1))
    assert np.allclose(overview.storage_mw, dispatched.by_period("storage", "mw").sum(axis=1))
    for table, column, said in [("storage", "soc", "only"), ("binding", "price", "no row for each")]:
        with pytest.raises(gridhull.InvalidInput, match=said):
            dispatched.by_period(table, column)


def test_days_are_saved_pickled_drawn_and_shown(day, region, folder):
    region.save("day.json")
    assert gridhull.read_region("day.json").to_dict() == region.to_dict()
    assert len(region.to_frame().groupby("plan")) == region.plans
    assert "Not every path" in region.plot(setpoint=0).layout.title.text
    assert gridhull.project(day, extend="day.json", price_hints=PRICES[::-1]).plans > region.plans
    for k, best in enumerate(gridhull.schedule(each, prices=PRICES) for each in (day, region)):
        copy = pickle.loads(pickle.dumps(best))
        assert copy.plot().data and "Peak import" in copy._repr_html_() and "Peak import" in repr(copy)
        copy.save(f"best{k}")
        assert pd.read_csv(folder / f"best{k}/schedule.csv").export_mw.tolist() == pytest.approx(
            best.setpoint["export_mw"]
        )
    assert "periods: 8" in repr(day) and "min_export_mw" in pickle.loads(pickle.dumps(region))._repr_html_()


def test_one_price_holds_at_each_boundary_of_an_area_but_a_setpoint_must_name_them():
    document = random_area_day(2)
    area, prices = gridhull.read(document), list(random_prices(2, 6))
    names = [f"export_mw:{entry['bus']}" for entry in document["boundary"]]
    expected = day_oracle.cheapest(document, dict.fromkeys(names, prices))[0]
    assert gridhull.schedule(area, prices=prices).net_cost == pytest.approx(expected, rel=1e-7)
    with pytest.raises(gridhull.InvalidInput, match="must be a dict with values for each of"):
        gridhull.dispatch(area, [0] * 6)


def test_times_keep_the_offset_of_the_start():
    periods = FEEDER["periods"] | {"start": "2026-06-21T00:00:00+02:00"}
    frame = gridhull.schedule(gridhull.read(FEEDER | {"periods": periods}), prices=30).to_frame()
    assert frame.index[0] == pd.Timestamp(2026, 6, 21, tzinfo=timezone(timedelta(hours=2)))
    assert frame.index[0].hour == 0


def test_a_ties_limit_may_be_a_series_and_the_setpoints_can_be_dispatched():
    documents = {name: random_area_day(k, count=4, ties=1, ramps=0) for k, name in enumerate("ab", 1)}
    areas = {name: gridhull.read(document) for name, document in documents.items()}
    tie = {"id": "link", "from_area": "a", "to_area": "b", "rating_mw": [5, 0, 20, 10]}
    tie |= {f"{end}_bus": documents[name]["boundary"][0]["bus"] for end, name in (("from", "a"), ("to", "b"))}
    backwards = pd.Series(tie["rating_mw"], areas["a"].times).iloc[::-1]
    regions = {name: gridhull.project(area) for name, area in areas.items()}
    result = gridhull.coordinate(areas=regions, ties=[tie | {"rating_mw": backwards}])
    assert (result.by_period("ties", "flow_mw").link.abs() <= np.add(tie["rating_mw"], 1e-7)).all()
    dispatched = sum(gridhull.dispatch(areas[each.name], each.setpoint).cost for each in result.subsystems)
    optimum = day_oracle.macod_cost(documents, [tie])
    assert (np.diff([result.lower_bound, optimum, dispatched, result.total_cost]) >= -1e-6 * optimum).all()
