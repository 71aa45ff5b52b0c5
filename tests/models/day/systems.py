"""Days for the tests, as plain documents."""

from gridhull.models.kinds import parse_model
from gridhull.models.problems.day.dispatch import dispatch_day
from gridhull.models.problems.day.schedules import cheapest_day
from tests.random_days import periods_of


def battery(**changes):
    store = {"id": "battery", "bus": "b", "max_charge_mw": 1, "max_discharge_mw": 1}
    return store | {"max_mwh": 2, "initial_mwh": 1} | changes


def line_day(storage=(), generators=(), load_mw=0, count=3, minutes=60, **branch):
    """A root and one more bus."""
    return {
        "kind": "feeder",
        "base_mva": 1,
        "root": "a",
        "periods": periods_of(count, minutes),
        "buses": [{"id": "a"}, {"id": "b", "load_mw": load_mw}],
        "branches": [{"id": "ab", "from_bus": "a", "to_bus": "b", "r_pu": 0.002, "x_pu": 0.004} | branch],
        "generators": [{"id": f"g{k}", "bus": "b"} | each for k, each in enumerate(generators)],
        "storage": list(storage),
    }


def dispatched(document, **setpoint):
    return dispatch_day(parse_model(document), setpoint)


def traded(document, prices):
    return cheapest_day(parse_model(document), {"export_mw": prices})
