"""Joint dispatch of power systems without sharing network models.

`read` a grid, `project` it to a region of what it can export and at what cost, `coordinate` the regions,
and `dispatch` each grid at its setpoint. `study` does all four from a study file. Each works on one period or
on a day of them, with storage, and `schedule` finds an owner's best day.
Power is in MW and Mvar, and prices are per MWh. Costs are per hour, and a day's are totals.

>>> import gridhull
>>> model = gridhull.read("bundled:ieee13")
>>> gridhull.project(model).coordinates
['export_mw', 'cost']
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gridhull.base.interrupts import interruptible as _interruptible
from gridhull.errors import (
    Fault,
    GridhullError,
    GridhullWarning,
    Infeasible,
    InvalidInput,
    MissingPackage,
    OutOfTime,
    RegionsTooCoarse,
    SolverFailure,
    Unbounded,
)

# The command's `--help` imports this package, so NumPy and the solvers wait until a name is used.
_MODULES = {
    "model": ("Model", "read", "read_all"),
    "region": ("Region", "read_region"),
    "projection": ("project",),
    "coordination": ("Coordination", "DayCoordination", "coordinate"),
    "dispatching": ("Dispatch", "dispatch"),
    "optimisers": ("RegionVariables",),
    "studies": ("Study", "study"),
    "day.region": ("DayRegion",),
    "day.results": ("DayDispatch", "Schedule"),
    "day.scheduling": ("schedule",),
    "offering.offers": ("offers",),
    "offering.results": ("Offers",),
}

if TYPE_CHECKING:
    from gridhull.library.coordination import Coordination, DayCoordination, coordinate
    from gridhull.library.day.region import DayRegion
    from gridhull.library.day.results import DayDispatch, Schedule
    from gridhull.library.day.scheduling import schedule
    from gridhull.library.dispatching import Dispatch, dispatch
    from gridhull.library.model import Model, read, read_all
    from gridhull.library.offering.offers import offers
    from gridhull.library.offering.results import Offers
    from gridhull.library.optimisers import RegionVariables
    from gridhull.library.projection import project
    from gridhull.library.region import Region, read_region
    from gridhull.library.studies import Study, study
else:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                with _interruptible():
                    globals()[name] = getattr(import_module(f"gridhull.library.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'gridhull' has no attribute {name!r}")


__all__ = [
    "Coordination",
    "DayCoordination",
    "DayDispatch",
    "DayRegion",
    "Dispatch",
    "Fault",
    "GridhullError",
    "GridhullWarning",
    "Infeasible",
    "InvalidInput",
    "MissingPackage",
    "Model",
    "Offers",
    "OutOfTime",
    "Region",
    "RegionVariables",
    "RegionsTooCoarse",
    "Schedule",
    "SolverFailure",
    "Study",
    "Unbounded",
    "coordinate",
    "dispatch",
    "offers",
    "project",
    "read",
    "read_all",
    "read_region",
    "schedule",
    "study",
]


def __dir__() -> list[str]:
    return list(__all__)
