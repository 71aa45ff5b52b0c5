"""AC feeders: P–Q areas against other tools, and how time and memory grow with the buses.

Times are CPU seconds. TensorConvolutionPlus runs if `TENSOR_PYTHON` names a Python that has it.
"""

import json
import logging
import os
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from scipy.spatial import ConvexHull

import gridhull
from benchmarks.distribution_networks import NETWORKS
from benchmarks.isolated import fastest, isolated
from benchmarks.table import Cell, Table
from gridhull.base.arrays import Floats
from gridhull.cases import large_feeder
from gridhull.models.problems.kernels import warm_up
from tests.ac_regions import P_Q, region_of

T = TypeVar("T")
RACED = {"CIGRE MV": "create_cigre_network_mv:pv_wind", "MV Oberrhein": "mv_oberrhein:generation"}
# TensorConvolutionPlus holds a tensor with an axis for each unit, so it gets only the largest few.
TENSOR_UNITS, TENSOR_STEPS, TENSOR_CAP_S = 6, 30, 120
MVAR_PER_MW = 0.4


def _cpu_timed(work: Callable[[], T]) -> tuple[float, T]:
    started = time.process_time()
    answer = work()
    return time.process_time() - started, answer


def _network(entry: str) -> Any:
    """The part behind the last grid connection, with every generator flexible in a box of P and Q."""
    pandapower = import_module("pandapower")
    net = pandapower.from_json(NETWORKS["pandapower", entry]())
    graph = import_module("pandapower.topology").create_nxgraph(net)
    fed = list(import_module("pandapower.topology").connected_component(graph, net.ext_grid.bus.iloc[-1]))
    net = import_module("pandapower.toolbox").select_subnet(net, fed)
    units = net.sgen
    units["p_mw"], units["scaling"] = units.p_mw * units.scaling, 1.0
    net.load[["p_mw", "q_mvar"]] = net.load[["p_mw", "q_mvar"]].mul(net.load.scaling, axis=0)
    net.load["scaling"], net.load["controllable"] = 1.0, False
    units["controllable"], units["sn_mva"], units["min_p_mw"], units["max_p_mw"] = (
        True,
        np.nan,
        0.0,
        units.p_mw,
    )
    units["min_q_mvar"], units["max_q_mvar"] = -MVAR_PER_MW * units.p_mw, MVAR_PER_MW * units.p_mw
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.9, 1.1
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 100.0
    # In a radial grid the phase shift changes nothing, but it stops pandapower's OPF.
    net.trafo["shift_degree"] = 0.0
    return net


def _own_area(net: Any) -> tuple[float, Floats]:
    feeder = gridhull.read(net, kind="feeder", power_flow="ac").to_dict()
    seconds, region = fastest(lambda: _cpu_timed(lambda: region_of(feeder, P_Q)))
    return seconds, region.vertices


def _opf_loop(net: Any, vertices: Floats) -> list[list[float]]:
    """One direction for each vertex of ours, evenly spaced once both axes are scaled to their ranges."""
    pandapower, found = import_module("pandapower"), []
    pandapower.create_poly_cost(net, net.ext_grid.index[0], "ext_grid", cp1_eur_per_mw=0)
    for angle in 2 * np.pi * (np.arange(len(vertices)) + 0.5) / len(vertices):
        prices = 100 * np.array([np.cos(angle), np.sin(angle)]) / np.ptp(vertices, axis=0)
        net.poly_cost[["cp1_eur_per_mw", "cq1_eur_per_mvar"]] = [prices]
        with suppress(pandapower.OPFNotConverged):
            pandapower.runopp(net, init="pf")
            found.append((-net.res_ext_grid[["p_mw", "q_mvar"]].to_numpy()[0]).tolist())
    return found


def _against_opf(name: str, net: Any) -> list[Cell]:
    seconds, vertices = _own_area(net)
    import_module("pandapower").runpp(net)  # Compiles its kernels.
    theirs, points = _cpu_timed(lambda: _opf_loop(net, vertices))
    peer = f"pandapower's OPF: {len(points)} of {len(vertices)} directions converge"
    area = ConvexHull(points).volume if len(points) > 2 else None
    return [name, len(net.sgen), peer, seconds, theirs, theirs / seconds, ConvexHull(vertices).volume, area]


def _against_tensors(name: str, net: Any, python: str) -> list[Cell]:
    """Each of its units runs from 0 up to its output, within a circle of that size."""
    units = net.sgen
    chosen = units.p_mw.nlargest(TENSOR_UNITS).index
    units["controllable"] = units.index.isin(chosen)
    units["sn_mva"], units["min_q_mvar"], units["max_q_mvar"] = units.p_mw, -units.p_mw, units.p_mw
    units.loc[~units.controllable, ["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = np.nan
    seconds, vertices = _own_area(net)
    start, step = (
        [name, len(chosen), "TensorConvolutionPlus", seconds],
        units.p_mw[chosen].sum() / TENSOR_STEPS,
    )
    with tempfile.TemporaryDirectory() as folder:
        import_module("pandapower").to_json(net, f"{folder}/net.json")
        command = [python, str(Path(__file__).with_name("ac_tensors.py")), "net.json", str(step)]
        try:
            run = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=TENSOR_CAP_S)
        except subprocess.TimeoutExpired:
            return [*start, f"over {TENSOR_CAP_S} s", None, ConvexHull(vertices).volume, None]
    if run.returncode:
        return [*start, run.stderr.splitlines()[-1][:80], None, ConvexHull(vertices).volume, None]
    theirs, area = json.loads(run.stdout.splitlines()[-1])
    return [*start, theirs, theirs / seconds, ConvexHull(vertices).volume, area]


def ac_areas() -> Table:
    def rows() -> Iterator[list[Cell]]:
        warm_up()
        logging.getLogger("pandapower").setLevel(logging.CRITICAL)
        for name, entry in RACED.items():
            with warnings.catch_warnings(action="ignore"):
                yield _against_opf(name, _network(entry))
                if python := os.environ.get("TENSOR_PYTHON"):
                    yield _against_tensors(name, _network(entry), python)

    times, areas = ["gridhull, s", "Peer, s", "Ratio"], ["gridhull's area, MW·Mvar", "Peer's area"]
    return Table(["Network", "Flexible units", "Peer", *times, *areas], rows())


def deep_feeder(size: int) -> dict[str, Any]:
    """One random tree behind one branch, with a unit at every other bus. Voltages and ratings bind."""
    random, depths, parents = np.random.default_rng(size), [0, 1], [0, 0]
    for k in range(2, size):
        parents.append(int(random.integers(max(1, k - 20), k)))
        depths.append(depths[parents[-1]] + 1)
    loads = random.uniform(0, 10 / size, size)
    beyond = loads.copy()
    for k in range(size - 1, 0, -1):
        beyond[parents[k]] += beyond[k]
    r = 0.015 / max(depths)
    buses = [
        {"id": str(k), "load_mw": mw, "load_mvar": 0.3 * mw, "min_v_pu": 0.95, "max_v_pu": 1.05}
        for k, mw in enumerate(loads.tolist())
    ]
    branches = [
        {"id": str(k), "from_bus": str(parents[k]), "to_bus": str(k), "r_pu": r, "x_pu": r}
        | {"rating_mva": float(random.uniform(1.5, 4) * beyond[k] + 20 / size)}
        for k in range(1, size)
    ]
    most = 30 / size
    generators = [
        {
            "id": str(k),
            "bus": str(k),
            "min_mw": 0,
            "max_mw": most,
            "min_mvar": -0.3 * most,
            "max_mvar": 0.3 * most,
        }
        | {"cost": {"points": [[0, 0], [most, most * float(random.uniform(10, 60))]]}}
        for k in range(1, size, 2)
    ]
    tables = {"buses": buses, "branches": branches, "generators": generators}
    return {"kind": "feeder", "name": f"deep{size}", "base_mva": 1, "root": "0"} | tables


def _projected(build: Callable[[int], dict[str, Any]], size: int) -> tuple[str, list[float], int, str | None]:
    warm_up()
    feeder, times = build(size), []
    for power_flow in ("linear", "ac"):
        document = feeder | {"power_flow": power_flow}
        seconds, region = fastest(lambda: _cpu_timed(lambda: region_of(document)))  # noqa: B023
        times.append(seconds)
    return feeder["name"], times, region.stats.lp_solves, region.stopped_by


def ac_growth() -> Table:
    def rows() -> Iterator[list[Cell]]:
        for build, sizes in ((large_feeder, (20, 50, 100, 200)), (deep_feeder, (241, 601, 2401))):
            for size in sizes:
                if (run := isolated(_projected, build, size, cap_s=120)).failure:
                    yield [f"{build.__name__}({size})", run.failure]
                    continue
                name, (linear, ac), steps, stopped_by = run.value
                yield [f"`{name}`", linear, ac, ac / linear, steps, run.peak_mb, f"`{stopped_by}`"]

    return Table(["Feeder", "Linear, s", "AC, s", "Ratio", "AC steps", "Peak MB", "Stopped by"], rows())
