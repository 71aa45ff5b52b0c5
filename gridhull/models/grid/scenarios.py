"""A model as it stands in each of its scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar, cast

from gridhull.base.schema import Document
from gridhull.lp.program import Limit, Namer, Side
from gridhull.models.documents import Area, AreaScenario, Feeder, FeederScenario

Grid = TypeVar("Grid", bound=Area | Feeder)


@dataclass(frozen=True)
class Outcome(Generic[Grid]):
    """A model without scenarios, and its share of the expected cost."""

    model: Grid
    weight: float = 1.0
    scenario: str | None = None

    def naming(self, name: Namer) -> Namer:
        """The same names, which also say the scenario."""

        def in_scenario(index: int, side: Side) -> Limit | None:
            if (limit := name(index, side)) is None:
                return None
            context = ", ".join(filter(None, [limit.context, f"in scenario {self.scenario!r}"]))
            return replace(limit, context=context)

        return name if self.scenario is None else in_scenario


def outcomes(model: Grid) -> list[Outcome[Grid]]:
    total = sum(scenario.weight for scenario in model.scenarios)
    listed = [Outcome(in_scenario(model, s), s.weight / total, s.name) for s in model.scenarios]
    return listed or [Outcome(model)]


def in_scenario(model: Grid, scenario: AreaScenario | FeederScenario) -> Grid:
    buses: Sequence[Any] = model.buses
    if scenario.load_scale != 1:
        loads = ("load_mw", "load_mvar") if isinstance(model, Feeder) else ("load_mw",)
        buses = [b.model_copy(update={f: getattr(b, f) * scenario.load_scale for f in loads}) for b in buses]
    tables = {
        "buses": _changed(buses, scenario.buses),
        "generators": _changed(model.generators, scenario.generators),
    }
    return cast(Grid, model.model_copy(update={**tables, "scenarios": []}))


def _changed(entries: Sequence[Any], changes: Sequence[Any]) -> list[Document]:
    given = {change.id: change.model_dump(exclude_none=True) for change in changes}
    return [entry.model_copy(update=given[entry.id]) if entry.id in given else entry for entry in entries]
