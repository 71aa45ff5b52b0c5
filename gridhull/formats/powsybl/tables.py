"""The tables that pypowsybl makes of a network."""

from collections import defaultdict
from importlib.util import find_spec
from typing import Any

from gridhull.formats.files.findings import needs_extra, printable, refusal
from gridhull.formats.files.isolation import read_isolated
from gridhull.formats.powsybl.files import Part, reader_input

Row = dict[str, Any]

BASE_MVA = 100.0
# pypowsybl writes the largest number that it can for no limit.
NO_LIMIT = 1e9


class Tables:
    def __init__(self, parts: list[Part]) -> None:
        if find_spec("pypowsybl") is None:
            raise refusal("", f"reading CGMES, UCTE-DEF or XIIDM {needs_extra('cgmes')}")
        answer = read_isolated("powsybl", reader_input(parts))
        if "refusal" in answer:
            raise refusal("", printable(answer["refusal"], 500))
        self._rows = {
            name: [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
            for name, columns in answer["tables"].items()
        }
        self.log: list[str] = answer["log"]
        self.cim: dict[str, Any] = answer["cim"]
        """What only a CGMES model has: see `Objects.facts`."""

    def __getitem__(self, table: str) -> list[Row]:
        return self._rows[table]

    def by_id(self, table: str, key: str = "id") -> dict[str, Row]:
        return {row[key]: row for row in self[table]}

    def grouped(self, table: str, *keys: str) -> dict[tuple[Any, ...], list[Row]]:
        groups = defaultdict(list)
        for row in self[table]:
            groups[tuple(row[key] for key in keys)].append(row)
        return groups


def name_of(row: Row) -> str | None:
    """UCTE-DEF's names come as properties."""
    name = (row.get("elementName") or row["name"] or row.get("geographicalName") or "").strip()
    return printable(name, 250) if name not in ("", row["id"]) else None


def label(row: Row) -> str:
    """For a message."""
    return f"{name[:30]} ({row['id']})" if (name := name_of(row)) else row["id"]


def finite(value: float) -> float | None:
    return value if abs(value) < NO_LIMIT else None


def checked_kv(kv: float, place: str) -> float:
    if not 1e-3 <= kv <= 1e4:
        raise refusal(printable(place), f"{kv:g} kV is not a possible nominal voltage")
    return kv


def stated(row: Row, *columns: str) -> list[float]:
    """A model with equipment data alone has no values for these."""
    for column in columns:
        if finite(row[column]) is None:
            detail = f"its {column} is {row[column]:g}; export the model with its operating point"
            raise refusal(printable(label(row)), detail)
    return [row[column] for column in columns]
