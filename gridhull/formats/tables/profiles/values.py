"""The numbers of a profile table, by period."""

from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property

from gridhull.errors import refuse
from gridhull.formats.files.findings import refuse_first
from gridhull.formats.tables.columns import NOTE, column_headed
from gridhull.formats.tables.numbers import Notation
from gridhull.formats.tables.profiles.layout import Profile
from gridhull.formats.tables.rows import Place
from gridhull.formats.times.horizon import Horizon
from gridhull.formats.times.timeline import timeline

# How many cells outside the chosen periods may help to settle the decimal mark.
_SAMPLE = 20_000


class Values:
    """Making one settles the table's periods, and raises `InvalidInput` if its times are at fault."""

    def __init__(self, profile: Profile, horizon: Horizon) -> None:
        self.profile, self.file = profile, profile.header.file
        times, unread = profile.times()
        self.periods, rows = timeline(times, horizon)
        horizon.warnings.about(f"The times of {self.file} come from another column than", map(repr, unread))
        self._rows = [profile.body[row] for row in rows]
        self.columns = [
            i
            for i, heading in enumerate(profile.headings)
            if i not in profile.timing and heading and column_headed(heading) != NOTE
        ]
        unheaded = [
            i for i, heading in enumerate(profile.headings) if not heading and i not in profile.timing
        ]
        for line, cells in self._rows:
            if stray := [i for i in (*unheaded, *range(len(profile.headings), len(cells))) if cells[i]]:
                detail = f"{cells[stray[0]][:50]!r} stands in column {stray[0] + 1}, which has no heading"
                hint = "; a number with a comma in it needs quotes" * profile.is_comma_separated
                refuse([Place(self.file, line, {}).fault(None, detail + hint)])

    def place(self, column: int, fields: Iterable[str] = ("",)) -> Place:
        headings = dict.fromkeys(fields, self.profile.headings[column])
        return Place(self.file, self.profile.header.line, headings, tuple(line for line, _ in self._rows))

    def numbers(self, column: int, factor: Decimal, is_share: bool = False) -> list[float]:
        """`InvalidInput` names the first cells that hold none."""
        numbers, faults = [], []
        known: dict[tuple[type, str], float] = {}
        for period, (_, cells) in enumerate(self._rows):
            try:
                if not (cell := cells[column]):
                    raise ValueError("must not be empty; a profile needs a value in every period, if only 0")
                if (key := (type(cell), cell)) not in known:
                    known[key] = self._notation.value(cell, factor, is_share)
                numbers.append(known[key])
            except ValueError as error:
                faults.append(self.place(column).in_period(period).fault("", str(error)))
                if len(faults) == 3:
                    break
        refuse_first(faults)
        return numbers

    @cached_property
    def _notation(self) -> Notation:
        body = self.profile.body
        rows = [*self._rows, *body[:: 1 + len(body) * len(self.columns) // _SAMPLE]]
        cells = (cells[i] for _, cells in rows for i in self.columns)
        return Notation(cells, "," * self.profile.is_comma_separated)
