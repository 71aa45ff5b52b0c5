"""Which files make one network. A CGMES model has a file for each profile, and a boundary set."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

from gridhull.errors import InvalidInput
from gridhull.formats.files.archives import is_xml, is_zip, pack, unpack, xml_root
from gridhull.formats.files.findings import listed, printable, refusal
from gridhull.formats.files.text import decode

PowsyblFormat = Literal["cgmes", "ucte", "xiidm"]

BOUNDARY = "boundary"
HEADER_BYTES = 2**16
# By a word in the profile's address. The others, such as diagrams and dynamics, are not needed.
_PROFILES = {
    "Boundary": BOUNDARY,
    "EquipmentCore": "EQ",
    "CoreEquipment": "EQ",
    "EquipmentOperation": "OP",
    "Topology": "TP",
    "SteadyStateHypothesis": "SSH",
    "StateVariables": "SV",
}
_IN_BOUNDARY_SET = (
    *(
        "FullModel",
        "BoundaryPoint",
        "ConnectivityNode",
        "TopologicalNode",
        "Line",
        "Substation",
        "VoltageLevel",
    ),
    *("BaseVoltage", "GeographicalRegion", "SubGeographicalRegion", "EnergySchedulingType"),
)
_OBJECT = re.compile(rb"<\w++:(\w++)\s++\w++:(?:ID|about)\s*+=")
_AS_EQUIPMENT = re.compile(rb"(:Model\.profile\s*+>[^<]{0,200}?)(CoreEquipment|EquipmentCore)")
_UCTE = re.compile(r"\s*##(C\b|N\s*\n)")
_JIIDM = re.compile(r'\s*\{\s*"version"\s*:\s*"1\.\d+"(?s:.*)"sourceFormat"\s*:')


@dataclass(frozen=True)
class Part:
    """One file."""

    name: str
    content: bytes
    ending: Literal["xml", "uct", "xiidm", "jiidm"]
    """By which pypowsybl knows its format."""
    profiles: frozenset[str] = frozenset()
    authority: str = ""
    """Who made it, such as a TSO."""


def recognise_parts(data: bytes) -> tuple[PowsyblFormat, list[Part]] | None:
    """None for a file in another format."""
    files = unpack(data, inner_zips=True) if is_zip(data) else {"": data}
    # Each country's zip may hold a copy of the boundary set.
    parts = list({p.content: p for name, content in files.items() if (p := _part(name, content))}.values())
    if not parts:
        return None
    if all(part.ending == "xml" for part in parts):
        return "cgmes", parts
    if len(parts) > 1:
        raise refusal("", f"the archive holds several networks, in {listed(p.name for p in parts)}; give one")
    return "ucte" if parts[0].ending == "uct" else "xiidm", parts


def _part(name: str, content: bytes) -> Part | None:
    start = content[:HEADER_BYTES].replace(b"\0", b"").decode("ascii", "ignore")
    if _UCTE.match(start):
        text = decode(content, any_code_page=True).lstrip()
        return Part(name, "".join(f"{line}\n" for line in text.split("\n") if line.strip()).encode(), "uct")
    if _JIIDM.match(start):
        return Part(name, decode(content).encode(), "jiidm")
    if not is_xml(content):
        return None
    root = xml_root(content, name)
    if root.tag == "network" and "/schema/iidm/" in root.namespace:
        return Part(name, content, "xiidm")
    if root.tag != "RDF" or not any("iec.ch/TC57" in namespace for namespace in root.namespaces):
        return None
    addresses = re.findall(r":Model\.profile\s*>([^<]+)</", start)
    found = (next((_PROFILES[w] for w in _PROFILES if w in address), None) for address in addresses)
    authority = re.search(r":Model\.modelingAuthoritySet\s*>([^<]+)</", start)
    if not addresses:
        raise refusal(printable(name), "this CIM file names no profile in its header; export CGMES 2.4 or 3")
    profiles = frozenset(filter(None, found))
    if "EQ" in profiles and _holds_only_boundary(content):
        profiles, content = frozenset({BOUNDARY}), _AS_EQUIPMENT.sub(_boundary_profile, content)
    return Part(name, content, "xml", profiles, authority[1] if authority else "")


def _holds_only_boundary(content: bytes) -> bool:
    """A boundary set may come as equipment profiles: one for each border, and one of base voltages."""
    classes = set()
    for found in _OBJECT.finditer(content):
        if (class_ := found[1].decode()) not in _IN_BOUNDARY_SET:
            return False
        classes.add(class_)
    if classes & {"ConnectivityNode", "TopologicalNode"}:
        return "BoundaryPoint" in classes or b".boundaryPoint>true<" in content
    return "BaseVoltage" in classes and classes.isdisjoint(("Substation", "VoltageLevel", "Line"))


def _boundary_profile(found: re.Match[bytes]) -> bytes:
    """By which pypowsybl knows the boundary nodes, in CGMES 3 and in 2.4."""
    return found[1] + (
        b"EquipmentBoundary" if found[2] == b"CoreEquipment" else b"EquipmentBoundaryOperation"
    )


def reader_input(parts: list[Part]) -> bytes:
    """Under names of our own, as pypowsybl goes by names and users' files have any."""
    if parts[0].ending == "xml":
        _check_profiles(parts)
        parts = [part for part in parts if part.profiles]
    return pack({f"grid_{k}_{_label(part)}.{part.ending}": part.content for k, part in enumerate(parts)})


def _label(part: Part) -> str:
    return "_".join(sorted(part.profiles))


def _check_profiles(parts: list[Part]) -> None:
    """pypowsybl would read a model without its loads, or mix the loads of several hours."""
    count = _count(parts)
    together = "give all of a model's profiles together, in one zip or folder"
    if set(count) == {BOUNDARY}:
        raise refusal("", "this is a CGMES boundary set alone; give it as `boundary_set` beside a model")
    if not count["EQ"]:
        raise refusal("", f"this CGMES model lacks its equipment (EQ) profile; {together}")
    if count["SSH"] < count["EQ"]:
        detail = "lacks a steady state hypothesis (SSH) profile, which has the loads and the switches' states"
        if count["SSH"]:
            names = listed(part.name for part in parts if "EQ" in part.profiles)
            together += (
                f". Each of {names} declares the equipment profile, and so needs one; "
                "a boundary set that holds equipment must declare EquipmentBoundary instead"
            )
        raise refusal("", f"this CGMES model {detail}; {together}")
    for profile in ("SSH", "TP", "SV"):
        if count[profile] > count["EQ"]:
            names = listed(part.name for part in parts if profile in part.profiles)
            raise refusal("", f"there are more {profile} than EQ profiles ({names}); keep those of one time")


def _count(parts: Iterable[Part]) -> Counter[str]:
    return Counter(profile for part in parts for profile in part.profiles)


def with_boundary_set(data: bytes, boundary_set: bytes) -> bytes:
    """One archive of both."""
    boundary = [part for part in _cgmes_parts(boundary_set) if BOUNDARY in part.profiles]
    if not boundary:
        raise refusal("", "this is no CGMES boundary set: it has no EQ_BD or TP_BD profile")
    if not (parts := _cgmes_parts(data)):
        raise refusal("", "only a CGMES model takes a boundary set")
    return _packed([*parts, *boundary])


def gathered(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Files that came together, with each CGMES model's profiles and any boundary set in one archive."""
    found: dict[str, list[Part]] = {}
    for name, data in files.items() if len(files) > 1 else ():
        with suppress(InvalidInput):  # Its import gives the reason.
            found[name] = _cgmes_parts(data, name)
    found = {name: parts for name, parts in found.items() if parts}
    models = {name: list(parts) for name, parts in found.items() if _count(parts)["EQ"]}
    taken = set[str]()
    for name in (name for name in found if name not in models):
        owners = list(models)
        if len(models) > 1 and set(_count(found[name])) != {BOUNDARY}:
            owners = [m for m in models if any(p.authority == found[name][0].authority for p in found[m])]
        for owner in owners:
            models[owner] += found[name]
            taken.add(name)
    return {
        name: _packed(models[name]) if models.get(name) != found.get(name) and name in models else data
        for name, data in files.items()
        if name not in taken
    }


def _cgmes_parts(data: bytes, name: str = "") -> list[Part]:
    found = recognise_parts(data)
    parts = found[1] if found and found[0] == "cgmes" else []
    return [replace(part, name=part.name or name) for part in parts]


def _packed(parts: Iterable[Part]) -> bytes:
    return pack({f"{k}/{printable(p.name, 200) or 'profile.xml'}": p.content for k, p in enumerate(parts)})
