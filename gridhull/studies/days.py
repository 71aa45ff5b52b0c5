"""What a study of a day asks of its subsystems beyond what a study of one period does."""

from dataclasses import replace

from gridhull.base.periods import Periods
from gridhull.coordination.day.checks import periods_among
from gridhull.errors import Fault, refuse
from gridhull.models.area.model import Area
from gridhull.models.kinds import parse_model
from gridhull.studies.plan import Study, StudySubsystem


def study_periods(study: Study) -> Periods | None:
    """None for a study of one period. Raises `InvalidInput` if they differ, before any work is done."""
    named = [("the transmission model", periods_among([study.transmission]))]
    named += [(repr(s.name), periods_among([s.region_or_model])) for s in study.subsystems]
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
