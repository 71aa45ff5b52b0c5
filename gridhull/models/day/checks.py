"""What is wrong between a day's fields. Each period passes the checks of a one-period model."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from gridhull.base import effort
from gridhull.base.periods import Periods
from gridhull.base.schema import Path, pointer
from gridhull.errors import Fault
from gridhull.models.checks import Entry, Table
from gridhull.models.day.series import Series, at_period
from gridhull.models.devices.day_feeder import day_region_faults
from gridhull.models.devices.ramps import RAMP_FIELDS
from gridhull.models.grid.model import Grid
from gridhull.polytope.day.formats import is_day

# Elements × periods. A short document can ask for far more work than its length shows.
MAX_SIZE = 300_000
SIZED_TABLES = ("buses", "branches", "generators", "storage", "shunts", "dc_lines", "feeders")
# This many pieces of a cost curve, or sides of an inverter's polygon, count as one more element.
PIECES = 16
NO_SCENARIOS = "a model with `periods` cannot have `scenarios`; make a variant of the day for each instead"
NEEDS_PERIODS = "which needs `periods` in the model"


def day_faults(document: Entry, series: Sequence[Series], one_period: type[Grid]) -> Iterator[Fault]:
    if document.get("scenarios"):
        yield Fault("/scenarios", NO_SCENARIOS)
    generators = [g and without_idle_cost(g) for g in document.get("generators") or ()]
    document = {**document, "scenarios": []} | ({"generators": generators} if generators else {})
    try:
        periods = Periods.model_validate(document.get("periods"))
    except ValueError:  # Its own faults are named already.
        return
    size = sum(len(document.get(table) or ()) for table in SIZED_TABLES) + sum(
        n // PIECES for n in _pieces(document)
    )
    if size * periods.count > MAX_SIZE:
        detail = (
            f"{size:,} buses, branches, devices and runs of {PIECES} cost segments or polygon sides over "
            f"{periods.count:,} periods are too many: "
            f"the product may be {MAX_SIZE:,}. Use at most {MAX_SIZE // size:,} periods, or a smaller network"
        )
        yield Fault("/periods/count", detail)
        return
    effort.expect(effort.ELEMENT * (size + 30) * periods.count)
    wrong = [(path, values) for path, values in series if len(values) != periods.count]
    for path, values in wrong:
        detail = f"has {len(values)} values, but the model has {periods.count} periods"
        yield Fault(
            pointer(*path), f"{_owner(document, path)} {detail}; give one for each, or a single number"
        )
    if feeders := Table(document, "feeders", "feeder", "name").entries:
        for i, feeder in enumerate(feeders):
            for fault in day_region_faults(feeder, periods) if "feeders" in one_period.model_fields else ():
                yield Fault(pointer("feeders", i) + fault.pointer, fault.detail)
        # Their regions are not checked again in each period.
        document = {**document, "feeders": [{**f, "region": None, "region_id": None} for f in feeders]}
    if all(values for _, values in wrong):
        yield from _period_faults(document, series, periods, one_period, 1 if wrong else periods.count)
    yield from _final_level_faults(Table(document, "storage", "store"))


def without_idle_cost(generator: Entry) -> Entry:
    """The one point [0, 0] is the cost of a unit that is off in some periods. In the others it is free."""
    is_free = (
        (cost := generator.get("cost")) and cost.get("points") == [[0, 0]] and not cost.get("polynomial")
    )
    return {**generator, "cost": {"polynomial": [0.0]}} if is_free else generator


def needing_periods(document: Entry, wrong: Iterable[Path], series: Sequence[Series]) -> dict[Path, str]:
    """Plainer words for those faults of a one-period model that come of what only a day can have."""
    lists = {path for path, _ in series}
    found: dict[Path, str] = {}
    for path in wrong:
        if path == ("storage",):
            found[path] = f"a store moves energy in time, {NEEDS_PERIODS}; in one period, make it a generator"
        elif len(path) == 3 and path[0] == "generators" and path[2] in RAMP_FIELDS:
            found[path] = f"`{path[2]}` is for a ramp, {NEEDS_PERIODS}; in one period, use min_mw and max_mw"
        elif path[:3:2] == ("feeders", "region") and is_day(document["feeders"][path[1]].get("region")):
            found[path[:3]] = f"this is a day's region, {NEEDS_PERIODS}"
        elif path in lists:
            found[path] = f"must be a number, or else a list by period, {NEEDS_PERIODS}"
    return found


def _pieces(document: Entry) -> Iterator[int]:
    for unit in filter(None, chain(document.get("generators") or (), document.get("storage") or ())):
        cost = unit.get("cost") or {}
        yield len(cost.get("points") or ()) or int(cost.get("segments") or 0)
        yield int(document.get("polygon_sides") or 0) * (unit.get("rating_mva") is not None)
    for feeder in filter(None, document.get("feeders") or ()):
        yield len((feeder.get("region") or {}).get("vertices") or ())


def _period_faults(
    document: Entry, series: Sequence[Series], periods: Periods, one_period: type[Grid], count: int
) -> Iterator[Fault]:
    """Each fault once, in the first period that has it."""
    first: dict[str, tuple[int, Fault]] = {}
    times: Counter[Fault] = Counter()
    count = count if series else 1
    for period in range(count):
        for fault in one_period.faults(at_period(document, series, period)):
            first.setdefault(fault.pointer, (period, fault))
            times[fault] += 1
    lists = {pointer(*path) for path, _ in series}
    for place, (period, fault) in first.items():
        if times[fault] == count:
            yield fault
        else:
            yield Fault(
                place + f"/{period}" * (place in lists), f"in {periods.label(period)}, {fault.detail}"
            )


def _final_level_faults(stores: Table) -> Iterator[Fault]:
    for i, store in enumerate(stores.entries):
        field = "initial_mwh" if store.get("final_mwh") is None else "final_mwh"
        final, most = store.get(field), store.get("max_mwh")
        most = most[-1] if isinstance(most, list) and most else most
        if final is not None and isinstance(most, int | float) and final > most:
            detail = f"{stores.label(i)} must end at its {field} {final:.12g}, above its max_mwh {most:.12g}"
            yield stores.fault(i, field, detail + "; give it a lower final_mwh" * (field != "final_mwh"))


def _owner(document: Entry, path: Path) -> str:
    """Such as "load_mw of 'farm'"."""
    field = next(step for step in reversed(path) if isinstance(step, str))
    entry = document[str(path[0])][path[1]] if len(path) > 2 else {}
    id_ = entry.get("id", entry.get("bus"))
    return field if id_ is None else f"{field} of {id_!r}"
