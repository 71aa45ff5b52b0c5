"""What every result can do. Each is a subclass of the API's document, so it has all of its fields."""

from abc import abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

from pydantic import BaseModel

from gridhull.base.schema import listed
from gridhull.formats.exports.tables import WHEN, Table, csv_files
from gridhull.formats.files.disk import invalid
from gridhull.formats.files.writing import RESULT, check_folder, names_workbook, write_folder
from gridhull.formats.workbook.writing import write_workbook
from gridhull.library.arguments import FilePath, as_path, needed
from gridhull.library.display import summary

if TYPE_CHECKING:
    import pandas

# The columns that say whose row it is.
_KEYS = ("id", "name", "subsystem", "coordinate")


class Result(BaseModel):
    @classmethod
    def _of(cls, document: BaseModel, **replaced: Any) -> Self:
        return cast(Self, cls.model_construct(set(document.model_fields_set), **dict(document) | replaced))

    @abstractmethod
    def _tables(self) -> dict[str, Table]: ...

    @abstractmethod
    def _facts(self) -> dict[str, str]: ...

    @property
    def tables(self) -> "dict[str, pandas.DataFrame]":
        """Every table as a DataFrame, by name. They have the columns and units of the CSV files.

        A table by period is indexed by the `time` at which each begins.
        """
        return {name: as_frame(table) for name, table in self._tables().items()}

    def to_frame(self, table: str | None = None) -> "pandas.DataFrame":
        """One of `tables`, by default the first. Power is in MW and Mvar, and prices are per MWh.

        >>> dispatched.to_frame("branches")
        """
        tables = self._tables()
        if table is not None and table not in tables:
            raise invalid(f"this result has no table {table!r}, only {listed(tables)}", "/table")
        return as_frame(tables[table or next(iter(tables))])

    def by_period(self, table: str, column: str) -> "pandas.DataFrame":
        """One `column` of a day's table, with a row for each period and a column for each element.

        >>> dispatched.by_period("storage", "level_mwh").plot()
        """
        frame = self.to_frame(table)
        keys = [name for name in _KEYS if name in frame]
        if frame.index.name != "time" or not keys or "element" in frame:
            raise invalid(f"the table {table!r} has no row for each period and element", "/table")
        if column not in (figures := [name for name in frame if name not in ("period", *keys)]):
            raise invalid(f"the table {table!r} has no figure {column!r}, only {listed(figures)}", "/column")
        wide = frame.pivot(columns=keys, values=column)
        return wide[list(dict.fromkeys(frame.set_index(keys).index))]

    def to_dict(self) -> dict[str, Any]:
        """The result as the API's JSON."""
        return self.model_dump(mode="json")

    def save(self, folder: FilePath) -> None:
        """Write the result as JSON, and its tables as CSV, into a new or empty folder.

        A new name that ends in .xlsx gets one workbook instead, with a sheet for each table.

        >>> dispatched.save("dispatch.xlsx")
        """
        check_folder(as_path(folder), "/folder")
        self._write(as_path(folder))

    def _write(self, target: Path) -> None:
        if names_workbook(target):
            workbook = write_workbook(self._sheets(), getattr(self, "warnings", ()))
            write_folder(target.parent, {target.name: workbook})
        else:
            write_folder(target, self._files())

    def _files(self) -> dict[str, bytes]:
        return {RESULT: self.model_dump_json(indent=1).encode(), **csv_files(self._tables())}

    def _sheets(self) -> dict[str, Table]:
        return self._tables()

    def __repr__(self) -> str:
        facts = "; ".join(f"{label}: {fact}" for label, fact in self._facts().items())
        return f"<{type(self).__name__}. {facts}>"

    __str__ = __repr__

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        return summary(type(self).__name__, self._facts(), self._tables(), getattr(self, "warnings", ()))


def as_frame(table: Table) -> "pandas.DataFrame":
    pandas = needed("pandas")
    frame = pandas.DataFrame(table.rows, columns=table.columns)
    if tuple(table.columns[: len(WHEN)]) == WHEN:
        frame.index = pandas.DatetimeIndex(pandas.to_datetime(frame.pop("time")))
    return frame
