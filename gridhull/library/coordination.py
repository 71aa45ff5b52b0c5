"""From regions to setpoints."""

from collections.abc import Mapping, Sequence
from typing import Any

from gridhull.coordination import coordinate as core
from gridhull.coordination.day.checks import periods_among
from gridhull.coordination.day.results import AnyCoordinationResult, DayCoordinationResult
from gridhull.coordination.requests import parse_request
from gridhull.coordination.results import CoordinationResult
from gridhull.formats.exports.tables import Table, tables_of_coordination
from gridhull.formats.files.disk import invalid
from gridhull.library.arguments import FilePath, expect, given
from gridhull.library.day.region import DayRegion
from gridhull.library.day.series import ties_by_period
from gridhull.library.model import Model
from gridhull.library.region import Region, placed_regions
from gridhull.library.reporting import reporter
from gridhull.library.results import Result


class Coordination(Result, CoordinationResult):
    """The least total cost over regions, with the API's fields.

    `total_cost` and `lower_bound` are per hour. Each of `subsystems` has a `name`, a `setpoint` (MW, Mvar),
    a `cost` (per hour) and `prices` (per MWh). `ties` or `transmission` has the flows (MW).

    >>> result.subsystems[0].setpoint, result.to_frame("setpoints")
    """

    def _tables(self) -> dict[str, Table]:
        return tables_of_coordination(self)

    def _facts(self) -> dict[str, str]:
        from gridhull.figures.facts import coordination_facts

        return coordination_facts(self)


class DayCoordination(Result, DayCoordinationResult):
    """The least total cost of a day over regions, with the fields of a `Coordination`.

    `total_cost`, `lower_bound` and each subsystem's `cost` are totals over the day. Setpoints (MW, Mvar),
    prices (per MWh) and flows are lists by period.

    >>> result.subsystems[0].setpoint, result.by_period("setpoints", "price")
    """

    def _tables(self) -> dict[str, Table]:
        return tables_of_coordination(self)

    def _facts(self) -> dict[str, str]:
        from gridhull.figures.facts import coordination_facts

        return coordination_facts(self)


def public_coordination(result: AnyCoordinationResult) -> Coordination | DayCoordination:
    return Coordination._of(result) if isinstance(result, CoordinationResult) else DayCoordination._of(result)


def coordinate(
    *,
    areas: Mapping[str, Region | DayRegion | FilePath | Mapping[str, Any]]
    | Sequence[Mapping[str, Any]]
    | None = None,
    ties: Sequence[Mapping[str, Any]] | None = None,
    transmission: Model | None = None,
    feeders: Sequence[Mapping[str, Any]] | None = None,
    **options: Any,
) -> Coordination | DayCoordination:
    """The setpoints of least total cost: of `areas` that trade over `ties`, or of `feeders` on a grid.

    `areas` are regions by name, and `ties` are as in the API, with limits in MW. `transmission` is a model of
    an area, and each feeder is a dict with a `name`, a `bus` and a `region`. `options` are the API's, such as
    `tie_model` and `base_mva`. Raises `InvalidInput`, `Infeasible`, `RegionsTooCoarse` or `Unbounded`.
    If any region or the grid is a day, so is the result, and what has one period is the same in each. A tie's
    limit may then be a list, an array or a Series by period.

    >>> gridhull.coordinate(transmission=grid, feeders=[{"name": "village", "bus": "3", "region": region}])
    >>> tie = {"id": "link", "from_area": "north", "from_bus": "1", "to_area": "south", "to_bus": "7"}
    >>> gridhull.coordinate(areas={"north": north, "south": south}, ties=[tie | {"rating_mw": 200}])
    """
    if (areas is None) == (feeders is None) or (feeders is None) != (transmission is None):
        raise invalid("give `areas` with their `ties`, or `transmission` with its `feeders`")
    grid, request = None, given(**options)
    if transmission is None:
        request["kind"] = "macod"
    else:
        grid = expect(transmission, Model, "read", "/transmission")._document
        request |= {"kind": "tdcod", "transmission_model_id": grid.name}
    if isinstance(areas, Mapping):
        areas = [{"name": name, "region": region} for name, region in areas.items()]
    table = "feeders" if areas is None else "areas"
    placed = placed_regions(feeders if areas is None else areas, table)
    # Subsystems that share a region share its id, and so the work on it.
    request[table] = [entry | {"region_id": str(id(region))} for entry, region in placed]
    regions = {str(id(region)): region._region for _, region in placed}
    if ties is not None:
        request["ties"] = ties_by_period(ties, periods_among(regions.values()))
    with reporter().waiting("Coordinating"):
        return public_coordination(core.coordinate(parse_request(request), regions, grid))
