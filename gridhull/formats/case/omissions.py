"""What grid files and tables often leave out, and a study needs. A later table or variant can supply it."""

from collections.abc import Iterator

from gridhull.formats.files.findings import listed
from gridhull.models.feeder.model import Feeder
from gridhull.models.kinds import Model
from gridhull.models.linear.model import Linear


def omissions(model: Model) -> Iterator[str]:
    if isinstance(model, Linear):
        return
    flexible = [g for g in model.generators if g.min_mw is None or g.min_mw != g.max_mw]
    if free := [generator.id for generator in flexible if not generator.cost]:
        yield f"These generators have no cost, so they run for free: {listed(free)}."
    if isinstance(model, Feeder):
        if not flexible:
            yield "The feeder has no flexible generator or load; add some from a CSV table."
        # The root's voltage is given, so its limits hold nothing.
        if not any(bus.min_v_pu or bus.max_v_pu for bus in model.buses if bus.id != model.root):
            yield "The feeder has no voltage limits; add them with a variant."
