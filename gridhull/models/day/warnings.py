"""What a day's owner should know."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.base.periods import Periods
from gridhull.models.day.documents import DayGenerator
from gridhull.models.day.reach import MOST_NAMED, level_shortfalls
from gridhull.models.devices.generator import Generator
from gridhull.models.devices.storage import Levels
from gridhull.models.notes import sentence

SLIGHT_MWH = 1e-7


def day_warnings(generators: Sequence[DayGenerator], levels: Levels, periods: Periods) -> Iterator[str]:
    """Those that no single period shows."""
    for clause, _ in islice(level_shortfalls(levels, periods), MOST_NAMED):
        yield f"The day has no dispatch, as {clause}."
    unramped = (g for g in generators if g.ramp_up_mw_per_h is None and g.ramp_down_mw_per_h is None)
    if idle := [g.id for g in unramped if g.initial_mw is not None]:
        yield sentence("These generators have `initial_mw` but no ramp, so it limits nothing", idle) + "."


def burning_warnings(levels: Levels, charge: Floats, discharge: Floats, periods: Periods) -> Iterator[str]:
    """Of stores that charge and discharge in one period, and so lose more than their net power would."""
    lost = np.minimum(charge, discharge) * (levels.spent - levels.gained)
    lost[lost < SLIGHT_MWH] = 0.0
    if lost.any():
        ids = [levels.stores[i].id for i in np.flatnonzero(lost.any(axis=1)).tolist()]
        when = lost.any(axis=0)
        more = f" and {when.sum() - 1} more" * bool(when.sum() > 1)
        yield (
            sentence("These stores both charge and discharge within a period", ids)
            + f". That burns {lost.sum():.4g} MWh, in {periods.label(int(when.argmax()))}{more}. It happens "
            "where power is worth nothing or less, or cannot leave. The network's limits hold for the "
            "period's net power. Curtailment at no cost, or a store's `cost_per_mwh` for wear, can end it."
        )


def widest(generator: DayGenerator, one: Generator) -> Generator:
    """One period's generator, with the range of all periods if it has a choice in any."""
    low, high = np.broadcast_arrays(*(np.array(x, dtype=float) for x in (generator.min_mw, generator.max_mw)))
    if (low == high).all():
        low = high = high.ravel()[[high.argmax()]]
    ends = (None if np.isnan(end) else float(end) for end in (low.min(), high.max()))
    return one.model_copy(update=dict(zip(("min_mw", "max_mw"), ends, strict=True)))
