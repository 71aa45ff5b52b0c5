"""Whether the subsystems that a study file names fit its ties and each other, once they are read."""

from collections.abc import Iterator, Mapping, Sequence

from gridhull.base.schema import pointer, suggestion
from gridhull.coordination.checks import request_faults
from gridhull.coordination.day.checks import period_faults
from gridhull.coordination.requests import CoordinationRequest
from gridhull.errors import Fault
from gridhull.formats.files.disk import invalid
from gridhull.lp.program import COST
from gridhull.models.area.model import Area
from gridhull.models.day.model import AreaDay, Day
from gridhull.models.grid.model import Grid
from gridhull.models.kinds import Model
from gridhull.models.quantities import EXPORT_MW
from gridhull.studies.file.documents import FeederEntry
from gridhull.studies.file.faults import Faults
from gridhull.studies.plan import StudySubsystem


def wiring_faults(
    request: CoordinationRequest,
    subsystems: Mapping[str, StudySubsystem],
    transmission: Model | None,
    feeders: Sequence[FeederEntry],
) -> Faults:
    faults, absent = Faults(), dict(_absent_tie_buses(request, subsystems))
    coordinated = [subsystems[entry.name] for entry in request.subsystems]
    for fault in (
        *request_faults(request, [each.coordinates for each in coordinated], transmission),
        *period_faults(request, [each.region_or_model for each in coordinated], transmission),
    ):
        # A request has keys that a study file lacks.
        place = fault.pointer.removesuffix("/region_id").removesuffix("_model_id")
        faults.append(Fault(place, absent.get(place, fault.detail)))
    for i, entry in enumerate(feeders):
        if entry.area:
            with faults.under("feeders", i):
                _check_inner_feeder(subsystems[entry.name], subsystems[entry.area])
    return faults


def _absent_tie_buses(
    request: CoordinationRequest, subsystems: Mapping[str, StudySubsystem]
) -> Iterator[tuple[str, str]]:
    """Where the model is at hand, a bus that it lacks can be told from one that is not on its boundary."""
    for i, tie in enumerate(request.ties):
        for key, name, bus in (
            ("from_bus", tie.from_area, tie.from_bus),
            ("to_bus", tie.to_area, tie.to_bus),
        ):
            model = subsystems[name].model if name in subsystems else None
            if isinstance(model, Grid | Day) and all(each.id != bus for each in model.buses):
                yield pointer("ties", i, key), f"{name!r} has no bus {bus!r}"


def _check_inner_feeder(feeder: StudySubsystem, area: StudySubsystem) -> None:
    if area.ready or not isinstance(area.model, Area | AreaDay):
        raise invalid(f"{area.name!r} can hold feeders only if it is projected from an area's model", "/area")
    if feeder.bus not in (buses := [bus.id for bus in area.model.buses]):
        raise invalid(f"{area.name!r} has no bus {feeder.bus!r}{suggestion(str(feeder.bus), buses)}", "/bus")
    if any(held.name == feeder.name for held in area.model.feeders):
        raise invalid(f"the model of {area.name!r} already holds a feeder of this name", "/name")
    if not {EXPORT_MW, COST} <= set(names := feeder.coordinates):
        raise invalid(f"a feeder's region needs {EXPORT_MW!r} and {COST!r}, but this one has {names}")
