"""What a notebook shows. Every text is escaped here."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridhull.formats.exports.tables import Table

ROWS_SHOWN = 10


def summary(
    title: str, facts: Mapping[str, object], tables: "Mapping[str, Table]", warnings: Sequence[str] = ()
) -> str:
    """The first table is open, and the others are folded."""
    rows = "".join(f"<tr><th>{_text(name)}</th><td>{_text(fact)}</td></tr>" for name, fact in facts.items())
    filled = [(name, table) for name, table in tables.items() if table.rows]
    folded = "".join(_folded(name, table, k == 0) for k, (name, table) in enumerate(filled))
    notes = "".join(f"<p>Warning: {_text(warning)}</p>" for warning in warnings)
    # The classes keep a notebook from reading dollar signs in names as mathematics.
    opening = '<div class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<strong>{_text(title)}</strong><table>{rows}</table>{folded}{notes}</div>"


def _folded(name: str, table: "Table", is_open: bool) -> str:
    lines = [_row("th", table.columns), *(_row("td", row) for row in table.rows[:ROWS_SHOWN])]
    part = f" ({ROWS_SHOWN} of {len(table.rows):,} rows)" if len(table.rows) > ROWS_SHOWN else ""
    heading = f"<summary>{_text(name + part)}</summary>"
    return f"<details{' open' * is_open}>{heading}<table>{''.join(lines)}</table></details>"


def _row(tag: str, cells: Sequence[object]) -> str:
    return f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in cells)}</tr>"


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{round(value, 9) + 0.0:,.7g}"
    return "" if value is None else escape(str(value))
