"""Offers keep their promise, by the oracles' account."""

import numpy as np
import pytest

import gridhull
from gridhull.cases.examples import DAY, DAY_PRICES, DAY_REGION, FEEDER, REGION
from tests import day_oracle, oracle
from tests.offering.promises import assert_kept, combinations, promise, with_shunts
from tests.random_days import random_area_day, random_feeder_day, random_prices
from tests.random_systems import random_area, random_feeder
from tests.simbench_nets import simbench_net

pytestmark = pytest.mark.filterwarnings("ignore::gridhull.GridhullWarning", "ignore:::simbench")
PQ = ["export_mw", "export_mvar", "cost"]


def listed(found):
    return [
        (o.kind, o.direction, o.period, round(o.volume_mw, 9), round(o.price_per_mwh, 6))
        for o in found.offers
    ]


def test_up_is_more_export_and_turning_down_has_a_negative_price():
    found = gridhull.offers(REGION, baseline=0.5)
    assert listed(found) == [("step", "up", 0, 1.5, 20), ("step", "down", 0, 1.5, -20)]
    assert (found.baseline_cost, found.setpoint([1]), found.cost_of([1])) == (30, {"export_mw": 2}, 60)
    assert gridhull.offers(REGION).baseline == {"export_mw": -1}
    dear = gridhull.offers(REGION, prices=50)
    assert (dear.baseline, dear.offers[0].net_price_per_mwh) == ({"export_mw": 2}, 30)


def test_a_shift_carries_its_rebound():
    """Biogas runs flat out. The battery adds to that in the evening only by charging at night."""
    found = gridhull.offers(DAY_REGION, baseline=[2.6, 2, 2.2, 1.5], prices=DAY_PRICES)
    (shift,) = [o for o in found.offers if not o.together and o.direction == "up"]
    assert (shift.period, shift.volume_mw) == (3, pytest.approx(0.5))
    assert shift.rebound_mw == pytest.approx([-0.5, 0, 0, 0])
    assert (shift.cost, shift.net_cost) == pytest.approx((0, 3 * (10 - 50)))
    row = found.to_frame().set_index("id").loc[shift.id]
    assert (row.rebound_up_mwh, row.rebound_down_mwh, row.together) == (0, pytest.approx(3), False)
    assert found.to_frame("rebounds").rebound_mw.tolist() == pytest.approx([-0.5])
    assert {o.direction for o in gridhull.offers(DAY_REGION, baseline=found, max_rebound=0.9).offers} == {
        "down"
    }
    with pytest.raises(gridhull.InvalidInput, match="cannot be taken together"):
        found.setpoint({1: 0.6, shift.id: 0.5})


@pytest.mark.parametrize("seed", range(6))
def test_one_periods_steps_are_the_whole_cost_curve_with_the_other_coordinates_held(seed):
    document = random_area(seed) if seed % 3 == 2 else random_feeder(seed, unusual=seed > 2)
    region = gridhull.project(gridhull.read(document), **({"coordinates": PQ} if seed % 3 == 1 else {}))
    middle = dict(zip(region.coordinates[:-1], region.vertices.mean(axis=0), strict=False))
    found = gridhull.offers(region, baseline=middle, coordinate=region.coordinates[0])
    assert found.baseline == pytest.approx(middle)
    assert_kept(document, found, seed)
    for direction, sign in (("up", 1), ("down", -1)):
        ids = [o.id for o in found.offers if o.direction == direction]
        for k in range(len(ids)):
            setpoint, cost = promise(found, dict.fromkeys(ids[:k], 1) | {ids[k]: 0.5})
            assert oracle.least_cost(document, setpoint) == pytest.approx(cost, rel=1e-6, abs=1e-5)
        end, _ = promise(found, dict.fromkeys(ids, 1))
        assert (
            oracle.least_cost(document, end | {found.coordinate: end[found.coordinate] + sign * 1e-4}) is None
        )


@pytest.mark.parametrize("seed", range(8))
def test_whatever_a_days_offers_allow_can_be_dispatched_at_their_price(seed):
    is_area, prices = seed % 4 == 3, random_prices(seed, 6)
    document = (
        random_area_day(seed)
        if is_area
        else random_feeder_day(seed, minutes=30, ramps=0.3 * (seed > 3), unusual=seed > 4)
    )
    region = gridhull.project(
        gridhull.read(document), price_hints=[prices], **({"coordinates": PQ} if seed % 4 == 2 else {})
    )
    options = {
        "coordinate": region.coordinates[0],
        "max_rebound": 20,
        "window": (2, 3) if seed in (1, 6) else None,
    }
    found = gridhull.offers(region, prices=prices, **options)
    assert_kept(document, found, seed)
    # A baseline that no one plan has.
    other = gridhull.schedule(region, prices=prices[::-1]).setpoint
    mean = {name: (np.array(mw) + other[name]) / 2 for name, mw in found.baseline.items()}
    mixed = gridhull.offers(region, baseline=mean, **options)
    assert mixed.baseline_cost == pytest.approx(region.cost_at(mean))
    assert {o.kind for o in found.offers + mixed.offers} == {"step", "shift"}
    assert_kept(document, mixed, seed)


def test_reactive_power_is_held_unless_it_is_left_free():
    document = random_feeder(1)
    region = gridhull.project(gridhull.read(document), coordinates=PQ)
    mw, mvar, _ = region.vertices.mean(axis=0)
    held, free = (gridhull.offers(region, baseline={"export_mw": mw, "export_mvar": q}) for q in (mvar, None))
    assert sum(o.volume_mw for o in free.offers) == pytest.approx(np.ptp(region.vertices[:, 0]))
    assert (held.setpoint([1])["export_mvar"], free.setpoint([1])["export_mvar"]) == (
        pytest.approx(mvar),
        None,
    )
    assert_kept(document, free)


@pytest.mark.parametrize("document", [FEEDER, DAY], ids=["period", "day"])
def test_offers_in_ac_are_met_in_ac(document):
    model = gridhull.read(document | {"power_flow": "ac"})
    found = gridhull.offers(gridhull.project(model), prices=DAY_PRICES if model.periods else 10)
    assert found.offers and "checked, not proven" in found.warnings[0]
    for shares in combinations(found, 0, 3):
        setpoint, cost = promise(found, shares)
        assert gridhull.dispatch(model, setpoint).cost <= cost + 1e-3 * (1 + cost)


def test_a_simbench_day_with_batteries(tmp_path):
    net = simbench_net("1-LV-rural1--2-sw", tmp_path, "V1.101")
    model = gridhull.read(net, date="2016-06-21", curtail=True, curtail_cost_per_mwh=40, free_storage=True)
    document, prices = with_shunts(model.to_dict()), random_prices(1, 96)
    found = gridhull.offers(model, prices=prices, window=("2016-06-21T18:00", "2016-06-21T18:45"))
    assert (len(document["storage"]), found.periods.count) == (5, 96)
    earned = np.dot(prices, found.baseline["export_mw"]) / 4
    assert found.baseline_cost - earned == pytest.approx(
        day_oracle.cheapest(document, {"export_mw": list(prices)})[0]
    )
    assert max(o.volume_mw for o in found.offers if o.kind == "shift") > 0.05
    assert_kept(document, found, count=2)


def test_a_baseline_is_a_dispatch_a_schedule_a_table_or_a_saved_result(tmp_path):
    model = gridhull.read(DAY)
    region = gridhull.project(model, price_hints=[DAY_PRICES])
    best, expected = gridhull.schedule(model, prices=DAY_PRICES), gridhull.offers(region, prices=DAY_PRICES)
    best.save(tmp_path / "best")
    expected.save(tmp_path / "offers")
    saved = [
        tmp_path / "best",
        tmp_path / "best/schedule.csv",
        tmp_path / "offers/baseline.csv",
        tmp_path / "offers",
    ]
    for baseline in (best, gridhull.schedule(region, prices=DAY_PRICES), best.to_frame().export_mw, *saved):
        assert listed(gridhull.offers(region, baseline=baseline)) == listed(expected)
    dispatched = gridhull.dispatch(gridhull.read(FEEDER), {"export_mw": 0.5})
    assert gridhull.offers(REGION, baseline=dispatched).baseline == {"export_mw": 0.5}
    with pytest.raises(gridhull.InvalidInput, match="it is for 4 periods"):
        gridhull.offers(REGION, baseline=best)


@pytest.mark.parametrize(
    ("region", "baseline", "period", "amount", "words"),
    [
        (REGION, 2.25, None, 0.25, "misses by 0.25 MW; the region spans -1 to 2"),
        (DAY_REGION, [0, 0, 2.5, 0], 2, 0.3, r"in period 3 \(2026-06-21 12:00\)"),
        # Each period is within the band, but the battery cannot give what it has not taken.
        (DAY_REGION, [2.6, 0, 0, 1.75], None, 0.25, "misses by 0.25 MW; the nearest"),
    ],
)
def test_a_baseline_outside_the_region_is_refused(region, baseline, period, amount, words):
    with pytest.raises(gridhull.Infeasible, match=words) as caught:
        gridhull.offers(region, baseline=baseline)
    facts = caught.value.facts
    assert facts["amount"] == pytest.approx(amount) and period in (None, facts["period"])
    assert gridhull.offers(region, baseline=facts["nearest_baseline"]).offers


@pytest.mark.parametrize(
    ("region", "options", "words"),
    [
        (REGION, {"baseline": {"export": 1}}, "did you mean 'export_mw'"),
        (REGION, {"baseline": [1, 2]}, "has 2 values"),
        (REGION, {"baseline": float("nan")}, "finite"),
        (REGION, {"window": (0, 0)}, "a day's region"),
        (REGION, {"coordinate": "export_mvar"}, "choose the export"),
        (
            REGION | {"coordinates": [{"name": n, "unit": ""} for n in PQ[:2]]},
            {},
            "need a region with `cost`",
        ),
        (DAY_REGION, {"window": (2, 1)}, "must run forwards"),
        (DAY_REGION, {"baseline": [1, 2]}, "/baseline/export_mw: has 2 values"),
        (DAY_REGION, {"base_line": 1}, "unknown field"),
    ],
)
def test_bad_options_are_refused(region, options, words):
    with pytest.raises(gridhull.InvalidInput, match=words):
        gridhull.offers(region, **options)
