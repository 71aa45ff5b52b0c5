"""What users' programs rely on, and the ways in which a change can break them."""

import inspect
from enum import EnumType
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import typer
from pydantic import BaseModel

import gridhull
import gridhull_client
from app.cli.main import cli
from app.settings import Settings
from gridhull.formats.sources import Source
from gridhull.models.variants import Variant
from gridhull.projection.options import ProjectionOptions

_LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems")
_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def calls():
    """Every command, client call, library name and setting, each with its parameters."""
    settings = {
        f"GRIDHULL_{name.upper()}": {"required": field.is_required()}
        for name, field in Settings.model_fields.items()
    }
    found = dict(_commands("gridhull", typer.main.get_command(cli))) | {"settings": settings}
    for name in gridhull_client.__all__:
        found[name] = _parameters(getattr(gridhull_client, name).__init__)
    with gridhull_client.Client() as client:
        return found | dict(_methods("client", client)) | dict(_library())


def _library():
    """A class has an entry for each attribute and method. Its constructor is not promised."""
    options = {"read": Source, "project": ProjectionOptions, "Model.variant": Variant}
    public = {name: getattr(gridhull, name) for name in gridhull.__all__}
    for name, value in list(public.items()):
        if inspect.isclass(value):
            owners = [owner for owner in value.__mro__ if owner.__module__.startswith("gridhull.")]
            members = {key: inspect.getattr_static(value, key) for owner in owners for key in vars(owner)}
            members |= dict.fromkeys(getattr(value, "model_fields", None) or inspect.get_annotations(value))
            own = (key for key in members if not key.startswith("_") and key not in vars(BaseModel))
            public |= {f"{name}.{key}": members[key] for key in own}
    for name, value in public.items():
        parameters = _parameters(value) if inspect.isfunction(value) else {}
        # An annotation names modules, which may move.
        parameters = {
            key: {k: v for k, v in facts.items() if k != "choices"} for key, facts in parameters.items()
        }
        keywords = options[name].model_fields if name in options else ()
        yield f"gridhull.{name}", {key: {"required": False} for key in keywords} | parameters


def _commands(name, command):
    parameters, arguments = {}, 0
    for parameter in command.params:
        hint = get_type_hints(inspect.unwrap(command.callback))[parameter.name]
        facts = {"required": parameter.required, "choices": sorted(_taken_by(hint))}
        if parameter.param_type_name == "argument":
            arguments += 1
            parameters[f"argument {arguments}"] = facts
        else:
            parameters |= dict.fromkeys([*parameter.opts, *parameter.secondary_opts], facts)
    yield name, parameters
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inner)


def _taken_by(hint):
    """What may be typed for a command's parameter: its words, or else its types."""
    if isinstance(hint, EnumType):
        return {str(member.value) for member in hint}
    if get_origin(hint) is Literal:
        return set(map(str, get_args(hint)))
    if members := [member for member in get_args(hint) if member is not type(None)]:
        return set().union(*map(_taken_by, members), ["repeats"] if get_origin(hint) is list else [])
    return {str: {"str"}, Path: {"str"}, float: {"float", "int"}}.get(hint, {hint.__name__})


def _methods(name, owner):
    for attribute, value in inspect.getmembers(owner):
        if attribute.startswith("_"):
            continue
        if inspect.ismethod(value):
            yield f"{name}.{attribute}", _parameters(value)
        elif type(value).__module__.startswith("gridhull_client"):
            yield from _methods(f"{name}.{attribute}", value)


def _parameters(function):
    found = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        star = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind)
        facts = {"required": parameter.default is parameter.empty and not star}
        if parameter.kind <= parameter.VAR_POSITIONAL:
            facts["position"] = position
        if parameter.annotation is not parameter.empty:
            facts["choices"] = inspect.formatannotation(parameter.annotation).split(" | ")
        found[star or parameter.name] = facts
    return found


def broken_calls(old, new):
    for name, before in old.items():
        if (after := new.get(name)) is None:
            yield f"{name}: removed"
            continue
        for parameter, facts in after.items():
            if facts["required"] and not before.get(parameter, {}).get("required"):
                yield f"{name} {parameter}: newly required"
        for parameter, facts in before.items():
            if (now := after.get(parameter)) is None:
                yield f"{name} {parameter}: removed"
            elif "position" in facts and now.get("position") != facts["position"]:
                yield f"{name} {parameter}: moved"
            elif lost := set(facts.get("choices", ())) - set(now.get("choices", ())):
                yield f"{name} {parameter}: no longer takes {sorted(lost)}"


def broken_routes(old, new):
    """From two OpenAPI documents. What was accepted must still be, and answers must keep their shape."""
    sent, received = _Schemas(old, new, is_request=True), _Schemas(old, new, is_request=False)
    for path, item in old["paths"].items():
        for method, before in item.items():
            place = f"{method.upper()} {path}"
            if (after := new["paths"].get(path, {}).get(method)) is None:
                yield f"{place}: removed"
                continue
            if after["operationId"] != before["operationId"]:
                yield f"{place}: renamed"
            if after.get("security") and not before.get("security"):
                yield f"{place}: newly needs a key"
            yield from sent.breaks(place, _as_object(before), _as_object(after))
            if after.get("requestBody", {}).get("required") and "requestBody" not in before:
                yield f"{place} body: newly required"
            yield from sent.bodies(f"{place} body", before.get("requestBody"), after.get("requestBody"))
            for status, response in before["responses"].items():
                if status in after["responses"]:
                    yield from received.bodies(f"{place} {status}", response, after["responses"][status])
                elif status < "400":
                    yield f"{place} {status}: removed"


def _as_object(operation):
    parameters = {f"{p['in']} {p['name']}": p for p in operation.get("parameters", [])}
    return {
        "type": "object",
        "properties": {name: parameter["schema"] for name, parameter in parameters.items()},
        "required": [name for name, parameter in parameters.items() if parameter.get("required")],
    }


class _Schemas:
    def __init__(self, old, new, is_request):
        self.old, self.new, self.is_request = old, new, is_request

    def bodies(self, place, before, after):
        for media_type, content in (before or {}).get("content", {}).items():
            if (now := (after or {}).get("content", {}).get(media_type)) is None:
                yield f"{place} {media_type}: removed"
            else:
                yield from self.breaks(place, content.get("schema", {}), now.get("schema", {}))

    def breaks(self, place, before, after):
        """Each form that the writer may use needs a match among those that the reader knows."""
        olds, news = _forms(self.old, before), _forms(self.new, after)
        groups = [[(o, n) for n in news] for o in olds] if self.is_request else []
        # The release's own forms must stay among the answers.
        answers = [n for n in news if not _is_of_a_new_day(n, olds)] or news
        groups = groups or [[(o, n) for o in olds] for n in answers]
        for group in groups:
            alike = [pair for pair in group if self._same_type(*pair)]
            found = (list(self._form_breaks(place, *pair)) for pair in alike)
            yield from min(found, key=len, default=[f"{place}: retyped"])

    def _same_type(self, before, after):
        written, read = (before, after) if self.is_request else (after, before)
        types = (written.get("type"), read.get("type"))
        if read.get("type") and types[0] != types[1] and types != ("integer", "number"):
            return False
        kinds = [form.get("properties", {}).get("kind", {}).get("const") for form in (before, after)]
        return kinds[0] == kinds[1]

    def _form_breaks(self, place, before, after):
        written, read = (before, after) if self.is_request else (after, before)
        if (known := _values(read)) and not set(_values(written) or [...]) <= set(known):
            yield f"{place}: values changed"
        if self.is_request:
            yield from _tightened(place, before, after)
        for name in sorted(set(read.get("required", ())) - set(written.get("required", ()))):
            yield f"{place}/{name}: {'newly required' if self.is_request else 'may now be missing'}"
        for name, field in before.get("properties", {}).items():
            if (now := after.get("properties", {}).get(name)) is None:
                yield f"{place}/{name}: removed"
                continue
            if self.is_request and "default" in field and field["default"] != now.get("default"):
                yield f"{place}/{name}: default changed"
            yield from self.breaks(f"{place}/{name}", field, now)
        inner_before, inner_after = _inner(before), _inner(after)
        if inner_before or inner_after:
            yield from self.breaks(f"{place}/*", inner_before, inner_after)


def _is_of_a_new_day(form, olds):
    """A form that always has `periods` answers only a request with them, which the release could not take."""
    return "periods" in form.get("required", ()) and not any(
        "periods" in o.get("properties", ()) for o in olds
    )


def _forms(document, schema):
    if "$ref" in schema:
        return _forms(document, document["components"]["schemas"][schema["$ref"].rpartition("/")[2]])
    members = schema.get("anyOf") or schema.get("oneOf")
    return [form for member in members for form in _forms(document, member)] if members else [schema]


def _values(form):
    return [form["const"]] if "const" in form else form.get("enum")


def _inner(form):
    """The schema of a list's entries or of a mapping's values."""
    candidates = (
        form.get("items"),
        form.get("additionalProperties"),
        *form.get("patternProperties", {}).values(),
    )
    return next((inner for inner in candidates if isinstance(inner, dict)), {})


def _tightened(place, before, after):
    for sign, keys in ((1, _LOWER), (-1, _UPPER)):
        for key in keys:
            if key in after and (key not in before or sign * after[key] > sign * before[key]):
                yield f"{place}: {key} tightened"
    if after.get("pattern") not in (None, before.get("pattern")):
        yield f"{place}: pattern changed"
