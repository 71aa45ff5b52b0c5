"""Regions and results as tables. This picks between the view of one period and that of a day."""

from app.cli.views import days, period
from gridhull.coordination.day.results import DayCoordinationResult
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.results import DispatchResult
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.region import Region
from gridhull.studies.results import StudyResult


def show_region(region: AnyRegion) -> None:
    if isinstance(region, Region):
        period.show_region(region)
    else:
        days.show_region(region)


def show_dispatch(name: str, result: DispatchResult | DayDispatchResult) -> None:
    if isinstance(result, DispatchResult):
        period.show_dispatch(name, result)
    else:
        days.show_dispatch(name, result)


def show_study(result: StudyResult) -> None:
    if isinstance(result.coordination, DayCoordinationResult):
        days.show_study(result, result.coordination)
    else:
        period.show_study(result, result.coordination)
