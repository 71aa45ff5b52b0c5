"""The one place that picks a model's kind: from decoded JSON to a model, or to every fault that it has."""

from typing import Any

from pydantic import ValidationError

from gridhull.base.schema import (
    Path,
    collector_paused,
    findings,
    located_faults,
    pointer,
    refuse_long_lists,
    suggestion,
)
from gridhull.errors import Fault, InvalidInput, refuse
from gridhull.models.area.model import Area
from gridhull.models.day.checks import needing_periods
from gridhull.models.day.model import AreaDay, FeederDay
from gridhull.models.day.series import series_in
from gridhull.models.feeder.model import Feeder
from gridhull.models.linear.model import Linear

OnePeriod = Area | Feeder | Linear
Model = OnePeriod | AreaDay | FeederDay
KINDS: dict[str, type[Model]] = {"area": Area, "feeder": Feeder, "linear": Linear}
DAY_KINDS: dict[str, type[Model]] = {"area": AreaDay, "feeder": FeederDay}


@collector_paused()
def parse_model(data: Any) -> Model:
    """A model document, or `InvalidInput` with every fault."""
    kind = kind_of(data)
    refuse_long_lists(kind, data)
    if "periods" in data and data["periods"] is None:
        data = {name: value for name, value in data.items() if name != "periods"}
    try:
        model, wrong = kind.model_validate(data), {}
    except ValidationError as error:
        model, wrong = None, located_faults(findings(error), kind)
        if kind in (Area, Feeder):
            plainer = needing_periods(data, wrong, series_in(data, DAY_KINDS[data["kind"]]))
            wrong = {path: detail for path, detail in wrong.items() if path[:3] not in plainer} | plainer
    faults = [Fault(pointer(*path), detail) for path, detail in wrong.items()]
    said = {fault.pointer for fault in faults}
    if () not in wrong:
        faults += [fault for fault in kind.faults(_without(data, list(wrong))) if fault.pointer not in said]
    refuse(faults)
    assert model is not None
    model.check_network()
    return model


def kind_of(data: Any) -> type[Model]:
    if not isinstance(data, dict):
        raise InvalidInput([Fault("", "a model must be a JSON object")])
    kind = data.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        hint = suggestion(kind, KINDS) if isinstance(kind, str) else ""
        raise InvalidInput([Fault("/kind", f"must be 'area', 'feeder' or 'linear'{hint}")])
    return DAY_KINDS[kind] if kind in DAY_KINDS and data.get("periods") is not None else KINDS[kind]


def one_period(model: Model, doing: str) -> OnePeriod:
    """The model, or a refusal if it is a day. `doing` is the subject of that sentence."""
    if isinstance(model, AreaDay | FeederDay):
        raise InvalidInput(
            [Fault("", f"{doing} takes one period, and the model {model.name!r} has `periods`")]
        )
    return model


def _without(data: Any, paths: list[Path]) -> Any:
    """A copy with null at each path. A cost or a region with any fault inside goes as a whole."""
    if not paths:
        return data
    if () in paths or not isinstance(data, dict | list):
        return None
    below: dict[Any, list[Path]] = {}
    for step, *rest in paths:
        below.setdefault(step, []).append(tuple(rest))
    copy = data.copy()
    for step, rests in below.items():
        as_a_whole = step == "region" or (step == "cost" and "kind" not in data)
        there = isinstance(data, list) or step in data
        copy[step] = _without(data[step], rests) if there and not as_a_whole else None
    return copy
