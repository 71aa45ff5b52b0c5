"""PyPSA's loads, generators, storage units and stores."""

from collections import defaultdict
from typing import Any

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.formats.case.network import given
from gridhull.formats.options import ImportOptions
from gridhull.formats.pypsa.branches import Entry, power_range
from gridhull.formats.pypsa.network import Component, Network, by_period, entries, scaled

_STORAGE_DEFAULTS = {"charge_efficiency": 1, "discharge_efficiency": 1} | dict.fromkeys(
    ("min_mwh", "loss_per_hour", "drain_mw", "cost_per_mwh"), 0
)


def buses(network: Network, load_scale: float) -> list[Entry]:
    loads, names = network["loads"], network["buses"].names
    mw = -loads.series("p_set", 0) * loads.numbers("sign", -1)[:, None] * load_scale
    loads.refuse(~np.isin(loads.texts("bus"), names), "`bus` is not among the buses")
    at: dict[str, list[int]] = defaultdict(list)
    for i, bus in enumerate(loads.texts("bus")):
        at[bus].append(i)
    named = entries(loads.names, load_mw=mw)
    return [
        given(id=bus, load_mw=by_period(mw[at[bus]].sum(axis=0)), loads=[named[i] for i in at[bus]] or None)
        for bus in names
    ]


def generators(network: Network, options: ImportOptions) -> list[Entry]:
    own = network["generators"]
    sign = own.numbers("sign", 1)[:, None]
    own.refuse(sign == 0, "`sign` must not be 0")
    least, most = (sign * end for end in power_range(network, own))
    up, down, initial = _ramps(network, own)
    return entries(
        own.names,
        bus=own.texts("bus"),
        min_mw=np.where(sign > 0, least, most),
        max_mw=np.where(sign > 0, most, least),
        cost=_costs(network, own, sign, options.cost_segments),
        ramp_up_mw_per_h=np.where(sign > 0, up, down) * np.abs(sign),
        ramp_down_mw_per_h=np.where(sign > 0, down, up) * np.abs(sign),
        initial_mw=initial * sign[:, 0],
    )


def _costs(network: Network, own: Component, sign: Floats, segments: int | None) -> list[Entry]:
    standing_by = own.series("stand_by_cost", 0) * (own.numbers("committable", 0) != 0)[:, None]
    curved = own.series("marginal_cost_quadratic", 0) / sign**2
    said = "Quadratic costs become chords, of which `cost_segments` sets the number"
    network.warnings.about(said, own.among(curved != 0))
    return [
        given(
            polynomial=[*map(by_period, terms[: 2 + bool(terms[2].any())])],
            segments=segments if terms[2].any() else None,
        )
        for terms in zip(standing_by, own.series("marginal_cost", 0) / sign, curved, strict=True)
    ]


def _ramps(network: Network, own: Component) -> tuple[Floats, Floats, Floats]:
    """Up and down per hour, and the output before the first snapshot. PyPSA's limits are per snapshot."""
    per_hour = network.capacity(own, "p_nom") / network.periods.hours
    up, down = (scaled(own.series(f"ramp_limit_{way}"), per_hour) for way in ("up", "down"))
    initial = np.where(own.numbers("up_time_before", 1) > 0, own.numbers("p_init"), 0.0)
    # As in PyPSA's rolling horizon, a later span follows on from the results.
    if network.span.rows[0] and not np.isnan(before := own.before("p")).all():
        initial = np.nan_to_num(before)
    is_ramped = (np.isfinite(up) | np.isfinite(down)).any(axis=1)
    if network.span.is_instant:  # One snapshot has no ramp but that from the output before it.
        up, down = (np.where(np.isnan(initial)[:, None], np.nan, limit) for limit in (up, down))
    return up, down, np.where(is_ramped, initial, np.nan)


def storage(network: Network) -> list[Entry]:
    """The storage units, and then the stores."""
    units, stores = _storage_units(network), _stores(network)
    taken = {unit["id"] for unit in units}
    return units + [
        store | {"id": f"store {store['id']}"} if store["id"] in taken else store for store in stores
    ]


def _storage_units(network: Network) -> list[Entry]:
    own = network["storage_units"]
    size = network.capacity(own, "p_nom")
    own.refuse(~np.isfinite(size), "a store needs a finite `p_nom`")
    charge, discharge = scaled(-own.series("p_min_pu", -1), size), scaled(own.series("p_max_pu", 1), size)
    # A reservoir that cannot pump is often given an efficiency of 0 for it.
    gain = np.where(charge == 0, 1.0, own.series("efficiency_store", 1))
    yield_ = np.where(discharge == 0, 1.0, own.series("efficiency_dispatch", 1))
    inflow = own.series("inflow", 0)
    network.warnings.about(
        "These storage units cannot charge and discharge at full power at once, as PyPSA's can. "
        "That counts only where power is worth nothing or less",
        own.among(
            (gain * yield_ < 1) & (charge > 0) & (discharge > 0) & (inflow.max(axis=1, keepdims=True) <= 0)
        ),
    )
    most = scaled(own.numbers("max_hours", 1)[:, None] + np.zeros_like(charge), size)
    return entries(
        own.names,
        _STORAGE_DEFAULTS,
        bus=own.texts("bus"),
        max_charge_mw=charge,
        max_discharge_mw=discharge,
        **_levels(network, own, np.zeros_like(most), most, "state_of_charge", "cyclic_state_of_charge"),
        charge_efficiency=gain,
        discharge_efficiency=yield_,
        drain_mw=-inflow,
        cost_per_mwh=own.series("marginal_cost", 0),
    )


def _stores(network: Network) -> list[Entry]:
    own = network["stores"]
    size = network.capacity(own, "e_nom")
    own.refuse(~np.isfinite(size), "a store needs a finite `e_nom`")
    least, most = scaled(own.series("e_min_pu", 0), size), scaled(own.series("e_max_pu", 1), size)
    levels = _levels(network, own, least, most, "e", "e_cyclic")
    # PyPSA's store has no limit on power. This one cannot bind: it passes the whole range in one period.
    reach = np.column_stack(
        [levels["min_mwh"], levels["max_mwh"], levels["initial_mwh"], np.zeros(len(size))]
    )
    power = np.ptp(reach, axis=1) / network.periods.hours
    return entries(
        own.names,
        _STORAGE_DEFAULTS,
        bus=own.texts("bus"),
        max_charge_mw=power,
        max_discharge_mw=power,
        **levels,
    )


def _levels(
    network: Network, own: Component, least: Floats, most: Floats, level: str, cyclic: str
) -> dict[str, Any]:
    """`level` and `cyclic` are what this kind calls those attributes."""
    own.refuse(own.numbers("sign", 1) != 1, "a store's `sign` must be 1")
    held, warnings = own.series(f"{level}_set"), network.warnings
    own.refuse((held < least) | (held > most), f"`{level}_set` lies outside the range of its level")
    least, most = np.where(np.isnan(held), least, held), np.where(np.isnan(held), most, held)
    initial, is_cyclic = own.numbers(f"{level}_initial", 0), own.numbers(cyclic, 0) != 0
    # PyPSA chooses a cycle's level along with the dispatch. A day starts at a known one.
    if network.is_solved:
        origin, cycle = "that of the network's results", np.nan_to_num(own.before(level))
    else:
        origin = f"their `{level}_initial`, or else half full. A solved network gives PyPSA's own choice"
        cycle = np.where(initial != 0, initial, (least[:, -1] + most[:, -1]) / 2)
    warnings.about(f"These cyclic {own.kind} start and end at a fixed level: {origin}", own.among(is_cyclic))
    if network.span.rows[0]:
        said = f"These {own.kind} begin the chosen snapshots at their `{level}_initial`, as in PyPSA"
        warnings.about(said, own.among(~is_cyclic))
    initial = np.where(is_cyclic, np.clip(cycle, least[:, -1], most[:, -1]), initial)
    most[is_cyclic, -1] = initial[is_cyclic]
    # PyPSA takes no standing loss from a level that was given.
    loss = own.series("standing_loss", 0)
    loss[~is_cyclic & (initial != 0), 0] = 0.0
    final = np.where(is_cyclic, initial, least[:, -1])
    return {
        "min_mwh": least,
        "max_mwh": most,
        "initial_mwh": initial,
        "final_mwh": final,
        "loss_per_hour": loss,
    }
