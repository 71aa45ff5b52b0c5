"""Whether the parts of a study file fit together. Nothing here opens another file."""

from collections.abc import Collection

from gridhull.base.schema import suggestion
from gridhull.formats.options import TimeOptions
from gridhull.projection.options import ProjectionOptions
from gridhull.studies.file.documents import StudyFile, SubsystemEntry, TransmissionEntry
from gridhull.studies.file.faults import Faults

PLACE_KEYS = {"name", "bus", "area"}
REGION_KEYS = {"region", "region_id", "published", "max_age_s"}
VARIANT_KEYS = {"tables", "variant", "outages", "scenarios", *TimeOptions.model_fields}
PROJECTION_KEYS = set(ProjectionOptions.model_fields)


def structure_faults(file: StudyFile, cut_areas: Collection[str]) -> Faults:
    faults = Faults()
    if file.transmission:
        _check_transmission(faults, file, file.transmission)
    elif not (file.areas or cut_areas):
        faults.add("a study needs [[areas]], a [cut], or a [transmission] with [[feeders]]")
    taken = set(cut_areas) - {entry.name for entry in file.areas}
    for table, entries in (("areas", file.areas), ("feeders", file.feeders)):
        for i, entry in enumerate(entries):
            if entry.name in taken:
                faults.add(f"{entry.name!r} is already the name of another subsystem", table, i, "name")
            taken.add(entry.name)
            _check_entry(faults, entry, cut_areas if table == "areas" else (), table, i)
    areas = [*cut_areas, *(entry.name for entry in file.areas)]
    for i, feeder in enumerate(file.feeders):
        if feeder.area is None and areas and not file.transmission:
            faults.add("is required: name the area that the feeder hangs on", "feeders", i, "area")
        elif feeder.area is not None and feeder.area not in areas:
            faults.add(f"unknown area {feeder.area!r}{suggestion(feeder.area, areas)}", "feeders", i, "area")
    return faults


def one_sided_ties(file: StudyFile) -> list[str]:
    return [
        f"The tie from {tie.from_area!r} to {tie.to_area!r} has a limit one way only; `rating_mw` sets both."
        for tie in file.ties
        if (tie.min_mw is None) != (tie.max_mw is None) and (tie.min_mw or tie.max_mw)
    ]


def _check_transmission(faults: Faults, file: StudyFile, entry: TransmissionEntry) -> None:
    for key in sorted({"areas", "ties", "cut", "tie_model", "base_mva", "tables"} & file.model_fields_set):
        faults.add("belongs to a study of areas, but this one has a [transmission]", key)
    if not file.feeders:
        faults.add("a [transmission] needs at least one [[feeders]] entry", "feeders")
    if entry.model_id:
        for key in sorted(entry.model_fields_set - {"model_id"}):
            faults.add("does not apply to a model that `model_id` names", "transmission", key)
    elif not entry.model:
        faults.add("give `model`, or the `model_id` of one on the server", "transmission")


def _check_entry(faults: Faults, entry: SubsystemEntry, cut_areas: Collection[str], *path: str | int) -> None:
    """A key that would have no effect is refused, as a misspelt one is."""
    given, is_ready = entry.model_fields_set - PLACE_KEYS, entry.region or entry.region_id or entry.published
    idle: set[str] = set()
    if entry.region and entry.region_id:
        faults.add("give `region` or `region_id`, not both", *path, "region_id")
    elif entry.published and (entry.region or entry.region_id):
        faults.add("give `published` or a region, not both", *path, "published")
    elif entry.max_age_s and not entry.published:
        faults.add("applies only to a `published` name", *path, "max_age_s")
    elif entry.name in cut_areas:
        idle, reason = given - VARIANT_KEYS - PROJECTION_KEYS, "an area of the [cut]"
    elif is_ready:
        idle = given & PROJECTION_KEYS - {"coordinates"} if entry.model else given - REGION_KEYS
        reason = "a ready region"
    elif not entry.model:
        cut = f", or name an area of the [cut]: {', '.join(map(repr, cut_areas))}" if cut_areas else ""
        faults.add(f"give `model`, `region` or `region_id`{cut}", *path)
    for key in sorted(idle):
        faults.add(f"does not apply to {reason}", *path, key)
