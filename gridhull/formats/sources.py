"""From a file and its changes to a model. Faults point at the keys of a `Source`."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from gridhull.base.schema import Id, Text, parse, suggestion
from gridhull.errors import Fault, InvalidInput
from gridhull.formats.files.disk import (
    at,
    inside,
    invalid,
    located,
    read_bytes,
    read_document,
    read_file_or_folder,
    rewording,
)
from gridhull.formats.files.findings import Warnings, located_model
from gridhull.formats.flexibility import NO_EFFECT, apply_flexibility, is_held
from gridhull.formats.importing import import_model, import_models
from gridhull.formats.model_json import parse_own
from gridhull.formats.options import ImportOptions, Kind
from gridhull.formats.powsybl.files import with_boundary_set
from gridhull.formats.recognition import recognise
from gridhull.formats.tables.variant import variants_from_tables
from gridhull.lp.program import COST
from gridhull.models.day.model import FeederDay
from gridhull.models.feeder.model import Feeder
from gridhull.models.kinds import Model
from gridhull.models.linear.model import Linear
from gridhull.models.variants import Variant, apply_variant

BUNDLED = "bundled:"
# Stands for the file of a model that has none.
IN_MEMORY = "(in memory)"

FileName = Annotated[Text, Field(min_length=1)]


class Source(ImportOptions):
    """A model's file, how to read it, and what to change in it."""

    model: FileName | None = None
    boundary_set: FileName | None = None
    tables: list[FileName] | FileName = []
    polygon_sides: int | None = None
    variant: FileName | dict[str, Any] | None = None
    outages: Literal["all"] | list[Id] | None = None
    scenarios: FileName | list[dict[str, Any]] | None = None


def read_model_file(name: str, folder: Path) -> bytes:
    if not name.startswith(BUNDLED):
        return read_file_or_folder(located(name, folder))
    systems = {
        BUNDLED + file.name.removesuffix(".json"): file
        for file in files("gridhull.cases").iterdir()
        if file.name.endswith(".json")
    }
    if name not in systems:
        known = suggestion(name, systems) or f"; there are {', '.join(sorted(systems))}"
        raise invalid(f"there is no system {name!r}{known}")
    return systems[name].read_bytes()


def beside_boundary_set(data: bytes, name: str | None, folder: Path) -> bytes:
    """A CGMES model together with the boundary set in that file or folder, if any."""
    with at("boundary_set"):
        return with_boundary_set(data, read_file_or_folder(located(name, folder))) if name else data


def load_model(source: Source, folder: Path, kind: Kind | None = None) -> Model:
    """A grid file is read as `kind`."""
    with rewording(lambda fault: Fault("/model", str(fault)) if fault.file else fault):
        return read_source(source, folder, kind)[0]


def is_linear_program(name: str, folder: Path) -> bool:
    """Whether the file gives a linear model. One that cannot be read is left for `load_model` to refuse."""
    with suppress(InvalidInput):
        format_, content = recognise(read_model_file(name, folder))
        return format_ in ("lp", "mps") or (format_ == "gridhull" and content.get("kind") == "linear")
    return False


def read_source(
    source: Source,
    folder: Path,
    kind: Kind | None = None,
    in_memory: Mapping[str, bytes] = {},
    each_connection: bool = False,
) -> list[Model]:
    """The file's model, or a feeder for `each_connection` to the grid. `in_memory` has contents by name.

    A fault in the model's file points into it.
    """
    assert source.model is not None
    file = None if source.model in in_memory else source.model
    with at("model"):
        data = read_model_file(file, folder) if file else in_memory[source.model]
    data = beside_boundary_set(data, source.boundary_set, folder)

    def in_file(fault: Fault) -> Fault:
        return replace(fault, file=file)

    def placed(fault: Fault) -> Fault:
        is_option = fault.pointer.split("/")[1:2] in ([option] for option in ImportOptions.model_fields)
        return fault if is_option else in_file(fault)

    try:
        with rewording(placed):
            options, name = _import_options(source, data, kind), file and Path(file).name
            if each_connection:
                models = [imported.model for imported in import_models(data, options, name)]
            else:
                models = [import_model(data, options, name).model]
    except InvalidInput:
        # A model's JSON has fields that are named like the options, so see if it fails without them too.
        with rewording(in_file):
            format_, content = recognise(data)
            if format_ == "gridhull":
                parse_own(content, source.power_flow)
        raise
    others = _other_feeders(models[0], data, options) if source.tables and source.root else []
    return changed(models, source, folder, in_memory, others)


def _other_feeders(chosen: Model, data: bytes, options: ImportOptions) -> list[Model]:
    """What the file's other grid connections feed, so that one table serves whichever root is chosen."""
    with suppress(InvalidInput):
        every = [each.model for each in import_models(data, options.model_copy(update={"root": None}))]
        if root_of(chosen) in map(root_of, every):
            return [model for model in every if root_of(model) != root_of(chosen)]
    return []


def root_of(model: Model) -> str | None:
    return model.root if isinstance(model, Feeder | FeederDay) else None


def _import_options(source: Source, data: bytes, kind: Kind | None) -> ImportOptions:
    given = source.model_dump(include=set(ImportOptions.model_fields) - {"coordinates"}, exclude_unset=True)
    format_ = recognise(data)[0] if kind or source.coordinates else None
    if format_ in ("lp", "mps"):
        given["coordinates"] = [name for name in source.coordinates or [] if name != COST]
    elif format_ != "gridhull":
        given.setdefault("kind", kind)
    return parse(ImportOptions, given)


def completed(model: Model, coordinates: list[str] | None) -> list[str] | None:
    """A linear model's coordinates name its variables. Its cost comes along, as it does in an import."""
    if not (coordinates and isinstance(model, Linear)):
        return coordinates
    # The import has already acted on each NAME=VARIABLE.
    variables = {variable.name for variable in model.variables}
    renamed = {entry: entry.partition("=")[0] for entry in coordinates if entry not in variables}
    names = [renamed[entry] if renamed.get(entry) in model.coordinates else entry for entry in coordinates]
    return [*names, COST] if model.cost and COST not in names else names


def changed(
    models: Sequence[Model],
    source: Source,
    folder: Path,
    in_memory: Mapping[str, bytes] = {},
    others: Sequence[Model] = (),
) -> list[Model]:
    """Tables come first, so that the variant, the outages and the scenarios can name what they add.

    Each row of a table goes to the model that has its element. Rows for the `others` are only checked.
    """
    if source.tables:
        with at("tables"):
            contents = table_contents(source.tables, folder, in_memory)
            variants = variants_from_tables([*models, *others], contents, source)
            models = [with_tables(*pair, source) for pair in zip(models, variants, strict=False)]

    def of_several(fault: Fault) -> Fault:
        cure = "It must fit every feeder of the file, unless `root` chooses one"
        return replace(fault, detail=f"{fault.detail.rstrip('.')}. {cure}")

    with rewording(of_several) if len(models) > 1 else nullcontext():
        return [_varied(model, source, folder) for model in models]


def table_contents(
    tables: Sequence[str] | str, folder: Path, in_memory: Mapping[str, bytes]
) -> dict[str, bytes]:
    return {
        name: in_memory[name] if name in in_memory else read_bytes(located(name, folder))
        for name in ([tables] if isinstance(tables, str) else tables)
    }


def with_tables(model: Model, variant: Variant, source: Source) -> Model:
    warnings = Warnings()
    if source.load_scale != 1:
        buses = variant.model_dump(exclude_unset=True).get("buses", [])
        warnings.about(
            "`load_scale` multiplies the file's loads, but not those that a table gives at these buses",
            (bus["id"] for bus in buses if bus.keys() & {"load_mw", "load_mvar", "loads"}),
        )
    return warnings.noted(_freed(apply_variant(model, variant), source, warnings))


def _freed(model: Model, source: Source, warnings: Warnings) -> Model:
    """A unit that gives nothing in the file's instant has something to curtail only once it has a profile."""
    options = source.model_dump(
        include={"curtail", "curtail_cost_per_mwh", "min_power_factor"}, exclude_defaults=True
    )
    if not (options and model.periods):
        return model
    document = model.model_dump(mode="json", exclude_unset=True)
    units = [g for g in document["generators"] if isinstance(g.get("max_mw"), list) and is_held(g)]
    if not (units := [g for g in units if source.curtail or not g.get("min_power_factor")]):
        return model
    apply_flexibility(
        {"kind": model.kind, "buses": [], "generators": units}, ImportOptions(**options), warnings
    )
    document["notes"] = [note for note in document.get("notes", []) if not note["text"].endswith(NO_EFFECT)]
    return located_model(document, {})


def _varied(model: Model, source: Source, folder: Path) -> Model:
    if source.polygon_sides is not None:
        model = apply_variant(model, Variant(polygon_sides=source.polygon_sides))
    if isinstance(source.variant, str):
        with at("variant"):
            model = _with_file(model, located(source.variant, folder), None)
    elif source.variant:
        with rewording(lambda fault: Fault("/variant" + fault.pointer, fault.detail)):
            model = apply_variant(model, parse(Variant, source.variant))
    if isinstance(source.scenarios, str):
        with at("scenarios"):
            model = _with_file(model, located(source.scenarios, folder), "scenarios")
    elif source.scenarios is not None:
        model = apply_variant(model, Variant(scenarios=source.scenarios))
    return model if source.outages is None else apply_variant(model, Variant(outages=source.outages))


def _with_file(model: Model, path: Path, only: str | None) -> Model:
    """The file is a variant, or `only` one list of a variant, with or without its key."""
    document = read_document(path)
    with inside(path):
        if only and not (isinstance(document, dict) and list(document) == [only]):
            document = {only: document}
        return apply_variant(model, parse(Variant, document))
