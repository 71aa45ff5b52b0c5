"""Imports through pypowsybl: their time beside its own, and their DC flows against its load flow."""

import json
import resource
import subprocess
import sys
import tempfile
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pypowsybl

from benchmarks.table import Cell, Table
from gridhull.errors import InvalidInput
from gridhull.formats.files.archives import pack
from gridhull.formats.files.findings import refusal
from gridhull.formats.files.native_readers import READERS
from gridhull.formats.importing import ImportOptions, import_model
from gridhull.formats.matpower import mat_file
from gridhull.formats.powsybl import tables
from gridhull.formats.psse import case as psse
from tests import powsybl_oracle as oracle

SIDE = 100
AGREEMENT_MW = 0.01
_THEIRS = "import sys, pypowsybl; pypowsybl.network.load(sys.argv[1])"
_OURS = "import sys, warnings, gridhull; warnings.simplefilter('ignore'); gridhull.read(sys.argv[1])"


def cgmes_import(side: int = SIDE) -> Table:
    """Each in a fresh process, with the processes that it starts."""

    def rows() -> Iterator[list[Cell]]:
        with tempfile.TemporaryDirectory() as folder:
            path, files = Path(folder, "grid.zip"), oracle.exported(_lattice(side), "CGMES")
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                for name, content in files.items():
                    archive.writestr(name, content)
            theirs, ours = (_cpu_seconds(program, path) for program in (_THEIRS, _OURS))
        yield [side**2, sum(map(len, files.values())) / 1e6, theirs, ours, ours / theirs]

    return Table(["Buses", "MB of XML", "pypowsybl alone (CPU s)", "gridhull (CPU s)", "Ratio"], rows())


def _cpu_seconds(program: str, path: Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-c", program, path], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _lattice(side: int) -> Any:
    """A load at each bus, a generator at every fifth, and 1.5 lines a bus, each with a limit."""
    network, count, rng = pypowsybl.network.create_empty(), side**2, np.random.default_rng(0)

    def ids(prefix: str, numbers: Any = range(count)) -> list[str]:
        return [f"{prefix}{k}" for k in numbers]

    def at(numbers: Any, end: str = "") -> dict[str, list[str]]:
        return {f"voltage_level{end}_id": ids("V", numbers), f"bus{end}_id": ids("B", numbers)}

    def same(size: int, **values: Any) -> dict[str, list[Any]]:
        return {name: [value] * size for name, value in values.items()}

    network.create_substations(id=ids("S"))
    levels = same(count, topology_kind="BUS_BREAKER", nominal_v=380.0)
    network.create_voltage_levels(id=ids("V"), substation_id=ids("S"), **levels)
    network.create_buses(id=ids("B"), voltage_level_id=ids("V"))
    network.create_loads(id=ids("D"), **at(range(count)), **same(count, p0=20.0, q0=5.0))
    units = range(0, count, 5)
    limits = same(
        len(units), min_p=0.0, max_p=200.0, target_p=100.0, target_q=0.0, voltage_regulator_on=False
    )
    network.create_generators(id=ids("G", units), **at(units), **limits)
    pairs = [(k, k + 1) for k in range(count - 1)] + [(k, k + side) for k in range(0, count - side, 2)]
    lines, (starts, ends) = ids("L", range(len(pairs))), zip(*pairs, strict=True)
    ohms = same(len(lines), r=1.0, g1=0.0, g2=0.0, b1=1e-5, b2=1e-5) | {"x": rng.uniform(5, 30, len(lines))}
    network.create_lines(id=lines, **at(starts, "1"), **at(ends, "2"), **ohms)
    limit = same(len(lines), name="PATL", side="ONE", type="CURRENT", value=2000.0, acceptable_duration=-1)
    network.create_operational_limits(element_id=lines, **limit)
    return network


def powsybl_sweep() -> Table:
    """Prints each refusal and each disagreement. The reader runs in this process, which is quicker."""

    def rows() -> Iterator[list[Cell]]:
        written = [("CGMES", "16"), ("CGMES", "100")]
        written += [(name, "") for name in pypowsybl.network.get_export_formats() if name != "CGMES"]
        for format_, version in written:
            outcomes = [_outcome(name, format_, version) for name in oracle.shipped()]
            count = Counter(each for each in outcomes if isinstance(each, str))
            gaps = [each for each in outcomes if isinstance(each, float)]
            label = format_ + {"16": " 2.4", "100": " 3", "": ""}[version]
            met = sum(gap <= AGREEMENT_MW for gap in gaps)
            others = [count[outcome] for outcome in ("unwritten", "refused", "unsolved")]
            yield [label, *others, met, len(gaps) - met, max(gaps, default=None)]

    headers = [
        "Format",
        "Not written",
        "Refused",
        "No load flow",
        "Agree",
        "Differ",
        "Largest difference (MW)",
    ]
    return Table(headers, rows())


def _outcome(name: str, format_: str, version: str) -> str | float:
    try:
        network = oracle.create(name)
        if (format_, version) == ("CGMES", "16") and name.startswith("micro_grid"):
            profiles, boundary = oracle.with_boundary_apart(network)
            files = profiles | boundary
        else:
            files = oracle.exported(network, format_, version)
    except pypowsybl.PyPowsyblError:
        return "unwritten"
    try:
        reader = {"MATPOWER": mat_file, "PSS/E": psse}.get(format_, tables)
        with patch.object(reader, "read_isolated", _read_here):
            data = pack(files) if len(files) > 1 else next(iter(files.values()))
            area = import_model(data, ImportOptions(kind="area")).model
    except InvalidInput as error:
        print(f"  {name} as {format_} {version}: {str(error)[:150]}", file=sys.stderr)
        return "refused"
    judge: Callable[..., float] = (
        _by_number if format_ in ("MATPOWER", "PSS/E") else oracle.largest_difference
    )
    try:
        gap = float(judge(area, oracle.loaded(files)))
    except (AssertionError, pypowsybl.PyPowsyblError) as error:
        print(f"  {name} as {format_} {version}: no load flow: {str(error)[:100]}", file=sys.stderr)
        return "unsolved"
    if not gap <= AGREEMENT_MW:
        lossless = judge(area.model_copy(update={"shunts": []}), oracle.loaded(files))
        print(f"  {name} as {format_}: {gap:.3g} MW off, {lossless:.3g} without shunts", file=sys.stderr)
    return gap


def _read_here(reader: str, data: bytes) -> Any:
    try:
        return json.loads(json.dumps(READERS[reader](data)))
    except Exception as error:  # As the isolated process does.
        raise refusal("", str(error)) from None


def _by_number(area: Any, network: Any) -> float:
    """These formats have readers of ours, with other ids. So flows are compared between numbered buses."""
    flows, slacks = oracle.their_flows(network)
    nodes = network.get_bus_breaker_view_buses()
    known = {bus.id for bus in area.buses}
    numbers = {key: id_.removeprefix("BUS-").removeprefix("B") for id_, key in nodes.bus_id.items()}
    # A node-breaker level is called VL and its bus's number.
    levels = network.get_buses().voltage_level_id
    numbers |= {key: level[2:] for key, level in levels.items() if numbers[key] not in known}
    assert set(numbers.values()) <= known, "pypowsybl gives the buses other numbers"
    theirs = Counter[frozenset[str]]()
    for id_, branch in network.get_branches().iterrows():
        if id_ in flows and branch.bus1_id and branch.bus2_id:
            _add(theirs, numbers[branch.bus1_id], numbers[branch.bus2_id], flows[id_])
    units = network.get_generators()
    totals = units.groupby(units.bus_id.map(numbers)).target_p.sum().to_dict()
    free = [unit for unit in area.generators if not unit.id.startswith("dcline")]
    outputs = {unit.id: totals.pop(unit.bus, 0.0) for unit in free}
    area = area.model_copy(
        update={
            "generators": [g.model_copy(update={"max_mw": None}) if g in free else g for g in area.generators]
        }
    )
    found, ours = oracle.our_flows(area, outputs, [numbers[s] for s in slacks if s in numbers]), Counter()
    for branch in area.branches:
        _add(ours, branch.from_bus, branch.to_bus, found[branch.id])
    return max(abs(ours[ends] - mw) for ends, mw in theirs.items())


def _add(flows: Any, start: str, end: str, mw: float) -> None:
    flows[frozenset((start, end))] += mw if start < end else -mw
