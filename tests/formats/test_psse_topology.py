"""Substations, whose flows follow from equal reactances in a ring, and what else changes the flows."""

import pytest
from pytest import approx

from tests.formats.files import column, imported, sample, warning
from tests.formats.test_psse_dc_lines import in_this_process, with_records  # noqa: F401
from tests.powsybl_oracle import our_flows

# Bus 2 has two busbars. The first has a line to bus 1 and 30 MW, the second a line to bus 3 and 60 MW.
RING = """0, 100.0, 35, 0, 0, 50.0
title
title
0 / BEGIN BUS DATA
1,'A', 220.0, 3
2,'B', 220.0, 1
3,'C', 220.0, 1
0
2,'1', 1, 1, 1, 30.0, 0.0
2,'2', 1, 1, 1, 60.0, 0.0
0
0
1,'1', 0, 0, 99, -99, 1.0, 0, 0, 100, 0, 1, 0, 0, 1, 1, 100, 200, 5
1,'2', 0, 0, 99, -99, 1.0, 0, 0, 100, 0, 1, 0, 0, 1, 1, 100, 200, 5
0
1, 2,'1', 0.0, 0.1
3, 2,'1', 0.0, 0.1
1, 3,'1', 0.0, 0.1
0 / BEGIN SUBSTATION DATA
1,'A'
1,'bar', 1
2,'unit', 1
0
1, 2,'1','unit breaker', 2, 1
0
1, 2,'M','1'
1, 1,'M','2'
1, 1,'B', 2,'1'
1, 1,'B', 3,'1'
0
2,'B'
1,'first bar', 2
2,'second bar', 2
3,'line bay', 2, 1
4,'load bay', 2, 1
5,'spare bar', 2
0
1, 2,'1','coupler', 2, 1
2, 3,'1','line breaker', 2, 1
2, 4,'1','load breaker', 2, 1
1, 5,'1','spare', 3, 0
0
2, 1,'B', 1,'1 '
2, 1,'L','1 '
2, 3,'B', 3,'1 '
2, 4,'L','2 '
0
0
Q
"""


def ring(*changes):
    text = RING
    for old, new in changes:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return imported(text, kind="area")


def opened(switch):
    return f"'{switch}', 2, 1", f"'{switch}', 2, 0"


def flows(result):
    return list(our_flows(result.model, {"gen1-1": 0, "gen1-2": 0}, ["1"]).values())


def test_an_open_switch_that_splits_nothing_is_not_mentioned():
    result = ring()
    assert flows(result) == approx([60, 30, 30])
    assert "substation" not in " ".join(result.warnings).lower()


@pytest.mark.parametrize(
    ("change", "expected", "said"),
    [
        (opened("coupler"), [30, 60, 60], "off their buses: 2-node1."),
        (opened("line breaker"), [90, 0, 0], "off their buses: 2-node3."),
        (("'line bay', 2, 1", "'line bay', 2, 0"), [90, 0, 0], "off their buses: 2-branch3-2-1-open."),
        (opened("load breaker"), [20, 10, 10], "cuts them off: load2-2."),
        (("'load bay', 2, 1", "'load bay', 2, 0"), [20, 10, 10], "cuts them off: load2-2."),
        (("2, 4,'L','2 '\n", ""), [60, 30, 30], "main section of their bus: load2-2."),
        (("2, 4,'L'", "2, 9,'L'"), [60, 30, 30], "line 46: its substation has no node 9."),
    ],
    ids=range(7),
)
def test_a_bus_is_split_as_its_switches_say(change, expected, said):
    result = ring(change)
    assert flows(result) == approx(expected)
    assert warning(result, "substation").endswith(said)


def test_a_unit_behind_an_open_breaker_need_not_run():
    assert [unit.id for unit in ring(opened("unit breaker")).model.generators] == ["gen1-2"]


def test_a_closed_switch_between_two_buses_is_a_branch():
    result = ring(("'spare bar', 2", "'spare bar', 3"), ("'spare', 3, 0", "'spare', 3, 1, 1, 0.1, 70"))
    # Bus 3 has two ways to bus 2, so the way round has 0.15 against the line's 0.1.
    assert flows(result) == approx([54, 18, 36, -18])
    assert column(result.model.branches, "rating_mw")["station2-switch1-5-1"] == 70


def test_the_rating_of_a_switch_within_a_bus_is_named():
    assert warning(ring(("'coupler', 2, 1", "'coupler', 2, 1, 1, 0, 70")), "ratings").endswith("line 38.")


def test_windings_shunts_and_converters_find_their_nodes():
    nodes = "1,'S'", "1,'a', 2", "2,'b', 2", "3,'c', 2", "0", "0"
    terminals = "2, 1,'B', 1,'1'", "2, 1,'L','1'", "2, 2,'3', 4, 3,'T2'", "2, 2,'S','1'", "2, 3,'V','A'"
    text = with_records("VSC DC LINE", "'A', 1, 2.0", "1, 2, 1, 5", "2, 1, 1, 100").replace(
        "SHUNT DATA\nQ", "\n".join(("SHUNT DATA, BEGIN SUBSTATION DATA", *nodes, *terminals, "0", "0", "Q"))
    )
    result = imported(text, power_flow="ac")
    assert "2-node2" in [
        end for b in result.model.branches if b.id.endswith("w1") for end in (b.from_bus, b.to_bus)
    ]
    assert column(result.model.shunts, "bus")["switched-shunt2-1"] == "2-node2"
    assert warning(result, "cuts them off").endswith("dcline-vsc-A.")


def with_section(name, *records):
    if name in ("MULTI-TERMINAL DC", "FACTS DEVICE"):
        end, following = "BEGIN SWITCHED SHUNT DATA", "\n0 / BEGIN SWITCHED SHUNT DATA"
    else:
        end, following = "END OF SWITCHED SHUNT DATA", "\n0"
    return sample("grid.raw", (end, "\n".join((f"BEGIN {name} DATA", *records)) + following))


@pytest.mark.parametrize(
    ("section", "records", "said"),
    [
        ("MULTI-TERMINAL DC", ["'off', 1, 1, 0, 0", "1, 2, 9, 9, 9", "1, 1", "'on', 0, 0, 0, 1"], ": on."),
        ("FACTS DEVICE", ["'off', 1, 2, 0", "'shunt', 1, 0, 1", "'dead', 1, 5, 1", "'on', 1, 2"], ": on."),
        ("INDUCTION MACHINE", ["2,'1', 0", "5,'1', 1", "3,'M', 1"], ": 3-M."),
        ("INDUCTION MACHINE", ["what"], "if any of it is in service."),
        ("GNE", ["'device','model', 1, 2"], "if any of it is in service."),
    ],
    ids=range(5),
)
def test_what_would_change_the_flows_is_named_if_it_is_in_service(section, records, said):
    result = imported(with_section(section, *records))
    assert warning(result, "changes the flows").endswith(said)
    assert warning(result, "These sections").endswith(": SYSTEM-WIDE.")


def test_only_a_feeder_misses_a_shunt_facts_device():
    text = with_section("FACTS DEVICE", "'shunt', 2, 0, 1")
    assert warning(imported(text, power_flow="ac"), "FACTS").endswith(": shunt.")


def test_a_correction_table_is_named_where_it_is_used():
    result = imported(sample("grid.raw", ("33, 0\n112.2", "33, 1\n112.2")))
    assert warning(result, "changes the flows").endswith(": trafo6-3-T1.")
