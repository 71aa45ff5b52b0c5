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

PREFIXES = {"m": Decimal(1), "k": Decimal("0.001"), "": Decimal("0.000001")}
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
    "initial_mw": ("w", ["initial", "initialoutput"]),
    "power_mw": ("w", ["power", "maxpower", "ratedpower"]),
    "max_charge_mw": ("w", ["maxcharge", "charge", "chargepower", "chargingpower", "charger"]),
    "max_discharge_mw": ("w", ["maxdischarge", "discharge", "dischargepower", "dischargingpower"]),
    "drain_mw": ("w", ["drain"]),
    "mwh": ("wh", ["", "energy", "demand", "energydemand"]),
    "min_mwh": ("wh", ["min", "minimum", "mine", "minenergy"]),
    "max_mwh": ("wh", ["max", "maximum", "maxe", "maxenergy", "capacity"]),
    "initial_mwh": ("wh", ["initial", "initialenergy"]),
    "final_mwh": ("wh", ["final", "finalenergy"]),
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
_RAMPS = {
    "ramp_up_mw_per_h": ["rampup"],
    "ramp_down_mw_per_h": ["rampdown"],
    "ramp_mw_per_h": ["ramp", "ramprate"],
}
_PER_HOUR = {"h": 1, "hour": 1, "min": 60, "minute": 60}
# Each is a number from 0 to 1, or a percentage.
_SHARES = {
    "initial_soc": ["soc", "initialsoc", "stateofcharge"],
    "final_soc": ["finalsoc"],
    "min_soc": ["minsoc", "socmin"],
    "max_soc": ["maxsoc", "socmax"],
    "charge_efficiency": ["chargeefficiency", "chargingefficiency"],
    "discharge_efficiency": ["dischargeefficiency", "dischargingefficiency"],
    "round_trip_efficiency": ["roundtripefficiency"],
    "loss_per_hour": ["lossperhour", "lossperh"],
}
# The fields whose cells may end in a percent sign.
UNITLESS = {*_SHARES, *_VOLTAGES, "min_power_factor"}
_TEXTS = {
    "id": ["id", "generator", "generatorid", "gen", "genid", "unitid"]
    + [noun + end for noun in ("storage", "store", "battery", "session", "vehicle") for end in ("", "id")],
    "arrival": ["arrival", "arrivaltime", "arrive", "start", "starttime", "from", "plug", "plugin"],
    "departure": ["departure", "departuretime", "depart", "end", "endtime", "to", "plugout"],
    "date": ["date"],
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
        for prefix, factor in PREFIXES.items()
    }
    | {f"{word}per{p}wh": Column("cost_per_mwh", 1 / PREFIXES[p]) for word in _PRICES for p in "mk"}
    | {f"curtailcostper{p}wh": Column("curtail_cost_per_mwh", 1 / PREFIXES[p]) for p in "mk"}
    | {word: Column(field, Decimal(1)) for field, words in _NUMBERS.items() for word in words}
    | {
        word + unit: Column(field, factor)
        for field, words in _VOLTAGES.items()
        for word in words
        for unit, factor in _PER_UNIT.items()
    }
    | {
        f"{word}{prefix}wper{time}": Column(field, factor * times)
        for field, words in _RAMPS.items()
        for word in words
        for prefix, factor in PREFIXES.items()
        for time, times in _PER_HOUR.items()
    }
    | {
        word + unit: Column(field, factor)
        for field, words in _SHARES.items()
        for word in words
        for unit, factor in (_PER_UNIT | {"": Decimal(1), "percent": _PER_UNIT["%"]}).items()
    }
    | {word: Column(field) for field, words in _TEXTS.items() for word in words}
)
_WITHOUT_UNIT = {word for _, words in _POWERS.values() for word in words} | {
    *_PRICES,
    "rampup",
    "rampdown",
    "ramp",
}
# Cents and thousands ("ct/kWh", "k€") are not dropped, so such a heading is refused.
_DECORATION = re.compile(r"(?<![a-z])(eur|usd|gbp|chf|in)(?![a-z])|[\s_\-.,()\[\]€$£^]")
_UNIT = re.compile(r"[kmg]?(wh?|varh?|va|v)|.*per([kmg]?w2?h|h|hour|min)|pu|%|")
# A word that, with a unit after it, heads each field.
_STEMS = (
    {field: words[0] for field, (_, words) in _POWERS.items()}
    | {field: words[0] for field, words in (_VOLTAGES | _RAMPS).items()}
    | {field: "cost" for field in _NUMBERS if field.startswith("cost")}
    | {"curtail_cost_per_mwh": "curtailcost"}
)


def column_headed(heading: str, unit: str = "") -> Column | None:
    """`Max (kW)`, `max_kw`, `MAX KW` and `max` over `kW` are one column."""
    own = NOTE if heading.startswith("#") else _COLUMNS.get(heading_key(heading))
    if not heading_key(unit):
        return own
    if own is None:
        return _COLUMNS.get(heading_key(heading) + heading_key(unit))
    if own.field in _SHARES:
        is_percent = own.factor == _PER_UNIT["%"] and heading_key(unit) in ("%", "percent")
        return _COLUMNS.get(heading_key(heading) + heading_key(unit), own if is_percent else None)
    if own.field not in _STEMS:
        return own if own.factor is None or heading_key(unit) in ("pu", "1") else None
    return own if _COLUMNS.get(_STEMS[own.field] + heading_key(unit)) == own else None


def is_unit(cell: str) -> bool:
    """A unit alone, and no heading that ends in one."""
    key = heading_key(cell)
    return bool(key and _UNIT.fullmatch(key)) and key.find("per") <= len("cents")


def is_row_of_units(headings: Sequence[str], cells: Sequence[str]) -> bool:
    """Whether a unit, and no number, stands under the headings that are not of text."""
    columns = zip(map(column_headed, headings), cells, strict=False)
    # A currency alone has no key.
    keys = [
        heading_key(cell) for column, cell in columns if cell.strip("-") and (column is None or column.factor)
    ]
    return any(map(_UNIT.fullmatch, keys)) and not any(key[:1].isdigit() for key in keys)


def why_unknown(heading: str, unit: str = "") -> str:
    key = heading_key(heading)
    if key in _COLUMNS:
        return f"the heading does not agree with the unit under it, {unit[:50]!r}; mend one of them"
    if heading_key(unit) and key in _WITHOUT_UNIT:
        return f"the unit {unit[:50]!r} is not known here; use one such as kW, Mvar or EUR/MWh"
    if key in _PRICES:
        return "the heading needs a unit: write cost_per_mwh, cost_per_kwh or cost_per_hour"
    if key.startswith("ramp"):
        return "a ramp needs a power and a time, as in ramp_up_mw_per_h or 'Ramp down (kW/min)'"
    if key.startswith("efficiency"):
        return "say which it is: round_trip_efficiency, charge_efficiency or discharge_efficiency"
    if key in ("time", "timestamp", "period"):
        return "a profile table has one row for each time, and a column for each element; pivot this one"
    if key in ("unit", "plant", "powerplant", "station"):
        return "if it names the generators, head it `name`. To have it ignored, start its heading with #"
    if key and key in _WITHOUT_UNIT:
        return f"the heading needs a unit, as in {key}_mw, {key}_kw or {key}_mvar"
    for field, words in _VOLTAGES.items():
        if key.removesuffix("kv") in words:
            return f"give the voltage in per unit, under the heading {field}"
    hint = (
        suggestion(
            heading,
            [*_POWERS, *_NUMBERS, *_VOLTAGES, *_SHARES, *_RAMPS, "id", "name", "bus", "load_id", "note"],
        )
        or "."
    )
    return f"unknown column{hint} To have a column ignored, start its heading with #"


def heading_key(heading: str) -> str:
    return _DECORATION.sub("", unicodedata.normalize("NFKC", heading[:100]).lower().replace("/", " per "))
