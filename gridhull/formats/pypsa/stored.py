"""The tables of a stored PyPSA network. This runs in the isolated reader, so it imports little.

PyPSA itself is not loaded. Its importer sets any attribute that a file names, passes over what is newer than
itself and asks the web for updates, and up to release 1.2 it loads a library that is under the GPL.
"""

import csv
import io
import json
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

MAX_CELLS = 10_000_000
COMPONENTS = (
    "buses", "carriers", "generators", "global_constraints", "line_types", "lines", "links", "loads",
    "processes", "shunt_impedances", "storage_units", "stores", "transformer_types", "transformers",
)  # fmt: skip
# Maps, notes, and what PyPSA works out anew.
_OF_NO_ACCOUNT = re.compile(r"(shapes|sub_networks|snapshots|investment_periods)([-_.]|$)|(meta|crs)\.json$")


def read(request: bytes) -> dict[str, Any]:
    """A line of JSON that says which snapshots are wanted, and then netCDF or a zip of CSV files in UTF-8.

    `rows` lists them. Without it, all are read, or none if there are more than `most`.
    """
    line, _, data = request.partition(b"\n")
    wanted = json.loads(line)
    file = _Folder(data) if data.startswith(b"PK") else _NetCdf(data)
    with file.opened():
        snapshots = file.snapshots()
        count = len(snapshots["snapshot"])
        rows = wanted.get("rows") or (list(range(count)) if count <= wanted["most"] else [])
        static = {name: table for name in COMPONENTS if (table := file.static(name))}
        series = {name: dict(file.series(name, rows, count)) for name in COMPONENTS} if rows else {}
        return {
            "attributes": file.attributes(),
            "snapshots": snapshots,
            "rows": rows,
            "static": static,
            "series": series,
            "others": sorted(name for name in file.unread if not _OF_NO_ACCOUNT.match(name)),
        }


class _Limited:
    unread: set[str]
    _cells = 0

    def count_in(self, cells: int) -> None:
        self._cells += cells
        if self._cells > MAX_CELLS:
            raise ValueError(f"its tables have more than {MAX_CELLS:,} cells; save fewer snapshots")


class _Folder(_Limited):
    """Its cells stay text, so that a bus 007 keeps its name."""

    def __init__(self, data: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        self.unread = set(self._archive.namelist())
        self._labels: list[str] = []

    def opened(self) -> zipfile.ZipFile:
        return self._archive

    def attributes(self) -> dict[str, Any]:
        return {name: cells[0] for name, cells in self._columns("network.csv").items() if cells}

    def snapshots(self) -> dict[str, list[Any]]:
        columns = self._columns("snapshots.csv") or {"snapshot": ["now"]}
        self._labels = columns.pop("snapshot" if "snapshot" in columns else next(iter(columns)))
        return columns | {"snapshot": self._labels}

    def static(self, component: str) -> dict[str, list[Any]]:
        columns = self._columns(f"{component}.csv")
        names = columns.pop("name" if "name" in columns else next(iter(columns))) if columns else []
        return columns | {"name": names} if names else {}

    def series(self, component: str, rows: list[int], count: int) -> Iterator[tuple[str, Any]]:
        for file in sorted(self.unread):
            if not (found := re.fullmatch(rf"{component}-(\w+)\.csv", file)):
                continue
            records, kept, labels = self._records(file), {row: list[str]() for row in rows}, list[str]()
            names = next(records, [])[1:]
            self.count_in(len(names) * len(rows))
            for row, cells in enumerate(records):
                labels.append(cells[0])
                if row in kept:
                    kept[row] = cells[1:]
            if names and len(labels) != count:
                raise ValueError(f"{file} has {len(labels)} rows, but there are {count} snapshots")
            if names and labels != self._labels and sorted(labels) == sorted(self._labels):
                raise ValueError(f"{file} has its rows in another order than snapshots.csv; sort them alike")
            yield found[1], dict(zip(names, zip(*kept.values(), strict=True), strict=True)) if names else {}

    def _columns(self, file: str) -> dict[str, list[Any]]:
        records = self._records(file) if file in self.unread else iter(())
        columns: dict[str, list[Any]] = {heading: [] for heading in next(records, [])}
        for cells in records:
            self.count_in(len(cells))
            for column, cell in zip(columns.values(), cells, strict=True):
                column.append(cell)
        return columns

    def _records(self, file: str) -> Iterator[list[str]]:
        self.unread.discard(file)
        csv.field_size_limit(2**24)  # A line's route may be a long text.
        reader, width = csv.reader(io.TextIOWrapper(self._archive.open(file), "utf-8", newline="")), 0
        for cells in ([cell.strip() for cell in record] for record in reader):
            if not any(cells):
                continue
            while len(cells) > width and not cells[-1]:  # A spreadsheet may add empty columns.
                cells.pop()
            if not width and len(cells) == 1 and re.search("[;\t|]", cells[0]):
                raise ValueError(f"{file} must have commas between its cells, as PyPSA writes it")
            if not width and len(set(cells)) < len(cells):
                raise ValueError(f"{file}, line {reader.line_num}: two columns have the same heading")
            if len(cells) != (width := width or len(cells)):
                counts = f"the row has {len(cells)} cells, but the header has {width}"
                raise ValueError(f"{file}, line {reader.line_num}: {counts}")
            yield cells
        if not self._archive.getinfo(file).file_size:
            raise ValueError(f"{file} is empty; save it again, or take it out")


class _NetCdf(_Limited):
    def __init__(self, data: bytes) -> None:
        self._data = data

    @contextmanager
    def opened(self) -> Iterator[None]:
        import netCDF4

        with _no_other_files():
            self._file: Any = netCDF4.Dataset("network", memory=self._data)
            self._variables = self._file.variables
            if "buses_i" not in self._variables:
                raise ValueError("it has no buses; save a network with `export_to_netcdf`")
            self.unread = {name for name in self._variables if name not in self._file.dimensions}
            if "scenario" in self._file.dimensions:
                raise ValueError("it has scenarios; save one of them, with `get_scenario`")
            yield

    def attributes(self) -> dict[str, Any]:
        names = (name for name in self._file.ncattrs() if name.startswith("network_"))
        return {name.removeprefix("network_"): str(self._file.getncattr(name)) for name in names}

    def snapshots(self) -> dict[str, list[Any]]:
        columns = self._columns("snapshots_")
        return columns if "snapshot" in columns else columns | {"snapshot": self._values("snapshots")}

    def static(self, component: str) -> dict[str, list[Any]]:
        if f"{component}_i" not in self._variables:
            return {}
        return self._columns(f"{component}_") | {"name": self._values(f"{component}_i")}

    def series(self, component: str, rows: list[int], count: int) -> Iterator[tuple[str, Any]]:
        for name in sorted(name for name in self.unread if name.startswith(f"{component}_t_")):
            if self._variables[name].dimensions == ("snapshots", f"{name}_i"):
                columns = zip(*self._values(name, rows), strict=True)
                names = map(str, self._values(f"{name}_i"))
                yield name.removeprefix(f"{component}_t_"), dict(zip(names, columns, strict=True))

    def _columns(self, prefix: str) -> dict[str, list[Any]]:
        return {
            name.removeprefix(prefix): self._values(name)
            for name, variable in self._variables.items()
            if name.startswith(prefix) and name in self.unread
            if variable.dimensions[:1] in (("snapshots",), (f"{prefix}i",))
            if variable.ndim == 1 or variable.dtype == "S1"
        }

    def _values(self, name: str, rows: list[int] | None = None) -> list[Any]:
        """None stands for a missing value."""
        import netCDF4

        variable = self._variables[name]
        self.unread.discard(name)
        self.count_in(len(rows) * variable.shape[1] if rows else int(variable.size))
        values = variable[rows] if rows else variable[:]
        if " since " in (units := str(getattr(variable, "units", ""))):
            times: Any = netCDF4.num2date(values, units, getattr(variable, "calendar", "standard"))
            return [str(time) for time in times]
        return values.tolist()


@contextmanager
def _no_other_files() -> Iterator[None]:
    """HDF5 lets a file say that its data lie in other files. With no spare descriptor, none opens."""
    if sys.platform == "win32":
        yield
        return
    import resource

    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (3, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
