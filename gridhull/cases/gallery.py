"""Examples built from the bundled systems, each of which shows one feature."""

from collections.abc import Callable
from dataclasses import dataclass, field

from gridhull.cases import Json, load_case, macod_study, scaled, tdcod_study


@dataclass(frozen=True)
class OneModel:
    """A model to project, with its projection options."""

    model: Json
    options: Json = field(default_factory=dict)


@dataclass(frozen=True)
class TiedAreas:
    areas: list[Json]
    ties: list[Json]
    is_physical: bool


@dataclass(frozen=True)
class GridWithFeeders:
    grid: Json
    # Each feeder, and the bus on which it hangs.
    feeders: list[tuple[Json, str]]
    # Whether the grid is an area whose own region is to hold the feeders.
    is_hierarchy: bool = False


@dataclass(frozen=True)
class Example:
    title: str
    summary: str
    build: Callable[[], OneModel | TiedAreas | GridWithFeeders]
    is_study: bool = False


def _feeder() -> OneModel:
    return OneModel(load_case("ieee13") | {"name": "IEEE 13-node feeder"})


def _inverters() -> OneModel:
    feeder: Json = load_case("ieee13") | {"name": "IEEE 13-node feeder with inverters"}
    for unit in feeder["generators"]:
        if unit["max_mw"]:
            unit |= {"min_mvar": None, "max_mvar": None, "rating_mva": unit["max_mw"]}
            unit["min_power_factor"] = 0.8
    return OneModel(feeder, {"coordinates": ["export_mw", "export_mvar", "cost"]})


def _uncertain() -> OneModel:
    feeder: Json = load_case("ieee13") | {"name": "IEEE 13-node feeder, sun or cloud"}
    dimmed = [{"id": unit["id"], "max_mw": unit["max_mw"] / 2} for unit in feeder["generators"][:2]]
    scenarios = [{"name": "sun", "weight": 3}, {"name": "cloud", "load_scale": 1.05, "generators": dimmed}]
    return OneModel(feeder | {"scenarios": scenarios})


def _secure() -> OneModel:
    return OneModel(load_case("activsg500", ties=2) | {"name": "ACTIVSg500, N-1", "outages": "all"})


def _areas(is_physical: bool = False) -> TiedAreas:
    areas, ties = macod_study(load_case("rts24", ties=2), 3)
    names = dict(zip(areas, ("North", "East", "South"), strict=True))
    for tie in ties:
        tie |= {end: names[tie[end]] for end in ("from_area", "to_area")}
        tie |= {"x_pu": round(tie["x_pu"], 6), "min_mw": -70, "max_mw": 70}
    return TiedAreas([area | {"name": names[key]} for key, area in areas.items()], ties, is_physical)


def _feeders() -> GridWithFeeders:
    grid, feeders, buses = tdcod_study(3)
    names = dict(zip(feeders, ("Harbour", "Old town", "Uplands"), strict=True))
    placed = [(feeder | {"name": names[key]}, buses[key]) for key, feeder in feeders.items()]
    return GridWithFeeders(grid | {"name": "IEEE 24-bus system"}, placed)


def _hierarchy() -> GridWithFeeders:
    placed = [
        (scaled(load_case("ieee13"), load) | {"name": name}, bus)
        for name, bus, load in (("Industrial feeder", "3", 1.0), ("Rural feeder", "8", 0.8))
    ]
    return GridWithFeeders(
        load_case("rts24", ties=1) | {"name": "IEEE 24-bus area"}, placed, is_hierarchy=True
    )


GALLERY = {
    "feeder": Example(
        "A feeder", "What six DERs on the IEEE 13-node feeder can export, and at what cost.", _feeder
    ),
    "inverters": Example(
        "A P–Q region", "The same feeder with inverters: MW, Mvar and cost as a solid.", _inverters
    ),
    "scenarios": Example(
        "Sun or cloud", "Only the exports that its linear model allows in both scenarios.", _uncertain
    ),
    "secure": Example(
        "N-1 security", "A 500-bus area with two ties that must survive any one outage.", _secure
    ),
    "areas": Example(
        "Three areas", "Copies of the IEEE 24-bus system trade over a ring of ties.", _areas, True
    ),
    "physical": Example(
        "Physical ties",
        "The three areas with angles, so that tie flows are those of the whole network.",
        lambda: _areas(is_physical=True),
        True,
    ),
    "feeders": Example("A grid and its feeders", "Three feeders on the IEEE 24-bus system.", _feeders, True),
    "hierarchy": Example(
        "Feeders inside an area", "An area whose region holds two feeders.", _hierarchy, True
    ),
}
