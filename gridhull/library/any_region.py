"""What the region of one period and that of a day have in common."""

from typing import Any, Generic, TypeVar

from gridhull.formats.exports.regions import export_region, format_of
from gridhull.formats.files.writing import write_file
from gridhull.library.arguments import FilePath, as_path
from gridhull.library.optimisers import Buses, RegionVariables, add_to
from gridhull.models.problems.landmarks import Landmarks
from gridhull.polytope.day.formats import AnyRegion, any_region_to_json
from gridhull.polytope.region import Stats

R = TypeVar("R", bound=AnyRegion)


class RegionBase(Generic[R]):
    def __init__(self, region: R, landmarks: Landmarks | None = None) -> None:
        self._region, self._landmarks = region, landmarks

    @property
    def name(self) -> str:
        """The name of its model."""
        return self._region.name

    @property
    def power_flow(self) -> str:
        """The model in which its points can be met: `linear` (proven) or `ac` (checked, not proven)."""
        return self._region.power_flow

    @property
    def coordinates(self) -> list[str]:
        """The quantities that it spans, such as `export_mw` (MW) and `cost`."""
        return list(self._region.coordinates)

    @property
    def units(self) -> list[str]:
        """The unit of each coordinate."""
        return list(self._region.units)

    @property
    def stopped_by(self) -> str | None:
        """Why the projection ended, such as `exact`, `tolerance` or `time_limit`."""
        return self._region.stopped_by

    @property
    def stats(self) -> Stats | None:
        """The projection's `seconds`, `lp_solves` and `rounds`."""
        return self._region.stats

    def to_dict(self) -> dict[str, Any]:
        """The region's document, as `read_region` and the API take it."""
        return any_region_to_json(self._region)

    def add_to(self, target: Any, *, bus: Buses = None, name: str | None = None) -> RegionVariables:
        """Add the region to your own linopy `Model` or PyPSA `Network`, as variables and constraints.

        In a network, its exports (MW) feed `bus`, or each the bus that a dict gives for its coordinate, and
        its cost joins the objective. Solve with `network.optimize.solve_model()`, since `optimize()` builds
        a new model. In a linopy model, use the result's `exports` and `cost` as you wish.

        >>> added = region.add_to(network, bus="north")
        >>> network.optimize.solve_model()
        >>> gridhull.dispatch(model, added.setpoint)
        """
        return add_to(self._region, target, bus, name)

    def save(self, path: FilePath, *, format: str | None = None) -> None:
        """Write the region in the `format` that the path ends in: .json, .csv, .ine, .ext, .lp or .bids.csv.

        Only JSON can be read back. A day's region has .json, .csv and .lp.

        >>> region.save("village.json")
        """
        target = as_path(path)
        write_file(target, export_region(self._region, format or format_of(target, "/path", "`format`")))
