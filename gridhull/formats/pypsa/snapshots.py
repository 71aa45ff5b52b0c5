"""Which snapshots become the periods, and how long each lasts."""

from collections.abc import Mapping, Sequence
from datetime import UTC
from typing import Any, NamedTuple

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.base.periods import MAX_MINUTES, Periods
from gridhull.formats.files.findings import Warnings, printable, refusal
from gridhull.formats.options import TimeOptions
from gridhull.formats.times.columns import TimeColumn, TimeColumns
from gridhull.formats.times.horizon import NO_DATE, Horizon
from gridhull.formats.times.stamps import is_spelt_time
from gridhull.formats.times.timeline import timeline


class Span(NamedTuple):
    periods: Periods
    # The network's snapshot for each period.
    rows: list[int]
    # Whether the network has one snapshot, and the options say nothing of times.
    is_instant: bool


def chosen_span(
    snapshots: Mapping[str, list[Any]],
    is_csv: bool,
    has_storage: bool,
    options: TimeOptions,
    warnings: Warnings,
) -> Span:
    if "period" in snapshots or "timestep" in snapshots:
        detail = "the network has investment periods; save the snapshots and the assets of one of them"
        raise refusal("", detail)
    labels, file = [str(label) for label in snapshots["snapshot"]], "snapshots.csv" if is_csv else "snapshots"
    if not labels:
        raise refusal(file, "there are no snapshots")
    known = ("", "index", "name", "snapshot", "objective", "stores", "generators", "weightings")
    warnings.about("These columns of the snapshots are not known", sorted(snapshots.keys() - known))
    weightings = {name: _weighting(snapshots, name, file) for name in ("objective", "stores")}
    hours = weightings["stores" if has_storage else "objective"]
    is_dated, is_instant = is_spelt_time(labels[0]), len(labels) == 1 and not options.given_times()
    implied: dict[str, Any] = {"stamps": options.stamps or "start"}
    # Where the times are only labels, `minutes` may side with the weighting.
    is_relabelled = is_dated and len(labels) > 1 and np.isclose(hours * 60, options.minutes or np.nan).any()
    if is_relabelled:
        implied["minutes"] = None
    elif not is_dated or len(labels) == 1:
        implied["minutes"] = options.minutes or (
            60 if is_instant and not has_storage else _minutes(hours, file)
        )
    if not is_dated:
        labels = [str(row) for row in range(len(labels))]
        implied |= {"start": f"{NO_DATE}T00:00Z"} if is_instant else {}
    column = TimeColumn(file, "", range(1 + is_csv, 1 + is_csv + len(labels)), labels)
    # PyPSA's times have no zone, and are in UTC by its convention.
    horizon = Horizon(options.model_copy(update=implied), warnings)
    periods, rows = timeline(TimeColumns(column, is_numbered=not is_dated), horizon, UTC)
    if rows != sorted(rows):
        raise refusal(file, "the snapshots run backwards in time; sort them")
    if is_relabelled and options.minutes != periods.minutes:
        warnings.add(
            f"Each period lasts `minutes`, although the snapshots are {periods.minutes} minutes apart"
        )
        periods = Periods(start=periods.start, minutes=options.minutes or 0, count=periods.count)
    if has_storage or not is_instant:
        _check_weightings(weightings, rows, periods, has_storage, warnings)
    return Span(periods, rows, is_instant)


def _weighting(snapshots: Mapping[str, list[Any]], name: str, file: str) -> Floats:
    cells: Sequence[Any] = (
        snapshots.get(name) or snapshots.get("weightings") or [1] * len(snapshots["snapshot"])
    )
    try:
        return np.array([float(cell) for cell in cells])
    except (TypeError, ValueError) as error:
        detail = f"each `{name}` weighting must be a number ({printable(str(error))})"
        raise refusal(file, detail) from None


def _minutes(hours: Floats, file: str) -> int:
    minutes = float(hours[0]) * 60
    if not 1 <= minutes <= MAX_MINUTES:
        detail = f"a weighting of {hours[0]:g} hours is no length for a period; give `minutes` (--minutes)"
        raise refusal(file, detail)
    return round(minutes)


def _check_weightings(
    weightings: Mapping[str, Floats], rows: list[int], periods: Periods, has_storage: bool, warnings: Warnings
) -> None:
    """In a day, costs and levels both count by the length of a period."""
    cure = f"set `snapshot_weightings` to {periods.hours:g}, the hours of a snapshot"
    for name in ("objective", "stores") if has_storage else ("objective",):
        own = weightings[name][rows]
        if not np.allclose(own, own[0], rtol=1e-6, atol=0):
            uneven = f"the `{name}` weightings are uneven, from {own.min():g} to {own.max():g}"
            raise refusal("", f"{uneven}, but periods are equal; {cure}, or pick even ones with `date`")
        if np.isclose(own[0], periods.hours, rtol=1e-6, atol=0):
            continue
        if name == "stores":
            detail = (
                f"the `stores` weighting is {own[0]:g} hours, but a snapshot lasts {periods.minutes} minutes"
            )
            other = f"give `minutes` (--minutes) as {own[0] * 60:g} if the weighting is right"
            raise refusal("", f"{detail}; {cure}, or {other}")
        warnings.add(
            f"Costs count for the {periods.minutes} minutes of each period, and not by the `objective` "
            f"weighting, so PyPSA's objective is {own[0] / periods.hours:.6g} times the cost"
        )
