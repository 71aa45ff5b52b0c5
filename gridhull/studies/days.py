"""What a study of a day asks of its subsystems beyond what a study of one period does."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridhull.base.periods import Periods
from gridhull.coordination.day.checks import periods_among
from gridhull.errors import Fault, refuse
from gridhull.lp.program import Expression
from gridhull.lp.solver import Solver
from gridhull.models.area.model import Area
from gridhull.models.day.model import AreaDay
from gridhull.models.kinds import parse_model
from gridhull.studies.plan import Study, StudySubsystem


def study_periods(study: Study) -> Periods | None:
    """None for a study of one period. Raises `InvalidInput` if they differ, before any work is done."""
    named = [("the transmission model", periods_among([study.transmission]))]
    named += [
        (repr(s.name), periods_among([s.ready.region if s.ready else s.model])) for s in study.subsystems
    ]
    days = [(name, periods) for name, periods in named if periods]
    refuse(
        [
            Fault("", f"{name} has {own}, but {days[0][0]} has {days[0][1]}; give them the same `periods`")
            for name, own in days
            if own != days[0][1]
        ]
    )
    return days[0][1] if days else None


def over_the_day(area: StudySubsystem, periods: Periods) -> StudySubsystem:
    """A one-period area that holds feeders, as the same in each period. A day of theirs links its periods."""
    if not isinstance(area.model, Area):
        return area
    if area.model.scenarios:
        detail = f"{area.name!r} has `scenarios`, so it cannot hold feeders in the study of a day"
        refuse([Fault("", f"{detail}; study each scenario by itself")])
    document = area.model.model_dump(mode="json", exclude_unset=True)
    return replace(area, model=parse_model(document | {"periods": periods.model_dump()}))


def feeder_prices(area: AreaDay, prices: Mapping[str, Sequence[float]]) -> dict[str, dict[str, Any]]:
    """By name, what each of the area's feeders is paid when the area trades at these prices."""
    day = area.formulate(list(prices))
    paid = [Expression(day.columns[n], np.multiply(own, -day.periods.hours)) for n, own in prices.items()]
    solution = Solver(day.program).minimise(Expression.total([day.program.cost or Expression(), *paid]))
    return {feeder.name: feeder.prices for feeder in day.read(solution)["feeders"]}
