"""The units of a table of prices or setpoints."""

from pathlib import Path

import pytest

from gridhull.base.periods import Periods
from gridhull.errors import InvalidInput
from gridhull.formats.options import TimeOptions
from gridhull.formats.series import read_prices, read_setpoint

PERIODS = Periods(start="2026-06-21T00:00Z", minutes=60, count=2)


def table(heading):
    """A line break in the heading starts a row of units."""
    return f"hour;{heading}\n1;30\n2;40\n".encode()


def prices(heading):
    found = read_prices(Path("prices.csv"), PERIODS, ["export_mw"], TimeOptions(), table(heading))
    return found.by_coordinate["export_mw"]


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ("price", 1),
        ("Day-ahead Price [EUR/MWh]", 1),
        ("Price zone C (NOK/MWh)", 1),
        ("Strompreis in €/kWh", 1000),
        ("price \uff08EUR/MWh\uff09", 1),
        ("price_per_kwh", 1000),
        ("Spot price (US$ per MWh)", 1),
        ("price\n;£/kWh", 1000),
        ("price:export_mw", 1),
        ("price:export_mw\n;EUR/MWh", 1),
        ("price:export_mw\n;EUR/kWh", 1000),
    ],
)
def test_a_price_is_read_in_its_unit(heading, factor):
    assert prices(heading) == [30 * factor, 40 * factor]


@pytest.mark.parametrize("money", ["ct", "p", "c", "¢", "c€", "öre", "ore", "Rp.", "k€", "TEUR", "cent EUR"])
def test_cents_and_thousands_are_not_taken_for_the_currency(money):
    with pytest.raises(InvalidInput, match="not in cents"):
        prices(f"price ({money}/kWh)")


def test_nor_are_they_under_a_coordinate():
    with pytest.raises(InvalidInput, match="not in cents"):
        prices("price:export_mw\n;ct/kWh")


def test_a_setpoint_may_have_its_unit_twice_but_not_two_units(tmp_path):
    def setpoint(heading):
        (tmp_path / "setpoint.csv").write_bytes(table(heading))
        return read_setpoint(tmp_path / "setpoint.csv", PERIODS, ["export_mw"], TimeOptions()).by_coordinate

    assert setpoint("export_mw\n;MW") == {"export_mw": [30, 40]}
    with pytest.raises(InvalidInput, match="no coordinate"):
        setpoint("export_mw\n;W")
