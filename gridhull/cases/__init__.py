"""All example data. Here, the bundled test systems and the studies built from them (credits: LICENSE)."""

import json
from collections.abc import Iterable, Mapping
from importlib.resources import files
from typing import Any

Json = dict[str, Any]

VALLEY_LOAD = 0.77


def load_case(name: str, ties: int | None = None) -> Json:
    """A model document; for an area, `ties` keeps only its first boundary buses."""
    case: Json = json.loads((files(__name__) / f"{name}.json").read_text(encoding="utf-8"))
    if ties is not None:
        case["boundary"] = case["boundary"][:ties]
    return case


def scaled(case: Json, load: float, cost: float = 1.0) -> Json:
    """The case with every load and every cost multiplied."""
    buses = [bus | {f: bus[f] * load for f in ("load_mw", "load_mvar") if f in bus} for bus in case["buses"]]
    generators = [
        generator | {"cost": {"points": [[mw, price * cost] for mw, price in generator["cost"]["points"]]}}
        for generator in case["generators"]
    ]
    return case | {"buses": buses, "generators": generators}


def copy_of(case: Json, k: int) -> Json:
    """The k-th of a family of copies whose loads and costs are spread evenly, with no randomness."""
    load = VALLEY_LOAD + (1 - VALLEY_LOAD) * ((k + 1) * 0.618034 % 1)
    cost = 0.7 + 0.6 * ((k + 1) * 0.414214 % 1)
    return scaled(case, load, cost) | {"name": f"{case['name']}-{k}"}


def macod_study(area: Json, count: int) -> tuple[dict[str, Json], list[Json]]:
    """Copies of an area by name, and the ties that join their boundary buses in rings."""
    boundary = area["boundary"]
    ends = [
        (k, 2 * pair, (k + pair + 1) % count, 2 * pair + 1)
        for pair in range(len(boundary) // 2)
        for k in range(count)
    ]
    if len(boundary) % 2:
        ends += [(k, -1, k + count // 2, -1) for k in range(count // 2)]
    ties = [
        {
            "id": f"t{i}",
            "from_area": f"a{from_area}",
            "from_bus": boundary[from_end]["bus"],
            "to_area": f"a{to_area}",
            "to_bus": boundary[to_end]["bus"],
            "x_pu": 0.05 + 0.01 * (i % 5),
            "min_mw": boundary[from_end]["min_mw"],
            "max_mw": boundary[from_end]["max_mw"],
        }
        for i, (from_area, from_end, to_area, to_end) in enumerate(ends)
    ]
    return {f"a{k}": copy_of(area, k) for k in range(count)}, ties


def tdcod_study(count: int) -> tuple[Json, dict[str, Json], dict[str, str]]:
    """The transmission model, copies of the 13-bus feeder by name, and the bus that each hangs on."""
    transmission = scaled(load_case("rts24", ties=0), VALLEY_LOAD)
    loaded = [bus["id"] for bus in transmission["buses"] if bus["load_mw"]]
    feeder = load_case("ieee13")
    feeders = {f"f{k}": copy_of(feeder, k) for k in range(count)}
    return transmission, feeders, {name: loaded[k % len(loaded)] for k, name in enumerate(feeders)}


def large_feeder(copies: int) -> Json:
    """Copies of the 13-bus feeder that share its root: 12 × copies + 1 buses."""
    feeder = load_case("ieee13")
    root = feeder["root"]
    joined: Json = {
        "buses": [b for b in feeder["buses"] if b["id"] == root],
        "branches": [],
        "generators": [],
    }
    for k in range(copies):
        copy = copy_of(feeder, k)
        copy["buses"] = [bus for bus in copy["buses"] if bus["id"] != root]
        for table, entries in joined.items():
            for entry in copy[table]:
                ids = [f for f in ("id", "bus", "from_bus", "to_bus") if entry.get(f, root) != root]
                entries.append(entry | {field: f"{entry[field]}/{k}" for field in ids})
    return feeder | joined | {"name": f"dn{len(joined['buses'])}"}


def macod_request(areas: Iterable[str], ties: list[Json]) -> Json:
    """Each area's name stands for its region's id."""
    entries = [{"name": name, "region_id": name} for name in areas]
    return {"kind": "macod", "areas": entries, "ties": ties}


def tdcod_request(buses: Mapping[str, str]) -> Json:
    """Each feeder's name stands for its region's id."""
    entries = [{"name": name, "region_id": name, "bus": bus} for name, bus in buses.items()]
    return {"kind": "tdcod", "transmission_model_id": "rts24", "feeders": entries}
