"""The tables in pandapower's JSON. The modules, classes and files that it names are never opened."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from gridhull.errors import InvalidInput
from gridhull.formats.files.findings import printable, refusal

# Within these sizes no product or quotient of a few values leaves the range of floats.
LARGEST, SMALLEST = 1e15, 1e-9
MAX_NAME = 255


@dataclass(slots=True)
class Row:
    """A cell that is null, NaN or in no column is missing."""

    table: str
    index: str
    cells: dict[str, Any]

    @property
    def id(self) -> str:
        return f"{self.table}{self.index}"

    @property
    def place(self) -> str:
        return f"{self.table} {self.index}" if self.index else self.table

    @property
    def name(self) -> str | None:
        value = self.get("name")
        return None if value is None else _label(value, MAX_NAME).strip() or None

    def fault(self, detail: str) -> InvalidInput:
        return refusal(self.place, detail)

    def get(self, column: str) -> Any:
        value = self.cells.get(column)
        return None if value != value else value

    def optional(self, column: str) -> float | None:
        """For a limit, which may be huge or infinite."""
        value = self.get(column)
        if value is None:
            return None
        if type(value) not in (int, float):
            raise self.fault(f"{column} must be a number, not {printable(repr(value))}")
        return float(max(min(value, 2 * LARGEST), -2 * LARGEST))

    def number(self, column: str, default: float | None = None) -> float:
        value = self.optional(column)
        if value is None and default is not None:
            return default
        if value is None:
            raise self.fault(f"{column} has no value")
        if abs(value) > LARGEST:
            raise self.fault(f"{column} is too large")
        return value

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if value < SMALLEST:
            raise self.fault(f"{column} must be above 0, not {value:g}")
        return value

    def power(self, active: str, reactive: str) -> complex:
        return complex(self.number(active), self.number(reactive, 0.0))

    def flag(self, column: str, default: bool = False) -> bool:
        value = self.get(column)
        if value not in (None, True, False):
            raise self.fault(f"{column} must be true or false, not {printable(repr(value))}")
        return default if value is None else bool(value)

    def text(self, column: str) -> str:
        value = self.get(column)
        return "" if value is None else _label(value)

    def reference(self, column: str) -> str:
        """The index of a row in another table."""
        return _label(self.number(column))


class Net:
    def __init__(self, document: dict[str, Any]) -> None:
        content = document.get("_object", document)
        content = _decoded(content, "the network") if isinstance(content, str) else content
        if isinstance(content, dict) and _is_release_1(content):
            raise refusal(
                "",
                "this file is from pandapower 1.x, which counts in kW and with other signs; convert it with "
                """python -c "import pandapower as pp; pp.to_json(pp.from_json('old.json'), 'new.json')\"""",
            )
        if not isinstance(content, dict) or not _is_table(content.get("bus")):
            raise refusal("", "this pandapower file has no table of buses")
        self._content = content
        # NumPy's numbers are written as objects.
        plain = {k: v.get("_object") if isinstance(v, dict) else v for k, v in content.items()}
        self.settings = Row("the network", "", plain)
        self._unread = dict.fromkeys(name for name, value in content.items() if _is_table(value))

    def rows(self, name: str) -> list[Row]:
        self._unread.pop(name, None)
        if name not in self._content:
            return []
        if not _is_table(self._content[name]):
            raise refusal(f"table {name}", "must be a pandas DataFrame")
        table, label = self._content[name], printable(name)
        frame = _decoded(table.get("_object"), f"table {label}")
        rows = [Row(label, _label(i), cells) for i, cells in _records(frame, table.get("orient"), label)]
        seen = set()
        for row in rows:
            if row.index in seen:
                raise row.fault("this index is used twice")
            seen.add(row.index)
        return rows

    def steps(self, table: str) -> Callable[[Row, str], Row]:
        """Finds an element's row in a table of characteristics, given the column that holds its step."""
        rows = {(row.text("id_characteristic"), row.text("step")): row for row in self.rows(table)}

        def step(element: Row, column: str) -> Row:
            key = element.text("id_characteristic_table"), element.text(column)
            if key not in rows:
                raise element.fault(f"{table} has no step {key[1]!r} of characteristic {key[0]!r}")
            return rows[key]

        return step

    def profiles(self, group: str) -> tuple[list[Any], list[list[Any]]]:
        """The headings and rows of a table of SimBench's profiles. It has 35,136, so they stay lists."""
        groups, place = self._content.get("profiles"), f"profiles of {group}"
        if not (isinstance(groups, dict) and _is_table(groups.get(group))):
            return [], []
        frame = _decoded(groups[group].get("_object"), place)
        headings, lines = (frame.get(key) if isinstance(frame, dict) else None for key in ("columns", "data"))
        if isinstance(headings, list) and isinstance(lines, list):
            are_rows = all(isinstance(line, list) and len(line) == len(headings) for line in lines)
            if are_rows and all(isinstance(heading, str) for heading in headings):
                return headings, lines
        raise refusal(place, "its columns and data do not fit together")

    def power_flow_options(self) -> dict[str, Any]:
        """What `set_user_pf_options` has stored."""
        options = self._content.get("user_pf_options")
        return options if isinstance(options, dict) else {}

    def unread(self) -> list[str]:
        return list(self._unread)


def _label(value: Any, most: int = 80) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else printable(str(value), most)


def _is_release_1(content: dict[str, Any]) -> bool:
    """By its units, since a converted network may still state its first version."""
    buses, loads = content.get("bus"), content.get("load")
    has_plain_columns = isinstance(buses, dict) and "vn_kv" in buses
    columns = str(loads.get("_object")) if isinstance(loads, dict) else ""
    in_kw = '"p_kw"' in columns and '"p_mw"' not in columns
    return has_plain_columns or in_kw or ("sn_kva" in content and "sn_mva" not in content)


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame")


def _decoded(text: Any, place: str) -> Any:
    try:
        return json.loads(text)
    except (TypeError, ValueError, RecursionError):
        raise refusal(place, "must be JSON text within the file; other files are not opened") from None


def _records(frame: Any, orient: Any, name: str) -> Iterator[tuple[Any, dict[str, Any]]]:
    """pandas writes a table row by row (`split`), or column by column."""
    try:
        if orient == "columns":
            by_index: dict[str, dict[str, Any]] = {}
            for column, cells in frame.items():
                for index, value in cells.items():
                    by_index.setdefault(index, {})[column] = value
            yield from by_index.items()
        else:
            for index, cells in zip(frame["index"], frame["data"], strict=True):
                yield index, dict(zip(frame["columns"], cells, strict=True))
    except (AttributeError, KeyError, TypeError, ValueError):
        raise refusal(f"table {name}", "its columns, index and data do not fit together") from None
