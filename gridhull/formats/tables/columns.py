"""The columns that a CSV table may have, and the ways in which people head them."""

import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal

from gridhull.base.schema import suggestion


@dataclass(frozen=True)
class Column:
    field: str
    # What turns the column's unit into the field's; None for text.
    factor: Decimal | None = None


NOTE = Column("note")

_PREFIXES = {"m": Decimal(1), "k": Decimal("0.001"), "": Decimal("0.000001")}
# By field: its unit without a prefix, and the words that may stand before the unit.
_POWERS = {
    "min_mw": ("w", ["min", "minimum", "pmin", "minp"]),
    "max_mw": ("w", ["max", "maximum", "pmax", "maxp", "capacity"]),
    "min_mvar": ("var", ["min", "minimum", "qmin", "minq"]),
    "max_mvar": ("var", ["max", "maximum", "qmax", "maxq"]),
    "rating_mva": ("va", ["rating", "sn"]),
    "load_mw": ("w", ["load", "demand", "pd"]),
    "load_mvar": ("var", ["load", "demand", "qd"]),
    "mw": ("w", ["", "output"]),
}
_PRICES = ["cost", "price", "marginalcost"]
_NUMBERS = {
    "min_power_factor": ["minpowerfactor", "minpf"],
    "cost_per_hour": ["costperhour", "costperh", "c0"],
    "cost_per_mwh": ["c1"],
    "cost_per_mw2h": ["costpermw2h", "c2"],
    "segments": ["segments"],
}
_TEXTS = {
    "id": ["id", "generator", "generatorid", "gen", "genid"],
    "name": ["name"],
    "bus": ["bus", "busid", "node"],
    "note": ["note", "notes", "comment", "comments", "description", "remark", "remarks"],
}
_COLUMNS = (
    {
        word + prefix + unit: Column(field, factor)
        for field, (unit, words) in _POWERS.items()
        for word in words
        for prefix, factor in _PREFIXES.items()
    }
    | {f"{word}per{p}wh": Column("cost_per_mwh", 1 / _PREFIXES[p]) for word in _PRICES for p in "mk"}
    | {word: Column(field, Decimal(1)) for field, words in _NUMBERS.items() for word in words}
    | {word: Column(field) for field, words in _TEXTS.items() for word in words}
)
_WITHOUT_UNIT = {word for _, words in _POWERS.values() for word in words} | set(_PRICES)
# Cents and thousands ("ct/kWh", "k€") are not dropped, so such a heading is refused.
_DECORATION = re.compile(r"(?<![a-z])(eur|usd|gbp|chf|in)(?![a-z])|[\s_\-.,()\[\]€$£^]")


def column_headed(heading: str) -> Column | None:
    """`Max (kW)`, `max_kw` and `MAX KW` are one column."""
    return NOTE if heading.startswith("#") else _COLUMNS.get(_key(heading))


def why_unknown(heading: str) -> str:
    key = _key(heading)
    if key in _PRICES:
        return "the heading needs a unit: write cost_per_mwh, cost_per_kwh or cost_per_hour"
    if key and key in _WITHOUT_UNIT:
        return f"the heading needs a unit, as in {key}_mw, {key}_kw or {key}_mvar"
    hint = suggestion(heading, [*_POWERS, *_NUMBERS, *_TEXTS]) or "."
    return f"unknown column{hint} To have a column ignored, start its heading with #"


def _key(heading: str) -> str:
    return _DECORATION.sub("", unicodedata.normalize("NFKC", heading[:100]).lower().replace("/", " per "))
