"""What every result can do. Each is a subclass of the API's document, so it has all of its fields."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, Self, cast

from pydantic import BaseModel

from gridhull.base.schema import listed
from gridhull.formats.exports.tables import Table, csv_files
from gridhull.formats.files.disk import invalid
from gridhull.formats.files.writing import RESULT, check_folder, write_folder
from gridhull.library.arguments import FilePath, as_path, needed
from gridhull.library.display import summary

if TYPE_CHECKING:
    import pandas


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
        """Every table as a DataFrame, by name. They have the columns and units of the CSV files."""
        return {name: _frame(table) for name, table in self._tables().items()}

    def to_frame(self, table: str | None = None) -> "pandas.DataFrame":
        """One of `tables`, by default the first. Power is in MW and Mvar, and prices are per MWh.

        >>> dispatched.to_frame("branches")
        """
        tables = self._tables()
        if table is not None and table not in tables:
            raise invalid(f"this result has no table {table!r}, only {listed(tables)}", "/table")
        return _frame(tables[table or next(iter(tables))])

    def to_dict(self) -> dict[str, Any]:
        """The result as the API's JSON."""
        return self.model_dump(mode="json")

    def save(self, folder: FilePath) -> None:
        """Write the result as JSON, and its tables as CSV, into a new or empty folder."""
        check_folder(as_path(folder), "/folder")
        write_folder(as_path(folder), self._files())

    def _files(self) -> dict[str, bytes]:
        return {RESULT: self.model_dump_json(indent=1).encode(), **csv_files(self._tables())}

    def __repr__(self) -> str:
        facts = "; ".join(f"{label}: {fact}" for label, fact in self._facts().items())
        return f"<{type(self).__name__}. {facts}>"

    __str__ = __repr__

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        return summary(type(self).__name__, self._facts(), self._tables(), getattr(self, "warnings", ()))


def _frame(table: Table) -> "pandas.DataFrame":
    return needed("pandas").DataFrame(table.rows, columns=table.columns)
