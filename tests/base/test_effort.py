"""A short input that asks for much work says so, and none gives a refusal without end."""

import orjson
import pytest

from gridhull.base import effort
from gridhull.errors import InvalidInput
from gridhull.formats.tables.variant import variants_from_tables
from gridhull.models.devices import costs
from gridhull.models.kinds import parse_model


def area(**fields):
    return {"kind": "area", "buses": [{"id": "1"}]} | fields


def units(count, polynomial=(0, 10, 0.1), **cost):
    cost["polynomial"] = list(polynomial)
    return [{"id": k, "bus": "1", "min_mw": 0, "max_mw": 100, "cost": cost} for k in range(count)]


def refusal(document):
    with pytest.raises(InvalidInput) as raised:
        parse_model(document)
    return raised.value


DAY = {"start": "2026-01-01T00:00:00Z", "minutes": 15, "count": 2000}


@pytest.mark.parametrize(
    "document",
    [
        area(generators=units(100, (0, 10, -0.1), segments=1000)),
        area(generators=units(200), scenarios=[{"name": k} for k in range(1000)]),
        area(generators=units(100), periods=DAY),
        area(buses=[0] * 10_000),
    ],
    ids=["segments", "scenarios", "periods", "faults"],
)
def test_work_is_broken_off_once_it_proves_heavy(document):
    assert len(orjson.dumps(document)) < 50_000
    with pytest.raises(effort.TooMuchWork), effort.allowing(0.1):
        parse_model(document).warnings()


def test_work_that_has_changed_something_is_seen_through():
    with effort.allowing(1):
        effort.expect(0.6)
        with pytest.raises(effort.TooMuchWork):
            effort.expect(0.6)
        effort.see_through()
        effort.expect(100)


def test_many_segments_are_checked_without_a_loop_over_them():
    with effort.allowing(1000 * 100 * effort.ELEMENT):
        assert parse_model(area(generators=units(1000, segments=1000))).cost_segments() == 1_000_000


@pytest.mark.parametrize(
    ("polynomial", "is_sound"),
    [
        ((0, 10, 0.1), True),
        ((5, 10, 1e-15), True),
        ((0, 10, -0.1), False),
        ((0, 0, 1, -0.01), False),
        ((0, 0, 1, -0.001), True),
        ((0, 0, 4e6), True),
        ((0, 0, 6e6), False),
        ((1e13, 1, 1), False),
    ],
)
def test_many_segments_are_judged_as_a_few_are(polynomial, is_sound):
    for segments in (8, 1000):
        found = costs.cost_faults("it", {"polynomial": polynomial, "segments": segments}, 0, 100)
        assert (list(found) == []) == is_sound


def test_a_list_that_is_too_long_is_refused_unread():
    """Were it read, the fault in its name would be found too."""
    faults = refusal(area(buses=[{"id": 1}] * 1_000_001, name=[])).faults
    assert list(map(str, faults)) == ["/buses: must have at most 1000000 entries"]


def test_a_refusal_lists_200_faults_of_bounded_length_and_counts_the_rest():
    error = refusal(area(buses=[{"id": k, "x" * 5000: 1} for k in range(300)]))
    listed = error.to_json()["errors"]
    assert (len(error.faults), error.to_json()["error_count"], len(listed)) == (300, 300, 201)
    assert listed[-1] == {"pointer": "", "detail": "100 more faults are not listed"}
    assert max(len(fault["pointer"]) for fault in listed) == 2001 and error.detail.endswith("(and 299 more)")


def test_a_table_s_faults_are_counted_too():
    table = "id,bus,min_mw,max_mw\n" + "".join(f"g{k},none,0,1\n" for k in range(250))
    with pytest.raises(InvalidInput) as raised:
        variants_from_tables([parse_model(area())], {"units.csv": table.encode()})
    assert raised.value.to_json()["errors"][-1]["detail"] == "50 more faults are not listed"
