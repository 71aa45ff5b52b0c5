"""A day's region and results as tables that fit a screen, however many periods there are."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from app.cli.terminal import Cell, percent, say, say_table
from app.cli.views.shared import (
    broken_cells,
    limit_name,
    show_first,
    show_heading,
    show_totals,
    tie_cells,
)
from gridhull.base.periods import Periods
from gridhull.coordination.day.results import DayCoordinationResult
from gridhull.figures.day.panels import NOT_EVERY_PATH, active_total
from gridhull.figures.day.timelines import periods_in_words, zone_name
from gridhull.figures.facts import schedule_facts
from gridhull.figures.style import counted, is_congested
from gridhull.formats.series import active
from gridhull.models.day.results import DayBranchResult, DayDispatchResult, StorageResult
from gridhull.models.problems.day.owner import RegionSchedule
from gridhull.models.results import AcCheck
from gridhull.polytope.day.region import DayRegion
from gridhull.studies.results import StudyResult

TIMES_SHOWN = 24
# Of coordinates, each of which takes two columns.
COORDINATES_SHOWN = 4
STORED = "Stored MWh"


def show_region(region: DayRegion) -> None:
    say(f"{region.name}: {counted(region.plan_count, 'plan')}, {periods_in_words(region.periods)}", "bold")
    if region.power_flow == "ac":
        say(f"Any mix of its plans can be met in AC: checked, not proven. Stopped by: {region.stopped_by}.")
    else:
        say(f"Any mix of its plans can be met in the linear model. Stopped by: {region.stopped_by}.")
    least, most = region.band()
    ends = least.min(axis=0).tolist(), most.max(axis=0).tolist()
    rows = list(zip(region.exports, region.units[:-1], *ends, strict=True))
    say_table("Range", ("Coordinate", "Unit", "From", "To"), rows, words=2)
    columns: dict[str, Any] = {}
    for axis, name in enumerate(region.exports[:COORDINATES_SHOWN]):
        columns |= {f"Least {name}": least[:, axis], f"Most {name}": most[:, axis]}
    if columns:
        _show_by_time("Band", region.periods, columns)
        say(NOT_EVERY_PATH)


def show_schedule(name: str, result: RegionSchedule | DayDispatchResult) -> None:
    facts = schedule_facts(result.periods, result.setpoint, result.cost, result.net_cost)
    say(f"{name}: {facts.pop('Periods')}", "bold")
    columns: dict[str, Any] = {}
    for coordinate, values in list(result.setpoint.items())[:COORDINATES_SHOWN]:
        label = "Price" if len(result.setpoint) == 1 else f"Price {coordinate}"
        columns |= {coordinate: values, label: result.prices.get(coordinate, [None] * len(values))}
    stores = result.storage if isinstance(result, DayDispatchResult) else []
    _show_by_time("Schedule", result.periods, columns | _storage_columns(stores))
    say_table("Result", ("", "Value"), list(facts.items()))


def show_dispatch(name: str, result: DayDispatchResult) -> None:
    periods = result.periods
    show_schedule(name, result)
    stores: list[Sequence[Cell]] = [
        (s.id, *_energy(periods, s.charge_mw, s.discharge_mw), min(s.level_mwh), max(s.level_mwh))
        for s in sorted(result.storage, key=lambda store: -sum(store.charge_mw))
    ]
    show_first("Stores (MWh)", ("Id", "Charged", "Discharged", "Lowest level", "Highest level"), stores)
    running = sorted(result.generators, key=lambda generator: -abs(sum(generator.mw)))
    generators: list[Sequence[Cell]] = [
        (g.id, *_energy(periods, g.mw), min(g.mw), max(g.mw)) for g in running
    ]
    show_first("Generators", ("Id", "MWh", "Least MW", "Most MW"), generators)
    taps = [(tap.id, min(tap.position), max(tap.position)) for tap in result.taps or []]
    show_first("Tap changers", ("Branch", "Lowest position", "Highest position"), taps)
    feeders: list[Sequence[Cell]] = [
        (f.name, *_energy(periods, f.setpoint["export_mw"]), f.cost) for f in result.feeders or []
    ]
    show_first("Feeders", ("Name", "Net export MWh", "Cost"), feeders)
    _show_branches("Branches by their highest loading", periods, result.branches)
    savings: dict[str, list[float]] = {}
    for limit in result.binding:
        if limit.price:
            savings.setdefault(limit_name(limit), []).append(limit.price)
    limits = sorted(((k, len(own), sum(own)) for k, own in savings.items()), key=lambda row: -row[2])
    show_first("Limits that cost money", ("Limit", "Periods", "Sum of prices"), limits)
    _show_ac_checks(periods, [(name, result.ac_check)] if result.ac_check else [])


def show_study(result: StudyResult, coordination: DayCoordinationResult) -> None:
    periods, subsystems = coordination.periods, result.subsystems
    show_heading(result)
    say(periods_in_words(periods))
    setpoints: list[Mapping[str, Any]] = [each.setpoint for each in subsystems]
    exports = [active_total(setpoint, periods.count) for setpoint in setpoints]
    rows: list[Sequence[Cell]] = [
        (k, s.name, s.area, *_energy(periods, mw.clip(min=0), -mw.clip(max=0)), s.cost, s.dispatched_cost)
        for k, (s, mw) in enumerate(zip(subsystems, exports, strict=True), 1)
    ]
    headers = ("#", "Name", "In area", "Exported MWh", "Imported MWh", "Cost", "Dispatched at")
    say_table("Subsystems (cost over the day)", headers, rows, words=3)
    top = {s.name: mw for s, mw in zip(subsystems, exports, strict=True) if not s.area}
    columns: dict[str, Any] = {f"{name} MW": mw for name, mw in top.items()}
    if len(top) > COORDINATES_SHOWN:
        table = np.array(list(top.values()))
        columns = {
            "All exports MW": table.clip(min=0).sum(axis=0),
            "All imports MW": -table.clip(max=0).sum(axis=0),
        }
    if prices := [own for s in coordination.subsystems for name, own in s.prices.items() if active([name])]:
        least, most = np.min(prices, axis=0), np.max(prices, axis=0)
        columns |= (
            {"Price": least} if np.allclose(least, most) else {"Least price": least, "Most price": most}
        )
    days = [
        (s.name, each) for s in subsystems for each in s.dispatches if isinstance(each, DayDispatchResult)
    ]
    stores = [store for _, day in days for store in day.storage]
    stores += coordination.transmission.storage if coordination.transmission else []
    _show_by_time("Exports and prices", periods, columns | _storage_columns(stores))
    ends = tie_cells(result)
    ties = [
        (
            *ends[t.id],
            min(t.flow_mw),
            max(t.flow_mw),
            sum(map(is_congested, t.loading)),
            max(t.congestion_price, key=abs) or None,
        )
        for t in coordination.ties or []
    ]
    headers = ("Id", "From", "To", "Least MW", "Most MW", "Periods congested", "Top congestion price")
    say_table("Ties", headers, ties, words=3)
    if grid := coordination.transmission:
        full = [branch for branch in grid.branches if any(map(is_congested, branch.loading))]
        _show_branches("Congested transmission branches", periods, full)
    checks = [(name, day.ac_check) for name, day in days if day.ac_check]
    for s in subsystems:
        # A feeder of one period has a dispatch for each period and scenario.
        repeated: dict[str, list[AcCheck]] = {}
        for each in s.dispatches:
            if isinstance(each.ac_check, AcCheck):
                label = f"{s.name} ({each.scenario})" if each.scenario else s.name
                repeated.setdefault(label, []).append(each.ac_check)
        checks += repeated.items()
    _show_ac_checks(periods, checks)
    show_totals(result)


def _show_by_time(title: str, periods: Periods, columns: Mapping[str, Any]) -> None:
    """Many periods share a row. It has their mean, or for stored energy the last."""
    size = math.ceil(periods.count / TIMES_SHOWN)
    table = {name: np.array(values, dtype=np.float64) for name, values in columns.items()}
    rows: list[Sequence[Cell]] = []
    for first in range(0, periods.count, size):
        parts = {name: values[first : first + size] for name, values in table.items()}
        cells = [float(own[-1] if name == STORED else own.mean()) for name, own in parts.items()]
        rows.append((_time(periods, first), *(None if math.isnan(cell) else cell for cell in cells)))
    part = f" (each row is the mean of {size} periods; --json has all)" * (size > 1)
    say_table(title + part, (f"From ({zone_name(periods)})", *columns), rows)


def _storage_columns(stores: Sequence[StorageResult]) -> dict[str, Any]:
    if not stores:
        return {}
    mw, levels = np.sum([s.mw for s in stores], axis=0), np.sum([s.level_mwh for s in stores], axis=0)
    return {"Stores give MW": mw, STORED: levels}


def _show_branches(title: str, periods: Periods, branches: Sequence[DayBranchResult]) -> None:
    def peak(branch: DayBranchResult) -> tuple[float, float, int]:
        pairs = zip(branch.loading, branch.flow_mw, strict=True)
        return min((-(loading or 0), -abs(mw), period) for period, (loading, mw) in enumerate(pairs))

    peaks = sorted(((peak(branch), branch) for branch in branches), key=lambda pair: pair[0])
    rows = [(b.id, _time(periods, t), b.flow_mw[t], percent(b.loading[t])) for (_, _, t), b in peaks]
    show_first(title, ("Id", "At", "MW", "Loading"), rows, words=2)


def _show_ac_checks(periods: Periods, checks: Sequence[tuple[str, Sequence[AcCheck]]]) -> None:
    rows: list[Sequence[Cell]] = []
    for name, own in checks:
        volts = [bus.v_pu for check in own for bus in check.buses]
        span = f"{min(volts):.4f} to {max(volts):.4f}" if volts else None
        unsolved = sum(not check.converged for check in own)
        losses = None if unsolved else periods.hours * sum(check.losses_mw or 0.0 for check in own)
        rows.append((name, losses, span, sum(bool(check.violations) for check in own), unsolved or None))
    headers = ("Feeder", "Losses MWh", "Voltage pu", "Periods with limits broken", "With no solution")
    show_first("AC check", headers, rows)
    broken = [
        (name, _time(periods, period), *broken_cells(limit))
        for name, own in checks
        for period, check in enumerate(own)
        for limit in check.violations
    ]
    show_first("Limits broken under AC", ("Feeder", "At", "Limit", "Value", "Actual"), broken, words=3)


def _energy(periods: Periods, *powers: Any) -> list[float]:
    return [float(sum(mw)) * periods.hours for mw in powers]


def _time(periods: Periods, period: int) -> str:
    is_one_day = periods.time(0).date() == periods.time(periods.count - 1).date()
    return f"{periods.time(period):{'%H:%M' if is_one_day else '%d %b %H:%M'}}"
