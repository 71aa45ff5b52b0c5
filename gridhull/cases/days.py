"""A day of the bundled systems. Its profiles and batteries are invented."""

from gridhull.cases import Json, tdcod_study

PERIODS: Json = {"start": "2026-06-21T00:00:00Z", "minutes": 120, "count": 12}
# Multiples of each case's load.
LOAD = [0.6, 0.55, 0.6, 0.8, 0.95, 1.0, 0.95, 0.9, 1.05, 1.2, 1.05, 0.75]


def over_a_day(case: Json) -> Json:
    buses = [
        bus
        | {name: [bus[name] * share for share in LOAD] for name in ("load_mw", "load_mvar") if name in bus}
        for bus in case["buses"]
    ]
    return case | {"periods": PERIODS, "buses": buses}


def day_study(count: int) -> tuple[Json, dict[str, Json], dict[str, str]]:
    """As `tdcod_study`, with loads that change and two batteries in each feeder."""
    transmission, feeders, buses = tdcod_study(count)
    battery = {"max_charge_mw": 0.4, "max_discharge_mw": 0.4, "max_mwh": 2, "initial_mwh": 0.5}
    battery |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    stores = [{"id": f"battery{bus}", "bus": bus, **battery} for bus in ("675", "646")]
    days = {name: over_a_day(feeder) | {"storage": stores} for name, feeder in feeders.items()}
    return over_a_day(transmission), days, buses
