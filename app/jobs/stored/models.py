"""Storing, importing, varying, reading and deleting models."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import orjson

from app.errors import Conflict, NotFound
from app.jobs.encoding import decode_model, encode_given
from app.jobs.service import Caller
from app.jobs.stored.regions import regions_named
from app.records import ModelSummary, Page, Paging, StoredModel
from app.store.models import Changes
from gridhull.base import effort
from gridhull.base.schema import parse, pointer
from gridhull.errors import Fault, InvalidInput
from gridhull.formats import importing
from gridhull.formats.sources import Source, with_tables
from gridhull.formats.tables.variant import variants_from_tables
from gridhull.models.kinds import Model, parse_model
from gridhull.models.variants import Variant, apply_variant

# CSV files by name.
Tables = Mapping[str, bytes]


@dataclass(frozen=True)
class CreatedModel(ModelSummary):
    warnings: list[str]


@dataclass(frozen=True)
class ImportedModel(CreatedModel):
    format: str


def store_model(
    caller: Caller, model: Model, original: StoredModel | None = None, per_cycle: bool = False
) -> CreatedModel:
    """Keep a model that `parse_model` has passed. A variant is kept as its changes to the `original`."""
    document, warnings = encode_given(model), model.warnings()
    changes = Changes.of(original, document) if original else None
    summary = caller.create(
        lambda store: store.models.add(
            model.kind, model.name, document, changes=changes, per_cycle=per_cycle
        ),
        describe_model,
    )
    return CreatedModel(**vars(summary), warnings=warnings)


def store_models(
    caller: Caller, models: Sequence[Model], originals: Sequence[StoredModel] = ()
) -> list[CreatedModel]:
    """A retry of a request that broke off stores those that are still missing."""
    return [store_model(caller.for_entry(k), *pair) for k, pair in enumerate(zip_longest(models, originals))]


def created_earlier(caller: Caller) -> CreatedModel | None:
    if (id_ := caller.created_earlier()) is None:
        return None
    stored = get_model(caller, id_)
    return CreatedModel(**vars(stored.summary), warnings=decode_model(stored).warnings())


def add_model(caller: Caller, data: Any) -> CreatedModel:
    if earlier := created_earlier(caller):
        return earlier
    return store_model(caller, parse_model(with_regions(caller, data)))


def add_variant(caller: Caller, model_id: str, data: Any) -> CreatedModel:
    if earlier := created_earlier(caller):
        return earlier
    original = get_model(caller, model_id)
    variant = parse(Variant, with_regions(caller, data))
    return store_model(caller, apply_variant(decode_model(original), variant), original)


def import_model(
    caller: Caller,
    data: bytes,
    options: Mapping[str, Any],
    filename: str | None = None,
    tables: Mapping[str, bytes] = {},
) -> ImportedModel:
    """Keep the model in a file. `options` are fields of `ImportOptions`, and their faults point at them."""
    # A retry reads the file again, since its format is not stored.
    imported = importing.import_model(data, parse(importing.ImportOptions, options), filename)
    (model,) = _changed([imported.model], options, tables)
    return ImportedModel(**vars(store_model(caller, model)), format=imported.format)


def import_models(
    caller: Caller,
    data: bytes,
    options: Mapping[str, Any],
    filename: str | None = None,
    tables: Mapping[str, bytes] = {},
) -> list[ImportedModel]:
    """As `import_model`, with a feeder for each of several grid connections."""
    found = importing.import_models(data, parse(importing.ImportOptions, options), filename)
    created = store_models(caller, _changed([imported.model for imported in found], options, tables))
    return [ImportedModel(**vars(model), format=found[0].format) for model in created]


def _changed(models: list[Model], options: Mapping[str, Any], tables: Tables) -> list[Model]:
    if not tables:
        return models
    source = parse(Source, options)
    variants = variants_from_tables(models, tables, source)
    return [with_tables(model, variant, source) for model, variant in zip(models, variants, strict=True)]


def describe_model(caller: Caller, model_id: str) -> ModelSummary:
    with caller.reading() as store:
        return store.models.summary(model_id)


def get_model(caller: Caller, model_id: str) -> StoredModel:
    with caller.reading() as store:
        return store.models.get(model_id)


def load_model(caller: Caller, model_id: str) -> Model:
    return decode_model(get_model(caller, model_id))


def expect_reading(caller: Caller, model_ids: Iterable[str | None]) -> None:
    """Weigh the models of several jobs before the first is submitted. From then on, the work cannot move."""
    for id_ in filter(None, model_ids if effort.is_limited() else ()):
        with suppress(NotFound):
            effort.expect(effort.DOCUMENT_BYTE * len(get_model(caller, id_).document))


def list_models(caller: Caller, paging: Paging) -> Page[ModelSummary]:
    with caller.reading() as store:
        return store.models.page(paging)


def delete_model(caller: Caller, model_id: str) -> None:
    """Its regions and its jobs' results stay."""
    with caller.writing() as store:
        store.models.summary(model_id)
        if store.jobs.need_model(model_id):
            raise Conflict("an unfinished job needs this model; wait for it or cancel it first")
        store.models.delete(model_id)


def with_regions(caller: Caller, data: Any) -> Any:
    """The document with each feeder's `region_id` replaced by a copy of that region."""
    feeders = data.get("feeders") if isinstance(data, dict) else None
    wanted = {
        i: feeder["region_id"]
        for i, feeder in enumerate(feeders if isinstance(feeders, list) else [])
        if isinstance(feeder, dict) and isinstance(feeder.get("region_id"), str) and not feeder.get("region")
    }
    if not wanted:
        return data
    found = regions_named(caller, {pointer("feeders", i, "region_id"): id_ for i, id_ in wanted.items()})
    size, most = sum(len(found[id_].document) for id_ in wanted.values()), caller.service.settings.max_body_mb
    if size > most * 2**20:
        detail = (
            f"the area would hold {size / 2**20:,.1f} MB of copies of their regions, "
            f"and the limit is {most:g} MB (GRIDHULL_MAX_BODY_MB); "
            "project them with `max_vertices`, or coordinate them under the area"
        )
        raise InvalidInput([Fault("/feeders", detail)])
    effort.expect(effort.DOCUMENT_BYTE * size)
    regions = {id_: orjson.loads(region.document) | {"id": id_} for id_, region in found.items()}
    filled = list(data["feeders"])
    for i, id_ in wanted.items():
        filled[i] = filled[i] | {"region": regions[id_]}
        del filled[i]["region_id"]
    return data | {"feeders": filled}
