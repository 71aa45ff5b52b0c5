"""The setpoint that `gridhull dispatch` is given."""

from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel

from app.coordination.checks import listed
from app.grid.documents import Area, Model
from app.grid.names import EXPORT_MW
from app.schema import Number, parse
from app.study.files import inside, invalid

Setpoint = dict[str, float | None]
FREE = ("free", "null")


class _Entry(BaseModel):
    name: str
    setpoint: dict[str, Number]


class _Result(BaseModel):
    """What the results of a study and of a coordination have in common."""

    subsystems: list[_Entry]


def typed(pairs: Sequence[str]) -> Setpoint:
    setpoint: Setpoint = {}
    for pair in pairs:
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


def in_result(document: Any, subsystem: str | None, model: Model) -> Setpoint:
    """From a study's result, a coordination's, or a coordination's whole job."""
    if isinstance(document, dict) and "result" in document:
        document = document["result"]
    with inside("the result"):
        entries = parse(_Result, document).subsystems
    name = subsystem or (entries[0].name if len(entries) == 1 else model.name)
    found = [entry.setpoint for entry in entries if entry.name == name]
    if not found:
        raise invalid(f"--subsystem: the result has no {name!r}, only {listed([e.name for e in entries])}")
    if len(found) > 1:
        raise invalid(f"{name!r} has a setpoint for each scenario of its area; give one with --setpoint")
    # A study leaves out the boundary buses that have no tie, and so export nothing.
    buses = [entry.bus for entry in model.boundary] if isinstance(model, Area) else []
    return {**{f"{EXPORT_MW}:{bus}": 0.0 for bus in buses}, **found[0]}
