"""Feeders inside an area: their regions go up into its model, and its prices come down to them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridhull.coordination.refinement import Prices, prices_around
from gridhull.lp.solver import Solver
from gridhull.models.area.model import Area
from gridhull.models.day.model import AreaDay
from gridhull.models.devices.day_feeder import DayAreaFeeder
from gridhull.models.devices.feeder_region import AreaFeeder
from gridhull.models.kinds import Model
from gridhull.polytope.day.formats import AnyRegion, any_region_to_json
from gridhull.studies.plan import StudySubsystem


def holding(area: StudySubsystem, feeders: Sequence[tuple[StudySubsystem, AnyRegion]]) -> StudySubsystem:
    """The area with these regions for its feeders, in place of any of the same name."""
    assert isinstance(area.model, Area | AreaDay)
    kind = DayAreaFeeder if area.model.periods else AreaFeeder
    held = {feeder.name: feeder for feeder in area.model.feeders}
    for feeder, region in feeders:
        entry = {"name": feeder.name, "bus": feeder.bus, "region": any_region_to_json(region)}
        held[feeder.name] = kind.model_validate(entry)
    return replace(area, model=area.model.model_copy(update={"feeders": [*held.values()]}))


def feeder_hints(area: Model, prices: Prices, seed: int) -> dict[str, list[Prices]]:
    """By name, what each feeder is paid when its area trades at these prices, and some prices near that."""
    formulation, random = area.formulate(list(prices)), np.random.default_rng(seed)
    solution = Solver(formulation.program).minimise(formulation.net_cost(prices))
    return {f.name: prices_around(f.prices, random) for f in formulation.read(solution)["feeders"]}
