"""What the owner of a day should know once its tables are read."""

import numpy as np

from gridhull.errors import Fault
from gridhull.formats.files.findings import Warnings
from gridhull.formats.stores import review_held
from gridhull.models.day.model import Day

_CONSTANT_LOADS = "These loads have no profile, so they are the same in every period"
_CONSTANT_MVAR = "These loads have a profile of active power alone, so their reactive power stays as it was"
_CONSTANT_UNITS = "These units have no profile, so their scheduled output is the same in every period"
# Each further profile table says these anew.
OUTDATED = (_CONSTANT_LOADS, _CONSTANT_MVAR, _CONSTANT_UNITS)


def review_day(day: Day, warnings: Warnings, has_profile: bool) -> list[Fault]:
    """The faults, if any. A profile that misses an element is easily overlooked, so it gets a warning."""
    loads = [(load.id, load) for bus in day.buses for load in bus.loads]
    loads += [(f"bus {bus.id}", bus) for bus in day.buses if not bus.loads]  # type: ignore[misc]
    if has_profile:
        warnings.about(
            _CONSTANT_LOADS,
            (label for label, load in loads if np.ndim(load.load_mw) == 0 and load.load_mw),
        )
    if has_profile and day.kind == "feeder":
        warnings.about(
            _CONSTANT_MVAR,
            (
                label
                for label, load in loads
                if np.ndim(load.load_mw) > np.ndim(load.load_mvar) and load.load_mvar
            ),
        )
    if has_profile:
        warnings.about(
            _CONSTANT_UNITS,
            (
                g.id
                for g in day.generators
                if not isinstance(g.max_mw, list)
                and g.max_mw
                and (g.min_mw == g.max_mw or "curtail_cost_per_mwh" in g.model_fields_set)
            ),
        )
    batteries = (g.model_dump(exclude_unset=True) for g in day.generators if g.as_store)
    return review_held(batteries, day.periods, warnings)
