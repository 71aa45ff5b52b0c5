"""Outcomes of the loads and the available generation, of which a region must serve every one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from gridhull.base.schema import Document, Id, Number
from gridhull.lp.program import Limit, Namer, Side
from gridhull.models.devices.generator import ScenarioGenerator
from gridhull.models.devices.load import FeederScenarioLoad, ScenarioLoad
from gridhull.models.quantities import Factor


class Scenario(Document):
    name: Id
    weight: Annotated[Number, Field(gt=0, le=1e9)] = 1.0
    """Its likelihood. Weights are divided by their sum."""
    load_scale: Factor = 1.0
    """Multiplies every load that `buses` does not give."""
    generators: list[ScenarioGenerator] = []


class AreaScenario(Scenario):
    """One outcome of the loads and the available generation."""

    buses: list[ScenarioLoad] = []


class FeederScenario(Scenario):
    """One outcome of the loads and the available generation."""

    buses: list[FeederScenarioLoad] = []


def naming_in(scenario: str | None) -> Callable[[Namer], Namer]:
    """Makes the names of limits say the scenario too."""

    def naming(name: Namer) -> Namer:
        def in_scenario(index: int, side: Side) -> Limit | None:
            if (limit := name(index, side)) is None:
                return None
            context = ", ".join(filter(None, [limit.context, f"in scenario {scenario!r}"]))
            return replace(limit, context=context)

        return name if scenario is None else in_scenario

    return naming


def changed(entries: Sequence[Any], changes: Sequence[Any]) -> list[Document]:
    """A table with a scenario's changes."""
    given = {change.id: change.model_dump(exclude_none=True) for change in changes}
    return [entry.model_copy(update=given[entry.id]) if entry.id in given else entry for entry in entries]
