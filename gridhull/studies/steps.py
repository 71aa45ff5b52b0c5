"""A study from start to end: regions go up, setpoints come down."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from gridhull.base.schema import Document
from gridhull.coordination.day.results import AnyCoordinationResult
from gridhull.coordination.markets import cost_range
from gridhull.coordination.refinement import Extension, each_period, refine
from gridhull.coordination.requests import CoordinationRequest
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.results import DispatchResult
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.region import Region
from gridhull.projection.options import ProjectionOptions
from gridhull.studies.days import over_the_day, study_periods
from gridhull.studies.hierarchy import feeder_hints, holding
from gridhull.studies.local import DispatchTask, LocalBackend, ProjectionTask
from gridhull.studies.parallel import Tracker
from gridhull.studies.plan import Projected, Study, StudySubsystem, study_optimum
from gridhull.studies.results import DispatchedSubsystem, RegionOutline, StudyResult, TieEnds, cost_allowance


@dataclass(frozen=True)
class Finished:
    request: CoordinationRequest
    result: StudyResult
    # By subsystem name.
    regions: dict[str, AnyRegion]


def run_study(
    study: Study,
    backend: LocalBackend,
    track: Tracker,
    *,
    rounds: int = 0,
    gap: float = 0.0,
    joint: bool = False,
) -> Finished:
    """Up to `rounds` rounds of prices follow the first pass, until the proven gap is `gap`."""
    run = _Run(study, backend, track)
    with run.timing("project"):
        run.project_all()
    with run.timing("coordinate"):
        refined = refine(run.request(), run.coordinate, run.extend, gap=gap, rounds=rounds)
    with run.timing("dispatch"):
        subsystems = run.dispatch_all(refined.result)
    total, optimum = refined.result.total_cost, None
    if joint:
        with run.timing("joint"), track("Solving all models as one", 1) as advance:
            optimum = study_optimum(study)
            advance()
    result = StudyResult(
        name=study.name,
        kind=study.request.kind,
        tie_model=study.request.tie_model,
        total_cost=total,
        joint_optimum=optimum,
        above_joint=None if optimum is None else (total - optimum) / (abs(optimum) or 1.0),
        refinement_rounds=refined.rounds,
        seconds=run.seconds,
        coordination_id=run.coordination_id,
        coordination=refined.result,
        tie_ends=[TieEnds(**tie.model_dump(include=set(TieEnds.model_fields))) for tie in study.request.ties],
        subsystems=subsystems,
        warnings=study.warnings,
    )
    return Finished(refined.request, result, {name: held.region for name, held in run.regions.items()})


class _Run:
    def __init__(self, study: Study, backend: LocalBackend, track: Tracker) -> None:
        self.study, self.backend, self.track = study, backend, track
        self.subsystems = {subsystem.name: subsystem for subsystem in study.subsystems}
        self.regions: dict[str, Projected] = {}
        self.seconds: dict[str, float] = {}
        self.coordination_id: str | None = None
        self.rounds, self.periods = 0, study_periods(study)
        if self.periods:
            for area in filter(None, {subsystem.area for subsystem in study.subsystems}):
                self.subsystems[area] = over_the_day(self.subsystems[area], self.periods)

    @contextmanager
    def timing(self, step: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[step] = time.perf_counter() - started

    def project_all(self) -> None:
        self._project(
            [subsystem for subsystem in self.study.subsystems if subsystem.area], "Projecting feeders"
        )
        for subsystem in self.study.within(None):
            self._hold_feeders(subsystem.name)
        top = [self.subsystems[entry.name] for entry in self.study.request.subsystems]
        self._project(top, f"Projecting {self.study.request.table}")

    def request(self) -> CoordinationRequest:
        request = self.study.request
        return request.with_regions({s.name: self._region_id(s.name) for s in request.subsystems})

    def coordinate(self, request: CoordinationRequest) -> AnyCoordinationResult:
        regions = {s.region_id: self.regions[s.name].region for s in request.subsystems}
        with self.track("Coordinating", 1) as advance:
            result, self.coordination_id = self.backend.coordinate(self.study, request, regions)
            advance()
        return result

    def extend(self, extensions: Sequence[Extension]) -> Mapping[str, str]:
        self.rounds += 1
        inside = self._extend(self._passed_down(extensions), f"Refining feeders, round {self.rounds}")
        for area in filter(None, {self.subsystems[name].area for name in inside}):
            self._hold_feeders(area)
            # Its region still holds, but no server knows it as that of the changed model.
            self.regions[area] = Projected(self.regions[area].region)
        return self._extend(extensions, f"Refining, round {self.rounds}")

    def dispatch_all(self, result: AnyCoordinationResult) -> list[DispatchedSubsystem]:
        top = self._dispatch(
            [self._undispatched(subsystem) for subsystem in result.subsystems],
            f"Dispatching {self.study.request.table}",
        )
        inner = [
            self._undispatched(feeder, area=area.name, area_scenario=dispatched.scenario)
            for area in top
            for dispatched in area.dispatches
            for feeder in dispatched.feeders or []
            if feeder.name in self.subsystems and self.subsystems[feeder.name].area == area.name
        ]
        return top + self._dispatch(inner, "Dispatching feeders")

    def _project(self, subsystems: Sequence[StudySubsystem], title: str) -> None:
        tasks = [
            ProjectionTask(each.name, each.model, each.options, self.regions.get(each.name))
            for each in subsystems
            if each.model and not each.ready
        ]
        self.regions |= {each.name: each.ready for each in subsystems if each.ready}
        found = self.backend.project_all(tasks, title, self.track)
        self.regions.update(zip((task.name for task in tasks), found, strict=True))
        self.regions |= self.backend.publish_all(
            {each.name: self.regions[each.name] for each in subsystems if not each.area}, self.track
        )

    def _region_id(self, name: str) -> str:
        return self.regions[name].id or name

    def _extend(self, extensions: Iterable[Extension], title: str) -> dict[str, str]:
        wanted = []
        for extension in extensions:
            subsystem = self.subsystems[extension.name]
            if subsystem.model and self._can_extend(subsystem):
                hints = extension.hints_for(subsystem.model.periods)
                options = ProjectionOptions(price_hints=hints, time_limit_s=subsystem.options.time_limit_s)
                wanted.append(replace(subsystem, options=options, ready=None))
        self._project(wanted, title)
        return {subsystem.name: self._region_id(subsystem.name) for subsystem in wanted}

    def _passed_down(self, extensions: Sequence[Extension]) -> Iterator[Extension]:
        """For the inexact feeders inside each area, the prices that the area's own lead to."""
        for extension in extensions:
            area = self.subsystems[extension.name].model
            names = [feeder.name for feeder in self.study.within(extension.name) if self._can_extend(feeder)]
            if area and names:
                hints = feeder_hints(area, extension.price_hints[0], seed=self.rounds)
                yield from (Extension(name, self._region_id(name), hints[name]) for name in names)

    def _can_extend(self, subsystem: StudySubsystem) -> bool:
        return subsystem.model is not None and _outline(self.regions[subsystem.name]).error_bound != 0

    def _hold_feeders(self, name: str) -> None:
        """Put the latest regions of the study's feeders into their area's model."""
        if feeders := [(feeder, self.regions[feeder.name].region) for feeder in self.study.within(name)]:
            self.subsystems[name] = holding(self.subsystems[name], feeders)

    def _undispatched(self, result: Document, **place: str | None) -> DispatchedSubsystem:
        """A subsystem's result in a coordination, or in its area's dispatch, before its own dispatch."""
        fields: dict[str, Any] = result.model_dump() | place
        region = _outline(self.regions[fields["name"]])
        return DispatchedSubsystem(**fields, region=region, dispatched_cost=None, dispatches=[])

    def _dispatch(self, entries: Sequence[DispatchedSubsystem], title: str) -> list[DispatchedSubsystem]:
        """A subsystem with only a region is left to its owner."""
        tasks = [task for entry in entries for task in self._dispatch_tasks(entry)]
        results = defaultdict(list)
        for task, result in zip(tasks, self.backend.dispatch_all(tasks, title, self.track), strict=True):
            results[task.name].append(result)
        return [self._dispatched(entry, results[entry.name]) for entry in entries]

    def _dispatch_tasks(self, entry: DispatchedSubsystem) -> list[DispatchTask]:
        """One for each scenario, and in a day for each period too if the model has only one."""
        if (model := self.subsystems[entry.name].model) is None:
            return []
        scenarios = model.scenario_weights()
        if model.periods:
            return [DispatchTask(entry.name, model, entry.setpoint, name) for name in scenarios]
        count = self.periods.count if self.periods else 1
        setpoints, prices = (
            each_period(values) * (1 if values else count) for values in (entry.setpoint, entry.prices)
        )
        return [
            DispatchTask(entry.name, model, setpoint, name, own)
            for setpoint, own in zip(setpoints, prices, strict=True)
            for name in scenarios
        ]

    def _dispatched(
        self, entry: DispatchedSubsystem, dispatches: list[DispatchResult | DayDispatchResult]
    ) -> DispatchedSubsystem:
        if (model := self.subsystems[entry.name].model) is None:
            return entry
        weights = model.scenario_weights()
        hours = self.periods.hours if self.periods and not model.periods else 1.0
        expected = hours * sum(weights[each.scenario] * each.cost for each in dispatches)
        spread = hours * len(dispatches) / len(weights) * cost_range(self.regions[entry.name].region)
        allowance = cost_allowance(model, entry.cost, spread)
        return entry.model_copy(
            update={"dispatched_cost": expected, "dispatches": dispatches, "cost_allowance": allowance}
        )


def _outline(projected: Projected) -> RegionOutline:
    region = projected.region
    if isinstance(region, Region):
        sizes: dict[str, Any] = {"vertices": len(region.vertices), "error_bound": region.error.bound}
    else:
        bound = 0.0 if region.is_exact else None
        sizes = {"vertices": region.vertex_count, "plans": region.plan_count, "error_bound": bound}
    return RegionOutline(
        id=projected.id,
        coordinates=region.coordinates,
        **sizes,
        stopped_by=region.stopped_by,
        seconds=region.stats.seconds if region.stats else None,
    )
