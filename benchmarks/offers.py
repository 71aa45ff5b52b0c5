"""Offers on a SimBench day with batteries: how many, how quickly, and whether the oracle meets them."""

import time
import warnings

import numpy as np
import simbench

import gridhull
from gridhull.offering.tables import rebound_energy
from tests.offering.promises import assert_kept, with_shunts
from tests.random_days import random_prices

COMBINATIONS = 9


def main() -> None:
    warnings.simplefilter("ignore")
    net, prices = simbench.get_simbench_net("1-LV-rural1--2-sw"), random_prices(1, 96)
    flexible = {"curtail": True, "curtail_cost_per_mwh": 40, "free_storage": True, "min_power_factor": 0.9}
    model = gridhull.read(net, date="2016-06-21", **flexible)
    sources = {
        "A region of MW, with the prices as its hint": gridhull.project(model, price_hints=[prices]),
        "The same with Mvar, which is held": gridhull.project(
            model, price_hints=[prices], coordinates=["export_mw", "export_mvar", "cost"]
        ),
        "The model, its projection included": model,
    }
    print("| From | CPU time | Steps | Shifts | Median rebound for each MWh |\n|---|---|---|---|---|")
    for name, source in sources.items():
        started = time.process_time()
        found = gridhull.offers(source, prices=prices)
        seconds = time.process_time() - started
        shifts = [offer for offer in found.offers if not offer.together]
        ratios = [sum(rebound_energy(shift, 1.0)) / shift.volume_mw for shift in shifts]
        rebound = f"{np.median(ratios):.1f} MWh" if ratios else ""
        steps = len(found.offers) - len(shifts)
        print(f"| {name} | {seconds:.1f} s | {steps} | {len(shifts)} | {rebound} |")
        assert_kept(with_shunts(model.to_dict()), found, count=COMBINATIONS)
    print(f"The oracle dispatched {COMBINATIONS + 3} combinations of each, at no more than their price.")


if __name__ == "__main__":
    main()
