"""Storage units with an inflow. A store cannot spill, but a generator on a bus of its own can run lower."""

import numpy as np

from gridhull.formats.pypsa.branches import Entry
from gridhull.formats.pypsa.network import Network, by_period, entries


def add_reservoirs(network: Network, document: Entry, places: dict[str, list[str]]) -> None:
    """Moves each to a new bus, with its inflow as a generator and its turbine and its pump as lines."""
    own, count = network["storage_units"], network.periods.count
    inflows, spill_costs = own.series("inflow", 0), own.series("spill_cost", 0)
    network.warnings.about(
        "So that they can spill, these storage units stand on a bus of their own, with a line for each way",
        own.among(inflows > 0),
    )
    for i in np.flatnonzero((inflows > 0).any(axis=1)):
        store, inflow = document["storage"][i], np.maximum(inflows[i], 0)
        name, grid, bus = store["id"], store["bus"], f"{store['id']} reservoir"
        charge, discharge, gain, yield_, price = (
            np.full(count, store.pop(field, default), dtype=float)
            for field, default in (
                ("max_charge_mw", 0),
                ("max_discharge_mw", 0),
                ("charge_efficiency", 1),
                ("discharge_efficiency", 1),
                ("cost_per_mwh", 0),
            )
        )
        if not (yield_ > 0).all():
            own.refuse(np.arange(len(inflows)) == i, "`efficiency_dispatch` must be above 0")
        store |= {
            "bus": bus,
            "max_charge_mw": by_period(gain * charge + inflow),
            "max_discharge_mw": by_period(discharge / yield_),
            "drain_mw": by_period(inflow - inflows[i]),
        }
        cost = {"polynomial": [by_period(spill_costs[i] * inflow), by_period(-spill_costs[i])]}
        lines = entries(
            [f"{name} turbine", f"{name} pump"],
            from_bus=[bus, grid],
            to_bus=[grid, bus],
            min_mw=np.zeros(2),
            max_mw=np.array([discharge / yield_, charge]),
            efficiency=np.array([yield_, gain]),
            cost_per_mwh=np.array([price * yield_, np.zeros(count)]),
        )
        added = {
            "buses": [{"id": bus}],
            "generators": entries(
                [f"{name} inflow"], bus=[bus], min_mw=[0], max_mw=inflow[None], cost=[cost]
            ),
            "dc_lines": lines if charge.any() else lines[:1],
        }
        for table, more in added.items():
            document.setdefault(table, []).extend(more)
            places[table] += [places["storage"][i]] * len(more)
