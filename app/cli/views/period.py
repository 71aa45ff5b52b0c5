"""One period's regions, dispatches and studies as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from app.cli.terminal import number, percent, say, say_table
from app.cli.views.shared import (
    broken_cells,
    limit_name,
    show_first,
    show_heading,
    show_totals,
    tie_cells,
)
from gridhull.base.names import name_and_id
from gridhull.coordination.results import CoordinationResult, TieResult
from gridhull.figures.style import counted, is_congested
from gridhull.models.results import AcCheck, BranchResult, DispatchResult
from gridhull.polytope.region import Region
from gridhull.studies.results import DispatchedSubsystem, StudyResult


def show_region(region: Region) -> None:
    size = counted(len(region.vertices), "vertex", "vertices")
    if region.facets is not None and len(region.vertices) > 1:
        size += f", {counted(len(region.facets.b), 'facet')}"
    say(f"{region.name}: {size}", "bold")
    if region.power_flow == "ac":
        say(f"Its points can be met in AC: checked, not proven. Stopped by: {region.stopped_by}.")
    elif region.error.bound == 0:
        say("The region is exact in the linear model.")
    else:
        bound = "unknown" if region.error.bound is None else f"at most {_error(region.error.bound)}"
        say("Every point can be met in the linear model.")
        say(f"Error: {bound} of the extent. Stopped by: {region.stopped_by}.")
    lowest, highest = region.vertices.min(axis=0).tolist(), region.vertices.max(axis=0).tolist()
    rows = list(zip(region.coordinates, region.units, lowest, highest, strict=True))
    say_table("Range", ("Coordinate", "Unit", "From", "To"), rows, words=2)


def show_dispatch(name: str, result: DispatchResult) -> None:
    scenario = "" if result.scenario is None else f" in scenario {result.scenario}"
    say(f"{name}{scenario}: {number(result.cost)} per hour", "bold")
    held = [
        (coordinate, value, result.prices.get(coordinate)) for coordinate, value in result.setpoint.items()
    ]
    say_table("Setpoint", ("Coordinate", "Value", "Price"), held)
    running = sorted(result.generators, key=lambda generator: -abs(generator.mw))
    show_first(
        "Generators", ("Id", "MW", "Mvar"), [(name_and_id(g.name, g.id), g.mw, g.mvar) for g in running]
    )
    show_first("Tap changers", ("Branch", "Position"), [(t.id, t.position) for t in result.taps or []])
    show_first("Variables", ("Name", "Value"), list((result.values or {}).items()))
    feeders = [(f.name, _listed(f.setpoint), f.cost) for f in result.feeders or []]
    show_first("Feeders", ("Name", "Setpoint", "Cost"), feeders, words=2)
    _show_branches("Branches by loading", result.branches)
    binding = [(limit_name(limit), limit.value, limit.price) for limit in result.binding if limit.price]
    show_first("Limits that cost money", ("Limit", "Value", "Price"), binding)
    if result.ac_check:
        _show_ac_checks([(name, result.ac_check)])


def show_study(result: StudyResult, coordination: CoordinationResult) -> None:
    show_heading(result)
    _show_subsystems(result.subsystems)
    _show_ties(coordination.ties or [], tie_cells(result))
    if coordination.ties is not None:
        _show_areas(result.subsystems)
    if transmission := coordination.transmission:
        full = [branch for branch in transmission.branches if is_congested(branch.loading)]
        _show_branches("Congested transmission branches", full)
    checks = [
        (_label(subsystem, subsystem.area_scenario, each.scenario), each.ac_check)
        for subsystem in result.subsystems
        for each in subsystem.dispatches
        if isinstance(each.ac_check, AcCheck)
    ]
    taps = [
        (_label(subsystem, subsystem.area_scenario, each.scenario), tap.id, tap.position)
        for subsystem in result.subsystems
        for each in subsystem.dispatches
        if isinstance(each, DispatchResult)
        for tap in each.taps or []
    ]
    show_first("Tap changers", ("Feeder", "Branch", "Position"), taps, words=2)
    _show_ac_checks(checks)
    show_totals(result)


def _show_subsystems(subsystems: Sequence[DispatchedSubsystem]) -> None:
    labels = [_label(subsystem, subsystem.area_scenario) for subsystem in subsystems]
    rows = [
        (k, label, s.area, s.region.vertices, _error(s.region.error_bound), s.cost, s.dispatched_cost)
        for k, (label, s) in enumerate(zip(labels, subsystems, strict=True), 1)
    ]
    headers = ("#", "Name", "In area", "Vertices", "Error bound", "Cost", "Dispatched at")
    say_table("Subsystems (cost per hour)", headers, rows, words=3)
    setpoints: list[Sequence[Any]] = [
        (label, _with_bus_name(coordinate, subsystem), value, subsystem.prices.get(coordinate))
        for label, subsystem in zip(labels, subsystems, strict=True)
        for coordinate, value in subsystem.setpoint.items()
    ]
    say_table("Setpoints", ("Name", "Coordinate", "Value", "Price"), setpoints, words=2)


def _with_bus_name(coordinate: str, subsystem: DispatchedSubsystem) -> str:
    """A CGMES id tells a reader nothing."""
    id_ = coordinate.partition(":")[2]
    buses = (bus for each in subsystem.dispatches[:1] for bus in each.buses if id_ and bus.id == id_)
    return next((f"{coordinate} ({bus.name})" for bus in buses if bus.name), coordinate)


def _show_ties(ties: Sequence[TieResult], ends: Mapping[str, Sequence[str]]) -> None:
    rows = [(*ends[tie.id], tie.flow_mw, percent(tie.loading), tie.congestion_price or None) for tie in ties]
    say_table("Ties", ("Id", "From", "To", "Flow MW", "Loading", "Congestion price"), rows, words=3)


def _show_areas(subsystems: Sequence[DispatchedSubsystem]) -> None:
    """What runs in the areas, and which of their branches hold it back."""
    areas = [
        (_label(subsystem, each.scenario), each)
        for subsystem in subsystems
        for each in subsystem.dispatches
        if isinstance(each, DispatchResult) and not subsystem.area
    ]
    units = [
        (label, name_and_id(unit.name, unit.id), unit.mw) for label, each in areas for unit in each.generators
    ]
    units.sort(key=lambda row: -abs(row[2]))
    show_first("Generators", ("Area", "Id", "MW"), units, words=2)
    full = [
        (label, name_and_id(branch.name, branch.id), branch.flow_mw)
        for label, each in areas
        for branch in each.branches
        if is_congested(branch.loading)
    ]
    show_first("Congested branches", ("Area", "Id", "MW"), full, words=2)


def _show_branches(title: str, branches: Sequence[BranchResult]) -> None:
    ordered = sorted(branches, key=lambda branch: (-(branch.loading or 0), -abs(branch.flow_mw)))
    rows = [(name_and_id(b.name, b.id), b.flow_mw, b.flow_mvar, percent(b.loading)) for b in ordered]
    show_first(title, ("Id", "MW", "Mvar", "Loading"), rows)


def _show_ac_checks(checks: Sequence[tuple[str, AcCheck]]) -> None:
    rows = []
    for name, check in checks:
        volts = [bus.v_pu for bus in check.buses]
        span = f"{min(volts):.4f} to {max(volts):.4f}" if volts else None
        verdict = len(check.violations) if check.converged else "no solution"
        rows.append((name, check.export_mw, check.export_mvar, check.losses_mw, span, verdict))
    headers = ("Feeder", "Export MW", "Export Mvar", "Losses MW", "Voltage pu", "Limits broken")
    say_table("AC check", headers, rows)
    broken = [(name, *broken_cells(limit)) for name, check in checks for limit in check.violations]
    show_first("Limits broken under AC", ("Feeder", "Limit", "Value", "Actual"), broken, words=2)


def _error(bound: float | None) -> str:
    return "unknown" if bound is None else "exact" if bound == 0 else f"{100 * bound:.3g}%"


def _label(subsystem: DispatchedSubsystem, *scenarios: str | None) -> str:
    named = ", ".join(filter(None, scenarios))
    return f"{subsystem.name} ({named})" if named else subsystem.name


def _listed(values: Mapping[str, float]) -> str:
    return "; ".join(f"{name}={value:.10g}" for name, value in values.items())
