"""A region, and the way to read a saved one."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gridhull.base.arrays import Floats
from gridhull.base.schema import pointer
from gridhull.errors import Fault, Infeasible
from gridhull.formats.exports.tables import Table
from gridhull.formats.files import disk
from gridhull.library.any_region import RegionBase
from gridhull.library.arguments import FilePath, as_path, needed, plain
from gridhull.library.day.region import DayRegion
from gridhull.library.display import summary
from gridhull.library.points import Point, least_cost, named_point
from gridhull.lp.program import COST
from gridhull.models.problems.landmarks import Landmarks
from gridhull.polytope import region as polytope
from gridhull.polytope.day.formats import AnyRegion, parse_any_region

if TYPE_CHECKING:
    import pandas
    import plotly.graph_objects


class Region(RegionBase[polytope.Region]):
    """What a subsystem can export and at what cost: the convex hull of `vertices`.

    It tells nothing else of the model, so it can be shared. `project` and `read_region` make it.

    >>> region = gridhull.project(model)
    >>> region.cost_at({"export_mw": 0.5})
    """

    @property
    def vertices(self) -> Floats:
        """A read-only array with a row for each vertex and a column for each coordinate, in `units`."""
        view = self._region.vertices.view()
        view.flags.writeable = False
        return view

    @property
    def facets(self) -> polytope.Halfspaces | None:
        """The region as `A @ x <= b`, with x in `units`. It may be None above 4 coordinates."""
        return self._region.facets

    @property
    def outer(self) -> polytope.Halfspaces | None:
        """Rows `A @ x <= b`, with x in `units`, that contain the true region. None if none are known."""
        return self._region.outer

    @property
    def error(self) -> polytope.Error:
        """`error.bound` is the proven distance to the true region, as a share of its extent.

        It is 0 for an exact region, and None where nothing is proven, as in AC.
        """
        return self._region.error

    def contains(self, point: Point) -> bool:
        """Whether a point in `units` lies in the region, give or take rounding (about 1e-6).

        It is a dict by coordinate, or a list in their order. A coordinate that is left out is free.

        >>> region.contains({"export_mw": 0.5})
        """
        return least_cost(self._region, named_point(self._region, point, "point")) is not None

    def cost_at(self, setpoint: Point) -> float:
        """The least cost per hour at a setpoint in `units`. Raises `Infeasible` outside the region.

        A coordinate that is left out is free, and a `cost` is a budget.

        >>> region.cost_at({"export_mw": 0.5})
        """
        if COST not in self.coordinates:
            raise disk.invalid(f"this region has no {COST!r}; project it with that coordinate")
        held = named_point(self._region, setpoint, "setpoint")
        if (cost := least_cost(self._region, held, is_budget=True)) is None:
            spans = (f"{name} {low:.6g} to {high:.6g}" for name, _, low, high in self._ranges().rows)
            raise Infeasible(f"The setpoint lies outside the region, which spans {', '.join(spans)}.")
        return cost

    def to_frame(self) -> "pandas.DataFrame":
        """The vertices as a DataFrame, with a column for each coordinate, in `units`."""
        return needed("pandas").DataFrame(self.vertices, columns=self.coordinates, copy=True)

    def plot(
        self, coordinates: Sequence[str] | None = None, *, setpoint: Point | None = None
    ) -> "plotly.graph_objects.Figure":
        """A Plotly figure of one to three `coordinates`, with a `setpoint` in `units` marked on it.

        A feeder's P–Q area from `project` also shows the limit behind each edge, and the operating point.

        >>> region.plot(setpoint={"export_mw": 0.5}).show()
        """
        from plotly.graph_objects import Figure

        from gridhull.figures.regions import region_figure

        marked = None if setpoint is None else named_point(self._region, setpoint, "setpoint")
        if marked is not None and COST in self.coordinates and COST not in marked:
            marked[COST] = self.cost_at(marked)
        drawn = region_figure([self._region], plain(coordinates), setpoint=marked, landmarks=self._landmarks)
        return Figure(drawn["data"], drawn["layout"])

    def _ranges(self) -> Table:
        ends = self.vertices.min(axis=0).tolist(), self.vertices.max(axis=0).tolist()
        rows = zip(self.coordinates, self.units, *ends, strict=True)
        return Table(["coordinate", "unit", "from", "to"], list(rows))

    def __repr__(self) -> str:
        return f"<Region {self.name!r}: {self.coordinates}, vertices: {len(self.vertices):,}>"

    def _repr_html_(self) -> str:
        from gridhull.figures.facts import region_facts

        tables = {"range": self._ranges(), "vertices": Table(self.coordinates, self.vertices.tolist())}
        return summary(f"Region of {self.name}", region_facts(self._region), tables)


def public_region(region: AnyRegion, landmarks: Landmarks | None = None) -> Region | DayRegion:
    return Region(region, landmarks) if isinstance(region, polytope.Region) else DayRegion(region)


def read_region(region: FilePath | Mapping[str, Any]) -> Region | DayRegion:
    """A region from its JSON file, or from its document as a dict. Raises `InvalidInput`.

    >>> region = gridhull.read_region("village.json")
    """
    if isinstance(region, str | os.PathLike):
        return public_region(disk.read_region(as_path(region)))
    if not isinstance(region, Mapping):
        detail = f"must be a region, its file or its document, not a {type(region).__name__}"
        raise disk.invalid(f"{detail}; `gridhull.project` makes a model's region")
    return public_region(parse_any_region(plain(region)))


def as_region(region: Any, *path: str | int) -> Region | DayRegion:
    """Wherever a region goes, so do its file and its document."""
    with disk.rewording(lambda fault: Fault(pointer(*path) + fault.pointer, fault.detail)):
        return region if isinstance(region, Region | DayRegion) else read_region(region)


def placed_regions(entries: Any, table: str) -> list[tuple[dict[str, Any], Region | DayRegion]]:
    """Each entry without its region, and that region. An entry without a name takes the region's."""
    if not isinstance(entries, list | tuple):
        raise disk.invalid("must be a list", pointer(table))
    placed = []
    for i, entry in enumerate(entries):
        if not isinstance(entry, Mapping) or "region" not in entry:
            raise disk.invalid("must be a dict with a `region`", pointer(table, i))
        region = as_region(entry["region"], table, i, "region")
        rest = {key: plain(value) for key, value in entry.items() if key != "region"}
        placed.append(({"name": region.name} | rest, region))
    return placed
