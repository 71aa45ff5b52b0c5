"""FlexOffers by the protocol's rules, and FlexOrders as setpoints."""

import re
import warnings
from xml.etree import ElementTree

import numpy as np
import pytest

import gridhull
from gridhull.cases.examples import DAY, DAY_PRICES, DAY_REGION, FEEDER, REGION
from gridhull.offering.uftp import protocol
from tests import day_oracle
from tests.offering.messages import PARTIES, isps, order_for
from tests.random_days import random_feeder_day, random_prices

EVENING = {"start": "2026-06-21T16:00:00Z", "minutes": 15, "count": 2}
UUID = "00000000-0000-4000-8000-000000000001"


def quarters(start, count):
    plan = {"shapes": [0] * count, "shifts": [[0, 0]] * count}
    return DAY_REGION | {"periods": {"start": start, "minutes": 15, "count": count}, "plans": [plan]}


@pytest.fixture(scope="module")
def day():
    periods = {"periods": DAY["periods"] | {"start": "2026-06-21T00:00:00+02:00"}}
    found = gridhull.offers(DAY_REGION | periods, baseline=[2.6, 2, 2.2, 1.5])
    return gridhull.read(DAY | periods), found, found.to_uftp(**PARTIES)


def test_power_is_whole_watts_towards_the_customer_and_a_price_is_rounded_up():
    offer = ElementTree.fromstring(
        gridhull.offers(REGION, baseline=0.4999994).to_uftp(**PARTIES, periods=EVENING)
    )
    up, down = offer
    assert (isps(up), isps(down)) == ([(73, 2, -1_500_000)], [(73, 2, 1_499_999)])
    # 15.000006 and −14.999994 for the half hour.
    assert (up.get("Price"), down.get("Price"), up.get("MinActivationFactor")) == (
        "15.0001",
        "-14.9999",
        "0.01",
    )
    facts = [offer.get(name) for name in ("Period", "ISP-Duration", "Unsolicited", "ExpirationDateTime")]
    assert facts == ["2026-06-21", "PT15M", "true", "2026-06-21T16:00:00+00:00"]


@pytest.mark.parametrize(
    ("start", "count", "noon"), [("2026-03-29T00:00+01:00", 92, 45), ("2026-10-25T00:00+02:00", 100, 53)]
)
def test_isps_count_from_local_midnight_when_the_clock_changes(start, count, noon):
    region = quarters(start, count)
    xml = gridhull.offers(region, baseline=0).to_uftp(**PARTIES)
    assert [isps(option) for option in ElementTree.fromstring(xml)] == [
        [(k + 1, 1, -3_000_000)] for k in range(count)
    ]
    at_noon = f"{start[:10]}T12:00+0{3 - int(start[-4])}:00"
    xml = gridhull.offers(region, baseline=0, window=(at_noon, at_noon)).to_uftp(**PARTIES)
    assert isps(ElementTree.fromstring(xml)[0]) == [(noon, 1, -3_000_000)]
    with pytest.raises(gridhull.InvalidInput, match=f"has 1 to {count}"):
        gridhull.dispatch(gridhull.read(FEEDER), order_for(xml, powers=[(count, 2, 1)]), baseline=0)


def test_a_message_is_for_one_local_day():
    found = gridhull.offers(quarters("2026-06-21T21:30Z", 5), baseline=0)
    with pytest.raises(gridhull.InvalidInput, match="span 2026-06-21 to 2026-06-22"):
        found.to_uftp(**PARTIES)
    with pytest.warns(gridhull.GridhullWarning, match="2 options"):
        offer = ElementTree.fromstring(found.to_uftp(**PARTIES, date="2026-06-22"))
    assert [isps(option)[0][0] for option in offer] == [1, 2, 3]
    assert isps(ElementTree.fromstring(found.to_uftp(**PARTIES, time_zone="Europe/London"))[0])[0][0] == 91


def test_an_option_holds_its_rebound_or_offers_that_go_together(day):
    _, found, xml = day
    shift = next(o.id for o in found.offers if not o.together and o.direction == "up")
    option = next(o for o in ElementTree.fromstring(xml) if o.get("OptionReference") == str(shift))
    assert isps(option) == [(1, 24, 500_000), (73, 24, -500_000)]
    steps = {o.period: o.id for o in found.offers if o.together}
    chosen = [steps[1], steps[0], steps[3]]
    answer = ElementTree.fromstring(
        found.to_uftp(**PARTIES, options=[chosen], request_id=UUID, conversation_id=UUID)
    )
    assert [(o.get("OptionReference"), isps(o)) for o in answer] == [
        ("+".join(map(str, sorted(chosen))), [(1, 48, 3_000_000), (73, 24, 3_000_000)])
    ]
    assert (answer.get("FlexRequestMessageID"), answer.get("Unsolicited")) == (UUID, None)
    with pytest.raises(gridhull.InvalidInput, match="cannot be taken together"):
        found.to_uftp(**PARTIES, options=[[1, shift]])


@pytest.mark.filterwarnings("ignore::gridhull.GridhullWarning")
@pytest.mark.parametrize("seed", range(2))
def test_every_option_is_delivered_at_any_factor_for_its_price(seed):
    document, prices = random_feeder_day(seed, minutes=30), random_prices(seed, 6)
    model, rng = gridhull.read(document), np.random.default_rng(seed)
    found = gridhull.offers(model, prices=prices)
    xml, baseline = found.to_uftp(**PARTIES), np.array(found.baseline["export_mw"])
    options = list(ElementTree.fromstring(xml))
    shifts = [o.id - 1 for o in found.offers if not o.together]
    for k, place in enumerate([*rng.choice(shifts, 4), *rng.choice(len(options), 4)]):
        factor = 1.0 if k % 2 else int(rng.integers(1, 100)) / 100
        order, change = order_for(xml, place, factor), np.zeros(96)
        for start, duration, power in isps(ElementTree.fromstring(order)):
            change[start - 1 : start - 1 + duration] = -power / 1e6
        # Midnight UTC is ISP 9 in Amsterdam's summer.
        change = change[8:20:2]
        cost = day_oracle.least_cost(document, {"export_mw": (baseline + change).tolist()}, 2e-6)
        paid = factor * float(options[place].get("Price")) + change @ prices / 2
        assert cost <= found.baseline_cost + paid + 1e-3
        for given in (found, baseline):
            met = gridhull.dispatch(model, order, baseline=given).setpoint["export_mw"]
            assert met == pytest.approx(baseline + change, abs=2e-6)


def test_an_order_is_read_as_people_save_it(day, tmp_path):
    model, found, xml = day
    found.save(tmp_path / "offers")
    order, copied = order_for(xml, 0, 0.5), order_for(xml, 0, ActivationFactor="0.5", Price="-180")
    (tmp_path / "a.XML").write_text(order.replace("><", ">\r\n<"), "utf-8-sig")
    declared = '<?xml version="1.0" encoding="UTF-16"?>' + order
    hinted = order.replace("<FlexOrder", '<FlexOrder xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"')
    for given in (
        tmp_path / "a.XML",
        declared.encode("utf-16"),
        declared,
        f"\n{order}",
        hinted,
        copied,
        order_for(xml, 0, 0.5, OptionReference=None),
    ):
        assert gridhull.dispatch(model, given, baseline=tmp_path / "offers").setpoint[
            "export_mw"
        ] == pytest.approx([1.1, 2, 2.2, 1.5])
    with pytest.warns(gridhull.GridhullWarning, match="pays -400.0000, and the offer asked -360.0000"):
        gridhull.dispatch(model, order_for(xml, Price="-400"), baseline=found)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"powers": [(1, 24, 1000)]}, "not those of option 1"),
        ({"powers": [(1, 23, 3_000_000)]}, "changes within period 1"),
        ({"powers": [(1, 24, 5), (24, 1, 5)]}, "overlap"),
        ({"powers": [(0, 1, 5)]}, "has 1 to 96"),
        ({"powers": [(1, 24, 1.5)]}, "does not follow UFTP"),
        ({"powers": [(1, 24, 10**400)]}, "power in ISP 1 is over"),
        ({"Period": "2026-06-22"}, "ISP 1 lies outside"),
        ({"Period": "2026-02-30"}, "no known day|does not follow"),
        ({"TimeZone": "Europe/Atlantis"}, "no known day"),
        ({"TimeZone": None}, "no TimeZone"),
        ({"ISP-Duration": "PT30M"}, "must be PT15M"),
        ({"ActivationFactor": "0.555"}, "two decimals"),
        ({"ActivationFactor": "1.5"}, "from 0.01 to 1.00"),
        ({"ActivationFaktor": "0.5"}, "does not follow UFTP"),
        ({"Price": None}, "does not follow UFTP"),
        ({"OrderReference": "x" * 2**18}, "at most 256 KiB"),
    ],
)
def test_a_wrong_order_is_refused(day, changes, words):
    model, found, xml = day
    with pytest.raises(gridhull.InvalidInput, match=words):
        gridhull.dispatch(model, order_for(xml, **changes), baseline=found)


def test_what_is_no_plain_order_is_refused(day):
    model, found, xml = day
    entities = '<!DOCTYPE FlexOrder [<!ENTITY a "A1">]>' + order_for(xml).replace("A1", "&a;")
    for text, words in [
        (entities, "DOCTYPE"),
        (entities.encode("utf-16"), "DOCTYPE"),
        (order_for(xml)[:-5], "not well-formed"),
        (xml, "no FlexOrder"),
        ("<SignedMessage/>", "give the FlexOrder inside"),
        ("missing.xml", "cannot read"),
    ]:
        with pytest.raises(gridhull.InvalidInput, match=words):
            gridhull.dispatch(model, text, baseline=found)
    with pytest.raises(gridhull.InvalidInput, match="is a change"):
        gridhull.dispatch(model, order_for(xml))
    with pytest.raises(gridhull.InvalidInput, match="only with a FlexOrder"):
        gridhull.dispatch(model, DAY_PRICES, baseline=found)


@pytest.mark.parametrize(
    "field",
    [
        {"sender": "AGR"},
        {"congestion_point": "871685900012636543"},
        {"time_zone": "UTC"},
        {"currency": "€"},
        {"min_activation_factor": 0.125},
        {"contract_id": "a\x01"},
        {"expires": "2026-06-21T12:00"},
        {"periods": None},
    ],
)
def test_a_field_that_the_schema_would_reject_is_refused(field):
    with pytest.raises(gridhull.InvalidInput, match=f"^/{next(iter(field))}: "):
        gridhull.offers(REGION, baseline=0).to_uftp(**PARTIES | {"periods": EVENING} | field)


def test_periods_that_are_no_isps_and_a_missing_extra_are_refused(monkeypatch):
    found = gridhull.offers(REGION, baseline=0)
    for periods in ({"minutes": 10}, {"start": "2026-06-21T16:05Z"}):
        with pytest.raises(gridhull.InvalidInput, match="whole quarter hours"):
            found.to_uftp(**PARTIES, periods=EVENING | periods)
    monkeypatch.setattr(protocol, "find_spec", lambda name: None)
    with pytest.raises(gridhull.MissingPackage, match=re.escape("pip install '.[uftp]'")):
        found.to_uftp(**PARTIES, periods=EVENING)


def test_an_order_that_costs_more_than_its_offers_said_gives_a_warning():
    found = gridhull.offers(REGION, baseline=0.5)
    order = order_for(found.to_uftp(**PARTIES, periods=EVENING), 0, 0.5)
    dearer = FEEDER | {"generators": [FEEDER["generators"][0] | {"cost": {"polynomial": [0, 21]}}]}
    with warnings.catch_warnings(action="error"):
        cost = gridhull.dispatch(gridhull.read(FEEDER), order, baseline=found).cost
    with pytest.warns(gridhull.GridhullWarning, match=f"costs {1.05 * cost:.2f}, .* at most {cost:.2f}"):
        gridhull.dispatch(gridhull.read(dearer), order, baseline=found)
