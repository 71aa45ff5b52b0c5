"""One item of a batch, from its JSON to what is to be stored. It is checked as its own request would be."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from app.jobs.batches.requests import DispatchItem, ProjectionItem
from app.jobs.decoding import decode_json
from app.jobs.encoding import decode_model, encode_given, encode_result
from app.jobs.execution.work import Reused, new_region
from app.jobs.service import Caller
from app.jobs.stored.models import with_regions
from app.jobs.submit import check_time_limit, model_at, region_to_extend
from app.store.models import Changes, NewModel
from app.store.regions import NewRegion
from app.store.repository import new_id
from gridhull.base.schema import parse
from gridhull.errors import Fault, InvalidInput, refuse
from gridhull.models.kinds import Model, parse_model
from gridhull.models.variants import Variant, apply_variant
from gridhull.projection.stopping import Watch

Item = TypeVar("Item", ProjectionItem, DispatchItem)


@dataclass(frozen=True)
class Done:
    """`output` is a projection's region, or a dispatch's encoded result."""

    model_id: str
    new_model: NewModel | None
    output: NewRegion | Reused | bytes
    publish_as: str | None = None


@dataclass(frozen=True)
class _Subject:
    """An item's model. It is `new` if the item brought it, or changed a stored one."""

    id: str
    digest: str
    model: Model
    new: NewModel | None = None


def project_item(caller: Caller, text: bytes, watch: Watch) -> Done:
    request, subject = _read(caller, ProjectionItem, text)
    check_time_limit(caller, request)
    start, _ = region_to_extend(caller, request, subject.digest)
    with caller.reading() as store:
        twin = store.regions.with_fingerprint(request.fingerprint(subject.digest))
    if twin:
        return Done(subject.id, subject.new, Reused(twin), request.publish_as)
    request.model_id = subject.id
    region = new_region(caller.service.settings, request, subject.model, subject.digest, start, watch)
    return Done(subject.id, subject.new, region, request.publish_as)


def dispatch_item(caller: Caller, text: bytes, _: Watch) -> Done:
    request, subject = _read(caller, DispatchItem, text)
    request.check(subject.model)
    return Done(subject.id, subject.new, encode_result(request.solve(subject.model)))


@contextmanager
def faults_under(place: str) -> Iterator[None]:
    """Points the faults in a part of a document into the whole."""
    try:
        yield
    except InvalidInput as error:
        raise type(error)([Fault(place + fault.pointer, fault.detail) for fault in error.faults]) from None


def _read(caller: Caller, shape: type[Item], text: bytes) -> tuple[Item, _Subject]:
    data = decode_json(text, noun="item")
    refuse([] if isinstance(data, dict) else [Fault("", "must be an object")])
    inline, variant = data.pop("model", None), data.pop("variant", None)
    request = parse(shape, data)
    if (request.model_id is None) == (inline is None):
        raise InvalidInput([Fault("/model_id", "give exactly one of `model_id` and `model`")])
    if request.model_id is not None:
        return request, _stored(caller, request.model_id, variant)
    if variant is not None:
        raise InvalidInput(
            [Fault("/variant", "changes the model of `model_id`, so it cannot go with `model`")]
        )
    with faults_under("/model"):
        model = parse_model(with_regions(caller, inline))
    return request, _new(model, encode_given(model))


def _stored(caller: Caller, model_id: str, variant: Any) -> _Subject:
    original = model_at(caller, "/model_id", model_id)
    if variant is None:
        return _Subject(model_id, original.digest, decode_model(original))
    with faults_under("/variant"):
        model = apply_variant(decode_model(original), parse(Variant, with_regions(caller, variant)))
    document = encode_given(model)
    return _new(model, document, Changes.of(original, document))


def _new(model: Model, document: bytes, changes: Changes | None = None) -> _Subject:
    new = NewModel.of(new_id(), model.kind, model.name, document, changes)
    return _Subject(new.id, new.digest, model, new)
