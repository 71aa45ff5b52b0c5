"""A new model from a stored one: loads, boundary, outages, generators, stores, taps and scenarios."""

from typing import Any

from fastapi import Response

from app.jobs.stored import models
from app.web.forms import Form, Row
from app.web.pages.listings import variant_names
from app.web.routing import Pages, redirect
from app.web.visit import Visit
from gridhull.base.schema import pointer
from gridhull.errors import Fault
from gridhull.models.area.model import Area
from gridhull.models.day.model import AreaDay, Day, FeederDay
from gridhull.models.feeder.model import Feeder

# More generators or stores than this are better changed with a CSV table.
MOST_GENERATORS = 100

_LIMITS = ("min_mw", "max_mw")
_INVERTER = ("min_mvar", "max_mvar", "rating_mva", "min_power_factor")

_STORE = ("max_charge_mw", "max_discharge_mw", "max_mwh", "initial_mwh", "final_mwh")

Network = Area | Feeder | Day
pages = Pages()


@pages.form("/models/{id}/change")
def new_variant(visit: Visit, id: str) -> Response:
    model, form = models.load_model(visit.caller, id), visit.form
    if not isinstance(model, Area | Feeder | Day):
        return redirect(f"/models/{id}")
    (usual_name,) = variant_names(visit.caller, [model.name], "variant")
    if visit.is_post and not form.is_turning:
        with form.catching():
            variant = {"name": usual_name} | _variant(form, model)
            form.check()
            return redirect(f"/models/{models.add_variant(visit.caller, id, variant).id}")
    elif not visit.is_post:
        _fill(form, model)
        form.fill(name=usual_name)
    return visit.render(
        "models/variant_form", id=id, model=model, tables=_tables(model), has_taps=bool(_taps(model))
    )


def _tables(model: Network) -> dict[str, list[str]]:
    """The tables that the form lists, with their fields."""
    return {
        table: [name for name in fields if hasattr(entries[0], name)]
        for table, fields in (("generators", _LIMITS + _INVERTER), ("storage", _STORE))
        if 0 < len(entries := getattr(model, table, [])) <= MOST_GENERATORS
    }


def _taps(model: Network) -> dict[str, Row]:
    """The tap changers that a dispatch could move, by branch."""
    if not isinstance(model, Feeder | FeederDay) or model.power_flow != "ac":
        return {}
    return {b.id: b.tap_changer.model_dump(exclude_unset=True) for b in model.branches if b.tap_changer}


def _are_free(taps: dict[str, Row]) -> bool:
    return all(tap.get("free") for tap in taps.values())


def _fill(form: Form, model: Network) -> None:
    scenarios = [
        scenario.model_dump(include={"name", "weight", "load_scale"})
        | {"generators": _available(scenario.generators), "origin": i}
        for i, scenario in enumerate(model.scenarios)
    ]
    form.fill(load_scale=1, scenarios=scenarios)
    for table, fields in _tables(model).items():
        form.fill(**{table: [entry.model_dump(include={"id", *fields}) for entry in getattr(model, table)]})
    if isinstance(model, Feeder | FeederDay):
        form.fill(root_v_pu=[model.root_v_pu], free_taps="true" if _are_free(_taps(model)) else None)
        return
    listed = model.outages if isinstance(model.outages, list) else []
    form.fill(
        boundary=[entry.model_dump() for entry in model.boundary],
        security="listed" if listed else "all" if model.outages else "none",
        outages=", ".join(listed),
    )


def _available(generators: list[Any]) -> str:
    return "; ".join(f"{unit.id} = {unit.max_mw}" for unit in generators if unit.max_mw is not None)


def _variant(form: Form, model: Network) -> Row:
    variant = form.document(["name"], ["load_scale"])
    # A variant does not scale the scenarios that it brings along.
    scale = variant.get("load_scale")
    variant["scenarios"] = _scenarios(form, model, 1 if scale is None else scale)
    for table, fields in _tables(model).items():
        # An emptied cell lifts its limit.
        variant[table] = [
            dict.fromkeys(fields) | row | {"id": entry.id}
            for entry, row in zip(getattr(model, table), form.table(table, (), fields), strict=False)
        ]
    if isinstance(model, Feeder | FeederDay):
        taps, is_free, root = _taps(model), bool(form.text("free_taps")), form.text("root_v_pu")
        # Where only some are free, a box that is left alone keeps them so.
        if is_free != _are_free(taps):
            variant["branches"] = [
                {"id": id_, "tap_changer": tap | {"free": is_free}} for id_, tap in taps.items()
            ]
        return variant | {"root_v_pu": form.numbers(root, "root_v_pu") if root else None}
    return variant | {"boundary": form.table("boundary", ["bus"], _LIMITS)} | _security(form, model)


def _security(form: Form, area: Area | AreaDay) -> Row:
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
            {"id": branch.id, "emergency_rating_mw": _scaled(branch.rating_mw, share)}
            for branch in area.branches
            if branch.rating_mw is not None
        ]
    return fields


def _scaled(rating: Any, percent: float) -> Any:
    if isinstance(rating, list):
        return [_scaled(each, percent) for each in rating]
    return None if rating is None else rating * percent / 100


def _scenarios(form: Form, model: Network, load_scale: float) -> list[Row]:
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
