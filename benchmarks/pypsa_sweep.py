"""Our optimum of PyPSA networks against PyPSA's own: `python -m benchmarks.pypsa_sweep [SEEDS [FILE...]]`.

Each FILE is a stored network, of which a day is solved as it stands, but without its global constraints.
"""

import sys
from collections.abc import Iterator
from typing import Any

import pypsa

from tests.pypsa_networks import optimum, our_optimum, read, rts, seeded

SIZES = {
    "generators": "p_nom",
    "storage_units": "p_nom",
    "links": "p_nom",
    "lines": "s_nom",
    "stores": "e_nom",
}
TARGET = 1e-6


def networks(seeds: int, files: list[str]) -> Iterator[tuple[str, Any]]:
    yield "IEEE RTS", rts()
    for seed in range(seeds):
        network = seeded(seed, 12)
        network.storage_units["cyclic_state_of_charge"] = network.stores["e_cyclic"] = bool(seed % 2)
        yield f"seed {seed}", network
    for file in files:
        network = pypsa.Network(file)
        network.set_snapshots(network.snapshots[:24])
        network.remove("GlobalConstraint", network.global_constraints.index)
        yield file, network


def capital_cost(network: Any) -> float:
    tables = ((getattr(network, kind), size) for kind, size in SIZES.items())
    return sum(
        (own.capital_cost * own[f"{size}_opt"])[own[f"{size}_extendable"]].sum() for own, size in tables
    )


def main() -> int:
    worst = 0.0
    for name, network in networks(int(sys.argv[1]) if sys.argv[1:] else 12, sys.argv[2:]):
        theirs = optimum(network) - capital_cost(network)
        ours = our_optimum(read(network, minutes=round(60 * network.snapshot_weightings.stores.iloc[0])))
        worst = max(worst, difference := abs(ours / theirs - 1))
        print(f"{name}: {ours:.6f} against {theirs:.6f}, a difference of {difference:.1e}", flush=True)
    print(f"PyPSA {pypsa.__version__}: the largest relative difference is {worst:.1e}")
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
