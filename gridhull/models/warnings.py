"""What a valid model does not cover, or may not mean, although its owner thinks that it does."""

import math
from collections import defaultdict
from collections.abc import Iterator

from gridhull.base.schema import listed
from gridhull.models.area.outages import splitting_outages
from gridhull.models.documents import Area, Feeder, Linear, Model

# A figure in kW is 1,000 times too large, and a real unit is seldom under 5% of its connection.
IMPLAUSIBLE = 50


def model_warnings(model: Model) -> list[str]:
    if isinstance(model, Linear):
        return []
    warnings = []
    if isinstance(model, Area) and (splitting := splitting_outages(model)):
        named = ", ".join(map(repr, splitting))
        warnings.append(
            f"The loss of these branches splits the network, so N-1 security leaves them out: {named}."
        )
    if oversized := list(_oversized(model)):
        warnings.append(
            f"These are over {IMPLAUSIBLE} times what the network around them is built for: "
            f"{', '.join(oversized[:5])}{' and more' if len(oversized) > 5 else ''}. Are they in kW, not MW?"
        )
    if bottomless := [g.id for g in model.generators if g.min_mw is None and (g.max_mw or 0) > 0]:
        warnings.append(
            f"These generators have no min_mw, so they can also consume; set 0 if not: {listed(bottomless)}."
        )
    return warnings


def _oversized(model: Area | Feeder) -> Iterator[str]:
    ratings: dict[str, float] = defaultdict(float)
    for branch in model.branches:
        rating = getattr(branch, "rating_mw" if isinstance(model, Area) else "rating_mva")
        for end in (branch.from_bus, branch.to_bus):
            ratings[end] += rating or math.inf
    # Power can also leave the model at these.
    for bus_id in [model.root] if isinstance(model, Feeder) else [entry.bus for entry in model.boundary]:
        ratings.pop(bus_id, None)
    for bus in model.buses:
        if abs(bus.load_mw) > IMPLAUSIBLE * ratings.get(bus.id, math.inf):
            yield f"the load at bus {bus.id!r} ({bus.load_mw:g} MW)"
    # Many feeders have no ratings, and then only their load shows their size.
    load = sum(abs(bus.load_mw) for bus in model.buses) if isinstance(model, Feeder) else 0
    for generator in model.generators:
        size = ratings.get(generator.bus)
        if size and (generator.max_mw or 0) > IMPLAUSIBLE * (load if size == math.inf and load else size):
            yield f"generator {generator.id!r} ({generator.max_mw:g} MW)"
