"""A new model from a stored one: loads, boundary, outages, generators and scenarios."""

from typing import Any

from fastapi import Response

from app.jobs import models
from app.web.forms import Form, Row
from app.web.pages.listings import variant_names
from app.web.routing import Pages, Visit, redirect
from gridhull.base.schema import pointer
from gridhull.errors import Fault
from gridhull.models.area.model import Area
from gridhull.models.feeder.model import Feeder
from gridhull.models.grid.model import Grid

# More generators than this are better changed with a CSV table.
MOST_GENERATORS = 100

_LIMITS = ("min_mw", "max_mw")
_INVERTER = ("min_mvar", "max_mvar", "rating_mva", "min_power_factor")

pages = Pages()


@pages.form("/models/{id}/change")
def new_variant(visit: Visit, id: str) -> Response:
    model, form = models.load_model(visit.caller, id), visit.form
    if not isinstance(model, Grid):
        return redirect(f"/models/{id}")
    (usual_name,) = variant_names(visit.caller, [model.name], "variant")
    if visit.is_post:
        with form.catching():
            variant = {"name": usual_name} | _variant(form, model)
            form.check()
            return redirect(f"/models/{models.add_variant(visit.caller, id, variant).id}")
    else:
        _fill(form, model)
        form.fill(name=usual_name)
    return visit.render("models/variant_form", id=id, model=model, has_generators=_lists_generators(model))


def _lists_generators(model: Grid) -> bool:
    return 0 < len(model.generators) <= MOST_GENERATORS


def _generator_fields(model: Grid) -> tuple[str, ...]:
    return tuple(name for name in _LIMITS + _INVERTER if hasattr(model.generators[0], name))


def _fill(form: Form, model: Area | Feeder) -> None:
    scenarios = [
        scenario.model_dump(include={"name", "weight", "load_scale"})
        | {"generators": _available(scenario.generators), "origin": i}
        for i, scenario in enumerate(model.scenarios)
    ]
    form.fill(load_scale=1, scenarios=scenarios)
    if _lists_generators(model):
        columns = {"id", *_generator_fields(model)}
        form.fill(generators=[generator.model_dump(include=columns) for generator in model.generators])
    if isinstance(model, Feeder):
        form.fill(root_v_pu=model.root_v_pu)
        return
    listed = model.outages if isinstance(model.outages, list) else []
    form.fill(
        boundary=[entry.model_dump() for entry in model.boundary],
        security="listed" if listed else "all" if model.outages else "none",
        outages=", ".join(listed),
    )


def _available(generators: list[Any]) -> str:
    return "; ".join(f"{unit.id} = {unit.max_mw}" for unit in generators if unit.max_mw is not None)


def _variant(form: Form, model: Area | Feeder) -> Row:
    variant = form.document(["name"], ["load_scale"])
    # A variant does not scale the scenarios that it brings along.
    scale = variant.get("load_scale")
    variant["scenarios"] = _scenarios(form, model, 1 if scale is None else scale)
    if _lists_generators(model):
        fields = _generator_fields(model)
        # An emptied cell lifts its limit.
        variant["generators"] = [
            dict.fromkeys(fields) | row | {"id": generator.id}
            for generator, row in zip(model.generators, form.table("generators", (), fields), strict=False)
        ]
    if isinstance(model, Feeder):
        return variant | {"root_v_pu": None} | form.document(numbers=["root_v_pu"])
    return variant | {"boundary": form.table("boundary", ["bus"], _LIMITS)} | _security(form, model)


def _security(form: Form, area: Area) -> Row:
    security, listed = form.text("security"), form.words("outages")
    if security == "listed" and not listed:
        form.faults.append(Fault("/outages", "list the branches whose loss must be survived"))
    if isinstance(area.outages, list) and form.text("outages") == ", ".join(area.outages).strip():
        listed = area.outages  # An id may hold a comma.
    elif listed and security == "none":
        form.faults.append(Fault("/security", "branches are listed, so choose those or empty the list"))
    fields: Row = {"outages": {"all": "all", "listed": listed}.get(security, [])}
    if (share := form.document(numbers=["emergency"]).get("emergency")) is not None:
        if share <= 0:
            form.faults.append(Fault("/emergency", "must be above 0"))
        fields["branches"] = [
            {"id": branch.id, "emergency_rating_mw": branch.rating_mw * share / 100}
            for branch in area.branches
            if branch.rating_mw is not None
        ]
    return fields


def _scenarios(form: Form, model: Grid, load_scale: float) -> list[Row]:
    """What the form has no cell for, such as a scenario's own loads, comes from the row's origin."""
    stored: dict[str, Any] = {str(i): scenario for i, scenario in enumerate(model.scenarios)}
    scenarios = form.table("scenarios", ["name"], ["weight", "load_scale"])
    for i, (scenario, row) in enumerate(zip(scenarios, form.rows("scenarios"), strict=True)):
        origin, typed = stored.get(row.get("origin", "")), row.get("generators", "")
        units = {unit.id: unit.model_dump() for unit in origin.generators} if origin else {}
        if not origin or typed != _available(origin.generators):
            units = {id_: unit | {"max_mw": None} for id_, unit in units.items()}
            for id_, most in _read_available(form, typed, i):
                units[id_] = units.get(id_, {"id": id_}) | {"max_mw": most}
        scenario["generators"] = list(units.values())
        scenario["buses"] = [
            {n: v if n == "id" else v * load_scale for n, v in bus.model_dump(exclude_none=True).items()}
            for bus in (origin.buses if origin else [])
        ]
    return scenarios


def _read_available(form: Form, text: str, row: int) -> list[tuple[str, float | None]]:
    place, found = ("scenarios", row, "generators"), []
    for entry in filter(str.strip, text.split(";")):
        id_, equals, most = entry.rpartition("=")
        if equals:
            found.append((id_.strip(), form.number(most, *place)))
        else:
            form.faults.append(Fault(pointer(*place), "write GENERATOR = MW, with ; between several"))
    return found
