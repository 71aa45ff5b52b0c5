"""From a file that an engineer already has to a model."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from gridhull.formats.case.area import case_area
from gridhull.formats.case.feeder import case_feeder
from gridhull.formats.case.kind import chosen_kind, feeder_cases
from gridhull.formats.case.network import Case
from gridhull.formats.files.findings import Warnings, printable, refusal
from gridhull.formats.lp.lp_syntax import read_lp
from gridhull.formats.lp.model import lp_model
from gridhull.formats.lp.mps_syntax import read_mps
from gridhull.formats.matpower.case import matpower_case
from gridhull.formats.matpower.mat_file import read_mat
from gridhull.formats.matpower.script import read_script
from gridhull.formats.model_json import own_model
from gridhull.formats.options import UNUSED_TIMES, ImportOptions, TimeOptions, check_options
from gridhull.formats.pandapower.case import pandapower_case
from gridhull.formats.powsybl.case import powsybl_case
from gridhull.formats.psse.case import psse_case
from gridhull.formats.pypsa.model import pypsa_model
from gridhull.formats.recognition import Format, recognise
from gridhull.models.kinds import Model
from gridhull.models.linear.model import Linear

__all__ = ["ImportOptions", "Imported", "import_model", "import_models", "read_case"]

_CASE_READERS: dict[Format, Callable[[Any, TimeOptions | None], Case]] = {
    "matpower": lambda text, _: matpower_case(read_script(text)),
    "matpower_mat": lambda data, _: matpower_case(read_mat(data)),
    "pandapower": pandapower_case,
    "psse": lambda text, _: psse_case(text),
    "cgmes": lambda parts, _: powsybl_case(parts),
    "ucte": lambda parts, _: powsybl_case(parts),
    "xiidm": lambda parts, _: powsybl_case(parts),
}


@dataclass(frozen=True)
class Imported:
    model: Model
    format: Format

    @property
    def warnings(self) -> list[str]:
        return self.model.warnings()


def import_model(data: bytes, options: ImportOptions | None = None, filename: str | None = None) -> Imported:
    """The content decides the format; `filename` only names a model that has no name of its own."""
    return _imported(data, options or ImportOptions(), filename, each_connection=False)[0]


def import_models(
    data: bytes, options: ImportOptions | None = None, filename: str | None = None
) -> list[Imported]:
    """As `import_model`, but several grid connections give a feeder each, named NAME-ROOT."""
    return _imported(data, options or ImportOptions(), filename, each_connection=True)


def _imported(
    data: bytes, options: ImportOptions, filename: str | None, each_connection: bool
) -> list[Imported]:
    format_, content = recognise(data)
    stem = printable(PurePath(filename or "").stem) or None
    warnings = Warnings()
    if format_ == "gridhull":
        models = [own_model(content, options, stem, warnings)]
    elif format_ == "pypsa":
        models = [pypsa_model(content, options, stem, warnings)]
    elif format_ in ("lp", "mps"):
        check_options(options, "linear")
        file = read_lp(content) if format_ == "lp" else read_mps(content)
        name = options.name or printable(file.name or "") or stem or "linear"
        models, warnings = [lp_model(file, options, name)], file.warnings
    else:
        models = _grid_models(read_case(format_, content, options), options, stem, each_connection)
    if options.coordinates and not isinstance(models[0], Linear):
        warnings.add("Only a linear model keeps `coordinates`; ask for them when you project this one")
    if format_ == "gridhull" or not models[0].periods:
        warnings.about(UNUSED_TIMES, options.given_times())
    return [Imported(warnings.noted(model), format_) for model in models]


def read_case(format_: Format, content: Any, times: TimeOptions | None = None) -> Case:
    """The network in a grid file that `recognise` has seen."""
    if format_ not in _CASE_READERS:
        raise refusal(
            "", "this is not a grid file: only those, such as MATPOWER, PSS/E or CGMES, mark their areas"
        )
    case = _CASE_READERS[format_](content, times)
    case.check()
    return case


def _grid_models(case: Case, options: ImportOptions, stem: str | None, each_connection: bool) -> list[Model]:
    kind = chosen_kind(case, options)
    check_options(options, kind)
    name = options.name or printable(case.name or "") or stem or kind
    if kind == "area":
        return [case_area(case, options, name)]
    case.warnings.include(case.feeder_warnings)
    if case.dc_lines:
        case.warnings.add("HVDC converters give and take no reactive power here")
    if each_connection and options.root is None and len(case.references) > 1:
        return [
            case_feeder(part, options, f"{name[:150]}-{root}") for root, part in feeder_cases(case).items()
        ]
    return [case_feeder(case, options, name)]
