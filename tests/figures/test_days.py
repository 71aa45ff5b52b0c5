"""What the figures of a day show."""

import json

import numpy as np
import pytest

from gridhull.base.periods import Periods
from gridhull.errors import InvalidInput
from gridhull.figures.day.panels import loading_panel
from gridhull.figures.day.timelines import span_name, steps_figure
from gridhull.figures.facts import dispatch_facts, export_ranges
from gridhull.figures.offers import offer_facts, offer_panels
from gridhull.figures.panels import dispatch_panels, region_panels
from gridhull.figures.style import script_json
from gridhull.models.kinds import parse_model
from gridhull.models.problems.day.schedules import cheapest_day
from gridhull.offering.document import OfferOptions
from gridhull.offering.offers import make_offers
from gridhull.polytope.day.formats import parse_any_region

PERIODS = {"start": "2026-06-21T23:00:00+02:00", "minutes": 30, "count": 2}
COORDINATES = [{"name": "export_mw", "unit": "MW"}, {"name": "cost"}]


def day_region(periods=PERIODS):
    """One plan charges 1 MW and gives it back, and the other rests. A generator adds up to 2 MW."""
    plans = [{"shapes": [0, 0], "shifts": [[-mw, 0], [mw, 0]]} for mw in (0, 1)]
    shapes = [[[0, 0], [2, 40]]]
    return parse_any_region(
        {"format": 2, "periods": periods, "coordinates": COORDINATES, "shapes": shapes, "plans": plans}
    )


def cheapest_with(count, name="store"):
    """Each store buys 1 MW for half an hour, and sells it in the next."""
    store = {"bus": "a", "max_charge_mw": 1, "max_discharge_mw": 1, "max_mwh": 2, "initial_mwh": 0.5}
    stores = [store | {"id": f"{name} {k}"} for k in range(count)]
    area = {"kind": "area", "buses": [{"id": "a"}], "boundary": [{"bus": "a"}]}
    model = parse_model(area | {"periods": PERIODS, "storage": stores})
    return cheapest_day(model, {"export_mw:a": [10, 50]}), model


def titled(panels, title):
    return next(panel for panel in panels if panel.title == title)


def test_the_band_spans_all_plans_at_real_times_and_says_what_it_does_not_promise():
    (panel,) = region_panels([day_region()])
    least, most = panel.figure["data"]
    assert (least["y"], most["y"]) == ([-1, -1, 0, 0], [2, 2, 3, 3])
    assert (most["x"][0], most["x"][-1]) == ("2026-06-21 23:00:00", "2026-06-22 00:00:00")
    assert panel.figure["layout"]["xaxis"]["title"]["text"] == "Time (UTC+02:00)"
    assert "Not every path inside the band can be met" in panel.caption
    assert export_ranges(day_region()) == {"Export (MW)": "−1 to 3"}
    with pytest.raises(InvalidInput, match="export_mvar"):
        region_panels([day_region()], ["export_mvar"])


def test_an_overlay_shows_one_instant_at_one_place_and_repeats_a_single_period():
    single = parse_any_region({"coordinates": COORDINATES, "vertices": [[-4, 0], [5, 9]]})
    in_utc = day_region(PERIODS | {"start": "2026-06-21T21:00:00Z"})
    traces = region_panels([day_region(), in_utc, single])[0].figure["data"]
    assert len({tuple(trace["x"]) for trace in traces}) == 1
    assert [set(trace["y"]) for trace in traces[4:]] == [{-4}, {5}]


def test_a_few_stores_have_a_line_each_from_their_starting_level():
    result, model = cheapest_with(2, "<b>%{x}")
    panels = dispatch_panels(result, model)
    lines = titled(panels, "Store levels").figure["data"]
    assert [line["y"] for line in lines] == [[0.5, 1, 0.5]] * 2
    assert lines[0]["name"] == "&lt;b&gt;&#37;{x} 0"
    assert titled(panels, "Prices").figure["data"][0]["y"] == [10, 10, 50, 50]
    facts = dispatch_facts(result)
    assert (facts["Cost with trade"], facts["Imported"], facts["Peak export"]) == ("−40.00", "1 MWh", "2 MW")


@pytest.mark.parametrize("has_model", [True, False])
def test_a_hundred_stores_have_a_row_each(has_model):
    result, model = cheapest_with(100)
    panels = dispatch_panels(result, model if has_model else None)
    (rows,) = titled(panels, "Store levels").figure["data"]
    assert sorted(rows["y"]) == sorted(store.id for store in model.storage)
    assert rows["z"] == [[50, 25] if has_model else [100, 50]] * 100
    assert titled(panels, "Stored energy").figure["data"][0]["y"][1:] == [100, 50]
    assert all(json.loads(script_json(panel.figure)) == panel.figure for panel in panels)


def test_many_curves_are_drawn_as_their_range():
    table = np.random.default_rng(0).integers(0, 100, (30, 2))
    drawn = steps_figure(Periods(**PERIODS), {str(k): row for k, row in enumerate(table)}, "Price", "")
    assert [trace["y"][1:3] for trace in drawn["data"]] == [table.min(0).tolist(), table.max(0).tolist()]


def test_a_branch_that_an_ac_solve_leaves_just_short_of_its_limit_is_congested():
    loadings = {"trafo": [0.3, 0.999997], "line": [0.999, 0.5]}
    assert "1 of 2" in loading_panel(Periods(**PERIODS), loadings, "Branch", "branches").caption


def test_an_offer_over_a_window_names_all_of_its_time():
    book = make_offers(day_region(), OfferOptions(window={"first": 0, "last": 1}))
    bars = titled(offer_panels(book), "Offers").figure["data"][0]
    assert offer_facts(book)["Each offer lasts"] == "21 Jun 23:00–00:00"
    assert bars["hovertext"][0].endswith("21 Jun 23:00–00:00")
    assert span_name(Periods(**PERIODS), 0, 50) == "21 Jun 23:00–23 Jun 00:00"


@pytest.mark.parametrize(
    ("prices", "names"),
    [
        ([79, 80, 81, 82], ["79.00 to 82.00"]),
        ([0, 79, 80, 82], ["0.00", "79.00 to 82.00"]),
        ([1, 2, 30, 60, 90], ["1.00 to 2.00", "30.00", "60.00", "90.00"]),
        ([50, 53, 56, 59], ["50.00", "53.00", "56.00", "59.00"]),
    ],
)
def test_steps_of_nearly_one_price_share_a_shade(prices, names):
    book = make_offers(day_region(), OfferOptions())
    step = next(offer for offer in book.offers if offer.together)
    steps = [step.model_copy(update={"id": k, "price_per_mwh": price}) for k, price in enumerate(prices)]
    *bars, _ = titled(offer_panels(book.model_copy(update={"offers": steps})), "Offers").figure["data"]
    assert [bar["name"].removesuffix(" per MWh") for bar in bars] == names
