"""A study file from start to end."""

import datetime
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from gridhull.base.schema import Document, listed, parse, whole
from gridhull.coordination.networks.ties import buses_with_angles
from gridhull.coordination.refinement import DEFAULT_GAP
from gridhull.errors import GapNotReached, GridhullError
from gridhull.formats.exports.regions import export_region
from gridhull.formats.exports.tables import (
    Table,
    csv_files,
    period_by_period,
    tables_of_coordination,
    tables_of_dispatch,
)
from gridhull.formats.files.disk import invalid
from gridhull.library.arguments import FilePath, as_path, expect, given
from gridhull.library.coordination import Coordination, DayCoordination, public_coordination
from gridhull.library.day.region import DayRegion
from gridhull.library.dispatching import public_dispatch
from gridhull.library.model import Model, named_tables
from gridhull.library.region import Region, public_region
from gridhull.library.reporting import reporter
from gridhull.library.results import Result
from gridhull.models.feeder.document import PowerFlowModel
from gridhull.models.problems.review import region_warnings
from gridhull.models.results import DispatchResult
from gridhull.polytope import region as polytope
from gridhull.projection.options import ProjectionOptions
from gridhull.studies import plan
from gridhull.studies.days import over_the_day
from gridhull.studies.file.loading import load_study, study_of_areas
from gridhull.studies.local import LocalBackend
from gridhull.studies.results import StudyResult
from gridhull.studies.steps import Finished, run_study

MOST_ROUNDS = 30


class StudyOptions(Document):
    tie_model: Literal["aggregated", "physical"] | None = None
    power_flow: PowerFlowModel | None = None
    compare_joint: bool = False
    refine: bool = False
    gap: Annotated[float, Field(ge=0, strict=True, allow_inf_nan=True)] | None = None
    rounds: Annotated[int, *whole(1, 2**62)] | None = None

    @property
    def most_rounds(self) -> int:
        """A gap or a number of rounds asks for refinement too."""
        return self.rounds or (MOST_ROUNDS if self.refine or self.gap is not None else 0)

    @property
    def wanted_gap(self) -> float:
        return DEFAULT_GAP if self.gap is None else self.gap


class Study(Result, StudyResult):
    """A study's result, with the fields of `gridhull study --json`.

    `total_cost` and `joint_optimum` are per hour, and `coordination` is a `Coordination`.
    Each of `subsystems` has a `setpoint` (MW, Mvar), and its `dispatches`, one for each scenario.
    Over a day, costs are totals, and a model of one period has its dispatches for each period in turn.

    >>> result.total_cost, result.regions["village"], result.subsystems[0].dispatches[0].to_frame()
    """

    coordination: Coordination | DayCoordination
    _regions: dict[str, Region | DayRegion]

    @classmethod
    def _finished(cls, planned: plan.Study, finished: Finished) -> Self:
        periods = getattr(finished.result.coordination, "periods", None)
        holders = {each.area for each in planned.subsystems} if periods else set()
        # An area that holds feeders is dispatched over the whole day, whatever its file has.
        own = [
            over_the_day(each, periods) if periods and each.name in holders else each
            for each in planned.subsystems
        ]
        models = {each.name: each.model for each in own if each.model}
        subsystems = [
            part.model_copy(
                update={"dispatches": [public_dispatch(d, models[part.name]) for d in part.dispatches]}
            )
            for part in finished.result.subsystems
        ]
        coordination = public_coordination(finished.result.coordination)
        result = cls._of(finished.result, coordination=coordination, subsystems=subsystems)
        result._regions = {name: public_region(region) for name, region in finished.regions.items()}
        return result

    @property
    def regions(self) -> dict[str, Region | DayRegion]:
        """Each subsystem's region, by its name."""
        return dict(self._regions)

    def _tables(self) -> dict[str, Table]:
        tables = tables_of_coordination(self.coordination)
        if ties := tables.get("ties"):
            # A study can make its own ties, so say which way each flow counts.
            ends = {tie.id: (tie.from_area, tie.to_area) for tie in self.tie_ends}
            at = ties.columns.index("id")
            rows = [[*row, *ends[row[at]]] for row in ties.rows]
            tables["ties"] = Table([*ties.columns, "from_area", "to_area"], rows)
        return tables

    def _facts(self) -> dict[str, str]:
        joint = {} if self.joint_optimum is None else {"Joint optimum": f"{self.joint_optimum:,.2f}"}
        return {"Name": self.name} | self.coordination._facts() | joint

    def _files(self) -> dict[str, bytes]:
        """Subsystems and scenarios go by number, so that no user's name becomes part of a path."""
        files = super()._files()
        for number, subsystem in enumerate(self.subsystems, 1):
            region = self._regions[subsystem.name]._region
            files[f"subsystem-{number}/region.json"] = export_region(region, "json")
        for number, scenario, tables in self._dispatch_tables():
            files |= csv_files(tables, f"subsystem-{number}/" + (f"scenario-{scenario}/" if scenario else ""))
        return files

    def _sheets(self) -> dict[str, Table]:
        sheets = super()._sheets()
        for number, scenario, tables in self._dispatch_tables():
            prefix = f"{number}.{scenario}" if scenario else number
            sheets |= {f"{prefix} {name}": table for name, table in tables.items()}
        return sheets

    def _dispatch_tables(self) -> Iterator[tuple[int, int | None, dict[str, Table]]]:
        """With the numbers of their subsystem and of any scenario."""
        periods = self.coordination.periods if isinstance(self.coordination, DayCoordination) else None
        for number, subsystem in enumerate(self.subsystems, 1):
            for k, name in enumerate(dict.fromkeys(each.scenario for each in subsystem.dispatches), 1):
                own = [tables_of_dispatch(each) for each in subsystem.dispatches if each.scenario == name]
                is_repeated = periods and isinstance(subsystem.dispatches[0], DispatchResult)
                tables = period_by_period(own, periods) if periods and is_repeated else own[0]
                yield number, None if name is None else k, tables


def study(
    path: FilePath | Mapping[str, Model],
    *,
    refine: bool = False,
    gap: float | None = None,
    rounds: int | None = None,
    compare_joint: bool = False,
    tie_model: Literal["aggregated", "physical"] | None = None,
    power_flow: PowerFlowModel | None = None,
    date: str | datetime.date | None = None,
    tables: Any = None,
    **options: Any,
) -> Study:
    """Project, coordinate and dispatch what a study file lists, or a case that is cut by its area numbers.

    `refine` adds up to `rounds` (30) rounds of prices, until the proven `gap` is 1e-6 of the total cost or
    the share given; it warns if that is not reached. `compare_joint` also solves all the models as one.
    `tie_model`, the feeders' `power_flow`, a day's `date`, and `project`'s `options`, such as `time_limit_s`
    (seconds), overrule the file. In place of a path, a dict of areas by name ties them at the boundary nodes
    (X-nodes) that their CGMES, UCTE-DEF or XIIDM files share. Each row of their `tables` goes to the area
    that has its element.

    >>> result = gridhull.study("study.toml", refine=True, compare_joint=True)
    >>> result = gridhull.study({"BE": gridhull.read("be.zip"), "NL": gridhull.read("nl.zip")})
    """
    keys = given(refine=refine, gap=gap, rounds=rounds, compare_joint=compare_joint, tie_model=tie_model)
    asked, limits = parse(StudyOptions, keys | given(power_flow=power_flow)), given(**options)
    parse(ProjectionOptions, limits)
    if not isinstance(path, Mapping):
        if tables is not None:
            raise invalid("goes with a dict of areas; a study file has a key of this name", "/tables")
        planned = load_study(
            as_path(path), None, asked.tie_model, limits, asked.power_flow, str(date) if date else None
        )
    elif power_flow or date:
        raise invalid("`power_flow` and `date` apply to a study file; give them to `read` instead")
    else:
        areas = {name: expect(area, Model, "read", f"/path/{name}")._document for name, area in path.items()}
        names, in_memory = named_tables(tables)
        planned = study_of_areas(areas, given(tie_model=asked.tie_model, tables=names), limits, in_memory)
    result = run(planned, asked)[0]
    if failure := shortfall(result, asked):
        reporter().warn([failure.detail])
    return result


def run(
    planned: plan.Study, asked: StudyOptions, backend: LocalBackend | None = None
) -> tuple[Study, Finished]:
    user = reporter()
    if asked.compare_joint:
        plan.check_comparable(planned)
    user.warn(planned.warnings)
    finished = run_study(
        planned,
        backend or LocalBackend(),
        user.track,
        rounds=asked.most_rounds,
        gap=asked.wanted_gap,
        joint=asked.compare_joint,
    )
    user.warn(_about_regions(planned, finished, asked.wanted_gap))
    return Study._finished(planned, finished), finished


def _about_regions(planned: plan.Study, finished: Finished, wanted_gap: float) -> Iterator[str]:
    regions, with_angles = finished.regions, buses_with_angles(planned.request)
    for each in planned.subsystems:
        if each.model and isinstance(region := regions[each.name], polytope.Region):
            for text in region_warnings(each.model, region, each.name in with_angles):
                yield f"{each.name}: {text}"
    late = [s.name for s in planned.subsystems if not s.ready and regions[s.name].stopped_by == "time_limit"]
    gap = finished.result.coordination.gap
    if late and (gap is None or gap > wanted_gap):
        yield (
            f"The time limit ended the projection of {listed(late)}, so the total cost may be too high. "
            f"{reporter().spelt('time_limit_s')} gives it longer."
        )


def shortfall(result: Study, asked: StudyOptions) -> GridhullError | None:
    """How a result that can still be used falls short of what was asked."""
    if dearer := [subsystem for subsystem in result.subsystems if subsystem.costs_more]:
        told = (f"{s.name} dispatches at {s.dispatched_cost:.10g}, not {s.cost:.10g}" for s in dearer)
        in_ac = " In AC the search can also stop at a dearer dispatch than the region's."
        hint = "Is each ready region that of its model?" + in_ac * any(s.cost_allowance for s in dearer)
        return GridhullError(f"{'; '.join(told)}. {hint}")
    if not asked.most_rounds or (result.coordination.gap or 0) <= asked.wanted_gap:
        return None
    cause = (
        f"{reporter().spelt('rounds')} allows more."
        if result.refinement_rounds == asked.most_rounds
        else "Only a subsystem with a model is refined."
    )
    return GapNotReached(
        f"the proven gap is {result.coordination.gap:.2g}, not {asked.wanted_gap:g}, "
        f"after round {result.refinement_rounds}. {cause}"
    )
