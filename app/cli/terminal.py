"""Everything that reaches the terminal. Results go to standard output, and all else to standard error."""

import json
import sys
import time
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from app.cli.options import flag_of, with_flags
from gridhull.library.reporting import reporting_to

# A file or a pipe has no width, and a row that is not folded can be searched.
UNLIMITED_WIDTH = 10_000
# Invisible, but Persian and Indic words are spelt with them.
JOINERS = "\u200c\u200d"

Cell = str | int | float | None


def plain(text: str) -> str:
    """With each character that could steer a terminal, or turn the text around, spelt out."""
    unsafe = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in unsafe and c not in JOINERS else c for c in text
    )


def _console(stderr: bool = False) -> Console:
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else UNLIMITED_WIDTH
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def say(line: str = "", style: str = "") -> None:
    _console().print(Text(plain(line), style), soft_wrap=True)


def tell(line: str, style: str = "") -> None:
    _console(stderr=True).print(Text(plain(line), style), soft_wrap=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(f"warning: {warning}", "yellow")


def say_json(value: Any) -> None:
    print(json.dumps(value, indent=1))


def number(value: float) -> str:
    """Adding 0 turns −0.0 into 0.0."""
    return f"{round(value, 3) + 0.0:,.3f}"


def ratio(value: float | None) -> str | None:
    return None if value is None else "0" if value == 0 else f"{value:.1e}"


def percent(value: float | None) -> str | None:
    return None if value is None else f"{value:.1%}"


def say_table(title: str, headers: Sequence[str], rows: Sequence[Sequence[Cell]], words: int = 1) -> None:
    """The first `words` columns are text, and the rest figures. A column with nothing in it is left out."""
    kept = [k for k in range(len(headers)) if any(row[k] is not None for row in rows)]
    if not kept:
        return
    columns = [Column(headers[k], justify="left" if k < words else "right", overflow="fold") for k in kept]
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(_cell(row[k])) for k in kept))
    say()
    say(title, "bold")
    _console().print(table)


def _cell(value: Cell) -> str:
    if isinstance(value, str):
        return plain(value)
    return "" if value is None else f"{value:,}" if isinstance(value, int) else number(value)


@contextmanager
def _live(title: str, total: int | None, *columns: Any) -> Iterator[Progress]:
    """A bar on a terminal while the work lasts, and then one line, which a log gets too."""
    started, console = time.perf_counter(), _console(stderr=True)
    text = TextColumn("{task.description}", markup=False)
    options: dict[str, Any] = {"console": console, "transient": True, "disable": not console.is_terminal}
    with Progress(text, BarColumn(), *columns, TimeElapsedColumn(), **options) as progress:
        progress.add_task(title, total=total)
        yield progress
    count = f" ({total})" if total and total > 1 else ""
    tell(f"{title}{count}: {time.perf_counter() - started:.2f} s", "dim")


@contextmanager
def track(title: str, total: int) -> Iterator[Callable[[], None]]:
    with _live(title, total, MofNCompleteColumn()) as progress:
        yield lambda: progress.advance(progress.task_ids[0])


@contextmanager
def status(title: str) -> Iterator[Callable[[str], None]]:
    """For work of unknown length. What it yields takes the latest news."""
    with _live(title, None) as progress:
        yield lambda news: progress.update(progress.task_ids[0], description=plain(f"{title}: {news}"))


class _Reporter:
    spelt = staticmethod(flag_of)
    status = staticmethod(status)
    track = staticmethod(track)

    def __init__(self, reword: Callable[[str], str | None]) -> None:
        self._reword = reword

    def warn(self, warnings: Iterable[str]) -> None:
        warn(filter(None, map(self._reword, warnings)))

    def waiting(self, title: str) -> AbstractContextManager[None]:
        return nullcontext()


def reporting(reword: Callable[[str], str | None] = with_flags) -> AbstractContextManager[None]:
    """Within this, the library's warnings and progress come to the terminal, and name flags.

    `reword` gives each warning as it is shown, or None for none.
    """
    return reporting_to(_Reporter(reword))
