"""A new model from a stored one and a few changes."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Literal

from gridhull.base.periods import Periods
from gridhull.base.schema import Document, Id, Number, as_id, pointer
from gridhull.errors import Fault, InvalidInput, refuse
from gridhull.models.devices.load import LOAD_FIELDS, scaled_load, spread, total_load
from gridhull.models.feeder.document import PowerFlowModel
from gridhull.models.kinds import DAY_KINDS, Model, parse_model
from gridhull.models.notes import Notes
from gridhull.models.quantities import Factor

Changes = list[dict[str, Any]]
KEYS = {
    "buses": "id",
    "branches": "id",
    "generators": "id",
    "storage": "id",
    "shunts": "id",
    "dc_lines": "id",
    "variables": "name",
    "constraints": "name",
}


class Variant(Document):
    """Changes to a model. What is left out stays as it is.

    `buses`, `branches`, `generators`, `storage`, `shunts` and `dc_lines` are partial entries matched by `id`,
    as `variables` and `constraints` are by `name`. A new id adds an entry, null lifts a limit, and
    `"remove": true` takes the entry out. Every other field replaces the model's.
    """

    name: Id | None = None
    load_scale: Factor = 1.0
    """Multiplies every load, active and reactive, that this variant does not give itself."""
    buses: Changes = []
    branches: Changes = []
    generators: Changes = []
    storage: Changes = []
    shunts: Changes = []
    dc_lines: Changes = []
    periods: Periods | None = None
    """Makes a day of one period. For a day, every list by period must have the new length."""
    boundary: Changes | None = None
    outages: Literal["all"] | list[Id] | None = None
    scenarios: Changes | None = None
    feeders: Changes | None = None
    root_v_pu: Number | list[Number | None] | Literal["keep"] | None = "keep"
    """Null frees a feeder's root voltage."""
    power_flow: PowerFlowModel | None = None
    polygon_sides: int | None = None
    variables: Changes = []
    constraints: Changes = []
    coordinates: list[Id] | None = None
    cost: dict[str, Any] | None = None
    """A linear model's cost."""
    notes: Notes | None = None


def apply_variant(model: Model, variant: Variant) -> Model:
    """The changed model, or `InvalidInput` with faults that point into the variant."""
    document = model.model_dump(mode="json", exclude_unset=True)
    is_day = variant.periods is not None and model.kind in DAY_KINDS
    fields, faults = (DAY_KINDS[model.kind] if is_day else type(model)).model_fields, []
    # The pointer in the variant of each entry that it touches, by its pointer in the new document.
    origins: dict[str, str] = {}
    if variant.load_scale != 1:
        if "buses" not in fields:
            faults.append(Fault("/load_scale", "a linear model has no loads"))
        _scale_loads(document, variant.load_scale)
    kept = {"root_v_pu"} if variant.root_v_pu == "keep" else set()
    for field, value in variant.model_dump(exclude_unset=True, exclude={"load_scale", *kept}).items():
        if field not in fields:
            if value not in (None, []):
                lacking = (
                    "without `periods`"
                    if field == "storage" and "buses" in fields
                    else f"of kind {model.kind!r}"
                )
                faults.append(Fault(pointer(field), f"a model {lacking} has no `{field}`"))
        elif field in KEYS:
            faults += _merge(document, field, value, origins)
        elif value is not None or field == "root_v_pu":
            document[field], origins[pointer(field)] = value, pointer(field)
    try:
        changed = parse_model(document)
    except InvalidInput as error:
        raise InvalidInput(faults + [_in_variant(fault, origins) for fault in error.faults]) from None
    refuse(faults)
    return changed


def _scale_loads(document: dict[str, Any], factor: float) -> None:
    for owner in (document, *document.get("scenarios", [])):
        for bus in owner.get("buses", []):
            for load in (bus, *bus.get("loads", [])):
                load |= scaled_load(load, factor)


def _balance(bus: dict[str, Any], change: dict[str, Any]) -> None:
    """A bus's total and its named loads follow each other, where a change gives only one of them."""
    shares, given = bus.get("loads", []), change.get("loads")
    for name in LOAD_FIELDS:
        # A value of the wrong type is left for the check of the changed model to name.
        with suppress(TypeError, AttributeError, OverflowError, ValueError):
            if "loads" not in change and name in change:
                spread(shares, name, bus.get(name, 0.0), change[name])
            elif given and name not in change:
                more = total_load(given, name) - total_load(shares, name)
                change |= {name: (total_load([bus], name) + more).tolist()} if more.any() else {}


def _merge(
    document: dict[str, Any], table: str, changes: Changes, origins: dict[str, str]
) -> Iterator[Fault]:
    key = KEYS[table]
    # A constraint may have no name; its place then stands in, which no id can equal.
    entries = {entry.get(key) or i: entry for i, entry in enumerate(document.get(table, []))}
    changed_by: dict[str | int, int] = {}
    joined = {other["id"]: id_ for id_, entry in entries.items() for other in entry.get("joined", [])}
    for i, change in enumerate(changes):
        id_, remove = as_id(change.get(key)), change.pop("remove", False)
        if not isinstance(id_, str):
            yield Fault(
                pointer(table, i, key), "is required, as text or a number, to say which entry changes"
            )
        elif id_ in changed_by:
            yield Fault(pointer(table, i, key), f"duplicate {key}: {id_!r} is changed twice")
        elif id_ in joined and id_ not in entries:
            detail = f"a switch joins bus {id_!r} to bus {joined[id_]!r}; change that bus, or use a table"
            yield Fault(pointer(table, i, key), detail)
        elif not isinstance(remove, bool):
            yield Fault(pointer(table, i, "remove"), "must be true or false")
        elif remove and id_ not in entries:
            yield Fault(pointer(table, i, key), f"the model has no {id_!r} among its {table} to remove")
        elif remove:
            changed_by[id_] = i
            del entries[id_]
        else:
            changed_by[id_] = i
            if table == "buses":
                _balance(entries.get(id_, {}), change)
            entries[id_] = entries.get(id_, {}) | change
    document[table] = list(entries.values())
    for place, name in enumerate(entries):
        if name in changed_by:
            origins[pointer(table, place)] = pointer(table, changed_by[name])


def _in_variant(fault: Fault, origins: dict[str, str]) -> Fault:
    for prefix in (re.match("(/[^/]*){0,2}", fault.pointer), re.match("(/[^/]*)?", fault.pointer)):
        if prefix and prefix[0] in origins:
            return Fault(origins[prefix[0]] + fault.pointer[prefix.end() :], fault.detail)
    return Fault("", f"with these changes the model has a fault at {fault}")
