"""What comes down to a subsystem on the command line: its setpoint, and its prices."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

import gridhull
from app.cli.options import at_flags, is_table
from gridhull.base.periods import Periods
from gridhull.base.schema import Number, listed, parse
from gridhull.coordination.refinement import prices_around
from gridhull.errors import Fault
from gridhull.formats.files.disk import inside, invalid, read_document
from gridhull.formats.files.writing import RESULT
from gridhull.library.day.series import prices_by_period
from gridhull.models.area.model import Area
from gridhull.models.day.model import AreaDay
from gridhull.models.kinds import Model
from gridhull.models.quantities import EXPORT_MW, ByPeriod

Setpoint = dict[str, Any]
FREE = ("free", "null")
# A comma that stands between two pairs, and not in a number or a name.
_BETWEEN_PAIRS = re.compile(r"(=[^=,;]*)[,;]\s*(?=[^\W\d][^=]*=)")


class Part(BaseModel):
    """One subsystem's part of a result. A failure for want of vertices has only prices."""

    name: str
    setpoint: dict[str, ByPeriod[Number]] | None = None
    cost: Number | None = None
    prices: dict[str, ByPeriod[Number | None]] = {}
    periods: Periods | None = None


class _Result(BaseModel):
    subsystems: list[Part]
    periods: Periods | None = None


def typed(texts: Sequence[str], model: gridhull.Model) -> Setpoint | Path:
    """Pairs of a name and a value, or for a day one table, or a FlexOrder."""
    if len(texts) == 1 and texts[0].lower().endswith(".xml"):
        return Path(texts[0])
    if any(map(is_table, texts)):
        if len(texts) > 1 or not model.periods:
            raise invalid("--setpoint: a table is the whole setpoint of a model with periods")
        return Path(texts[0])
    if files := [text for text in texts if text.lower().endswith(".json")]:
        raise invalid(f"--setpoint: give a result with --result {files[0]}")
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


def number_or_text(text: str | None) -> float | str | None:
    with suppress(ValueError):
        return None if text is None else float(text)
    return text


def in_flag_terms(fault: Fault) -> Fault:
    """The API's null is a word here."""
    cure = "give NAME=VALUE or NAME=free, or take the setpoint from --result or --coordination"
    return Fault(fault.pointer, fault.detail.replace("give null to leave it free", cure))


def read_result(path: Path) -> Any:
    """The file, or the folder that --output wrote."""
    return read_document(path / RESULT if os.path.isdir(path) else path)  # noqa: PTH112 - it never raises


def part_in(document: Any, name: str, flag: str, root: str | None = None, is_area: bool = False) -> Part:
    """From a study, a coordination, a schedule, an area's dispatch, or a job of these.

    `flag` gives another name. A feeder that was projected with the others of its file is there as NAME-ROOT.
    """
    if isinstance(document, dict):
        document = document.get("result") or document.get("error") or document
    found = document.get("subsystems") or document.get("feeders") if isinstance(document, dict) else None
    if isinstance(document, dict) and {"periods", "setpoint"} <= document.keys():
        # A schedule of this model, or else the day of the area above it.
        names = [f.get("name") for f in found if isinstance(f, dict)] if isinstance(found, list) else []
        if not found or (is_area and name not in names):
            return parse(Part, document | {"name": name})
    if not found:
        raise invalid(
            "this is not the result of a study, a coordination, a schedule, or an area with feeders"
        )
    coordination = document.get("coordination")
    periods = (coordination if isinstance(coordination, dict) else document).get("periods")
    result = parse(_Result, {"subsystems": found, "periods": periods})
    parts = [part.model_copy(update={"periods": result.periods}) for part in result.subsystems]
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
    _check_periods(part, model.periods)
    if not isinstance(model, Area | AreaDay):
        return dict(part.setpoint)
    if part.setpoint and not model.boundary:
        raise invalid("its setpoint needs a boundary; give the --boundary with which the area was projected")
    trading = {entry.bus for entry in model.boundary}
    nodes = {bus.id for bus in model.buses if bus.exchange_mw is not None}
    if nodes & trading and {name.partition(":")[2] for name in part.setpoint} - trading - nodes:
        raise invalid(
            "its setpoint is at the buses behind the boundary nodes, where a study ends its ties. "
            "The study has dispatched it: see `subsystem-N` in the folder that its -o wrote"
        )
    # A study leaves out the boundary buses that have no tie, and so export nothing.
    return {**{f"{EXPORT_MW}:{entry.bus}": 0.0 for entry in model.boundary}, **part.setpoint}


def prices_of(part: Part) -> dict[str, float]:
    """Those that go with a setpoint of one period."""
    held = part.setpoint or {}
    return {name: price for name, price in part.prices.items() if name in held and isinstance(price, float)}


def price_hints(path: Path, model: gridhull.Model) -> list[dict[str, Any]]:
    if is_table(path):
        if not model.periods:
            raise invalid(f"--prices: {path} is a table by period, and the model has no periods")
        with at_flags():
            return [
                prices_by_period(
                    path, model.periods, model._document.required_setpoint(), model._times, "prices"
                )
            ]
    prices = _prices_of_result(path, model.name, model.root, model.periods)
    # A day's projection surrounds each hint itself.
    return [prices] if model.periods else prices_around(prices, np.random.default_rng(0))


def prices_in(text: str, name: str, root: str | None, periods: Periods | None) -> float | Path | Setpoint:
    """One number, a table or a result."""
    with suppress(ValueError):
        return float(text)
    return Path(text) if is_table(text) else _prices_of_result(Path(text), name, root, periods)


def _prices_of_result(path: Path, name: str, root: str | None, periods: Periods | None) -> Setpoint:
    document = read_result(path)
    with inside(path):
        part = part_in(document, name, "--name", root)
        # Yesterday's prices are a fair guess at today's, so only their number must fit.
        if part.periods and (periods is None or part.periods.count != periods.count):
            _check_periods(part, periods)
        return part.prices


def _check_periods(part: Part, periods: Periods | None) -> None:
    if part.periods == periods:
        return
    cure = "give the tables and the --date with which it was projected"
    if not part.periods:
        cure = "coordinate the model's day"
    elif not periods:
        cure += ", or if it had none, take one period at a time from the result's setpoints.csv"
    raise invalid(f"it is for {part.periods or 'one period'}, and the model for {periods or 'one'}; {cure}")
