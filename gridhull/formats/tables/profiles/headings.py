"""What a profile's heading names: an element, a quantity and its unit, in any order."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from gridhull.formats.files.findings import listed
from gridhull.formats.tables.columns import PREFIXES, heading_key
from gridhull.formats.tables.elements import Element, Elements

# A share of what the model has. `output` is a unit's fixed output, or else the most that it can give.
SHARE, OUTPUT, PRICE = "share", "output", "cost_per_mwh"


class Quantity(NamedTuple):
    # The field that it gives, by the noun of the element.
    fields: Mapping[str, str]
    factor: Decimal
    # Given as the energy of each period.
    is_energy: bool = False
    # Whether its words say which way the power goes.
    is_signed: bool = True


def _loads(field: str) -> dict[str, str]:
    return {"bus": field, "load": field}


_POWERS: list[tuple[str, str, dict[str, str]]] = [
    (" p power activepower", "w", _loads("load_mw") | {"generator": OUTPUT}),
    (" q reactive reactivepower", "var", _loads("load_mvar") | {"generator": "mvar"}),
    ("load demand consumption pd pload", "w", _loads("load_mw") | {"generator": "drawn"}),
    ("load demand qd qload", "var", _loads("load_mvar")),
    ("output generation production pg available availability forecast", "w", {"generator": OUTPUT}),
    ("max maximum pmax maxp", "w", {"generator": "max_mw"}),
    ("min minimum pmin minp", "w", {"generator": "min_mw"}),
    ("max maximum qmax maxq", "var", {"generator": "max_mvar", "store": "max_mvar"}),
    ("min minimum qmin minq", "var", {"generator": "min_mvar", "store": "min_mvar"}),
    ("maxcharge", "w", {"store": "max_charge_mw"}),
    ("maxdischarge", "w", {"store": "max_discharge_mw"}),
    ("drain", "w", {"store": "drain_mw"}),
]
_SHARES = {"pu": Decimal(1), "%": Decimal("0.01"), "percent": Decimal("0.01")}
_AVAILABLE = {"generator": SHARE, "store": SHARE}
_QUANTITIES = (
    {
        word + prefix + unit + hours: Quantity(fields, factor, bool(hours), not words.startswith(" "))
        for words, unit, fields in _POWERS
        for word in words.split(" ")
        for prefix, factor in PREFIXES.items()
        for hours in ("", "h")
    }
    | {
        f"{side}{prefix}wh": Quantity({"store": f"{side}_mwh"}, factor)
        for side in ("min", "max")
        for prefix, factor in PREFIXES.items()
    }
    | {
        f"{word}per{prefix}wh": Quantity({"generator": field, "store": field}, 1 / PREFIXES[prefix])
        for word, field in dict.fromkeys(("", "price", "cost", "marginalcost"), PRICE).items()
        for prefix in "mk"
    }
    | {
        word + unit: Quantity(fields, factor)
        for words, fields in (
            (("", "scale", "scaling", "factor"), _loads(SHARE) | {"generator": SHARE}),
            (("load", "loads", "loadscale"), _loads(SHARE)),
            (("availability", "available"), _AVAILABLE),
        )
        for word in words
        for unit, factor in (_SHARES | {"": Decimal(1)}).items()
        if unit or word not in ("", "load", "loads")
    }
)
_PRICE_WORDS = "price|preis|prix|tariff|cost|spot|market|ahead"
# The key of a heading drops its currency, and so leaves "per".
_PRICE_ALONE = re.compile(rf"(?:.*(?:{_PRICE_WORDS}).*)?per([km])wh")
_MONEY = re.compile(r"([^\s_()\[\],:-]*)[\s_()\[\]]*(?:/|per)[\s_]*[km]wh")
# Anything else may be a hundredth or a thousand of a currency, as in p/kWh, öre/kWh or k€/MWh.
_WHOLE_CURRENCY = re.compile(
    rf"(?:.*(?:{_PRICE_WORDS}))?((?:us|au?|ca|nz|r)?[€$£¥]|(?!cts|ore|gbx)[a-z]{{3}}|(euro|dollar|pound)s?|kr|zł)?"
)
_TOKEN = re.compile(r"[^\W_]+|[^\s_]")
_MOST_TOKENS = 9


@dataclass(frozen=True)
class Meaning:
    # None for every load of the file.
    element: Element | None
    quantity: Quantity

    @property
    def field(self) -> str:
        return self.quantity.fields[self.element.noun if self.element else "load"]


class Headings:
    """Reads those of one table. `elements` are by noun."""

    def __init__(self, elements: Mapping[str, Elements], headings: list[tuple[str, str]]) -> None:
        self._elements = elements
        self._named: set[str] = set()
        # As in a column of ids, one heading that can only be a name shows that the others may be names.
        for heading, unit in headings:
            for name, nouns, _ in self._splits(heading, unit):
                if found := [noun for noun in nouns if elements[noun].called(name, True)]:
                    self._named.update(noun for noun in found if not elements[noun].with_id(name))
                    break

    def meaning(self, heading: str, unit: str) -> Meaning | None:
        """None for a price that is no unit's. `ValueError` says why the heading cannot be read."""
        # An id or a name in another case or spacing counts only if the heading can mean nothing else.
        loosely: list[Meaning] = []
        for name, nouns, quantity in self._splits(heading, unit):
            found = [each for n in nouns for each in self._elements[n].called(name, n in self._named)]
            if found and len(nouns) > 1:
                found += [each for n in nouns if n != "bus" for each in self._elements[n].with_number(name)]
            if found:
                others = [each.element for each in loosely if each.element]
                return Meaning(self._one(heading if others else name, found + others), quantity)
            loosely += [Meaning(each, quantity) for n in nouns for each in self._elements[n].alike(name)]
        if loosely:
            element = self._one(heading, [each.element for each in loosely if each.element])
            return next(each for each in loosely if each.element == element)
        whole = _QUANTITIES.get(heading_key(heading) + heading_key(unit))
        if whole and whole.fields == _loads(SHARE):
            return Meaning(None, whole)
        if price_factor(heading, unit):
            return None
        raise ValueError(
            f"{self._why_unknown(heading, unit)}. To have a column ignored, start its heading with #"
        )

    def _splits(self, heading: str, unit: str) -> Iterator[tuple[str, list[str], Quantity]]:
        """Each part that may name an element, as the rest is a quantity. The longest comes first."""
        for name, before, after in _parts(heading):
            for noun, rest in (
                (None, before),
                ("bus", re.sub(r"(?i)(at )?(bus|node)([\s_]id)?[\s_]*$", "", before)),
            ):
                if noun and rest == before:
                    continue
                key, under = heading_key(f"{rest} {after}"), heading_key(unit)
                quantity = _QUANTITIES.get(key + under)
                quantity = quantity or (
                    _QUANTITIES.get(key) if key.endswith(under) and _agree(key, under) else None
                )
                if quantity and (nouns := [each for each in quantity.fields if noun in (None, each)]):
                    yield name, nouns, quantity

    def _one(self, name: str, found: list[Element]) -> Element:
        found = sorted(dict.fromkeys(found), key=lambda each: each.noun)
        if [each.noun for each in found] == ["bus", "load"]:
            bus, load = found
            if self._elements["load"].at(bus) == [load]:
                return load
        if len(found) > 1:
            meant = listed(map(str, found[:20]), 5).replace(", ", " or ")
            raise ValueError(f"{name[:100]!r} could mean {meant}; give its id, such as load3, or 'bus id 3'")
        return found[0]

    def _why_unknown(self, heading: str, unit: str) -> str:
        for name, before, after in _parts(heading):
            found = [each for elements in self._elements.values() for each in elements.called(name, True)]
            rest = heading_key(f"{before} {after} {unit}").removeprefix("bus")
            if found and not rest:
                return f"the heading needs a unit, as in '{heading[:100]} (kW)' or '{heading[:100]} (%)'"
            if found and not name.isdigit():
                examples = (
                    "'max charge (kW)' or 'min (kWh)'"
                    if found[0].noun == "store"
                    else "kW, kvar, % or 'price (EUR/MWh)'"
                )
                given = " ".join(f"{before} {after} {unit}".split())
                return (
                    f"{given[:50]!r} is no quantity that {found[0]} can have here; use one such as {examples}"
                )
        return "this names no load, bus, generator or store; write its id or name, and a unit such as kW"


def price_factor(heading: str, unit: str) -> Decimal | None:
    """What turns a column of market prices into prices per MWh, if it is one."""
    key = heading_key(heading) + heading_key(unit)
    words = unicodedata.normalize("NFKC", f"{heading[:100]} {unit[:100]}").lower()
    found, money = _PRICE_ALONE.fullmatch(key), _MONEY.search(words)
    is_whole = money and _WHOLE_CURRENCY.fullmatch(money[1]) and not re.search(r"(ct|cents?|pence)per", key)
    return 1 / PREFIXES[found[1]] if found and is_whole else None


def _agree(key: str, unit: str) -> bool:
    """Whether a heading that has its own unit stands over the same one."""
    return unit in _QUANTITIES and _QUANTITIES[unit].factor == _QUANTITIES.get(key, _QUANTITIES[unit]).factor


def _parts(heading: str) -> list[tuple[str, str, str]]:
    """Each run of words, with what stands before and after it."""
    tokens = list(_TOKEN.finditer(heading[:400]))
    spans = {
        (a.start(), b.end())
        for a in tokens[:_MOST_TOKENS]
        for b in tokens[-_MOST_TOKENS:]
        if a.start() < b.end()
    }
    ordered = sorted(spans, key=lambda span: (span[0] - span[1], span[0]))
    return [(heading[i:j], heading[:i], heading[j:]) for i, j in ordered]
