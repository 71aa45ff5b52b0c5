"""What the views of one period and of a day show alike."""

from collections.abc import Sequence

from app.cli.terminal import Cell, ratio, say, say_table
from gridhull.models.results import BrokenLimit, NamedLimit
from gridhull.studies.results import StudyResult

# Rows of a dispatch's longer tables. --json and --output have them all.
ROWS_SHOWN = 20


def show_first(title: str, headers: Sequence[str], rows: Sequence[Sequence[Cell]], words: int = 1) -> None:
    part = f" ({ROWS_SHOWN} of {len(rows):,}; --json has all)" if len(rows) > ROWS_SHOWN else ""
    say_table(title + part, headers, rows[:ROWS_SHOWN], words)


def limit_name(limit: NamedLimit) -> str:
    return " ".join(filter(None, [limit.element, limit.id, limit.field, limit.context]))


def broken_cells(limit: BrokenLimit) -> tuple[Cell, ...]:
    return limit_name(limit), None if limit.value is None else f"{limit.value:.6g}", f"{limit.actual:.6g}"


def tie_cells(result: StudyResult) -> dict[str, tuple[str, str, str]]:
    """By id: the id, and the areas from and to which a positive flow goes."""
    return {tie.id: (tie.id, tie.from_area, tie.to_area) for tie in result.tie_ends}


def show_heading(result: StudyResult) -> None:
    ties = f", {result.tie_model} ties" if result.tie_model else ""
    say(f"{result.name} ({result.kind.upper()}{ties})", "bold")


def show_totals(result: StudyResult) -> None:
    transmission = result.coordination.transmission
    bound = result.coordination.lower_bound
    totals: dict[str, Cell] = {
        "Total cost": result.total_cost,
        "Of which transmission": transmission.cost if transmission else None,
        "Lower bound": "none proven" if bound is None else bound,
        "Proven gap": ratio(result.coordination.gap),
        "Rounds of refinement": result.refinement_rounds or None,
        "Joint optimum": result.joint_optimum,
        "Above the joint optimum": ratio(result.above_joint),
        "Coordination id": result.coordination_id,
    }
    say_table("Result", ("", "Value"), [row for row in totals.items() if row[1] is not None])
