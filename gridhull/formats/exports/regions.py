"""Regions as files for other programs."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from urllib.parse import quote

import numpy as np
import orjson

from gridhull.base.arrays import Floats
from gridhull.base.schema import suggestion
from gridhull.errors import Fault, InvalidInput
from gridhull.formats.exports.bids import write_bids
from gridhull.formats.exports.lp import write_day_lp, write_lp
from gridhull.formats.exports.tables import WHEN, Table, times_of, write_csv
from gridhull.polytope.day.formats import AnyRegion, any_region_to_json
from gridhull.polytope.day.region import DayRegion
from gridhull.polytope.region import Region

CSV = "text/csv; charset=utf-8"
SPREADSHEET_ROWS = 2**20 - 1
_TEXT = "text/plain; charset=utf-8"


@dataclass(frozen=True)
class RegionFormat:
    media_type: str
    # With its dot, to follow the region's name in a file name.
    ending: str
    description: str
    write: Callable[[Region], bytes]
    # None if the format cannot hold a day's region.
    write_day: Callable[[DayRegion], bytes] | None = None


def export_region(region: AnyRegion, format: str) -> bytes:
    """`InvalidInput`, pointing at `/format`, if the format is unknown or cannot hold this region."""
    if format not in REGION_FORMATS:
        detail = f"must be one of {', '.join(REGION_FORMATS)}{suggestion(format, REGION_FORMATS)}"
        raise InvalidInput([Fault("/format", detail)])
    chosen = REGION_FORMATS[format]
    if not isinstance(region, DayRegion):
        return chosen.write(region)
    if chosen.write_day is None:
        detail = (
            f"`{format}` holds one period, and this region has {region.periods.count} that depend on each "
            f"other; choose one of {', '.join(formats_of(region))}"
        )
        raise InvalidInput([Fault("/format", detail)])
    return chosen.write_day(region)


def formats_of(region: AnyRegion) -> dict[str, RegionFormat]:
    """The formats to offer for a region."""
    if isinstance(region, DayRegion):
        return {name: each for name, each in REGION_FORMATS.items() if each.write_day}
    has_facets = region.facets is not None
    return {name: each for name, each in REGION_FORMATS.items() if has_facets or not name.endswith("ine")}


def plan_table(region: DayRegion) -> Table:
    """Each plan's vertices in each period. Plans and periods count from 0, and `cost` is per hour."""
    times = times_of(region.periods)
    rows = [
        [plan, period, time, *vertex]
        for plan in range(region.plan_count)
        for period, time in enumerate(times)
        for vertex in region.vertices(plan, period).tolist()
    ]
    return Table(["plan", *WHEN, *region.coordinates], rows)


def format_of(path: Path, pointer: str, format_option: str) -> str:
    """The format that a file's name ends in."""
    fitting = [name for name, each in REGION_FORMATS.items() if path.name.lower().endswith(each.ending)]
    if not fitting:
        endings = ", ".join(each.ending for each in REGION_FORMATS.values())
        detail = f"{path} must end in one of {endings}, unless {format_option} is given"
        raise InvalidInput([Fault(pointer, detail)])
    return max(fitting, key=lambda name: len(REGION_FORMATS[name].ending))


def _write_json(region: AnyRegion) -> bytes:
    return orjson.dumps(
        any_region_to_json(region), option=orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY
    )


def _write_vertices(region: Region) -> bytes:
    return write_csv(region.coordinates, region.vertices.tolist())


def _write_plans(region: DayRegion) -> bytes:
    rows = int(np.array([len(shape) for shape in region.shapes])[region.plan_shapes].sum())
    if rows > SPREADSHEET_ROWS:
        detail = f"the table would have {rows:,} rows, more than a spreadsheet holds; choose json or lp"
        raise InvalidInput([Fault("/format", detail)])
    return write_csv(*plan_table(region))


def _write_ine(region: Region, numbers: str = "real") -> bytes:
    if region.facets is None:
        detail = "this region has no facets to write as `ine`; `ext` and `lp` describe it by its vertices"
        raise InvalidInput([Fault("/format", detail)])
    # cddlib's rows are b − A·x ≥ 0.
    return _cdd(region, "H-representation", np.column_stack([region.facets.b, -region.facets.A]), numbers)


def _write_ext(region: Region, numbers: str = "real") -> bytes:
    matrix = np.column_stack([np.ones(len(region.vertices)), region.vertices])
    return _cdd(region, "V-representation", matrix, numbers)


def _cdd(region: Region, representation: str, matrix: Floats, numbers: str) -> bytes:
    # cddlib looks for its keywords in comments too, so a name must never start a word.
    labels = {"region": region.name} | {f"x{i}": name for i, name in enumerate(region.coordinates, start=1)}
    labels["power_flow"] = region.power_flow
    lines = [f"* {label}={quote(name, safe=':/'):.200}" for label, name in labels.items()]
    lines += [representation, "begin", f" {matrix.shape[0]} {matrix.shape[1]} {numbers}"]
    write = _real if numbers == "real" else _rational
    lines += [" " + " ".join(map(write, row)) for row in (matrix + 0.0).tolist()]
    return "\n".join([*lines, "end", ""]).encode("ascii")


def _real(value: float) -> str:
    return repr(value).removesuffix(".0")


def _rational(value: float) -> str:
    """Exact arithmetic takes no decimals. Within 18 places, both parts also fit cddlib's other build."""
    return str(round(Fraction(repr(value)), 18))


REGION_FORMATS = {
    "json": RegionFormat("application/json", ".json", "The region document", _write_json, _write_json),
    "csv": RegionFormat(CSV, ".csv", "The vertices, as a table", _write_vertices, _write_plans),
    "ine": RegionFormat(_TEXT, ".ine", "The facets, for cddlib", _write_ine),
    "ext": RegionFormat(_TEXT, ".ext", "The vertices, for cddlib", _write_ext),
    "rational_ine": RegionFormat(
        _TEXT,
        ".rational.ine",
        "The facets as fractions, for exact cddlib",
        partial(_write_ine, numbers="rational"),
    ),
    "rational_ext": RegionFormat(
        _TEXT,
        ".rational.ext",
        "The vertices as fractions, for exact cddlib",
        partial(_write_ext, numbers="rational"),
    ),
    "lp": RegionFormat(_TEXT, ".lp", "A linear program, for your own optimiser", write_lp, write_day_lp),
    "bids": RegionFormat(CSV, ".bids.csv", "The price–quantity bid curve", write_bids),
}
