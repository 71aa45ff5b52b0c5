"""The import options that say what is flexible and within which voltages, for a model of any origin."""

from collections import Counter
from typing import Any

import numpy as np

from gridhull.formats.files.findings import Warnings
from gridhull.formats.options import ImportOptions
from gridhull.formats.stores import free_stores
from gridhull.models.grid.warnings import is_curtailable

Entry = dict[str, Any]

# Ends the id of a three-winding transformer's star point, which is no place in the grid.
STAR = "-star"
NO_EFFECT = "has no effect: no generator is held at a fixed output above 0"


def apply_flexibility(
    document: Entry, options: ImportOptions, warnings: Warnings, ratings: dict[str, float] | None = None
) -> None:
    """Changes an area's or a feeder's document. `ratings` are the file's MVA ratings, by generator."""
    if options.free_storage:
        free_stores(document, warnings)
    generators = document.get("generators", [])
    held = [g for g in generators if is_held(g)]
    # `curtail` gives each unit that it frees a cost of curtailment, if only 0, so a second import finds them.
    held += [g for g in generators if "curtail_cost_per_mwh" in g and _runs_from_zero(g)]
    for option in ("curtail", "min_power_factor"):
        if getattr(options, option) and not held:
            warnings.add(f"`{option}` {NO_EFFECT}")
    if document["kind"] == "feeder" and (options.curtail or options.min_power_factor):
        for unit in held:  # Once it has a range, nothing else says where it runs.
            if unit["min_mw"] == unit["max_mw"]:
                unit["scheduled_mw"] = unit["max_mw"]
            if unit.get("min_mvar") is not None and unit["min_mvar"] == unit.get("max_mvar"):
                unit["scheduled_mvar"] = unit["min_mvar"]
    if options.min_power_factor is not None:
        for generator in held:
            _free_reactive_power(generator, options.min_power_factor, ratings or {}, warnings)
    if options.curtail:
        _curtail(document, held, options.curtail_cost_per_mwh, warnings)
    if options.free_taps:
        _free_taps(document.get("branches", []), warnings)
    limits = options.model_dump(include={"min_v_pu", "max_v_pu"}, exclude_none=True)
    for bus in document["buses"] if limits else []:
        if bus["id"] != document["root"] and not bus["id"].endswith(STAR):
            bus |= limits


def is_held(generator: Entry) -> bool:
    """At one output in each period, which is above 0 in some."""
    low, high = generator.get("min_mw"), generator.get("max_mw")
    return (
        low == high and not generator.get("as_store") and is_curtailable(generator["id"], *[_peak(high)] * 2)
    )


def _peak(mw: Any) -> float:
    """Of a number or a list by period. 0 if a limit is missing."""
    return float(np.nan_to_num(np.array(mw, dtype=float).max()))


def _floor(mw: float | list[float]) -> float | list[float]:
    """What a unit draws while it is idle cannot be curtailed."""
    return [min(each, 0.0) for each in mw] if isinstance(mw, list) and min(mw) < 0 else 0.0


def _runs_from_zero(generator: Entry) -> bool:
    return _peak(generator.get("max_mw")) > 0 and generator.get("min_mw") == _floor(generator["max_mw"])


def _free_taps(branches: list[Entry], warnings: Warnings) -> None:
    tapped = [branch for branch in branches if branch.get("tap_changer")]
    for branch in tapped:
        branch["tap_changer"] = branch["tap_changer"] | {"free": True}
    if not tapped:
        warnings.add("`free_taps` has no effect: no branch has a tap changer that can move")
    corridors = Counter(frozenset((b["from_bus"], b["to_bus"])) for b in tapped)
    warnings.about(
        "These transformers are in parallel, and a dispatch may give each a tap position of its own",
        (b["id"] for b in tapped if corridors[frozenset((b["from_bus"], b["to_bus"]))] > 1),
    )


def _curtail(document: Entry, held: list[Entry], cost_per_mwh: float, warnings: Warnings) -> None:
    for generator in held:
        generator["min_mw"] = _floor(generator["max_mw"])
        generator["curtail_cost_per_mwh"] = cost_per_mwh or generator.get("curtail_cost_per_mwh", 0.0)
        points = (generator.get("cost") or {}).get("points")
        if points and points[0][0] == points[-1][0]:  # One point gives no price.
            generator["cost"] = {"polynomial": [points[0][1]]}
    ids = dict.fromkeys(generator["id"] for generator in held)
    for scenario in document.get("scenarios", []):
        for change in scenario.get("generators", []):
            if change["id"] in ids and (change.get("min_mw") or 0) > 0:
                change["min_mw"] = 0.0
    if document["kind"] == "feeder":
        said = "These units keep their reactive power while curtailed; `min_power_factor` frees it"
        warnings.about(said, (g["id"] for g in held if g.get("min_mvar")), "fixed_mvar")
    warnings.about(
        "`curtail` leaves negative loads as they are; a table can put generators in their place, at buses",
        (bus["id"] for bus in document["buses"] if np.min(bus.get("load_mw", 0)) < 0),
    )


def _free_reactive_power(unit: Entry, factor: float, ratings: dict[str, float], warnings: Warnings) -> None:
    id_, mw = unit["id"], _peak(unit["max_mw"])
    unit["min_power_factor"] = factor
    # A range is what the unit can do, and stays. One value is only what it is doing.
    if (mvar := unit.get("min_mvar")) is not None and mvar == unit.get("max_mvar"):
        del unit["min_mvar"], unit["max_mvar"]
        if np.any(np.abs(unit["max_mw"]) < factor * np.hypot(unit["max_mw"], mvar) * (1 - 1e-9)):
            said = (
                "The file runs these units at a power factor below `min_power_factor`, which rules that out"
            )
            warnings.about(said, [id_], "present")
    if id_ in ratings:
        unit["rating_mva"] = max(ratings[id_], mw)
        if ratings[id_] < mw:
            said = (
                "The file rates these units below their output, so their output is taken as their MVA rating"
            )
            warnings.about(said, [id_], "present")
    elif unit.get("rating_mva") is None:
        said = "These units have no MVA rating to limit their reactive power; a table can give `rating_mva`"
        warnings.about(said, [id_], "unrated")
