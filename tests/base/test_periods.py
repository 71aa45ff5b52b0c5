import pytest

from gridhull.base.periods import Periods
from gridhull.base.schema import parse
from gridhull.errors import InvalidInput

DAY = {"start": "2026-06-21T00:00:00Z", "minutes": 15, "count": 96}


def test_periods_keep_their_offset_and_are_equal_by_their_instants():
    local = parse(Periods, DAY | {"start": "2026-06-21 02:00+02:00"})
    assert local.start == "2026-06-21T02:00:00+02:00"
    assert local == parse(Periods, DAY) != parse(Periods, DAY | {"count": 95})
    assert parse(Periods, DAY).model_dump() == DAY
    assert (local.hours, local.label(5)) == (0.25, "period 6 (2026-06-21 03:15)")


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"count": 2017}, "/count: must be at most 2016"),
        ({"minutes": 0}, "/minutes: must be at least 1"),
        ({"start": "2026-06-21T00:00"}, "/start: must end in its offset"),
        ({"start": "Monday"}, "/start: must be a date and time"),
        ({"start": "9999-12-31T23:00Z"}, "within the years"),
    ],
)
def test_bad_periods_are_refused(change, said):
    with pytest.raises(InvalidInput, match=said):
        parse(Periods, DAY | change)
