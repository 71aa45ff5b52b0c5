"""Eight areas with six ties each: the gap to the joint optimum after one pass, and after price rounds."""

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.isolated import timed
from benchmarks.plain_lp import joint_macod_lp, least_cost, loaded
from benchmarks.systems import AREAS, system
from benchmarks.table import Cell, Table
from gridhull.cases import Json, macod_request, macod_study, scaled
from gridhull.coordination.coordinate import coordinate
from gridhull.coordination.refinement import Extension, refine
from gridhull.coordination.requests import parse_request
from gridhull.models.kinds import parse_model
from gridhull.models.problems.kernels import warm_up
from gridhull.models.problems.projection import project_model
from gridhull.projection.options import ProjectionOptions

COUNT, TIES, VARIATIONS, DEARER = 8, 6, 4, 9
CONGESTED = ("pglib_opf_case118_ieee", "pglib_opf_case300_ieee")
HEADERS = ["Areas", "Slowest area, s", "Gap, one pass", "Proven", "Price rounds", "Gap then", "Proven"]


def many_ties() -> Table:
    warm_up()
    return Table(HEADERS, _rows())


def _rows() -> Iterator[list[Cell]]:
    for name in AREAS:
        yield [f"`{name}`", *figures(system(name))]
    for k, name in enumerate(AREAS):
        studies = [figures(varied(system(name), k + len(AREAS) * n)) for n in range(VARIATIONS)]
        yield [f"`{name}`, worst of {VARIATIONS} variations", *map(max, zip(*studies, strict=True))]
    for name in CONGESTED:
        yield [f"`{name}`", *figures(system(f"{name}/{TIES}"))]
    yield [f"`{CONGESTED[0]}`, unlike", *figures(widely_tied(system(f"{CONGESTED[0]}/{TIES}")), DEARER)]


def widely_tied(area: Json) -> Json:
    """Each tie may carry all that the area can generate."""
    most = sum(generator["max_mw"] for generator in area["generators"])
    return area | {"boundary": [entry | {"min_mw": -most, "max_mw": most} for entry in area["boundary"]]}


def varied(area: Json, seed: int) -> Json:
    """With ties at random buses, and other loads and costs."""
    random = np.random.default_rng(seed)
    buses = random.choice([bus["id"] for bus in area["buses"]], TIES, replace=False)
    # Below its own load, activsg200 cannot absorb its generators' least output.
    area = scaled(area, random.uniform(*((1.05, 1.4) if area["name"] == "activsg200" else (0.9, 1.1))))
    for generator in area["generators"]:
        generator["cost"] = {
            "points": (generator["cost"]["points"] * np.array([1, random.uniform(0.7, 1.3)])).tolist()
        }
    return area | {"boundary": [area["boundary"][0] | {"bus": str(bus)} for bus in buses]}


def figures(area: Json, dearer: float = 1.0) -> list[Cell]:
    """Every other area's costs are `dearer` times as high."""
    areas, ties = macod_study(area, COUNT)
    areas = {
        name: scaled(case, 1.0, dearer if k % 2 else 1.0) for k, (name, case) in enumerate(areas.items())
    }
    request = parse_request(macod_request(areas, ties))
    models = {name: parse_model(case) for name, case in areas.items()}
    runs = {
        name: timed(lambda m=model: project_model(m, ProjectionOptions())) for name, model in models.items()
    }
    regions = {name: region for name, (_, region) in runs.items()}

    def extend(extensions: Sequence[Extension]) -> dict[str, str]:
        for each in extensions:
            options = ProjectionOptions(price_hints=each.price_hints)
            regions[each.name] = project_model(models[each.name], options, regions[each.name])
        return {each.name: each.name for each in extensions}

    joint, first = least_cost(loaded(joint_macod_lp(areas, ties))), coordinate(request, regions, None)
    refined = refine(request, lambda asked: coordinate(asked, regions, None), extend)
    gaps = [[result.total_cost / joint - 1, result.gap] for result in (first, refined.result)]
    return [max(seconds for seconds, _ in runs.values()), *gaps[0], refined.rounds, *gaps[1]]
