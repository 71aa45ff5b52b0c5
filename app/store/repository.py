"""What the repositories share: ids, pages, and being bound to one organisation."""

import re
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from sqlalchemy import (
    Column,
    ColumnElement,
    Connection,
    CursorResult,
    Executable,
    String,
    Table,
    bindparam,
    false,
    func,
    select,
    true,
    union_all,
)

from app.errors import NotFound
from app.records import ID_PATTERN, Page, Paging
from app.store.tables import organisations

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


def through_index(query: Any, column: ColumnElement[str], value: Any) -> Any:
    """`query` where `column` is `value`, in a form that is read from the index that starts with `column`.

    Given `column = value` and a LIMIT, PostgreSQL may walk the whole table in the hope of an early match.
    With a list, and the column in the order, only that index spares it a sort.
    """
    return query.where(column.in_([value, value])).order_by(column.desc())


def any_row(column: ColumnElement[str], value: Any, *conditions: ColumnElement[bool]) -> ColumnElement[bool]:
    """As EXISTS, but always one look-up in an index. PostgreSQL may answer that by reading a whole table."""
    rows = through_index(select(1), column, value).where(*conditions).correlate_except(column.table)
    return rows.limit(1).scalar_subquery().is_not(None)


def folded(name: str) -> str:
    """A name as a search compares it, without what a database cannot hold."""
    return name.casefold().replace("\0", "\ufffd").encode(errors="replace").decode()


def id_lists(ids: Iterable[str]) -> Iterator[list[str]]:
    """The distinct ids, in lists that each fit a statement."""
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

    def _owns(self, table: Table) -> ColumnElement[bool]:
        """For rows that are found by another column: it keeps the planner from walking all of the owner's."""
        return table.c.owner.concat("") == self.owner

    def _check_organisation(self, name: str) -> None:
        if self.connection.scalar(select(organisations).where(matches(organisations.c.name, name))) is None:
            raise NotFound("organisation", name)

    def _named(self, folded_name: ColumnElement[str], paging: Paging) -> ColumnElement[bool]:
        place = func.instr if self.connection.dialect.name == "sqlite" else func.strpos
        return place(folded_name, folded(paging.q)) > 0 if paging.q else true()

    def _newest(
        self, id_: Column[str], first: Column[str], paging: Paging, *only: Any, value: str | None = None
    ) -> Any:
        """A page's worth of ids from the index that starts with `first`, which is the owner or `value`."""
        query = through_index(select(id_), first, self.owner if value is None else value).where(*only)
        if paging.cursor is not None:
            query = query.where(id_ < paging.cursor if is_id(paging.cursor) else false())
        return query.order_by(id_.desc()).limit(paging.limit + 1)

    def _page(
        self, query: Any, id_: Column[str], sources: list[Any], paging: Paging, item: Callable[[Any], T]
    ) -> Page[T]:
        """The rows of `query` with the newest ids of all `sources`. An OR of them could use no index."""
        found = self.connection.scalars(union_all(*(source.subquery().select() for source in sources)))
        ids = sorted(set(found), reverse=True)
        shown = ids[: paging.limit]
        rows = self.connection.execute(query.where(id_.in_(shown)).order_by(id_.desc())) if shown else ()
        return Page([item(row) for row in rows], shown[-1] if len(ids) > len(shown) else None)
