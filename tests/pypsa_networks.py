"""PyPSA networks with storage and ramps, and PyPSA's own optimum of them."""

import logging
import warnings

import numpy as np
import pandas as pd
import pypsa
from pypower.api import case24_ieee_rts

import gridhull

pypsa.options.general.allow_network_requests = False
for library in ("pypsa", "linopy"):
    logging.getLogger(library).setLevel(logging.ERROR)


def timed(count, minutes=60):
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2026-06-21", periods=count, freq=f"{minutes}min"))
    network.snapshot_weightings = network.snapshot_weightings * (minutes / 60)
    return network


def profiles(network, names, values):
    return pd.DataFrame(values, index=network.snapshots, columns=names)


def seeded(seed, count=8):
    """Two voltages, a DC ring, standard types, and one of each thing that a model holds exactly."""
    rng = np.random.default_rng(seed)
    n, draw = timed(count, (15, 60, 180)[seed % 3]), rng.uniform
    ac = ["007", "b", "c", "d", "Süd"]
    n.add("Bus", ac, v_nom=[380, 380, 380, 110, 110])
    n.add("Bus", ["p", "q", "r", "cell"], v_nom=320, carrier=["DC", "DC", "DC", "battery"])
    lines = pd.DataFrame({"bus0": [*ac[:4], "p", "q", "r"], "bus1": ["b", "c", "007", "Süd", "q", "r", "p"]})
    kinds = ["Al/St 240/40 2-bundle 220.0", *[""] * 6]
    n.add("Line", list("1234567"), bus0=list(lines.bus0), bus1=list(lines.bus1), type=kinds, length=80,
          num_parallel=2, x=draw(3, 30, 7), r=draw(1, 9, 7), s_nom=draw(25, 70, 7))  # fmt: skip
    n.lines_t.s_max_pu["2"] = draw(0.5, 1, count)
    n.add("Transformer", "1", bus0="b", bus1="d", x=draw(0.05, 0.2), s_nom=60, tap_ratio=draw(0.9, 1.1))
    n.add("Transformer", "t", bus0="c", bus1="Süd", type="160 MVA 380/110 kV", tap_position=3, s_max_pu=0.3)
    n.add("Link", ["in", "out"], bus0=["007", "r"], bus1=["p", "Süd"], p_nom=draw(30, 60, 2), p_min_pu=-1)
    n.add("Link", ["charger", "inverter"], bus0=["d", "cell"], bus1=["cell", "d"], p_nom=15,
          efficiency=draw(0.85, 0.98, 2), marginal_cost=0.5)  # fmt: skip
    n.add("Load", ac, bus=ac, p_set=profiles(n, ac, draw(10, 70, (count, 5))))
    n.add("Load", ["works", "closed"], bus="b", p_set=12, active=[True, False])
    n.add("Generator", ac, suffix=" peak", bus=ac, p_nom=90, marginal_cost=draw(90, 200, 5))
    slow = ["coal", "gas"]
    n.add("Generator", slow, bus=["007", "c"], p_nom=120, p_min_pu=0.05, p_init=[30, np.nan],
          marginal_cost=profiles(n, slow, draw(15, 70, (count, 2))),
          ramp_limit_up=draw(0.03, 0.2, 2), ramp_limit_down=draw(0.1, 0.3, 2))  # fmt: skip
    n.add("Generator", "wind", bus="q", p_nom=90, p_max_pu=draw(0, 1, count), marginal_cost=1)
    n.add("Generator", "furnace", bus="d", p_nom=20, sign=-1, marginal_cost=-80, ramp_limit_up=0.3)
    n.add("Generator", "contract", bus="b", p_nom=9, marginal_cost=300, p_set=[5] + [np.nan] * (count - 1))
    n.add("StorageUnit", "pump", bus="Süd", p_nom=25, max_hours=draw(1, 3), p_min_pu=-0.7, marginal_cost=2,
          efficiency_store=0.9, efficiency_dispatch=0.85, standing_loss=0.03, state_of_charge_initial=20,
          state_of_charge_set=[np.nan] * (count - 2) + [12, np.nan])  # fmt: skip
    n.add("StorageUnit", "dam", bus="c", p_nom=10, max_hours=0.4, p_min_pu=-0.5, efficiency_store=0.8,
          efficiency_dispatch=0.9, marginal_cost=3, spill_cost=4, inflow=draw(0, 30, count))  # fmt: skip
    n.add("Store", "pump", bus="cell", e_nom=30, e_initial=10, e_min_pu=0.1, standing_loss=0.02,
          e_max_pu=draw(0.8, 1, count))  # fmt: skip
    return n


def rts(count=12):
    """The IEEE RTS as PyPSA imports it from PYPOWER. The day, the ramps and the stores are invented."""
    case, n = case24_ieee_rts(), timed(count, 120)
    n.import_from_pypower_ppc(case)
    shape = 0.75 + 0.25 * np.sin(np.linspace(-2, 4, count))
    n.loads_t.p_set = profiles(n, n.loads.index, np.outer(shape, n.loads.p_set))
    n.generators["p_set"], n.generators["marginal_cost"] = np.nan, case["gencost"][:, 5]
    n.generators["ramp_limit_up"] = n.generators["ramp_limit_down"] = 0.12
    n.lines["s_max_pu"] = 0.6
    n.add("StorageUnit", ["east", "west"], bus=["6", "14"], p_nom=120, max_hours=4, efficiency_store=0.9)
    return n


def optimum(network, **options):
    status = network.optimize(include_objective_constant=False, log_to_console=False, **options)
    assert status == ("ok", "optimal")
    return network.objective


def read(source, **options):
    with warnings.catch_warnings(action="ignore", category=gridhull.GridhullWarning):
        return gridhull.read(source, **options)


def our_optimum(model):
    return gridhull.dispatch(model, {}).cost
