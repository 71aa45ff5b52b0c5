"""Small studies of days, each with its models as plain documents for the oracle."""

from dataclasses import dataclass, field
from functools import cached_property

from gridhull.coordination.coordinate import coordinate
from gridhull.coordination.joint import joint_optimum
from gridhull.coordination.refinement import refine
from gridhull.coordination.requests import parse_request
from gridhull.models.kinds import parse_model
from gridhull.models.problems.projection import project_model
from gridhull.projection.options import ProjectionOptions
from tests import day_oracle
from tests.random_days import random_area_day, random_feeder_day


@dataclass
class DayStudy:
    """Areas over `ties`, or feeders on the `buses` of a `transmission` model."""

    documents: dict
    ties: list = field(default_factory=list)
    tie_model: str = "aggregated"
    transmission: dict | None = None
    buses: list = field(default_factory=list)
    options: dict = field(default_factory=dict)

    @cached_property
    def request(self):
        entries = [{"name": name, "region_id": name} for name in self.documents]
        if self.transmission is None:
            fields = {"kind": "macod", "areas": entries, "ties": self.ties, "tie_model": self.tie_model}
        else:
            feeders = [entry | {"bus": bus} for entry, bus in zip(entries, self.buses, strict=True)]
            fields = {"kind": "tdcod", "transmission_model_id": "grid", "feeders": feeders}
        return parse_request(fields)

    @cached_property
    def models(self):
        return {name: parse_model(document) for name, document in self.documents.items()}

    @cached_property
    def grid(self):
        return self.transmission and parse_model(self.transmission)

    @cached_property
    def regions(self):
        def project(name, model):
            options = self.options.get(name, {})
            if self.tie_model == "physical":
                reference = f"angle_deg:{model.boundary[0].bus}"
                options = options | {
                    "coordinates": [n for n in model.offered_coordinates() if n != reference]
                }
            return project_model(model, ProjectionOptions(**options, time_limit_s=600))

        return {name: project(name, model) for name, model in self.models.items()}

    def coordinate(self, request=None):
        return coordinate(request or self.request, self.regions, self.grid)

    def refine(self, **limits):
        def extend(extensions):
            for each in extensions:
                hints = ProjectionOptions(
                    price_hints=each.hints_for(self.models[each.name].periods), time_limit_s=600
                )
                self.regions[each.name] = project_model(
                    self.models[each.name], hints, self.regions[each.name]
                )
            return {each.name: each.name for each in extensions}

        return refine(self.request, self.coordinate, extend, **limits)

    def joint(self):
        return joint_optimum(self.request, self.models, self.grid)

    def oracle(self):
        if self.transmission is None:
            return day_oracle.macod_cost(self.documents, self.ties, tie_model=self.tie_model)
        feeders = zip(self.buses, self.documents.values(), strict=True)
        return day_oracle.tdcod_cost(self.transmission, [{"bus": b, "model": m} for b, m in feeders])


def random_tdcod(seed, count=4, minutes=60, unusual=False):
    """Two of the three feeders share a bus."""
    grid = random_area_day(seed, count=count, minutes=minutes, ramps=0.5, ties=1, unusual=unusual)
    feeders = {
        f"f{k}": random_feeder_day(10 * seed + k, 6, count, 3, minutes, unusual=unusual) for k in range(3)
    }
    buses = [grid["buses"][k]["id"] for k in (1, 1, 4)]
    return DayStudy(feeders, transmission=grid, buses=buses)


def random_macod(seed, count=4, minutes=60, tie_model="aggregated", x_pu=0.1):
    """Two areas and two ties, of which one has a rating by period."""
    areas = {f"a{k}": random_area_day(10 * seed + k, 5, count, 1, minutes, ramps=0.4) for k in range(2)}
    ties = [
        {"id": f"t{k}", "from_area": "a0", "to_area": "a1", "x_pu": x_pu, "rating_mw": rating}
        | {"from_bus": areas["a0"]["boundary"][k]["bus"], "to_bus": areas["a1"]["boundary"][k]["bus"]}
        for k, rating in enumerate([[2.0 + 9 * t for t in range(count)], 30.0])
    ]
    return DayStudy(areas, ties, tie_model)
