"""What the repositories share: ids, pages, and being bound to one organisation."""

import re
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from sqlalchemy import Column, ColumnElement, Connection, CursorResult, Executable, String, bindparam, false

from app.records import ID_PATTERN, Page, Paging

_ID = re.compile(ID_PATTERN)
_IDS_PER_STATEMENT = 5000

T = TypeVar("T")

# Building a statement costs more than running it. So those that every job needs are built once, around these.
OWNER, ID = bindparam("the_owner", type_=String), bindparam("the_id", type_=String)


def new_id() -> str:
    """Ids sort by age, which makes the last id of a page its cursor."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(8)}"


def is_id(text: str) -> bool:
    return _ID.fullmatch(text) is not None


def id_or_nothing(text: str) -> str:
    """Text that cannot be an id never reaches the database, which may be unable to encode it."""
    return text if is_id(text) else ""


def matches(column: Column[Any], id_: str) -> ColumnElement[bool]:
    return column == id_or_nothing(id_)


def batches(ids: Iterable[str]) -> Iterator[list[str]]:
    distinct = [id_ for id_ in dict.fromkeys(ids) if is_id(id_)]
    for start in range(0, len(distinct), _IDS_PER_STATEMENT):
        yield distinct[start : start + _IDS_PER_STATEMENT]


@dataclass(frozen=True)
class Repository:
    """Every statement of a repository is limited to what `owner` may see."""

    connection: Connection
    owner: str

    def _run(self, statement: Executable, id_: str = "", **values: Any) -> CursorResult[*tuple[Any, ...]]:
        """Run a statement that is built around `OWNER`, and perhaps `ID`."""
        return self.connection.execute(
            statement, {OWNER.key: self.owner, ID.key: id_or_nothing(id_), **values}
        )

    def _page(self, query: Any, id_: Column[str], paging: Paging, item: Callable[[Any], T]) -> Page[T]:
        if paging.cursor is not None:
            query = query.where(id_ < paging.cursor if is_id(paging.cursor) else false())
        rows = self.connection.execute(query.order_by(id_.desc()).limit(paging.limit + 1)).all()
        shown = rows[: paging.limit]
        return Page([item(row) for row in shown], shown[-1].id if len(rows) > len(shown) else None)
