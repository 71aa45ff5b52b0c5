"""A dispatch as the setpoints of a pandapower net."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhull.base.schema import listed, parse
from gridhull.formats.files.disk import invalid
from gridhull.formats.importing import import_model
from gridhull.formats.options import ImportOptions
from gridhull.formats.pandapower.units import CONSUMERS
from gridhull.library.arguments import given, is_from, needed
from gridhull.library.model import content_of
from gridhull.models.area.model import Area
from gridhull.models.day.model import Day
from gridhull.models.day.planned import planned
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.feeder.model import Feeder
from gridhull.models.grid.graph import islands
from gridhull.models.kinds import Model
from gridhull.models.quantities import EXPORT_MVAR, EXPORT_MW
from gridhull.models.results import DispatchResult, FeederResult, GeneratorResult

# The ids that an import gives to the net's units.
_UNIT = re.compile(r"(ext_grid|gen|sgen|storage|load)(\d+)")
_TRANSFORMER = re.compile(r"(trafo3w|trafo)(\d+)(-[hml]v)?")
SAME_MW = 1e-9
# The name of the load that is added where a period has more or less than the net's own loads make up.
OTHER_LOAD = "other load"


@dataclass(frozen=True)
class _Injection:
    id: str
    bus: str
    mw: float
    mvar: float | None


def write_dispatch(net: Any, model: Model, result: DispatchResult, sets_loads: bool = False) -> list[str]:
    """Returns warnings of what would keep a power flow from showing the dispatch."""
    if not is_from("pandapower", "pandapowerNet", net):
        raise invalid(f"must be a pandapower net, not a {type(net).__name__}", "/net")
    if not isinstance(model, Area | Feeder):
        raise invalid("a linear model has no units to write into a net")
    model = model.in_scenario(result.scenario)
    present = _as_it_stands(net, model)
    buses = {generator.id: generator.bus for generator in present.generators}
    injections = list(_injections(net, model, result, set(buses)))
    if moved := [each.id for each in injections if buses.get(each.id, each.bus) != each.bus]:
        raise invalid(f"the net has these units at other buses than the model: {listed(moved)}", "/net")
    branches = {branch.id for branch in present.branches}
    taps = [
        (tap, _TRANSFORMER.fullmatch(tap.id) if tap.id in branches else None) for tap in result.taps or []
    ]
    if lacking := [tap.id for tap, found in taps if not found]:
        raise invalid(f"the model is not of this net, which lacks the transformers {listed(lacking)}", "/net")
    for tap, found in taps:
        assert found
        net[found[1]].at[int(found[2]), "tap_pos"] = tap.position
    voltages = _voltages(result)
    written = set()
    for each in injections:
        id_ = each.id if each.id in buses else _added_sgen(net, each)
        written.add(id_)
        # The ends of a DC line are no units, and stay at their schedule.
        if unit := _UNIT.fullmatch(id_):
            _set(net[unit[1]], int(unit[2]), unit[1], each, voltages.get(each.bus))
    if isinstance(model, Feeder):
        joined = next(bus.joined for bus in present.buses if bus.id == model.root)
        at_root = [int(id_) for id_ in (model.root, *(bus.id for bus in joined))]
        for table in (net.ext_grid, net.gen):
            table.loc[table.bus.isin(at_root), "vm_pu"] = voltages[model.root]
    loads = _other_loads(model, present)
    if sets_loads:
        _set_loads(net, model, present, loads)
    unset = [id_ for id_ in buses if id_ not in written]
    differences = {
        "The net's fixed load is not the model's at these buses": [] if sets_loads else list(loads),
        "The model lacks these units of the net": unset,
        "These branches are in only one of the net and the model": _other_branches(model, present),
        "These grid connections share their power by their angles": _sharing_grids(net, present),
        "The net has no grid connection at the root to hold its voltage": _unheld_root(present),
    }
    return [
        f"{text}, so a power flow will differ from the dispatch: {listed(ids)}."
        for text, ids in differences.items()
        if ids
    ]


def write_period(net: Any, day: Day, result: DayDispatchResult, period: int) -> list[str]:
    """The period as a model of its own, in which each store is a unit. Its loads are written too."""
    stores, dispatched = result.storage, result.period(period)
    powers = np.array([(s.charge_mw[period], s.discharge_mw[period]) for s in stores]).reshape(-1, 2)
    dispatched.generators += [
        GeneratorResult(id=store.id, mw=store.mw[period], mvar=store.mvar[period] if store.mvar else None)
        for store in stores
    ]
    dispatched.feeders = [
        FeederResult(name=f.name, setpoint={k: v[period] for k, v in f.setpoint.items()}, cost=0, prices={})
        for f in result.feeders or []
    ]
    model: Any = day.period(period)
    warnings = write_dispatch(net, planned(model, powers[:, 0], powers[:, 1]), dispatched, True)
    for store in stores:
        unit = _UNIT.fullmatch(store.id)
        is_own = unit and unit[1] == "storage" and int(unit[2]) in net.storage.index
        if unit and is_own and (size := net.storage.max_e_mwh[int(unit[2])]) > 0:
            net.storage.at[int(unit[2]), "soc_percent"] = 100 * store.level_mwh[period] / size
    return warnings


def _as_it_stands(net: Any, model: Area | Feeder) -> Area | Feeder:
    """The net, read as the model was."""
    indices = set(map(str, net.bus.index))
    wanted = {generator.bus for generator in model.generators}
    boundary = [entry.bus for entry in getattr(model, "boundary", [])]
    options = given(kind=model.kind, boundary=boundary or None)
    if isinstance(model, Feeder):
        # The net may have loops that the model's variant opens, and only AC reads those.
        options |= {"root": model.root, "power_flow": "ac"}
    if missing := sorted(wanted - indices):
        raise invalid(f"the model is not of this net, which lacks the buses {listed(missing)}", "/net")
    present = import_model(content_of(net), parse(ImportOptions, options)).model
    assert isinstance(present, Area | Feeder)
    if lacking := sorted({bus.id for bus in model.buses} - {bus.id for bus in present.buses}):
        raise invalid(f"the model is not of this net, which lacks the buses {listed(lacking)}", "/net")
    return present


def _injections(
    net: Any, model: Area | Feeder, result: DispatchResult, units: set[str]
) -> Iterator[_Injection]:
    buses = {generator.id: generator.bus for generator in model.generators}
    for output in result.generators:
        yield _Injection(output.id, buses[output.id], output.mw, output.mvar)
    if not isinstance(model, Area):
        return
    for feeder, part in zip(model.feeders, result.feeders or [], strict=True):
        mw, mvar = part.setpoint[EXPORT_MW], part.setpoint.get(EXPORT_MVAR)
        yield _Injection(f"feeder {feeder.name}", feeder.bus, mw, mvar)
    # A grid connection whose place the boundary took carries that export by itself.
    live = net.ext_grid[net.ext_grid.in_service]
    carried = {str(bus) for index, bus in live.bus.items() if f"ext_grid{index}" not in units}
    for entry in model.boundary:
        if entry.bus not in carried:
            name = f"{EXPORT_MW}:{entry.bus}"
            yield _Injection(name, entry.bus, -result.setpoint[name], None)


def _voltages(result: DispatchResult) -> dict[str, float]:
    """A `gen` holds a voltage, and gives its dispatched Mvar at the one that the AC check found."""
    check = result.ac_check
    buses = check.buses if check and check.converged else result.buses
    return {bus.id: bus.v_pu for bus in buses if bus.v_pu is not None}


def _added_sgen(net: Any, injection: _Injection) -> str:
    """A second dispatch finds the row that the first one added."""
    bus = int(injection.bus)
    found = net.sgen.index[(net.sgen.name == injection.id) & (net.sgen.bus == bus) & net.sgen.in_service]
    index = found[0] if len(found) else needed("pandapower").create_sgen(net, bus, 0.0, name=injection.id)
    return f"sgen{index}"


def _set(table: Any, index: int, kind: str, injection: _Injection, v_pu: float | None) -> None:
    if kind == "ext_grid":
        return
    if not table.at[index, "scaling"] and (injection.mw or injection.mvar):
        table.at[index, "scaling"] = 1.0
    # A power flow multiplies by `scaling`.
    if factor := table.at[index, "scaling"] * (-1 if kind in CONSUMERS else 1):
        table.at[index, "p_mw"] = injection.mw / factor + 0.0
        if kind != "gen" and injection.mvar is not None:
            table.at[index, "q_mvar"] = injection.mvar / factor + 0.0
    if kind == "gen" and v_pu is not None:
        table.at[index, "vm_pu"] = v_pu


def _other_loads(model: Area | Feeder, present: Area | Feeder) -> dict[str, complex]:
    """By bus, how much more fixed load the model has than the net."""
    ours = {bus.id: bus.load for bus in model.buses}
    more = {bus.id: complex(ours.get(bus.id, 0) - bus.load) for bus in present.buses}
    return {bus: load for bus, load in more.items() if abs(load) > SAME_MW}


def _set_loads(net: Any, model: Area | Feeder, present: Area | Feeder, more: dict[str, complex]) -> None:
    """Each of the net's loads gets the model's value for it. What is left at a bus goes to one added load."""
    ours = {load.id: load for bus in model.buses for load in bus.loads}
    for bus in present.buses:
        left, added = more.get(bus.id, 0j), None
        for load in bus.loads:
            if not ((unit := _UNIT.fullmatch(load.id)) and unit[1] == "load"):
                continue
            had = complex(load.load_mw, load.load_mvar)
            if load.name == OTHER_LOAD:
                left, added = left + had, int(unit[2])
            elif own := ours.get(load.id):
                mvar = own.load_mvar if isinstance(model, Feeder) else None
                _set(net.load, int(unit[2]), "load", _consuming(own.load_mw, mvar), None)
                left -= complex(own.load_mw, own.load_mvar) - had
        if not isinstance(model, Feeder):
            left = complex(left.real)
        if added is None and abs(left) > SAME_MW:
            added = needed("pandapower").create_load(net, int(bus.id), 0.0, name=OTHER_LOAD)
        if added is not None:
            _set(net.load, added, "load", _consuming(left.real, left.imag), None)


def _consuming(mw: float, mvar: float | None) -> _Injection:
    return _Injection("", "", -mw, mvar and -mvar)


def _other_branches(model: Area | Feeder, present: Area | Feeder) -> list[str]:
    """A linear feeder has merged those in parallel, so a feeder's are compared by their ends."""
    ours, theirs = (
        {
            frozenset((b.from_bus, b.to_bus)) if isinstance(model, Feeder) else b.id: b.id
            for b in each.branches
        }
        for each in (model, present)
    )
    return [id_ for key, id_ in (ours | theirs).items() if (key in ours) != (key in theirs)]


def _sharing_grids(net: Any, present: Area | Feeder) -> list[str]:
    """Those that have another in their island, even if a boundary has taken their place in the model."""
    place = {bus.id: i for i, bus in enumerate(present.buses)}
    place |= {each.id: place[bus.id] for bus in present.buses for each in bus.joined}
    starts, ends = ([place[getattr(b, end)] for b in present.branches] for end in ("from_bus", "to_bus"))
    island, live = islands(len(present.buses), starts, ends), net.ext_grid.bus[net.ext_grid.in_service]
    grids = {f"ext_grid{i}": island[place[str(bus)]] for i, bus in live.items() if str(bus) in place}
    counts = Counter(grids.values())
    return [id_ for id_, own in grids.items() if counts[own] > 1]


def _unheld_root(present: Area | Feeder) -> list[str]:
    return [present.root] if isinstance(present, Feeder) and not present.grid_connection else []
