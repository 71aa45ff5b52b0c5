"""The columns that a table may have, and the ways in which people head them."""

import re
import unicodedata
from collections.abc import Sequence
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
_VOLTAGES = {
    f"{side}_v_pu": [form.format(side) for form in ("{}v", "v{}", "{}vm", "u{}", "{}voltage")]
    for side in ("min", "max")
}
_PER_UNIT = {"pu": Decimal(1), "%": Decimal("0.01")}
_TEXTS = {
    "id": ["id", "generator", "generatorid", "gen", "genid", "unitid"],
    "name": ["name", "generatorname", "unitname"],
    "bus": ["bus", "busid", "node"],
    "bus_name": ["busname", "nodename"],
    "load": ["loadid"],
    "load_name": ["loadname"],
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
    | {f"curtailcostper{p}wh": Column("curtail_cost_per_mwh", 1 / _PREFIXES[p]) for p in "mk"}
    | {word: Column(field, Decimal(1)) for field, words in _NUMBERS.items() for word in words}
    | {
        word + unit: Column(field, factor)
        for field, words in _VOLTAGES.items()
        for word in words
        for unit, factor in _PER_UNIT.items()
    }
    | {word: Column(field) for field, words in _TEXTS.items() for word in words}
)
_WITHOUT_UNIT = {word for _, words in _POWERS.values() for word in words} | set(_PRICES)
# Cents and thousands ("ct/kWh", "k€") are not dropped, so such a heading is refused.
_DECORATION = re.compile(r"(?<![a-z])(eur|usd|gbp|chf|in)(?![a-z])|[\s_\-.,()\[\]€$£^]")
_UNIT = re.compile(r"[kmg]?(w|var|va|v)|.*per([kmg]?w2?h|h|hour)|pu|%|")
# A word that, with a unit after it, heads each field.
_STEMS = (
    {field: words[0] for field, (_, words) in _POWERS.items()}
    | {field: words[0] for field, words in _VOLTAGES.items()}
    | {field: "cost" for field in _NUMBERS if field.startswith("cost")}
    | {"curtail_cost_per_mwh": "curtailcost"}
)


def column_headed(heading: str, unit: str = "") -> Column | None:
    """`Max (kW)`, `max_kw`, `MAX KW` and `max` over `kW` are one column."""
    own = NOTE if heading.startswith("#") else _COLUMNS.get(_key(heading))
    if not _key(unit):
        return own
    if own is None:
        return _COLUMNS.get(_key(heading) + _key(unit))
    if own.field not in _STEMS:
        return own if own.factor is None or _key(unit) in ("pu", "1") else None
    return own if _COLUMNS.get(_STEMS[own.field] + _key(unit)) == own else None


def is_row_of_units(headings: Sequence[str], cells: Sequence[str]) -> bool:
    """Whether a unit, and no number, stands under the headings that are not of text."""
    columns = zip(map(column_headed, headings), cells, strict=False)
    # A currency alone has no key.
    keys = [_key(cell) for column, cell in columns if cell.strip("-") and (column is None or column.factor)]
    return any(map(_UNIT.fullmatch, keys)) and not any(key[:1].isdigit() for key in keys)


def why_unknown(heading: str, unit: str = "") -> str:
    key = _key(heading)
    if key in _COLUMNS:
        return f"the heading does not agree with the unit under it, {unit[:50]!r}; mend one of them"
    if _key(unit) and key in _WITHOUT_UNIT:
        return f"the unit {unit[:50]!r} is not known here; use one such as kW, Mvar or EUR/MWh"
    if key in _PRICES:
        return "the heading needs a unit: write cost_per_mwh, cost_per_kwh or cost_per_hour"
    if key and key in _WITHOUT_UNIT:
        return f"the heading needs a unit, as in {key}_mw, {key}_kw or {key}_mvar"
    for field, words in _VOLTAGES.items():
        if key.removesuffix("kv") in words:
            return f"give the voltage in per unit, under the heading {field}"
    hint = (
        suggestion(heading, [*_POWERS, *_NUMBERS, *_VOLTAGES, "id", "name", "bus", "load_id", "note"]) or "."
    )
    return f"unknown column{hint} To have a column ignored, start its heading with #"


def _key(heading: str) -> str:
    return _DECORATION.sub("", unicodedata.normalize("NFKC", heading[:100]).lower().replace("/", " per "))
