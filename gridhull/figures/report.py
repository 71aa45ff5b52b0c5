"""A region, a study or a dispatch as one HTML file that fetches nothing. Write it as UTF-8."""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from itertools import combinations, islice

from jinja2 import Environment
from plotly.offline import get_plotlyjs

from gridhull.coordination.day.results import AnyCoordinationResult
from gridhull.coordination.requests import CoordinationRequest
from gridhull.figures.facts import coordination_facts, dispatch_facts, region_facts
from gridhull.figures.panels import coordination_panels, dispatch_panels, region_panels, setpoint_panel
from gridhull.figures.regions import region_figure
from gridhull.figures.style import Panel, script_json
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.kinds import Model
from gridhull.models.problems.landmarks import Landmarks
from gridhull.models.results import DispatchResult
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.day.region import DayRegion

MOST_PAIRS = 45


def region_report(region: AnyRegion, model: Model | None = None, landmarks: Landmarks | None = None) -> str:
    """With its model, the file also shows the generators' costs, which the region alone keeps private."""
    # A file has no server to ask for another view, so it brings the others along.
    if isinstance(region, DayRegion):
        bands = region_panels([region], region.exports)
        return page(f"Region of {region.name}", region_facts(region), bands)
    pairs = combinations(region.coordinates, 2) if len(region.coordinates) > 3 else ()
    views = [
        Panel(" and ".join(pair), "The other coordinates are left free.", region_figure([region], pair))
        for pair in islice(pairs, MOST_PAIRS)
    ]
    panels = region_panels([region], model=model, landmarks=landmarks)
    return page(f"Region of {region.name}", region_facts(region), panels, "Pairs of coordinates", views)


def study_report(
    request: CoordinationRequest,
    result: AnyCoordinationResult,
    regions: Mapping[str, AnyRegion],
    transmission: Model | None = None,
) -> str:
    """`regions` is by subsystem name. With a TDCOD's `transmission` model, the diagram has its branches."""
    setpoints = [
        setpoint_panel(subsystem, regions[subsystem.name], periods=getattr(result, "periods", None))
        for subsystem in result.subsystems
        if subsystem.name in regions
    ]
    title = f"{request.title} dispatch"
    panels = coordination_panels(request, result, transmission)
    return page(title, coordination_facts(result), panels, "Each setpoint on its region", setpoints)


def dispatch_report(
    name: str,
    result: DispatchResult | DayDispatchResult,
    model: Model | None = None,
    region: DayRegion | None = None,
) -> str:
    return page(f"Dispatch of {name}", dispatch_facts(result), dispatch_panels(result, model, region))


def page(
    title: str,
    facts: Mapping[str, str],
    panels: Sequence[Panel],
    heading: str = "",
    folded: Sequence[Panel] = (),
) -> str:
    """Any panels under their facts, such as those of `day.panels.schedule_panels`."""
    here = files(__package__)
    source = (here / "report.html").read_text(encoding="utf-8")
    return (
        Environment(autoescape=True, trim_blocks=True)
        .from_string(source, globals={"script_json": script_json})
        .render(
            title=title,
            facts=facts,
            panels=panels,
            heading=heading,
            folded=folded,
            plotly=get_plotlyjs(),
            draw=(here / "draw.js").read_text(encoding="utf-8"),
        )
    )
