"""What consumes and produces in a pandapower network, and what it costs."""

import math
from typing import Any

from gridhull.formats.case.network import CaseBus, CaseGenerator, CaseLoad, given, lower_limit, upper_limit
from gridhull.formats.pandapower.buses import Buses, tighten, voltage_limits
from gridhull.formats.pandapower.tables import Row
from gridhull.formats.stores import POWER_ALONE
from gridhull.models.grid.warnings import is_curtailable
from gridhull.models.quantities import MAX_POWER

# These tables count power as consumed, and a model counts it as produced.
CONSUMERS = ("load", "storage")

Range = tuple[float | None, float | None]


def add_units(buses: Buses) -> None:
    case, costs = buses.case, _cost_rows(buses)
    for table in ("ext_grid", "gen", "sgen", "storage", "load"):
        for row, bus in buses.connected(table):
            _warn(buses, row)
            if table == "load" and not _is_flexible(row):
                _add_load(row, bus, _scheduled(row))
                continue
            generator = _generator(row, bus)
            if table == "gen":
                tighten(bus, *voltage_limits(row))
                generator.holds_voltage = not row.flag("controllable", True) or _is_held(row)
            elif table != "ext_grid":
                generator.scheduled = 0 - _scheduled(row) if table in CONSUMERS else _scheduled(row)
            if table == "storage":
                generator.as_store = _as_store(row)
            if generator.is_grid:
                case.references.setdefault(bus.id, row.positive("vm_pu"))
            if _is_flexible(row) and (cost := costs.pop(row.id, None)):
                generator.cost = _cost(cost, -1.0 if table in CONSUMERS else 1.0)
                generator.place += f" with {cost.place}"
            case.generators.append(generator)
    case.warnings.about(
        "The costs of elements that are not controllable units in service are left out", costs
    )


def add_fixed_elements(buses: Buses) -> None:
    about = buses.case.warnings.about
    steps = buses.net.steps("shunt_characteristic_table")
    for row, bus in buses.connected("shunt"):
        drawn = row.power("p_mw", "q_mvar") * row.number("step", 1.0)
        if row.flag("step_dependency_table"):
            drawn = steps(row, "step").power("p_mw", "q_mvar")
        kv = buses.kv(row, "bus")
        bus.shunts[row.id] = drawn * (kv / row.positive("vn_kv", kv)) ** 2
    for row, bus in [*buses.connected("ward"), *buses.connected("xward")]:
        _add_load(row, bus, row.power("ps_mw", "qs_mvar"))
        bus.shunts[row.id] = row.power("pz_mw", "qz_mvar")
        if row.table == "xward":
            about("The voltage sources of extended wards are left out", [row.id])
    for row, bus in buses.connected("motor"):
        share = row.number("loading_percent", 100.0) / row.positive("efficiency_percent", 100.0)
        mw = row.number("pn_mech_mw") * share * row.number("scaling", 1.0)
        _add_load(row, bus, complex(mw, mw * math.tan(math.acos(min(row.positive("cos_phi"), 1.0)))))
    for table, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        for row, bus in buses.connected(table):
            total = sum(row.power(f"p_{phase}_mw", f"q_{phase}_mvar") for phase in "abc")
            _add_load(row, bus, sign * total * row.number("scaling", 1.0))
            about("Unbalanced elements count as fixed load, summed over their phases", [row.id])


def _add_load(row: Row, bus: CaseBus, power: complex) -> None:
    own_bus = row.reference("bus")
    bus.add_load(CaseLoad(row.id, power, row.name, None if own_bus == bus.id else own_bus))


def _is_flexible(row: Row) -> bool:
    # pandapower's optimal power flow moves a `gen` unless it is told not to.
    return _is_grid(row) or row.flag("controllable", row.table == "gen")


def _is_grid(row: Row) -> bool:
    return row.table == "ext_grid" or (row.table == "gen" and row.flag("slack"))


def _is_held(row: Row) -> bool:
    """A file made for power flow gives no limits, and its units are not endless for that."""
    has_limit = any(row.optional(column) is not None for column in ("min_p_mw", "max_p_mw"))
    return not (_is_grid(row) or (_is_flexible(row) and has_limit))


def _scheduled(row: Row) -> complex:
    return row.power("p_mw", "q_mvar") * row.number("scaling", 1.0)


def _generator(row: Row, bus: CaseBus) -> CaseGenerator:
    mw, mvar = _range(row, "p_mw"), _range(row, "q_mvar")
    if _is_held(row):
        mw = (_scheduled(row).real,) * 2
    # A unit that holds a voltage gives whatever reactive power that takes.
    if row.table not in ("ext_grid", "gen") and (mvar == (None, None) or not _is_flexible(row)):
        mvar = (_scheduled(row).imag,) * 2
    if row.table in CONSUMERS:
        mw, mvar = _mirrored(mw), _mirrored(mvar)
    rating = upper_limit(max(row.optional("sn_mva") or 0.0, 0.0) or None)
    return CaseGenerator(
        row.id, row.place, bus.id, *mw, *mvar, is_grid=_is_grid(row), name=row.name, rating_mva=rating
    )


def _as_store(row: Row) -> dict[str, float]:
    """One period uses none of this, so a value that makes no sense is left for a day to miss."""

    def within(column: str, least: float, most: float) -> float | None:
        value = row.get(column)
        return value if type(value) in (int, float) and least <= value <= most else None

    capacity, soc = within("max_e_mwh", 0, MAX_POWER), within("soc_percent", 0, 100)
    charge, discharge = within("max_p_mw", 0, MAX_POWER), within("min_p_mw", -MAX_POWER, 0)
    # SimBench adds these two columns, and writes 0.95 for 95%.
    efficiency, loss = (
        within("efficiency_percent", 0.001, 100),
        within("self-discharge_percent_per_day", 0, 100),
    )
    efficiency = efficiency and efficiency / (100 if efficiency > 1 else 1)
    return given(
        max_charge_mw=charge,
        max_discharge_mw=discharge and -discharge,
        min_mwh=within("min_e_mwh", 0, MAX_POWER) or 0.0,
        max_mwh=capacity,
        initial_mwh=None if capacity is None or soc is None else capacity * soc / 100,
        charge_efficiency=efficiency,
        discharge_efficiency=efficiency,
        loss_per_hour=loss and 1 - (1 - loss / 100) ** (1 / 24),
    )


def _range(row: Row, quantity: str) -> Range:
    return lower_limit(row.optional(f"min_{quantity}")), upper_limit(row.optional(f"max_{quantity}"))


def _mirrored(limits: Range) -> Range:
    least, most = limits
    return None if most is None else 0.0 - most, None if least is None else 0.0 - least


def _warn(buses: Buses, row: Row) -> None:
    about = buses.case.warnings.about
    if any(row.get(column) for column in row.cells if str(column).startswith("const_")):
        about("Loads that vary with the voltage are taken at nominal voltage", [row.id])
    if row.flag("reactive_capability_curve"):
        about("Capability curves are left out", [row.id])
    if _is_held(row):
        if row.table != "load" or _is_flexible(row):
            about(_why_held(row), [row.id], "fixed_mw")
        return
    if row.table == "storage":
        about(POWER_ALONE, [row.id], "present")
    if row.table != "ext_grid" and None in _range(row, "p_mw"):
        about(
            "Controllable units without min_p_mw or max_p_mw have no limit on that side",
            [row.id],
            "unlimited_mw",
        )


def _why_held(row: Row) -> str:
    if row.number("scaling", 1.0) == 0 and is_curtailable(row.id, *[row.number("p_mw")] * 2):
        return "These units give nothing to curtail, as their `scaling` is 0; set it above 0 in the net"
    cause = "are not controllable"
    if _is_flexible(row):
        cause = "are `controllable` but have neither min_p_mw nor max_p_mw"
    way_out, mw = "a table can give them a range", _scheduled(row).real
    if row.table == "storage":
        way_out = "`free_storage` (--free-storage) frees them"
    elif is_curtailable(row.id, mw, mw):
        way_out = "`curtail` (--curtail) frees them"
    return f"Units that {cause} are held at their scheduled power; {way_out}"


def _cost_rows(buses: Buses) -> dict[str, Row]:
    """By the id of the element that each prices."""
    costs: dict[str, Row] = {}
    for row in [*buses.net.rows("poly_cost"), *buses.net.rows("pwl_cost")]:
        element, is_reactive = row.text("et") + row.reference("element"), row.text("power_type") == "q"
        if is_reactive or any(row.get(column) for column in row.cells if str(column).startswith("cq")):
            buses.case.warnings.about("Costs of reactive power are left out", [element])
        if not is_reactive:
            if element in costs:
                raise row.fault(f"{element} already has a cost, in {costs[element].place}")
            costs[element] = row
    return costs


def _cost(row: Row, sign: float) -> dict[str, Any]:
    if row.table == "poly_cost":
        constant, linear, square = (
            row.number(c, 0.0) for c in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")
        )
        return {"polynomial": [constant, sign * linear, square]}
    segments = row.get("points")
    if not (
        isinstance(segments, list) and segments and all(isinstance(s, list) and len(s) == 3 for s in segments)
    ):
        raise row.fault("points must be a list of [from, to, slope]")
    points: list[list[float]] = []
    for segment in segments:
        cells = Row(row.table, row.index, dict(zip(("from", "to", "slope"), segment, strict=True)))
        start, end, slope = cells.number("from"), cells.number("to"), cells.number("slope")
        # As in pandapower, the first segment's line passes through zero.
        points = points or [[start, start * slope]]
        if start != points[-1][0]:
            raise row.fault(f"one segment ends at {points[-1][0]:g} MW, and the next starts at {start:g}")
        points.append([end, points[-1][1] + (end - start) * slope])
    return {"points": [[sign * mw, cost] for mw, cost in points][:: int(sign)]}
