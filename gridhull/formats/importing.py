"""From a file that an engineer already has to a model."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from gridhull.errors import Fault, InvalidInput
from gridhull.formats.case.area import case_area
from gridhull.formats.case.feeder import case_feeder, looks_like_feeder
from gridhull.formats.case.network import Case
from gridhull.formats.case.omissions import omissions
from gridhull.formats.files.findings import Warnings, printable, refusal
from gridhull.formats.lp.lp_syntax import read_lp
from gridhull.formats.lp.model import lp_model
from gridhull.formats.lp.mps_syntax import read_mps
from gridhull.formats.matpower.case import matpower_case
from gridhull.formats.matpower.mat_file import read_mat
from gridhull.formats.matpower.script import read_script
from gridhull.formats.model_json import own_model
from gridhull.formats.options import ImportOptions, Kind, check_options
from gridhull.formats.pandapower.case import pandapower_case
from gridhull.formats.psse.case import psse_case
from gridhull.formats.recognition import Format, recognise
from gridhull.models.kinds import Model
from gridhull.models.linear.model import Linear

__all__ = ["ImportOptions", "Imported", "import_model", "read_case"]

_CASE_READERS: dict[Format, Callable[[Any], Case]] = {
    "matpower": lambda text: matpower_case(read_script(text)),
    "matpower_mat": lambda data: matpower_case(read_mat(data)),
    "pandapower": pandapower_case,
    "psse": psse_case,
}


@dataclass(frozen=True)
class Imported:
    model: Model
    warnings: list[str]
    """What the file holds that the model leaves out or holds in another way."""
    format: Format


def import_model(data: bytes, options: ImportOptions | None = None, filename: str | None = None) -> Imported:
    """The content decides the format; `filename` only names a model that has no name of its own."""
    options = options or ImportOptions()
    format_, content = recognise(data)
    stem = printable(PurePath(filename or "").stem) or None
    if format_ == "gridhull":
        model, warnings = own_model(content, options, stem), Warnings()
    elif format_ in ("lp", "mps"):
        check_options(options, "linear")
        file = read_lp(content) if format_ == "lp" else read_mps(content)
        name = options.name or printable(file.name or "") or stem or "linear"
        model, warnings = lp_model(file, options, name), file.warnings
    else:
        case = read_case(format_, content)
        model, warnings = _grid_model(case, options, stem), case.warnings
    if options.coordinates and not isinstance(model, Linear):
        warnings.add("Only a linear model keeps `coordinates`; ask for them when you project this one")
    omitted = omissions(model) if format_ in _CASE_READERS else ()
    return Imported(model, [*warnings.sentences(), *omitted], format_)


def read_case(format_: Format, content: Any) -> Case:
    """The network in a grid file that `recognise` has seen."""
    if format_ not in _CASE_READERS:
        raise refusal(
            "", "this is not a grid file: only MATPOWER, pandapower and PSS/E files number their areas"
        )
    case = _CASE_READERS[format_](content)
    case.check()
    return case


def _grid_model(case: Case, options: ImportOptions, stem: str | None) -> Model:
    kind = options.kind or _likely_kind(case, options)
    if kind == "linear":
        raise InvalidInput([Fault("/kind", "a grid file gives a model of kind 'area' or 'feeder'")])
    check_options(options, kind)
    name = options.name or printable(case.name or "") or stem or kind
    return (case_area if kind == "area" else case_feeder)(case, options, name)


def _likely_kind(case: Case, options: ImportOptions) -> Kind:
    if options.boundary or options.boundary_limit_mw is not None:
        return "area"
    return "feeder" if options.root or options.root_v_pu or looks_like_feeder(case) else "area"
