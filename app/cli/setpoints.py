"""What comes down to a subsystem on the command line: its setpoint, and its prices."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from gridhull.base.schema import Number, listed, parse
from gridhull.coordination.refinement import prices_around
from gridhull.errors import Fault
from gridhull.formats.files.disk import inside, invalid, read_document
from gridhull.formats.files.writing import RESULT
from gridhull.models.area.model import Area
from gridhull.models.kinds import Model
from gridhull.models.quantities import EXPORT_MW

Setpoint = dict[str, float | None]
FREE = ("free", "null")
# A comma that stands between two pairs, and not in a number or a name.
_BETWEEN_PAIRS = re.compile(r"(=[^=,;]*)[,;]\s*(?=[^\W\d][^=]*=)")


class Part(BaseModel):
    """One subsystem's part of a result. A failure for want of vertices has only prices."""

    name: str
    setpoint: dict[str, Number] | None = None
    cost: Number | None = None
    prices: dict[str, Number] = {}


class _Result(BaseModel):
    subsystems: list[Part]


def typed(texts: Sequence[str]) -> Setpoint:
    setpoint: Setpoint = {}
    for pair in (pair for text in texts for pair in _BETWEEN_PAIRS.sub("\\1\0", text).split("\0")):
        name, _, value = (part.strip() for part in pair.rpartition("="))
        if name in setpoint:
            raise invalid(f"--setpoint: {name!r} is given twice")
        try:
            setpoint[name] = None if value.lower() in FREE else float(value.replace("−", "-"))
        except ValueError:
            name = ""
        if not name:
            raise invalid(f"--setpoint: {pair!r} must look like export_mw=-1.5, with a decimal point")
    return setpoint


def in_flag_terms(fault: Fault) -> Fault:
    """The API's null is a word here."""
    cure = "give NAME=VALUE or NAME=free, or take the setpoint from --result or --coordination"
    return Fault(fault.pointer, fault.detail.replace("give null to leave it free", cure))


def read_result(path: Path) -> Any:
    """The file, or the folder that --output wrote."""
    return read_document(path / RESULT if os.path.isdir(path) else path)  # noqa: PTH112 - it never raises


def part_in(document: Any, name: str, flag: str, root: str | None = None) -> Part:
    """From a study, a coordination, an area's dispatch, or a job of these. `flag` gives another name.

    A feeder that was projected with the others of its file is there as NAME-ROOT.
    """
    if isinstance(document, dict):
        document = document.get("result") or document.get("error") or document
    found = document.get("subsystems") or document.get("feeders") if isinstance(document, dict) else None
    if not found:
        raise invalid(
            "this is not the result of a study, a coordination, or the dispatch of an area's feeders"
        )
    parts = parse(_Result, {"subsystems": found}).subsystems
    if root and any(part.name == f"{name}-{root}" for part in parts):
        name = f"{name}-{root}"
    # A participant sees only its own part, under whatever name the coordinator chose.
    named = parts if len(parts) == 1 else [part for part in parts if part.name == name]
    if not named:
        raise invalid(f"it has no {name!r}, only {listed([s.name for s in parts])}; choose one with {flag}")
    if len(named) > 1:
        raise invalid(f"{name!r} has a part for each scenario of its area, so there is no one to take")
    return named[0]


def setpoint_of(part: Part, model: Model) -> Setpoint:
    if part.setpoint is None:
        raise invalid("the coordination failed, so it has no setpoint")
    if not isinstance(model, Area):
        return dict(part.setpoint)
    if part.setpoint and not model.boundary:
        raise invalid("its setpoint needs a boundary; give the --boundary with which the area was projected")
    # A study leaves out the boundary buses that have no tie, and so export nothing.
    return {**{f"{EXPORT_MW}:{entry.bus}": 0.0 for entry in model.boundary}, **part.setpoint}


def price_hints(path: Path, name: str, root: str | None) -> list[dict[str, float]]:
    document = read_result(path)
    with inside(path):
        return prices_around(part_in(document, name, "--name", root).prices, np.random.default_rng(0))
