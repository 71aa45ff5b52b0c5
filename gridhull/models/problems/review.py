"""What a projection tells the model's owner beside the region. It never enters the region's document."""

from dataclasses import dataclass

from gridhull.models.feeder.model import Feeder
from gridhull.models.kinds import Model
from gridhull.models.problems.ac_trial import ac_warning
from gridhull.models.problems.advice import single_point_advice
from gridhull.models.problems.landmarks import Landmarks, landmarks_of
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.region import Region


@dataclass(frozen=True)
class Review:
    warnings: list[str]
    landmarks: Landmarks | None = None


def review(model: Model, region: AnyRegion) -> Review:
    if not isinstance(region, Region):
        return Review([])
    advice = single_point_advice(model, region)
    warnings = [advice.text] if advice else []
    if not isinstance(model, Feeder):
        return Review(warnings)
    if region.power_flow == "linear" and (missed := ac_warning(model, region)):
        warnings.append(missed)
    return Review(warnings, landmarks_of(model, region))
