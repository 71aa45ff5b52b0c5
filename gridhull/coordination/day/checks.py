"""What can be said against the periods of a coordination."""

from collections.abc import Iterable, Iterator, Sequence

from gridhull.base.periods import Periods
from gridhull.base.schema import pointer
from gridhull.coordination.requests import CoordinationRequest
from gridhull.errors import Fault
from gridhull.models.kinds import Model
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.region import Region


def periods_among(parts: Iterable[AnyRegion | Model | None]) -> Periods | None:
    """Those of the first that is a day."""
    return next(
        (part.periods for part in parts if part and not isinstance(part, Region) and part.periods), None
    )


def period_faults(
    request: CoordinationRequest, parts: Sequence[AnyRegion | Model | None], transmission: Model | None
) -> Iterator[Fault]:
    """`parts` has each subsystem's region or model, and None where that is not known."""
    names = ["the transmission model", *(repr(subsystem.name) for subsystem in request.subsystems)]
    days = [(i, own) for i, part in enumerate([transmission, *parts]) if (own := periods_among([part]))]
    for i, own in days[1:]:
        first, periods = days[0]
        if own != periods:
            detail = f"{names[i]} has {own}, but {names[first]} has {periods}; give them the same `periods`"
            yield Fault(pointer(request.table, i - 1, "region_id"), detail)
    for i, tie in enumerate(request.ties):
        for field, values in tie.series.items():
            if days and len(values) != (count := days[0][1].count):
                detail = f"has {len(values)} values, but there are {count} periods"
                yield Fault(pointer("ties", i, field), f"{detail}; give one for each, or a single number")
            elif not days and all(parts):
                detail = "is a list by period, but no area has `periods`; give a single number"
                yield Fault(pointer("ties", i, field), detail)
