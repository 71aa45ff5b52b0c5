"""A PyPSA network over the chosen snapshots, as tables that remember which attributes were read."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from gridhull.base.arrays import Flags, Floats
from gridhull.base.periods import MAX_PERIODS, Periods
from gridhull.formats.case.network import OUT_OF_SERVICE
from gridhull.formats.files.archives import is_zip, member_names, pack, unpack
from gridhull.formats.files.disk import inside
from gridhull.formats.files.findings import Warnings, listed, needs_extra, printable, refusal
from gridhull.formats.files.isolation import read_isolated
from gridhull.formats.files.text import decode
from gridhull.formats.options import TimeOptions
from gridhull.formats.pypsa.snapshots import Span, chosen_span
from gridhull.formats.pypsa.stored import COMPONENTS

_NETCDF_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_TRUTHS = {"true": 1.0, "false": 0.0, "": math.nan}
# Within these sizes no product or quotient of a few values overflows. What is smaller counts as 0.
_LARGEST, _SMALLEST = 1e15, 1e-30
_LIMIT = re.compile(r"[pse]_nom(_opt)?|ramp_limit_.*|.*(min|max)(_pu|_hours)?")


def is_pypsa(data: bytes) -> bool:
    if is_zip(data):
        return any(PurePosixPath(name).name == "buses.csv" for name in member_names(data))
    return data.startswith(_NETCDF_MARKS)


class Component:
    """The elements of one kind that are active."""

    def __init__(self, kind: str, stored: Mapping[str, Any], rows: list[int]) -> None:
        """`rows` are the snapshots, and last the one before them."""
        self.kind, self.read = kind, {"name"}
        self._static: dict[str, list[Any]] = stored["static"].get(kind, {"name": []})
        self._series: dict[str, dict[str, list[Any]]] = stored["series"].get(kind, {})
        place = {row: k for k, row in enumerate(stored["rows"])}
        self._rows = [place[row] for row in rows]
        self.names = every = [str(name) for name in self._static["name"]]
        if twice := [name for name, count in Counter(every).items() if count > 1]:
            raise refusal(f"{kind} {listed(twice)}", "several have this name; give each its own")
        for attribute, columns in self._series.items():
            if unknown := sorted(columns.keys() - set(every)):
                raise refusal(f"{kind}, {printable(attribute)}", f"there are no {kind} {listed(unknown)}")
        active = self.numbers("active", 1) != 0
        self.inactive = self.among(~active)
        self._static = {
            name: [cell for cell, is_kept in zip(cells, active, strict=True) if is_kept]
            for name, cells in self._static.items()
        }
        self.names = [name for name, is_kept in zip(every, active, strict=True) if is_kept]

    def attributes(self) -> list[str]:
        return sorted({*self._static, *(name for name, columns in self._series.items() if columns)})

    def places(self) -> list[str]:
        return [f"{self.kind} {printable(name)!r}" for name in self.names]

    def among(self, chosen: Flags) -> list[str]:
        """The names of those for which it holds, in any snapshot."""
        return [self.names[i] for i in np.flatnonzero(chosen.any(axis=1) if chosen.ndim > 1 else chosen)]

    def refuse(self, chosen: Flags, detail: str) -> None:
        if names := self.among(chosen):
            raise refusal(f"{self.kind} {listed(names)}", detail)

    def texts(self, attribute: str, default: str = "") -> list[str]:
        self.read.add(attribute)
        cells = self._static.get(attribute, [None] * len(self.names))
        return [default if cell in (None, "") else str(cell) for cell in cells]

    def numbers(self, attribute: str, default: float = math.nan) -> Floats:
        self.read.add(attribute)
        cells = self._static.get(attribute, [None] * len(self.names))
        values = np.array(
            [self._number(name, attribute, c) for name, c in zip(self.names, cells, strict=True)]
        )
        return np.where(np.isnan(values), default, self._in_range(attribute, values))

    def series(self, attribute: str, default: float = math.nan) -> Floats:
        """Elements × snapshots. An element without a series has its static value in each."""
        return self._with_series(attribute, default, self._rows[:-1])

    def before(self, attribute: str) -> Floats:
        """A result in the snapshot before the first, or else in the network's last. NaN if there is none."""
        return self._with_series(attribute, math.nan, self._rows[-1:])[:, 0]

    def _with_series(self, attribute: str, default: float, rows: list[int]) -> Floats:
        values = self.numbers(attribute, default)[:, None].repeat(len(rows), axis=1)
        columns = self._series.get(attribute, {})
        for own, name in zip(values, self.names, strict=True):
            if name in columns:
                own[:] = [self._number(name, attribute, columns[name][row]) for row in rows]
        values = self._in_range(attribute, values)
        if not math.isnan(default):
            self.refuse(np.isnan(values), f"the series `{attribute}` has gaps; give each snapshot a value")
        return values

    def _in_range(self, attribute: str, values: Floats) -> Floats:
        """Only a limit may be huge or infinite, and only in the direction that lifts it."""
        side = (-1 if "min" in attribute else 1) if _LIMIT.fullmatch(attribute) else 0
        is_lifted = np.sign(values) * side > 0
        self.refuse((np.abs(values) > _LARGEST) & ~is_lifted, f"`{attribute}` must be finite, within ±1e15")
        values = np.where(np.abs(values) > _LARGEST, np.copysign(np.inf, values), values)
        return np.where(np.abs(values) < _SMALLEST, 0.0, values)

    def _number(self, name: str, attribute: str, cell: Any) -> float:
        try:
            return math.nan if cell is None else float(cell)
        except (TypeError, ValueError):
            if (value := _TRUTHS.get(str(cell).lower())) is None:
                detail = f"its `{attribute}` must be a number, True or False, not {printable(str(cell))!r}"
                raise refusal(f"{self.kind} {printable(name)!r}", detail) from None
            return value


@dataclass(frozen=True)
class Network:
    attributes: dict[str, str]
    components: dict[str, Component]
    span: Span
    # What else the file holds, by the name of its file or variable.
    others: list[str]
    warnings: Warnings

    def __getitem__(self, kind: str) -> Component:
        return self.components[kind]

    @property
    def periods(self) -> Periods:
        return self.span.periods

    @property
    def is_solved(self) -> bool:
        sizes = (("generators", "p_nom_opt"), ("storage_units", "p_nom_opt"), ("stores", "e_nom_opt"))
        return any(self[kind].numbers(attribute, 0).any() for kind, attribute in sizes)

    def capacity(self, component: Component, attribute: str) -> Floats:
        """Such as `p_nom`. Nothing is built here."""
        size, extendable = (
            component.numbers(attribute, 0),
            component.numbers(f"{attribute}_extendable", 0) != 0,
        )
        taken = f"{attribute}_opt" if self.is_solved else attribute
        said = f"Capacity is not expanded, and its cost does not count: these {component.kind} keep `{taken}`"
        self.warnings.about(said, component.among(extendable))
        return np.where(extendable, component.numbers(taken, 0), size)


def read_network(data: bytes, options: TimeOptions, warnings: Warnings) -> Network:
    if is_zip(data):
        data = _own_folder(data)
    elif find_spec("netCDF4") is None:
        raise refusal("", f"reading PyPSA's netCDF {needs_extra('pypsa')}")

    def stored_with(**wanted: Any) -> Any:
        return read_isolated("pypsa", json.dumps(wanted).encode() + b"\n" + data)

    stored = stored_with(most=MAX_PERIODS)
    has_storage = bool(stored["static"].keys() & {"storage_units", "stores"})
    span = chosen_span(stored["snapshots"], is_zip(data), has_storage, options, warnings)
    rows = [*span.rows, (span.rows[0] - 1) % len(stored["snapshots"]["snapshot"])]
    if not stored["rows"]:
        stored = stored_with(rows=sorted(set(rows)))
    components = {kind: Component(kind, stored, rows) for kind in COMPONENTS}
    for component in components.values():
        warnings.about(OUT_OF_SERVICE, component.inactive)
    return Network(stored["attributes"], components, span, stored["others"], warnings)


def _own_folder(data: bytes) -> bytes:
    """The files beside buses.csv, wherever that is in the archive, with their text in UTF-8."""
    files = {PurePosixPath(name): content for name, content in unpack(data).items()}
    folders = [path.parent for path in files if path.name == "buses.csv"]
    if len(folders) > 1:
        raise refusal("", f"the archive holds several networks, in {listed(map(str, folders))}; pack one")
    own = {path.name: content for path, content in files.items() if path.parent == folders[0]}
    for name in own:
        with inside(printable(name)):
            own[name] = decode(own[name]).encode() if name.endswith(".csv") else b""
    return pack(own)


def scaled(per_unit: Floats, size: Floats) -> Floats:
    """As in PyPSA, 0 times infinity is 0."""
    share = np.where(np.isinf(per_unit) & (size[:, None] == 0), 0.0, per_unit)
    return share * np.where(share == 0, 0.0, size[:, None])


def by_period(values: Floats) -> Any:
    """One number if all are alike, or else a list. None stands for no limit."""
    numbers = [value + 0.0 if math.isfinite(value) else None for value in values.tolist()]
    return numbers[0] if len(set(numbers)) == 1 else numbers


def entries(names: Iterable[str], defaults: Mapping[str, float] = {}, **columns: Any) -> list[dict[str, Any]]:
    """A document's table. An array has a number or a row for each entry. Defaults and None are left out."""
    found: list[dict[str, Any]] = [{"id": name} for name in names]
    for field, column in columns.items():
        for entry, cell in zip(found, column, strict=True):
            value = by_period(np.atleast_1d(cell)) if isinstance(column, np.ndarray) else cell
            if value not in (None, defaults.get(field)):
                entry[field] = value
    return found
