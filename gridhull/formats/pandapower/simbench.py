"""The year of relative profiles that a SimBench network carries, for the days that the options pick."""

from zoneinfo import ZoneInfo

from gridhull.base.periods import Periods
from gridhull.formats.case.profiles import CaseProfiles
from gridhull.formats.files.findings import Warnings, printable, refusal
from gridhull.formats.options import TimeOptions
from gridhull.formats.pandapower.tables import Net, Row
from gridhull.formats.times.columns import TimeColumn, TimeColumns
from gridhull.formats.times.horizon import Horizon
from gridhull.formats.times.timeline import timeline

# SimBench's times state no offset, and follow the German clock.
ZONE = "Europe/Berlin"
# The groups of profiles in which each table's elements find theirs.
_GROUPS = {"load": ["load"], "storage": ["storage"]} | {
    table: ["renewables", "powerplants"] for table in ("sgen", "gen")
}


def simbench_profiles(net: Net, options: TimeOptions, warnings: Warnings) -> CaseProfiles | None:
    """None if the network has none."""
    horizon = Horizon(options, warnings)
    groups: dict[str, list[Row]] = {}
    picked: dict[tuple[str, ...], list[int]] = {}
    for group in dict.fromkeys(name for names in _GROUPS.values() for name in names):
        headings, lines = net.profiles(group)
        if len(headings) < 2 or "time" not in headings or not lines:
            continue
        place, at = f"profiles of {group}", headings.index("time")
        times = tuple(str(line[at]) for line in lines)
        if times not in picked:
            column = TimeColumn(place, "time", range(1, len(times) + 1), times)
            picked[times] = timeline(TimeColumns(column), horizon, ZoneInfo(ZONE)).rows
        groups[group] = [
            Row(place, times[k], dict(zip(headings, lines[k], strict=True))) for k in picked[times]
        ]
    return _of_elements(net, groups, horizon.periods) if horizon.periods else None


def _of_elements(net: Net, groups: dict[str, list[Row]], periods: Periods) -> CaseProfiles:
    profiles = CaseProfiles(periods)
    known: dict[tuple[str, str], list[float]] = {}

    def factors(element: Row, suffix: str = "") -> tuple[str, list[float]]:
        name = f"{element.get('profile')}{suffix}"
        for group in _GROUPS[element.table]:
            if group in groups and name in groups[group][0].cells:
                if (group, name) not in known:
                    known[group, name] = [row.number(name) for row in groups[group]]
                return group, known[group, name]
        raise refusal(
            element.place, f"the network has no profile {printable(name)!r}; mend or empty its `profile`"
        )

    for table in _GROUPS:
        for row in net.rows(table):
            if not (row.text("profile") and row.flag("in_service", True)):
                continue
            group, profiles.active[row.id] = factors(row, "_pload" * (table == "load"))
            if table == "load":
                profiles.reactive[row.id] = factors(row, "_qload")[1]
            if group == "renewables":
                profiles.peak_mw[row.id] = row.number("p_mw") * row.number("scaling", 1.0)
    return profiles
