"""Each case starts from a current and a voltage, from which Ohm's law gives both the file and the answer."""

import json

import pytest
from pytest import approx

from gridhull.formats.files.native_readers import READERS
from gridhull.formats.psse import case as psse
from tests.formats.files import column, imported, refusal, sample, warning


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr(psse, "read_isolated", lambda name, data: json.loads(json.dumps(READERS[name](data))))


def with_records(section, *records):
    start = f"BEGIN {section} DATA\n"
    return sample("grid.raw", (start, start + "".join(f"{record}\n" for record in records)))


def two_terminal(control):
    return with_records("TWO-TERMINAL DC", f"'A', {control}", "1, 2, 20, 5, 0, 3", "3, 2, 20, 15, 0, 3")


def vsc(first, second, control="1, 2.0"):
    return with_records("VSC DC LINE", f"'A', {control}", f"1, {first}", f"3, {second}")


def fed(text):
    """MW by bus."""
    return {unit.bus: unit.max_mw for unit in imported(text).model.generators if "dcline" in unit.id}


@pytest.mark.parametrize(("mode", "demand"), [(1, 1040), (1, -1000), (2, 2000)])
@pytest.mark.parametrize(("compounding", "kv"), [(0, 500), (4, 508), (10, 520)])
def test_a_two_terminal_line_holds_its_voltage_where_rcomp_says(mode, demand, compounding, kv):
    """2 kA through 10 Ω, from 520 to 500 kV."""
    assert fed(two_terminal(f"{mode}, 10, {demand}, {kv}, 0, {compounding}")) == approx(
        {"1": -1040, "3": 1000}
    )


@pytest.mark.parametrize(
    ("by_power", "expected"),
    [
        # 1 kA towards the converter that holds 100 kV, or away from it. That one loses 0.2 + 0.3 MW.
        ("2, 1, -102.5, 1, 100, 0.4, 50", (-102.5, 99.5)),
        ("2, 1, 97.5, 1, 100, 0.4, 50", (97.5, -100.5)),
        ("2, 1, -103, 1, 100, 0.4, 1000", (-103, 99.5)),
        ("2, 1, 97, 1, 100, 0.4, 1000", (97, -100.5)),
    ],
)
def test_a_vsc_line_loses_what_its_converters_and_its_resistance_take(by_power, expected):
    by_voltage = "1, 1, 100, 1, 200, 0.3, 0"
    assert fed(vsc(by_power, by_voltage)) == approx(dict(zip("13", expected, strict=True)))
    assert fed(vsc(by_voltage, by_power)) == approx(dict(zip("31", expected, strict=True)))


def test_two_converters_that_hold_their_power_keep_it():
    result = imported(vsc("2, 1, 24", "2, 1, -25"))
    outputs = column(result.model.generators, "max_mw")
    assert (outputs["dcline-vsc-A-from"], outputs["dcline-vsc-A-to"]) == (-25, 24)
    assert warning(result, "Neither converter").endswith("dcline-vsc-A.")


@pytest.mark.parametrize(
    "text",
    [
        two_terminal(", 10, 100, 500"),
        vsc("2, 1, 5", "1, 1, 100", "0, 2.0"),
        vsc("0, 1, 5", "1, 1, 100"),
        with_records("VSC DC LINE", "'A', 0, 0", "0, 0, 0, 0", "99, 0, 0, ******"),
        with_records("VSC DC LINE", "'A', 1, 2.0", "1, 2, 1, 2000", "5, 1, 1, 100"),
        with_records("TWO-TERMINAL DC", "'A', 2, 10, 2000, 0", "1, 2", "5, 2"),
    ],
    ids=["blocked by default", "off", "one converter off", "blank", "VSC at a dead bus", "at a dead bus"],
)
def test_a_line_that_is_off_carries_nothing(text):
    assert "dcline-" in warning(imported(text), "Out of service")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (with_records("VSC DC LINE", "'A', 1, 2.0", "1, 2, 1, 5", "9, 1, 1, 100"), "there is no bus 9"),
        (vsc("2, 1, 2000", "1, 1, 100"), "cannot carry its scheduled power"),
        (vsc("2, 1, 5O", "1, 1, 100"), "'5O' is not a number"),
        (two_terminal("2, 10, 2000, 0"), "needs a SETVL and a VSCHD above 0"),
        (with_records("VSC DC LINE", "'A', 1, 2.0", "1, 2, 1, 5"), "needs three records"),
    ],
    ids=range(5),
)
def test_a_schedule_that_cannot_be_is_refused(text, said):
    assert said in refusal(text)


@pytest.mark.parametrize(
    ("text", "mw"),
    [
        (two_terminal("2, 0, 0, 0"), 0),
        (vsc("2, 1, 0", "1, 1, 0"), 0),
        (vsc("2, 1, -7", "1, 1, 0"), 7),
        (two_terminal("1, 0, 7, 500, 0, 0, 0, 'I', 0, 20, 1, 'a remark'"), 7),
    ],
    ids=range(4),
)
def test_what_the_schedule_does_not_need_may_be_anything(text, mw):
    assert fed(text) == {"1": -mw, "3": mw}


@pytest.mark.parametrize("converters", [("2, 1, 10", "2, 1, 9"), ("1, 1, 100", "1, 1, 100")])
def test_a_vsc_line_makes_no_power_from_nothing(converters):
    assert fed(vsc(*converters)) == {}
    assert warning(imported(vsc(*converters)), "in service, but are left out").endswith("dcline-vsc-A.")


def test_a_feeder_says_that_converters_have_no_reactive_power():
    assert warning(imported(two_terminal("1, 10, 1, 500"), power_flow="ac"), "no reactive power")
