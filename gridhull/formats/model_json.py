"""A model document of our own, with the options of an import applied."""

from typing import Any

from gridhull.errors import Fault, InvalidInput
from gridhull.formats.case.area import boundary_entries
from gridhull.formats.case.network import given
from gridhull.formats.files.findings import Warnings, located_model
from gridhull.formats.flexibility import apply_flexibility
from gridhull.formats.options import ImportOptions, check_options
from gridhull.models.area.model import Area
from gridhull.models.day.model import AreaDay
from gridhull.models.kinds import Model, parse_model
from gridhull.models.linear.model import Linear
from gridhull.models.variants import Variant, apply_variant


def parse_own(data: Any, power_flow: str | None) -> Model:
    """The physics is set first, because it decides whether a loop is a fault."""
    if power_flow and isinstance(data, dict) and data.get("kind") == "feeder":
        data = data | {"power_flow": power_flow}
    return parse_model(data)


def own_model(data: Any, options: ImportOptions, default_name: str | None, warnings: Warnings) -> Model:
    model = parse_own(data, options.power_flow)
    check_options(options, model.kind)
    if options.load_scale != 1:
        model = _scaled(model, options.load_scale)
    name = options.name or (None if "name" in data else default_name)
    changes = given(name=name, root=options.root, root_v_pu=options.root_v_pu)
    if isinstance(model, Area | AreaDay) and (options.boundary or options.boundary_limit_mw is not None):
        changes["boundary"] = _boundary(model, options)
    if isinstance(model, Linear) and options.coordinates:
        changes["coordinates"] = options.coordinates
    if not changes and not options.model_dump(exclude_defaults=True):
        return model
    document = model.model_dump(mode="json", exclude_unset=True) | changes
    for generator in document.get("generators", []) if options.cost_segments else []:
        if (generator.get("cost") or {}).get("polynomial"):
            generator["cost"]["segments"] = options.cost_segments
    if not isinstance(model, Linear):
        apply_flexibility(document, options, warnings)
    return located_model(document, {})


def _scaled(model: Model, load_scale: float) -> Model:
    try:
        return apply_variant(model, Variant(load_scale=load_scale)).model_copy(update={"name": model.name})
    except InvalidInput as error:
        raise InvalidInput([Fault("/load_scale", fault.detail) for fault in error.faults]) from None


def _boundary(area: Area | AreaDay, options: ImportOptions) -> list[dict[str, Any]]:
    """A bus that was on the boundary keeps its limits unless new ones are given."""
    before = {entry.bus: entry.model_dump(exclude_unset=True) for entry in area.boundary}
    entries = boundary_entries(options.boundary or list(before), options.boundary_limit_mw)
    return [before.get(entry["bus"], {}) | entry for entry in entries]
