"""Does each public distribution network converge in AC, as it is and with its rings closed, and how truly?

`python -m benchmarks.ac_sweep` prints every feeder. It fails if a point of a region cannot be met.
"""

import argparse
import json
import logging
import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import astuple, dataclass, field
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
from pandapower import topology
from pypower import idx_brch

import gridhull
from benchmarks.distribution_networks import NETWORKS
from benchmarks.matpower_oracle import read_tables
from benchmarks.table import Cell, Table, text
from tests.ac_oracle import Optimum, network
from tests.ac_regions import P_Q, Misses, area_share, cost_excess, misses_of, range_share, region_of

Json = dict[str, Any]
OPTIONS = {
    "power_flow": "ac",
    "curtail": True,
    "curtail_cost_per_mwh": 50,
    "min_power_factor": 0.9,
    "min_v_pu": 0.9,
    "max_v_pu": 1.1,
}
FORMS = "As published", "Rings closed"
# SLSQP is dense, so the true size and cost are found only up to this many units.
MOST_UNITS = 20
ADDED_UNITS = 4


@dataclass
class FeederCheck:
    form: str
    # Why there is no region. It is a `fault` unless the oracle finds no operating point either.
    refusal: str | None = None
    fault: bool = False
    seconds: float = 0.0
    misses: list[Misses] = field(default_factory=list)
    shares: list[float | None] = field(default_factory=lambda: [None] * 3)

    def __str__(self) -> str:
        worst = np.max([astuple(each) for each in self.misses], axis=0).tolist() if self.misses else []
        figures = " ".join(text(each) or "-" for each in [self.seconds, *self.shares, *worst])
        return f"{'FAULT ' * self.fault}{self.refusal or figures}"


def feeders_of(path: Path) -> Iterator[tuple[str, Json]]:
    """Rings are closed within each feeder, so that each keeps its own grid connection."""
    radial = _read(path)
    yield from ((FORMS[0], each) for each in radial)
    if path.suffix != ".m" and not _has_open_element(path):
        return
    closed = (
        [_with_all_branches(each, path) for each in radial] if path.suffix == ".m" else _read(_closed(path))
    )
    loops = {each["root"]: len(each["branches"]) - len(each["buses"]) for each in radial}
    yield from ((FORMS[1], e) for e in closed if len(e["branches"]) - len(e["buses"]) > loops[e["root"]])


def _read(source: Any) -> list[Json]:
    with warnings.catch_warnings(action="ignore"):
        return [m.to_dict() for m in gridhull.read_all(source, kind="feeder", **OPTIONS)]


def _has_open_element(path: Path) -> bool:
    tables = json.loads(path.read_bytes())["_object"]
    frames = [
        (json.loads(tables[t]["_object"]), c) for t, c in (("switch", "closed"), ("line", "in_service"))
    ]
    return not all(row[frame["columns"].index(column)] for frame, column in frames for row in frame["data"])


def _closed(path: Path) -> Any:
    net = pandapower.from_json(path)
    islands = topology.connected_components(topology.create_nxgraph(net))
    island = {bus: k for k, buses in enumerate(islands) for bus in buses}
    inner = net.line.from_bus.map(island) == net.line.to_bus.map(island)
    net.line.loc[inner, "in_service"] = True
    switch = net.switch
    couples = (switch.et == "b") & (switch.bus.map(island) == switch.element.map(island))
    switch.loc[couples | ((switch.et == "l") & switch.element.isin(net.line.index[inner])), "closed"] = True
    return net


def _with_all_branches(feeder: Json, path: Path) -> Json:
    buses, ties = {bus["id"] for bus in feeder["buses"]}, []
    for k, row in enumerate(read_tables(path)["branch"]):
        ends = {"from_bus": f"{row[idx_brch.F_BUS]:.0f}", "to_bus": f"{row[idx_brch.T_BUS]:.0f}"}
        if not row[idx_brch.BR_STATUS] and buses.issuperset(ends.values()):
            ties.append({"id": f"tie{k}", "r_pu": row[idx_brch.BR_R], "x_pu": row[idx_brch.BR_X]} | ends)
    return feeder | {"branches": feeder["branches"] + ties}


def with_units(feeder: Json) -> Json:
    """A feeder without a flexible unit gets a few at its loads, which together can give twice the load."""
    if any(unit.get("min_mw") != unit.get("max_mw") for unit in feeder.get("generators", [])):
        return feeder
    loads = [bus for bus in feeder["buses"] if bus.get("load_mw")] or feeder["buses"]
    random = np.random.default_rng(0)
    most = 2 * sum(abs(bus.get("load_mw", 0)) for bus in loads) / ADDED_UNITS or 0.1
    units = [
        {"id": f"added{k}", "bus": loads[at]["id"], "min_mw": 0, "max_mw": most, "rating_mva": most}
        | {"cost": {"points": [[0, 0], [most, most * 10 * (k + 2)]]}, "min_power_factor": 0.9}
        for k, at in enumerate(random.integers(len(loads), size=ADDED_UNITS))
    ]
    return feeder | {"generators": [*feeder.get("generators", []), *units]}


def check_feeder(form: str, feeder: Json) -> FeederCheck:
    check, started = FeederCheck(form), time.process_time()
    optimum = Optimum(feeder) if len(feeder["generators"]) <= MOST_UNITS else None
    try:
        costed, area = region_of(feeder), region_of(feeder, P_Q)
    except gridhull.Infeasible as error:
        check.refusal, check.fault = error.detail, _has_operating_point(feeder, optimum)
        return check
    check.seconds = time.process_time() - started
    try:
        check.misses = [misses_of(feeder, region, count=1) for region in (costed, area)]
    except (gridhull.GridhullError, AssertionError) as error:
        check.refusal = f"A point of the region was not met: {error}"
    check.fault = not check.misses or not all(each.are_within_targets for each in check.misses)
    if optimum:
        check.shares[0], check.shares[2] = range_share(costed, optimum), cost_excess(costed, optimum)
        check.shares[1] = area_share(area, optimum, 5, (0.5, 0.0)) if len(area.vertices) > 2 else None
    return check


def _has_operating_point(feeder: Json, optimum: Optimum | None) -> bool:
    if optimum:
        return optimum.farthest(1, (0.0, 0.5, 1.0)) is not None
    outputs = np.outer([0, 0.5, 1], [unit["max_mw"] for unit in feeder["generators"]])
    flow = network(feeder)(outputs, feeder.get("root_v_pu", 1.0))
    kept = (flow.voltage_room.min(axis=1) >= 0) & (flow.loadings.max(axis=(1, 2)) <= 1)
    return bool((flow.converged & kept).any())


def checks(patterns: list[str]) -> Iterator[tuple[str, FeederCheck]]:
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    for (_, name), file in NETWORKS.items():
        if any(fnmatch(name, pattern) for pattern in patterns):
            try:
                feeders = list(feeders_of(file()))
            except gridhull.InvalidInput as error:
                print(f"{name} is not read: {error.detail}", file=sys.stderr)
                continue
            for form, feeder in feeders:
                yield f"{name} at {feeder['root']}", check_feeder(form, with_units(feeder))


def summary(found: list[FeederCheck]) -> Table:
    def column(form: str) -> list[Cell]:
        own = [check for check in found if check.form == form]
        misses = [astuple(each) for check in own for each in check.misses]
        ranges, areas, costs = ([c.shares[k] for c in own if c.shares[k] is not None] for k in range(3))
        return [
            len(own),
            sum(bool(check.misses) for check in own),
            sum(bool(check.refusal) and not check.fault for check in own),
            sum(check.fault for check in own),
            *np.max(misses or [astuple(Misses())], axis=0).tolist(),
            len(ranges),
            min(ranges, default=None),
            min(areas, default=None),
            max(costs, default=None),
            sum(cost > 5e-3 for cost in costs),
            max((check.seconds for check in own), default=None),
        ]

    names = """Feeders; With regions; Without an operating point, for the oracle too; Faults;
        Worst voltage excess, pu; Worst loading excess; Worst miss of an export;
        Most that a dispatch is dearer;
        Compared with SLSQP; Least share of the true range; Least share of the true P–Q area;
        Most above the true least cost; Feeders more than 0.5% above it; Slowest pair of regions, s"""
    return Table(["", *FORMS], list(zip(map(str.strip, names.split(";")), *map(column, FORMS), strict=True)))


def ac_sweep() -> Table:
    return summary([check for _, check in checks(["*"])])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"], help="networks to keep, such as 'MV-*'")
    found = []
    for name, check in checks(parser.parse_args().patterns):
        found.append(check)
        print(f"{name}, {check.form.lower()}: {check}", flush=True)
    print("", *summary(found).lines(), sep="\n")
    sys.exit(not found or any(check.fault for check in found))


if __name__ == "__main__":
    main()
