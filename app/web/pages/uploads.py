"""Uploading models, grid files and regions."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from fastapi import Response

from app.jobs.service import Caller
from app.jobs.stored import models, regions
from app.web.forms import Form
from app.web.option_fields import field_groups, read_options
from app.web.pages.coordinations.drafts import areas_draft, draft_url
from app.web.pages.listings import distinct
from app.web.rendering import chosen_url
from app.web.routing import Pages, redirect
from app.web.visit import Visit
from gridhull.base import effort
from gridhull.base.schema import parse
from gridhull.errors import Fault, InvalidInput, refuse, shortened
from gridhull.figures.style import counted
from gridhull.formats.cut import cut_by_area
from gridhull.formats.files.text import read_json
from gridhull.formats.importing import import_models
from gridhull.formats.options import ImportOptions, implied_kind
from gridhull.formats.powsybl.files import gathered

pages = Pages()
_TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".xlsm")


@dataclass
class UploadedFile:
    """One thing that became of a file. It has a `url` or `faults`."""

    filename: str
    summary: str = ""
    url: str | None = None
    model_id: str | None = None
    warnings: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)


@pages.form("/upload")
def upload(visit: Visit) -> Response:
    form = visit.form
    if visit.is_post:
        with form.catching():
            # Weighed together, as the work cannot move once the first file is stored.
            effort.expect(effort.DOCUMENT_BYTE * sum(file.size or 0 for file in form.files))
            tables = _tables(form)
            names = distinct([str(file.filename) for file in form.files])
            files = gathered({name: file.file.read() for name, file in zip(names, form.files, strict=True)})
            options = _options(form, len(files), bool(tables))
            uploads = [
                entry
                for name, data in files.items()
                for entry in _store(visit.caller, name, data, options, form.text("cut"), tables)
            ]
            return _result(visit, uploads, options, len(files))
    return visit.render("uploads/form", groups=field_groups())


def _tables(form: Form) -> dict[str, bytes]:
    """Takes the tables out of the form's. A model that is misnamed so, and comes alone, stays."""
    found = [file for file in form.files if str(file.filename).lower().endswith(_TABLE_ENDINGS)]
    if len(found) == len(form.files):
        return {}
    form.files = [file for file in form.files if file not in found]
    names = distinct([str(file.filename) for file in found])
    return {name: file.file.read() for name, file in zip(names, found, strict=True)}


def _options(form: Form, count: int, has_tables: bool) -> dict[str, Any]:
    options = read_options(form)
    if not form.files:
        form.faults.append(Fault("/files", "choose a file"))
    elif has_tables and (count > 1 or form.text("cut")):
        detail = (
            "tables can come along with only one grid file, which is not cut. Upload the grids without them, "
            "then choose Open together, here or under Models, and add the tables there"
        )
        form.faults.append(Fault("/files", detail))
    elif "name" in options and count > 1:
        form.faults.append(Fault("/name", "one name cannot serve several files; leave it empty"))
    form.check()
    parse(ImportOptions, options)
    return options


def _result(visit: Visit, uploads: list[UploadedFile], options: dict[str, Any], count: int) -> Response:
    if len(uploads) == 1:
        (only,) = uploads
        if only.faults:
            raise InvalidInput([_beside_its_cause(fault, options) for fault in only.faults])
        # A model's page shows its warnings.
        if only.url and (only.model_id or not only.warnings):
            return redirect(only.url)
    elif count == 1:
        return redirect(chosen_url(filter(None, (entry.model_id for entry in uploads))))
    for entry in uploads:
        entry.faults, entry.url = shortened(entry.faults), entry.url and visit.short(entry.url)
    return visit.render("uploads/results", uploads=uploads, file_count=count)


def _beside_its_cause(fault: Fault, options: dict[str, Any]) -> Fault:
    """A pointer leads to an option that was given, or else into the file."""
    name = fault.pointer.removeprefix("/").partition("/")[0]
    is_option = name in options or fault.pointer in ("/boundary", "/coordinates", "/root")
    return fault if is_option else Fault("/files", str(fault))


def _store(
    caller: Caller, filename: str, data: bytes, options: dict[str, Any], cut: str, tables: models.Tables
) -> list[UploadedFile]:
    # The form always sends a power flow, so it must not make a feeder of a file that is none.
    others = {name: value for name, value in options.items() if name != "power_flow"}
    try:
        if (document := _region_document(data)) is not None:
            refuse([Fault("", f"{name} cannot change a region; tables go with a grid") for name in tables])
            region = regions.add_region(caller, document | {k: v for k, v in options.items() if k == "name"})
            return [UploadedFile(filename, f"Region {region.name}", f"/regions/{region.id}")]
        if cut:
            divided = cut_by_area(data, parse(ImportOptions, others))
            draft = areas_draft(caller, divided.areas, divided.ties, cut == "physical", divided.base_mva)
            summary = f"A coordination of {counted(len(divided.areas), 'area')}"
            return [UploadedFile(filename, summary, draft_url(draft), warnings=divided.warnings)]
        is_ac = options.get("power_flow") == "ac"
        if options != others and not _is_feeder(data, parse(ImportOptions, others), filename, is_ac):
            options = others
        return [
            UploadedFile(filename, model.name, f"/models/{model.id}", model.id, model.warnings)
            for model in models.import_models(caller, data, options, filename, tables)
        ]
    except InvalidInput as error:
        return [UploadedFile(filename, faults=error.faults)]


def _is_feeder(data: bytes, options: ImportOptions, filename: str, is_ac: bool) -> bool:
    if kind := implied_kind(options):
        return kind == "feeder"
    first = import_models(data, options, filename)[0]
    model = first.model
    # A distribution grid with loops becomes an area, with the advice to read it in AC.
    is_ring = model.kind == "area" and any("as a feeder in AC" in text for text in model.warnings())
    # A stored area keeps that advice, but has lost the voltages that a feeder needs.
    return model.kind == "feeder" or (is_ac and is_ring and first.format != "gridhull")


def _region_document(data: bytes) -> dict[str, Any] | None:
    # Without its zero bytes UTF-16 reads as ASCII. Looking first spares parsing a large model twice.
    text = data.replace(b"\0", b"")
    if b'"vertices"' in text or b'"plans"' in text:
        with suppress(InvalidInput):
            document = read_json(data)
            if (
                isinstance(document, dict)
                and {"vertices", "plans"} & set(document)
                and "kind" not in document
            ):
                return document
    return None
