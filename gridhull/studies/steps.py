"""A study from start to end: regions go up, setpoints come down."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from gridhull.base.schema import Document
from gridhull.coordination.checks import table_of
from gridhull.coordination.refinement import Extension, refine
from gridhull.coordination.requests import CoordinationRequest, MacodRequest
from gridhull.coordination.results import CoordinationResult
from gridhull.models.documents import Area, AreaFeeder, Linear, Model
from gridhull.polytope.document import RegionDocument, region_to_json
from gridhull.polytope.region import Region
from gridhull.projection.options import ProjectionOptions
from gridhull.studies.joint import study_optimum
from gridhull.studies.local import LocalSite
from gridhull.studies.parallel import CancelCheck, Tracker, in_parallel
from gridhull.studies.plan import Member, Projected, Study
from gridhull.studies.results import RegionOutline, StudyResult, SubsystemOutcome


@dataclass(frozen=True)
class Finished:
    request: CoordinationRequest
    result: StudyResult
    # By subsystem name.
    regions: dict[str, Region]


def run_study(
    study: Study, site: LocalSite, track: Tracker, *, rounds: int = 0, gap: float = 0.0, joint: bool = False
) -> Finished:
    """Up to `rounds` rounds of prices follow the first pass, until the proven gap is `gap`."""
    run = _Run(study, site, track)
    with run.timing("project"):
        run.go_up()
    with run.timing("coordinate"):
        refined = refine(run.request(), run.coordinate, run.extend, gap=gap, rounds=rounds)
    with run.timing("dispatch"):
        outcomes = run.go_down(refined.result)
    total, optimum = refined.result.total_cost, None
    if joint:
        with run.timing("joint"), track("Solving all models as one", 1) as advance:
            optimum = study_optimum(study)
            advance()
    result = StudyResult(
        name=study.name,
        kind=study.request.kind,
        tie_model=study.request.tie_model if isinstance(study.request, MacodRequest) else None,
        total_cost=total,
        joint_optimum=optimum,
        above_joint=None if optimum is None else (total - optimum) / (abs(optimum) or 1.0),
        refinement_rounds=refined.rounds,
        seconds=run.seconds,
        coordination_id=run.coordination_id,
        coordination=refined.result,
        subsystems=outcomes,
        warnings=study.warnings,
    )
    return Finished(refined.request, result, {name: held.region for name, held in run.regions.items()})


class _Run:
    def __init__(self, study: Study, site: LocalSite, track: Tracker) -> None:
        self.study, self.site, self.track = study, site, track
        self.members = {member.name: member for member in study.members}
        self.regions: dict[str, Projected] = {}
        self.seconds: dict[str, float] = {}
        self.coordination_id: str | None = None
        self.rounds = 0

    @contextmanager
    def timing(self, step: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[step] = time.perf_counter() - started

    def go_up(self) -> None:
        self._project([member for member in self.study.members if member.area], "Projecting feeders")
        for member in self.study.within(None):
            if isinstance(member.model, Area) and (feeders := self.study.within(member.name)):
                held = [*member.model.feeders, *map(self._inside_area, feeders)]
                self.members[member.name] = replace(
                    member, model=member.model.model_copy(update={"feeders": held})
                )
        top = [self.members[subsystem.name] for subsystem in self.study.request.subsystems]
        self._project(top, f"Projecting {table_of(self.study.request)}")

    def request(self) -> CoordinationRequest:
        request = self.study.request
        named = [s.model_copy(update={"region_id": self._region_id(s.name)}) for s in request.subsystems]
        return request.model_copy(update={table_of(request): named})

    def coordinate(self, request: CoordinationRequest) -> CoordinationResult:
        regions = {s.region_id: self.regions[s.name].region for s in request.subsystems}
        with self.track("Coordinating", 1) as advance:
            result, self.coordination_id = self.site.coordinate(self.study, request, regions)
            advance()
        return result

    def extend(self, extensions: Sequence[Extension]) -> Mapping[str, str]:
        self.rounds += 1
        wanted = []
        for extension in extensions:
            member, start = self.members[extension.name], self.regions[extension.name]
            if member.model and start.region.error.bound != 0:
                hints = ProjectionOptions(
                    price_hints=extension.price_hints, time_limit_s=member.options.time_limit_s
                )
                wanted.append(replace(member, options=hints, ready=None))
        self._project(wanted, f"Refining, round {self.rounds}")
        return {member.name: self._region_id(member.name) for member in wanted}

    def go_down(self, result: CoordinationResult) -> list[SubsystemOutcome]:
        top = self._dispatch(
            [self._outcome(subsystem) for subsystem in result.subsystems],
            f"Dispatching {table_of(self.study.request)}",
        )
        inner = [
            self._outcome(feeder, area=area.name, area_scenario=dispatched.scenario)
            for area in top
            for dispatched in area.dispatches
            for feeder in dispatched.feeders or []
            if feeder.name in self.members and self.members[feeder.name].area == area.name
        ]
        return top + self._dispatch(inner, "Dispatching feeders")

    def _project(self, members: Sequence[Member], title: str) -> None:
        ready = [member for member in members if member.ready]
        wanted = [member for member in members if not member.ready]
        threads = max(1, self.site.workers // max(1, len(wanted)))

        def region_of(member: Member, check_cancelled: CancelCheck) -> Projected:
            projected, start = member.ready, self.regions.get(member.name)
            if projected is None:
                assert member.model is not None
                projected = self.site.project(member.model, member.options, start, check_cancelled, threads)
            return projected if member.area else self.site.publish(projected)

        for group, step in ((ready, "Taking ready regions"), (wanted, title)):
            found = in_parallel(region_of, group, self.site.workers, step, self.track)
            self.regions.update(zip((member.name for member in group), found, strict=True))

    def _region_id(self, name: str) -> str:
        return self.regions[name].id or name

    def _inside_area(self, feeder: Member) -> AreaFeeder:
        region = RegionDocument.model_validate(region_to_json(self.regions[feeder.name].region))
        return AreaFeeder(name=feeder.name, bus=str(feeder.bus), region=region)

    def _outcome(self, part: Document, **place: str | None) -> SubsystemOutcome:
        """A subsystem's part of a coordination, or of its area's dispatch, before its own dispatch."""
        fields: dict[str, Any] = part.model_dump() | place
        region = _outline(self.regions[fields["name"]])
        return SubsystemOutcome(**fields, region=region, dispatched_cost=None, dispatches=[])

    def _dispatch(self, outcomes: Sequence[SubsystemOutcome], title: str) -> list[SubsystemOutcome]:
        """A subsystem with only a region is left to its owner."""

        def dispatch(outcome: SubsystemOutcome, check_cancelled: CancelCheck) -> SubsystemOutcome:
            model = self.members[outcome.name].model
            assert model is not None
            shares = _scenario_shares(model)
            dispatches = [
                self.site.dispatch(model, outcome.setpoint, name, check_cancelled) for name in shares
            ]
            expected = sum(shares[each.scenario] * each.cost for each in dispatches)
            return outcome.model_copy(update={"dispatched_cost": expected, "dispatches": dispatches})

        own = [outcome for outcome in outcomes if self.members[outcome.name].model]
        dispatched = iter(in_parallel(dispatch, own, self.site.workers, title, self.track))
        return [next(dispatched) if self.members[outcome.name].model else outcome for outcome in outcomes]


def _scenario_shares(model: Model) -> dict[str | None, float]:
    if isinstance(model, Linear) or not model.scenarios:
        return {None: 1.0}
    total = sum(scenario.weight for scenario in model.scenarios)
    return {scenario.name: scenario.weight / total for scenario in model.scenarios}


def _outline(projected: Projected) -> RegionOutline:
    region = projected.region
    return RegionOutline(
        id=projected.id,
        coordinates=region.coordinates,
        vertices=len(region.vertices),
        error_bound=region.error.bound,
        stopped_by=region.stopped_by,
        seconds=region.stats.seconds if region.stats else None,
    )
