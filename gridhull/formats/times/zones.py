"""Time zones, and the instants that a reading of the clock can mean in one."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

# Hours ahead of UTC. CST and IST mean several zones, and are not here.
_ABBREVIATIONS = (
    dict.fromkeys(("z", "utc", "gmt", "wet"), 0)
    | dict.fromkeys(("cet", "mez", "bst", "west"), 1)
    | dict.fromkeys(("cest", "mesz", "eet"), 2)
    | {"eest": 3, "edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}
    | {"aest": 10, "aedt": 11}
)
OFFSET = rf"(?:utc|gmt)? ?[+-]\d\d?(?::?[0-5]\d)?|{'|'.join(_ABBREVIATIONS)}"
_IN_HEADING = re.compile(
    r"(?<![a-z])(ce[s]?t ?/ ?ce[s]?t|mez ?/ ?mesz|[a-z]+/[a-z_/-]+|(utc|gmt)( ?[+-][\d:]+)?)(?![a-z])"
)
_SECOND = timedelta(seconds=1)


@lru_cache(256)
def fixed_zone(text: str) -> timezone | None:
    """Of an offset or an abbreviation, in lower case."""
    if text in _ABBREVIATIONS:
        return timezone(timedelta(hours=_ABBREVIATIONS[text]))
    found = re.fullmatch(r"(?:utc|gmt)? ?([+-])(\d\d??):?([0-5]\d)?", text)
    if not found or int(found[2]) > 14:
        return None
    ahead = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    return timezone(-ahead if found[1] == "-" else ahead)


def zone_named(name: str) -> tzinfo:
    """`ValueError` if there is none. CET is the zone, with its summer time."""
    text = name.strip().lower()
    if text in _names() and not text.startswith(("gmt", "utc")):
        return ZoneInfo(_names()[text])
    if zone := fixed_zone(text):
        return zone
    raise ValueError("must be a zone such as Europe/Berlin or UTC, or an offset such as +01:00")


def zone_in_heading(heading: str) -> tzinfo | None:
    for found in _IN_HEADING.finditer(heading[:200].lower()):
        if found[1].startswith(("cet", "cest", "mez")):
            return ZoneInfo("Europe/Brussels")
        if zone := fixed_zone(found[1]):
            return zone
        if found[1] in _names():
            return zone_named(found[1])
    return None


def instants(wall: datetime, zone: tzinfo, is_end: bool = False) -> list[datetime]:
    """None in the hour that the clocks skip, and two in the one that they repeat. Each has a fixed offset.

    The end of a period may also be written by the clock that held during it.
    """
    if wall.tzinfo:
        return [wall]
    found = set()
    for reading in (wall, wall - _SECOND) if is_end else (wall,):
        for fold in (0, 1):
            local = reading.replace(tzinfo=zone, fold=fold)
            if local.astimezone(UTC).astimezone(zone).replace(tzinfo=None) == reading:
                found.add(wall.replace(tzinfo=timezone(local.utcoffset() or timedelta())))
    return sorted(found)


def in_zone(moment: datetime, zone: tzinfo) -> datetime:
    """At the zone's offset of that instant, so that sums and differences count real time."""
    local = moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)
    return local.replace(tzinfo=timezone(local.utcoffset() or timedelta()), fold=0)


@cache
def _names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() - {"localtime"}}
