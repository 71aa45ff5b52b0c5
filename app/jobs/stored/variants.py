"""Variants of one or several stored models, from CSV tables or from import options."""

from collections.abc import Mapping, Sequence
from typing import Any

from app.jobs.encoding import decode_model
from app.jobs.service import Caller
from app.jobs.stored.models import CreatedModel, created_earlier, get_model, store_models
from gridhull.base.schema import parse
from gridhull.errors import Fault, InvalidInput
from gridhull.formats.importing import import_model
from gridhull.formats.options import ImportOptions, TimeOptions
from gridhull.formats.tables.variant import variants_from_tables
from gridhull.models.kinds import Model
from gridhull.models.variants import Variant, apply_variant


def add_from_tables(
    caller: Caller,
    model_ids: Sequence[str],
    tables: Mapping[str, bytes],
    names: Sequence[str] = (),
    times: Mapping[str, Any] = {},
) -> list[CreatedModel]:
    """`tables` are CSV files by file name. A row goes to the model that has its element.

    Without `names`, each variant keeps its model's. `times` are fields of `TimeOptions`.
    """
    if len(set(model_ids)) < len(model_ids):
        raise InvalidInput([Fault("", "a model is named twice")])
    earlier = [created_earlier(caller.for_entry(k)) for k in range(len(model_ids))]
    if all(earlier):
        return list(filter(None, earlier))
    stored = [get_model(caller, id_) for id_ in model_ids]
    originals = [decode_model(model) for model in stored]
    variants = variants_from_tables(originals, tables, parse(TimeOptions, times))
    changes = [variant.model_dump(exclude_unset=True) for variant in variants]
    for fields, name in zip(changes, names, strict=False):
        fields["name"] = name
    return store_models(caller, [_varied(*pair) for pair in zip(originals, changes, strict=True)], stored)


def add_from_options(
    caller: Caller, model_ids: Sequence[str], changes: Mapping[str, Any], names: Sequence[str]
) -> list[CreatedModel]:
    """Each stored document, read again with the import options among `changes`. The rest is a variant."""
    options = {key: value for key, value in changes.items() if key in ImportOptions.model_fields}
    rest = {key: value for key, value in changes.items() if key not in options}
    stored, varied = [get_model(caller, id_) for id_ in model_ids], []
    for original, name in zip(stored, names, strict=True):
        read = import_model(original.document, parse(ImportOptions, options))
        varied.append(_varied(read.model, rest | {"name": name}))
    return store_models(caller, varied, stored)


def _varied(model: Model, fields: dict[str, Any]) -> Model:
    return apply_variant(model, parse(Variant, fields))
