"""The names of the coordinates that each kind of model offers."""

from gridhull.lp.program import COST
from gridhull.models.documents import Area, Feeder, Model

EXPORT_MW, EXPORT_MVAR, ANGLE_DEG = "export_mw", "export_mvar", "angle_deg"
UNITS = {EXPORT_MW: "MW", EXPORT_MVAR: "Mvar", ANGLE_DEG: "deg"}


def default_coordinates(model: Model) -> list[str]:
    if isinstance(model, Area):
        return [*(f"{EXPORT_MW}:{entry.bus}" for entry in model.boundary), COST]
    if isinstance(model, Feeder):
        return [EXPORT_MW, COST]
    return [*model.coordinates, *([COST] if model.cost and COST not in model.coordinates else [])]


def offered_coordinates(model: Model) -> list[str]:
    if isinstance(model, Area):
        return [*default_coordinates(model), *(f"{ANGLE_DEG}:{entry.bus}" for entry in model.boundary)]
    if isinstance(model, Feeder):
        return [EXPORT_MW, EXPORT_MVAR, COST]
    return [*(variable.name for variable in model.variables), *([COST] if model.cost else [])]
