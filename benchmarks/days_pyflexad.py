"""PyFlexAD on a day's stores. Takes the day, a cap on CPU seconds, and a file for its vertices in MW.

Run it with a Python that has that package, which needs an older NumPy than gridhull does.
"""

import json
import signal
import sys
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np


def vertices_of(stores: list[dict[str, Any]], count: int, hours: float) -> Any:
    """By its fastest method, with the count² directions that its authors use. It works in kW."""
    physical = import_module("pyflexad.physical.stationary_battery")
    batteries = []
    for store in stores:
        charge, discharge, size, level = (
            1000 * store[name] for name in ("max_charge_mw", "max_discharge_mw", "max_mwh", "initial_mwh")
        )
        hardware = physical.BESSHardware(
            name=store["id"],
            max_charging_power=charge,
            max_discharging_power=-discharge,
            max_capacity=size,
            min_capacity=0.0,
            self_discharge_factor=1.0,
        )
        usage = physical.BESSUsage(d=count, dt=hours, initial_capacity=level, final_capacity=level)
        batteries.append(physical.StationaryBattery.new(hardware, usage))
    signals = import_module("pyflexad.math.signal_vectors").SignalVectors.new(count, count**2)
    method = import_module("pyflexad.utils.algorithms").Algorithms.IABVG_JIT
    aggregator = import_module("pyflexad.virtual.aggregator").Aggregator
    return -aggregator.from_physical(batteries, method, signals).get_vertices() / 1000


def main() -> None:
    day = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    count, hours = day["periods"]["count"], day["periods"]["minutes"] / 60
    import_module("numpy.random").seed(0)
    vertices_of(day["storage"][:1], 12, hours)  # Compiling is not timed.
    signal.setitimer(signal.ITIMER_PROF, float(sys.argv[2]))
    started = time.process_time()
    vertices = vertices_of(day["storage"], count, hours)
    np.savez(sys.argv[3], seconds=time.process_time() - started, vertices=vertices)


if __name__ == "__main__":
    main()
