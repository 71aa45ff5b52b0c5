"""From a solution of a day's program to its result."""

from typing import Any

from gridhull.lp.conflict import binding_limits
from gridhull.lp.program import Limit
from gridhull.lp.solver import Solution
from gridhull.models.day.formulation import DayFormulation
from gridhull.models.day.model import Day
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.devices.storage import TIME_SHARE
from gridhull.models.problems.explanations import limit_to_json

Formulated = DayFormulation[Any]
# A solve in AC ends once a step would gain less than this share of the objective's range.
AC_ACCURACY = 1e-5


def result_of(
    day: Day, formulation: Formulated, solution: Solution, prices: dict[str, list[float | None]]
) -> DayDispatchResult:
    costs, values = formulation.costs(solution.values), solution.values
    binding = [
        limit_to_json(limit) | {"context": limit.undated()[0], "price": price}
        for limit, price in stated_limits(formulation, solution).items()
    ]
    return DayDispatchResult.model_validate(
        {
            "periods": day.periods,
            "cost": float(costs.sum()),
            "cost_by_period": costs.tolist(),
            "setpoint": {name: (values[own] + 0.0).tolist() for name, own in formulation.columns.items()},
            "prices": prices,
            "binding": binding,
            "warnings": [*formulation.warnings(values), *day.warnings()],
        }
        | formulation.read(solution)
    )


def stated_limits(formulation: Formulated, solution: Solution) -> dict[Limit, float | None]:
    """The document's limits that a solution sits on, with their prices, the dearest first."""
    found = binding_limits(formulation.program, solution)
    # A store at full power also fills its period. That row's price then belongs to the limit on power.
    powers = {
        (k.id, k.period): k for k in found if k.element == "storage" and k.field.endswith("_mw") and k.value
    }
    for share in [limit for limit in found if limit.field == TIME_SHARE]:
        if power := powers.get((share.id, share.period)):
            found[power] = (found[power] or 0.0) + (found.pop(share) or 0.0) / (power.value or 1.0)
    stated = sorted((limit for limit in found if limit.element != "island"), key=lambda k: -(found[k] or 0.0))
    return {limit: found[limit] for limit in stated}
