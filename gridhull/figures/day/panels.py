"""Which figures a day gets. `figures.panels` picks these for a region or a result that has periods."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.base.periods import Periods
from gridhull.base.schema import suggestion
from gridhull.errors import Fault, refuse
from gridhull.figures.day.timelines import Values, band_figure, levels_figure, shares_figure, steps_figure
from gridhull.figures.results import called
from gridhull.figures.style import COLOURS, Panel, coordinate_title, counted, is_congested, number
from gridhull.lp.program import COST
from gridhull.models.day.model import Day
from gridhull.models.day.results import DayDispatchResult, DayState
from gridhull.models.kinds import Model
from gridhull.models.quantities import EXPORT_MW, UNITS, by_period
from gridhull.polytope.day.region import DayRegion

ByCoordinate = Mapping[str, Values]
NOT_EVERY_PATH = (
    "Not every path inside the band can be met: what a store or a ramp gives in one period limits the others."
)
MOST_BANDS = 6
# A heat map of more cells makes a page too heavy.
MOST_CELLS = 250_000


def active_total(by_coordinate: ByCoordinate, count: int) -> Floats:
    """By period, the sum over the exports of active power."""
    return np.sum([np.zeros(count), *active_only(by_coordinate).values()], axis=0)


def active_only(by_coordinate: ByCoordinate) -> dict[str, Floats]:
    return {n: np.array(v, dtype=float) for n, v in by_coordinate.items() if n.partition(":")[0] == EXPORT_MW}


def energy_in_words(setpoint: ByCoordinate, periods: Periods) -> str:
    mwh = active_total(setpoint, periods.count) * periods.hours
    return f"Exports {number(mwh.clip(min=0).sum())} MWh and imports {number(-mwh.clip(max=0).sum())} MWh"


def model_panels(day: Day) -> list[Panel]:
    """What was given by period, to check against the tables that it came from."""
    count = day.periods.count
    series: dict[str, Values] = {
        "Load": by_period([bus.load_mw for bus in day.buses], count, 0.0).sum(axis=0)
    }
    most = by_period([unit.max_mw for unit in day.generators], count, np.inf).sum(axis=0)
    if day.generators and np.isfinite(most).all():
        series["Most generation"] = most
    if day.storage:
        series["Most charging"] = by_period([s.max_charge_mw for s in day.storage], count, 0.0).sum(axis=0)
    drawn = steps_figure(day.periods, series, "Power", "MW")
    drawn["layout"]["showlegend"] = True
    return [
        Panel("Profiles", "Sums over the network in each period, before its limits.", drawn, is_wide=True)
    ]


def band_panels(
    regions: Sequence[DayRegion],
    coordinates: Sequence[str] | None = None,
    names: Sequence[str] | None = None,
    schedule: ByCoordinate | None = None,
) -> list[Panel]:
    """A band for each of `coordinates`; by default for the first exports that all the regions have."""
    shared = [name for name in regions[0].exports if all(name in region.exports for region in regions)]
    view = [name for name in coordinates or () if name != COST] or shared[:MOST_BANDS]
    unknown = [
        f"a band needs an export, and {n!r} is none{suggestion(n, shared)}" for n in view if n not in shared
    ]
    refuse([Fault("/coordinates", detail) for detail in unknown])
    if not view and len(regions) > 1:
        refuse([Fault("/coordinates", "the regions have no export in common")])
    labels = list(names or [region.name for region in regions]) if len(regions) > 1 else ["Possible"]
    if len(set(labels)) < len(labels):
        labels = [f"{k}. {label}" for k, label in enumerate(labels, start=1)]
    ends, panels = [region.band() for region in regions], []
    caption = "The region's least and most in each period, taken by itself; its model may reach farther."
    caption += f" {NOT_EVERY_PATH}"
    if any(region.power_flow == "ac" for region in regions):
        caption += " In AC it is checked, not proven."
    for name in view:
        unit = regions[0].units[regions[0].exports.index(name)]
        bands = {
            label: (region.periods, least[:, axis], most[:, axis])
            for label, region, (least, most) in zip(labels, regions, ends, strict=True)
            for axis in [region.exports.index(name)]
        }
        drawn = band_figure(bands, coordinate_title(name, unit), unit, (schedule or {}).get(name))
        panels.append(Panel(f"{coordinate_title(name, '')} over the day", caption, drawn, len(view) == 1))
    return panels


def schedule_panels(
    periods: Periods, setpoint: ByCoordinate, prices: ByCoordinate, region: DayRegion | None = None
) -> list[Panel]:
    """A day's setpoint, in the band of its region if there is one, and its prices."""
    if region:
        panels = band_panels([region], schedule=setpoint)
    else:
        by_unit: dict[str, dict[str, Values]] = {}
        for name, values in setpoint.items():
            if unit := UNITS.get(name.partition(":")[0]):
                by_unit.setdefault(unit, {})[coordinate_title(name, "")] = values
        panels = []
        for unit, series in by_unit.items():
            quantity = next(iter(series)).partition(" at bus")[0]
            caption = f"{energy_in_words(setpoint, periods)}." if unit == "MW" else "In each period."
            drawn = steps_figure(periods, series, quantity, unit)
            panels.append(Panel(f"{quantity} over the day", caption, drawn, is_wide=unit == "MW"))
    known = {coordinate_title(n, ""): v for n, v in active_only(prices).items() if not np.isnan(v).all()}
    if known:
        caption = "Per MWh of export: those that were given, or else what one more would cost."
        caption += " Where no more can be had, any higher price is as true."
        panels.append(Panel("Prices", caption, steps_figure(periods, known, "Price", "per MWh")))
    return panels


def day_dispatch_panels(
    result: DayDispatchResult, model: Model | None, region: DayRegion | None
) -> list[Panel]:
    panels = schedule_panels(result.periods, result.setpoint, result.prices, region)
    return [*panels, *state_panels(result.periods, result, model)]


def state_panels(periods: Periods, state: DayState, model: Model | None) -> Iterator[Panel]:
    """What the elements do. The stores' sizes and starting levels need the model."""
    if state.storage:
        yield from _storage_panels(periods, state, model if isinstance(model, Day) else None)
    units, branches, buses = called(state.generators), called(state.branches), called(state.buses)
    if state.generators:
        outputs: dict[str, Values] = {units[unit.id]: unit.mw for unit in state.generators}
        mwh = sum(sum(unit.mw) for unit in state.generators) * periods.hours
        drawn = steps_figure(periods, largest(outputs), "Output", "MW")
        yield Panel("Generator outputs", f"{number(mwh)} MWh in all.", drawn)
    loadings = {branches[b.id]: b.loading for b in state.branches}
    if panel := loading_panel(periods, loadings, "Branch", "branches"):
        yield panel
    if voltages := {bus.id: bus.v_pu for bus in state.buses if bus.v_pu}:
        table = np.array(list(voltages.values()))
        ends = {"Highest": table.max(axis=0), "Lowest": table.min(axis=0)}
        caption = "The highest and the lowest of all buses in each period."
        yield Panel("Voltages", caption, steps_figure(periods, ends, "Voltage", "p.u."))
    prices = {f"Bus {buses[bus.id]}": bus.price for bus in state.buses}
    if prices and np.ptp(list(prices.values()), axis=0).max() >= 0.005:
        caption = "What one MWh more of load would cost at each bus."
        yield Panel("Bus prices", caption, steps_figure(periods, prices, "Price", "per MWh"))


def loading_panel(periods: Periods, loadings: Mapping[str, Values], title: str, noun: str) -> Panel | None:
    table = {name: 100 * np.array(values, dtype=float) for name, values in loadings.items()}
    tops = {name: np.nanmax(values) for name, values in table.items() if not np.isnan(values).all()}
    if not tops:
        return None
    full = sum(any(map(is_congested, values)) for values in loadings.values())
    fullest = sorted(tops, key=lambda name: -tops[name])[: len(COLOURS) - 2]
    caption = f"Congested {noun}, in any period: {f'{full:,}' if full else 'none'} of {len(table):,}."
    caption += f" These are the {len(fullest)} fullest." * (len(fullest) < len(tops))
    drawn = steps_figure(periods, {name: table[name] for name in fullest}, "Loading", "% of limit")
    drawn["layout"]["yaxis"]["range"] = [0, 1.05 * max(100.0, float(tops[fullest[0]]))]
    drawn["layout"]["showlegend"] = True
    return Panel(f"{title} loading", caption, drawn)


def largest(series: Mapping[str, Values]) -> Mapping[str, Values]:
    """As many as have a colour, of which the last may be the sum of the smaller ones."""
    if len(series) <= len(COLOURS):
        return series
    table = {name: np.array(values, dtype=float) for name, values in series.items()}
    ranked = sorted(table, key=lambda name: -np.abs(table[name]).sum())
    named, others = ranked[: len(COLOURS) - 1], ranked[len(COLOURS) - 1 :]
    rest = np.sum([table[name] for name in others], axis=0)
    return {name: table[name] for name in named} | {f"Sum of the other {len(others):,}": rest}


def _storage_panels(periods: Periods, state: DayState, day: Day | None) -> Iterator[Panel]:
    stores = {store.id: store for store in day.storage} if day else {}
    ids, levels = [store.id for store in state.storage], np.array([s.level_mwh for s in state.storage])
    starts = np.array([stores[id_].initial_mwh if id_ in stores else np.nan for id_ in ids])
    from_start = np.column_stack([starts, levels])
    if len(ids) <= len(COLOURS):
        drawn = levels_figure(periods, dict(zip(ids, from_start, strict=True)))
        yield Panel("Store levels", "The energy in each store: its state of charge.", drawn)
    else:
        sizes = by_period([stores[i].max_mwh if i in stores else None for i in ids], periods.count, np.nan)
        sizes = np.fmax(np.fmax.reduce(sizes, axis=1), levels.max(axis=1))
        shares = levels / np.where(sizes > 1e-12, sizes, np.inf)[:, None]
        # Stores that fill at the same time lie side by side, which makes a pattern of a hundred rows.
        kept = np.sort(np.argsort(-sizes, kind="stable")[: MOST_CELLS // periods.count])
        weights = shares[kept].clip(min=0) + 1e-12
        rows = kept[np.argsort(weights @ np.arange(periods.count) / weights.sum(axis=1), kind="stable")]
        caption = (
            "A row for each store: its level at the end of each period, as a share of its "
            f"{'size' if day else 'highest level'}. Those that are full early come first."
        )
        caption += f" These are the {len(rows):,} largest of {len(ids):,}." * (len(rows) < len(ids))
        drawn = shares_figure(periods, [ids[i] for i in rows], shares[rows], levels[rows], "MWh", "stores")
        yield Panel("Store levels", caption, drawn, is_wide=True)
        total = levels_figure(periods, {"All stores": from_start.sum(axis=0)})
        yield Panel("Stored energy", f"The sum over {counted(len(ids), 'store')}.", total)
    powers: dict[str, Values] = {store.id: store.mw for store in state.storage}
    if len(powers) > len(COLOURS):
        powers = {"All stores": np.sum([store.mw for store in state.storage], axis=0)}
    caption = "Discharging is positive, and charging negative." + " Summed over the stores." * (
        len(powers) < len(ids)
    )
    yield Panel("Store power", caption, steps_figure(periods, powers, "Power", "MW"))
