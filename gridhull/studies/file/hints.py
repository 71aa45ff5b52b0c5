"""A study's price hints, some of which are tables by period."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gridhull.base.periods import Periods
from gridhull.coordination.refinement import each_period
from gridhull.formats.files.disk import at, invalid, located
from gridhull.formats.options import TimeOptions
from gridhull.formats.series import read_prices
from gridhull.models.kinds import Model

Hint = dict[str, Any]


def hints_for(
    model: Model,
    given: Sequence[str | Hint],
    periods: Periods | None,
    folder: Path,
    times: TimeOptions,
    warnings: list[str],
) -> list[Hint]:
    """`periods` are the study's. A one-period model in a day takes each period's prices as a hint."""
    hints: list[Hint] = []
    for hint in given:
        if isinstance(hint, str):
            with at("price_hints"):
                if periods is None:
                    raise invalid(f"{hint} is a table by period, but no model of this study has periods")
                hint, said = read_prices(located(hint, folder), periods, model.required_setpoint(), times)
            warnings += [each for each in said if each not in warnings]
        lengths = {len(price) if isinstance(price, list) else None for price in hint.values()}
        if periods and not model.periods and lengths == {periods.count}:
            hints += each_period(hint)
        else:
            hints.append(hint)
    return hints
