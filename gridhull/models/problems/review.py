"""What a projection tells the model's owner beside the region. It never enters the region's document."""

from dataclasses import dataclass

from gridhull.base.compiled import at_full_speed
from gridhull.models.day.model import FeederDay
from gridhull.models.feeder.model import Feeder
from gridhull.models.kinds import Model
from gridhull.models.problems.ac_trial import UNTRIED, ac_warning, day_ac_warning
from gridhull.models.problems.advice import single_point_advice
from gridhull.models.problems.explanations import (
    guard_warning,
    scenario_warning,
    stand_in_warning,
    trimming_warning,
)
from gridhull.models.problems.landmarks import MOST_SECONDS, Landmarks, landmarks_of, limits_at_ends
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.region import Region


@dataclass(frozen=True)
class Review:
    warnings: list[str]
    landmarks: Landmarks | None = None


def review(model: Model, region: AnyRegion, tolerance: float | None = None, ac_trial: bool = True) -> Review:
    """`tolerance` is the one that the projection was asked for."""
    if not isinstance(region, Region):
        if not isinstance(model, FeederDay) or region.power_flow != "linear":
            return Review([])
        warning = day_ac_warning(model, region) if ac_trial else UNTRIED
        return Review([warning] if warning else [])
    warnings = region_warnings(model, region)
    if not isinstance(model, Feeder):
        return Review(warnings)
    warnings += filter(None, _about_physics(model, region, tolerance, ac_trial))
    return Review(warnings, at_full_speed(lambda: landmarks_of(model, region), MOST_SECONDS))


def region_warnings(model: Model, region: Region, needs_angles: bool = False) -> list[str]:
    """Those that need no power flow. A study gives only these, as it checks its dispatches in AC."""
    advice = single_point_advice(model, region)
    held = None if needs_angles else scenario_warning(model, region.coordinates)
    return [text for text in (advice.text if advice else None, held, stand_in_warning(region)) if text]


def _about_physics(
    feeder: Feeder, region: Region, tolerance: float | None, ac_trial: bool
) -> list[str | None]:
    if region.power_flow == "linear":
        return [ac_warning(feeder, region) if ac_trial else UNTRIED]
    is_guarded = feeder.buses_without_limits()
    binding = at_full_speed(lambda: limits_at_ends(feeder, region), MOST_SECONDS) if is_guarded else []
    return [trimming_warning(region, tolerance), guard_warning("region", binding)]
