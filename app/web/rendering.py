"""The templates, and the words and numbers that they show."""

import re
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime
from typing import Any
from urllib.parse import parse_qsl, urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from app.jobs.batches.views import batch_of
from app.records import Job, Kind
from app.web.assets import asset_url
from app.web.option_fields import CHANGEABLE, FIELDS, field_groups
from app.web.paging import MOST_AT_ONCE, slug
from app.web.region_uses import coordination_kind
from app.web.series import FREE
from gridhull.figures.day.timelines import period_names, periods_in_words, zone_name
from gridhull.figures.facts import percent
from gridhull.figures.results import active
from gridhull.figures.style import OVER, coordinate_title, counted, fixed, is_congested, number, script_json
from gridhull.lp.program import COST
from gridhull.models.quantities import UNITS

COLLECTIONS: dict[Kind, str] = {
    "projection": "projections",
    "coordination": "studies",
    "dispatch": "dispatches",
    "schedule": "schedules",
    "batch": "batches",
}
NOTHING = "–"
CHOSEN = "/models/chosen"
# Before the coordinate, in the name of a field of the dispatch form.
SETPOINT = "setpoint/"


def job_url(job: Job) -> str:
    return f"/{COLLECTIONS[job.kind]}/{job.id}"


def chosen_url(model_ids: Iterable[str]) -> str:
    return f"{CHOSEN}?{urlencode({'model': list(model_ids)}, doseq=True)}"


def overlay_url(region_ids: Iterable[str], view: Iterable[str] = ()) -> str:
    return f"/overlay?{urlencode({'region': list(region_ids), 'view': list(view)}, doseq=True)}"


def dispatch_url(model_id: str, setpoint: Iterable[tuple[str, float]]) -> str:
    """The dispatch form, filled in."""
    query = urlencode({SETPOINT + name: value for name, value in setpoint if name != COST})
    return f"/models/{model_id}/dispatch?{query}"


def dispatch_fields(setpoint: Mapping[str, Any]) -> dict[str, str]:
    """The same for a day, whose values are too many for an address."""
    return {
        SETPOINT + name: "\n".join(FREE if value is None else repr(value) for value in _each(values))
        for name, values in setpoint.items()
        if name != COST
    }


def _each(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _price_range(prices: dict[str, Any]) -> str:
    """Of active power, over the boundary buses."""
    return _fixed([price for own in active(prices) for price in _each(own)])


def _net_export(setpoint: dict[str, Any]) -> list[float]:
    """In each period."""
    return [sum(own) for own in zip(*map(_each, active(setpoint)), strict=True)] or [0.0]


def _range(value: Any, write: Callable[[float], str], missing: str = NOTHING) -> str:
    """A number, or the least and the greatest of a list by period."""
    known = [each for each in _each(value) if each is not None]
    return " to ".join(dict.fromkeys(map(write, (min(known), max(known))))) if known else missing


def _figure(value: Any, digits: int = 4) -> str:
    return _range(value, lambda each: number(each, digits))


def _fixed(value: Any, decimals: int = 2) -> str:
    return _range(value, lambda each: fixed(each, decimals))


def _limit(value: Any) -> str:
    text = _range(value, lambda each: number(each, 6), "")
    return f"{text}, or no limit".removeprefix(", or ") if None in _each(value) else text


def _highest(value: Any) -> float | None:
    return max((each for each in _each(value) if each is not None), default=None)


def _coordinate(name: str) -> str:
    return coordinate_title(name, "per hour" if name == COST else UNITS.get(name.partition(":")[0], ""))


def _ago(moment: datetime) -> str:
    seconds = (datetime.now(UTC) - moment).total_seconds()
    if seconds < 60:
        return "just now"
    if seconds < 86_400:
        return f"{seconds // 60:.0f} min ago" if seconds < 3600 else f"{seconds // 3600:.0f} h ago"
    return f"{moment.day} {moment:%b %Y}"


def _sentence(text: str) -> str:
    """An error's detail on its own. A name at its start, such as a file's, keeps its case."""
    first = text.partition(" ")[0]
    if first == "is":
        text = f"This {text}"
    elif first.isalpha():
        text = text[0].upper() + text[1:]
    return text + ("" if text.endswith((".", "?", "!")) else ".")


def _worded(text: str) -> Markup:
    """A message with each option under the label that its field has, and other `names` as code."""
    # The command's flags, which follow an option in brackets, are of no use here.
    pieces = re.split(r"`([^`]{1,80})`(?: \(--[^)]{1,80}\))?", text)
    for i in range(1, len(pieces), 2):
        name = pieces[i]
        is_field = (
            name in CHANGEABLE or name == "load_scale" or (name in FIELDS and FIELDS[name].group == "times")
        )
        pieces[i] = (
            Markup("<strong>{}</strong>").format(FIELDS[name].label)
            if is_field
            else Markup("<code>{}</code>").format(name)
        )
    return Markup().join(pieces)


def _remedy(changes: dict[str, Any]) -> str:
    """A button's label."""
    said = [
        "higher ratings"
        if name == "branches"
        else "curtailment"
        if name == "curtail"
        else f"{FIELDS[name].label.lower() if name in FIELDS else name.replace('_', ' ')} {value}"
        for name, value in changes.items()
    ]
    return f"Project a variant with {' and '.join(said)}"


templates = Environment(
    loader=PackageLoader(__package__),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
templates.globals |= {
    "asset": asset_url,
    "script_json": script_json,
    "dispatch_url": dispatch_url,
    "dispatch_fields": dispatch_fields,
    "time_fields": field_groups()["times"],
    "zip": zip,
    "is_congested": is_congested,
    "OVER": OVER,
    "MOST_AT_ONCE": MOST_AT_ONCE,
    "overlay_url": overlay_url,
}
templates.filters |= {
    "figure": _figure,
    "fixed": _fixed,
    "percent": percent,
    "coordinate": _coordinate,
    "limit": _limit,
    "highest": _highest,
    "in_words": periods_in_words,
    "period_names": period_names,
    "time_heading": lambda periods: f"Period ({zone_name(periods)})",
    "net_export": _net_export,
    "price_range": _price_range,
    "ago": _ago,
    "sentence": _sentence,
    "worded": _worded,
    "remedy": _remedy,
    "counted": counted,
    "job_url": job_url,
    "slug": slug,
    "query_items": parse_qsl,
    "batch_of": batch_of,
    "coordination_kind": coordination_kind,
}
