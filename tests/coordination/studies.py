"""Studies as plain documents, the product's answer to them, and an independent one."""

import math
from dataclasses import dataclass, field

import numpy as np
import pytest

from gridhull.cases import load_case, macod_study, tdcod_study
from gridhull.coordination.coordinate import coordinate
from gridhull.coordination.joint import joint_optimum
from gridhull.coordination.refinement import refine
from gridhull.coordination.requests import parse_request
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from gridhull.models.problems.projection import project_model
from gridhull.polytope.document import parse_region
from gridhull.projection.options import ProjectionOptions
from tests import oracle
from tests.random_systems import random_area, random_feeder


@dataclass
class Study:
    """Each subsystem's first region has its name for an id."""

    document: dict
    documents: dict
    transmission_document: dict | None = None
    regions: dict = field(default_factory=dict)

    def __post_init__(self):
        self.request = parse_request(self.document)
        self.models = {name: parse_model(document) for name, document in self.documents.items()}
        self.transmission = self.transmission_document and parse_model(self.transmission_document)

    def project(self, angles=False, **options):
        for name, model in self.models.items():
            if angles:
                buses = [entry.bus for entry in model.boundary]
                names = [f"export_mw:{bus}" for bus in buses] + [f"angle_deg:{bus}" for bus in buses[1:]]
                options["coordinates"] = [*names, "cost"]
            self.regions[name] = project_model(model, ProjectionOptions(**options))
        return self

    def coordinate(self, request=None):
        return coordinate(request or self.request, self.regions, self.transmission)

    def joint(self):
        return joint_optimum(self.request, self.models, self.transmission)

    def extend(self, extensions):
        ids = {}
        for extension in extensions:
            options = ProjectionOptions(price_hints=extension.price_hints)
            ids[extension.name] = f"{extension.region_id}+"
            start = self.regions[extension.region_id]
            self.regions[ids[extension.name]] = project_model(self.models[extension.name], options, start)
        return ids

    def refine(self, **limits):
        return refine(self.request, self.coordinate, self.extend, **limits)

    def dispatch(self, result):
        """Every setpoint is met, at the cost that it was given or less."""
        dispatches = {}
        for subsystem in result.subsystems:
            dispatches[subsystem.name] = met = dispatch(self.models[subsystem.name], subsystem.setpoint)
            assert met.cost <= subsystem.cost + 1e-7 * (1 + abs(subsystem.cost))
        return dispatches

    def oracle(self):
        """The joint optimum with one angle for each area, from the tests' own LP. None if infeasible."""
        lp = oracle.Lp()
        names = {name: oracle.add_model(lp, document, name) for name, document in self.documents.items()}
        if self.transmission:
            injections = [(f["bus"], names[f["name"]]["export_mw"]) for f in self.document["feeders"]]
            names[None] = oracle.add_model(
                lp, self.transmission_document | {"boundary": []}, None, injections
            )
        else:
            _add_ties(lp, self.document, names)
        return lp.minimise({own["cost"]: 1 for own in names.values()})[0]


def _add_ties(lp, request, names):
    leaving = {
        (area, name): {key: -1} for area, own in names.items() for name, key in own.items() if name != "cost"
    }
    angle = {area: lp.variable(("angle", area)) for area in names}
    for tie in request["ties"]:
        flow = lp.variable(("tie", tie["id"]), tie.get("min_mw"), tie.get("max_mw"))
        leaving[tie["from_area"], f"export_mw:{tie['from_bus']}"][flow] = 1
        leaving[tie["to_area"], f"export_mw:{tie['to_bus']}"][flow] = -1
        if tie.get("x_pu"):
            per_mw = math.degrees(tie["x_pu"] / request.get("base_mva", 100))
            lp.equal(
                {angle[tie["from_area"]]: 1, angle[tie["to_area"]]: -1, flow: -per_mw},
                tie.get("shift_deg", 0),
            )
    for form in leaving.values():
        lp.equal(form)


def macod_request(names, ties, **fields):
    return {"kind": "macod", "areas": [{"name": n, "region_id": n} for n in names], "ties": ties, **fields}


def tdcod_request(buses):
    feeders = [{"name": name, "region_id": name, "bus": bus} for name, bus in buses.items()]
    return {"kind": "tdcod", "transmission_model_id": "grid", "feeders": feeders}


def macod(areas, ties, **fields):
    return Study(macod_request(areas, ties, **fields), areas)


def tdcod(transmission, feeders, buses):
    return Study(tdcod_request(buses), feeders, transmission)


def bundled_macod(system, ties, count):
    return macod(*macod_study(load_case(system, ties), count))


def bundled_tdcod(count):
    return tdcod(*tdcod_study(count))


def random_macod(seed, boundary=2, **fields):
    """Ties at random, so some are parallel, controllable or shifted, and some buses or areas have none."""
    rng = np.random.default_rng(seed)
    areas = {f"a{k}": random_area(100 * seed + k, ties=boundary, unusual=k == 1) for k in range(3 + seed % 2)}
    ties = []
    for i in range(2 * len(areas)):
        start, end = (str(name) for name in rng.choice(list(areas), 2, replace=False))
        from_bus, to_bus = (areas[name]["boundary"][rng.integers(boundary)]["bus"] for name in (start, end))
        limit = None if rng.random() < 0.2 else rng.uniform(10, 80)
        line = {"x_pu": rng.uniform(0.03, 0.2), "shift_deg": 0.0 if i else 0.2} if rng.random() < 0.8 else {}
        ties.append(tie(f"t{i}", f"{start}:{from_bus}", f"{end}:{to_bus}", limit, **line))
    return macod(areas, ties, **fields)


def random_tdcod(seed):
    feeders = {f"f{k}": random_feeder(100 * seed + k, unusual=k % 2 == 1) for k in range(7)}
    return tdcod(
        random_area(seed, unusual=seed % 2 == 1),
        feeders,
        {name: str(k % 3) for k, name in enumerate(feeders)},
    )


def tie(id_, start, end, limit=None, **fields):
    """Each end is "AREA:BUS"."""
    ends = zip(
        ("from_area", "from_bus", "to_area", "to_bus"), (*start.split(":"), *end.split(":")), strict=True
    )
    return {"id": id_, **dict(ends), "min_mw": limit and -limit, "max_mw": limit, **fields}


def one_bus_area(load, capacity, price, least=0.0):
    generator = {
        "id": "g",
        "bus": "1",
        "min_mw": least,
        "max_mw": capacity,
        "cost": {"polynomial": [0, price]},
    }
    return {
        "kind": "area",
        "buses": [{"id": "1", "load_mw": load}],
        "generators": [generator],
        "boundary": [{"bus": "1"}],
    }


def uploaded(coordinates, vertices, outer=None):
    """`outer` lists rows as [a…, b]."""
    document = {"coordinates": [{"name": name} for name in coordinates], "vertices": vertices}
    if outer is not None:
        document["outer"] = {"A": [row[:-1] for row in outer], "b": [row[-1] for row in outer]}
    return parse_region(document)


def close(value, rel=1e-8):
    return pytest.approx(value, rel=rel, abs=1e-7)
