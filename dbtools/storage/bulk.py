"""Reading and writing many rows at once."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy.orm import InstrumentedAttribute

from dbtools.storage.schema import Base, EnergyRow, PointRow

_T = TypeVar("_T")
_KEYS_PER_STATEMENT = 900  # SQLite before 3.32 allows 999 parameters


def chunks(items: Sequence[_T]) -> Iterator[Sequence[_T]]:
    for start in range(0, len(items), _KEYS_PER_STATEMENT):
        yield items[start : start + _KEYS_PER_STATEMENT]


def among(column: Any, ids: Iterable[int]) -> sa.ColumnElement[bool]:
    """Return the condition that a column holds one of some ids, at no cost in parameters."""
    values = sa.bindparam(None, sorted(ids), sa.Integer, expanding=True, literal_execute=True)
    return column.in_(values)


def _in_chunks(column: InstrumentedAttribute[Any], keys: Iterable[Any]) -> Iterator[Any]:
    """Yield conditions that together choose the rows whose `column` is among `keys`."""
    ordered = sorted(set(keys))
    # The points of a dataset mostly have consecutive ids, and a range is far cheaper than a list.
    for chunk in [ordered] if _is_range(ordered) else chunks(ordered):
        yield _in_range(column, chunk[0], chunk[-1]) if _is_range(chunk) else column.in_(chunk)


def _is_range(keys: Sequence[Any]) -> bool:
    return bool(keys) and isinstance(keys[0], int) and keys[-1] - keys[0] == len(keys) - 1


def _in_range(column: InstrumentedAttribute[Any], first: int, last: int) -> Any:
    if column is not EnergyRow.point_id:
        return column.between(first, last)
    # Point by point, since a range would also go through the energies at all other levels.
    points = sa.select(PointRow.id).where(PointRow.id.between(first, last))
    return column.in_(points.correlate(None))


def rows_where_in(
    connection: sa.Connection, query: Any, column: InstrumentedAttribute[Any], keys: Iterable[Any]
) -> Iterator[Any]:
    """Yield the rows of a query whose `column` is among `keys`, however many those are."""
    for condition in _in_chunks(column, keys):
        yield from connection.execute(query.where(condition)).all()


def tuples_where_in(
    connection: sa.Connection, query: Any, column: InstrumentedAttribute[Any], keys: Iterable[Any]
) -> list[tuple[Any, ...]]:
    """Return `rows_where_in` as the driver has them: quicker, but not for booleans or dates."""
    rows: list[tuple[Any, ...]] = []
    for condition in _in_chunks(column, keys):
        with connection.execute(query.where(condition)) as result:
            rows += result.cursor.fetchall()
    return rows


def delete_where_in(
    connection: sa.Connection,
    column: InstrumentedAttribute[Any],
    keys: Iterable[Any],
    *conditions: sa.ColumnElement[bool],
) -> int:
    """Delete the rows whose `column` is among `keys`, and return how many there were."""
    statement = sa.delete(column.class_).where(*conditions)
    return sum(
        connection.execute(statement.where(condition)).rowcount
        for condition in _in_chunks(column, keys)
    )


def insert_one(connection: sa.Connection, statement: sa.Insert) -> int:
    """Insert one row, and return its id."""
    key: Any = connection.execute(statement).inserted_primary_key
    return int(key[0])


def insert(connection: sa.Connection, model: type[Base], rows: Iterable[tuple[Any, ...]]) -> None:
    """Insert rows given as tuples in the order of the table's columns, without any ``id``."""
    if table := list(rows):
        insert_columns(connection, model, list(np.array(table, dtype=object).T))


def insert_columns(
    connection: sa.Connection, model: type[Base], entries: Sequence[NDArray[Any]]
) -> None:
    """`insert` an array for each column. In an array of floats, NaN stands for NULL.

    This goes straight to the driver, since SQLAlchemy's work per row would be most of an import.
    """
    if not len(entries[0]):
        return
    columns = [column for column in model.__table__.columns if column.name != "id"]
    given = [pair for pair in zip(columns, entries, strict=True) if not _is_null(*pair)]
    columns, entries = [column for column, _ in given], [e for _, e in given]
    names = [f'"{column.name}"' for column in columns]
    target = f'"{model.__tablename__}" ({", ".join(names)})'
    driver: Any = connection.connection.driver_connection
    none = np.array(None)
    if connection.dialect.name != "sqlite":
        entries = [np.where(np.isnan(e), none, e) if e.dtype == float else e for e in entries]
        with driver.cursor() as cursor, cursor.copy(f"COPY {target} FROM STDIN") as copy:
            for row in zip(*(e.tolist() for e in entries), strict=True):
                copy.write_row(row)
        return
    # SQLite stores NaN as NULL, and its driver binds a number far more quickly than None.
    entries = [
        np.where(np.equal(e, none), np.nan, e) if column.nullable and e.dtype == object else e
        for column, e in zip(columns, entries, strict=True)
    ]
    marks, step = f"({', '.join('?' * len(names))})", max(_KEYS_PER_STATEMENT // len(names), 1)
    for start in range(0, len(entries[0]), step):  # many rows a statement take half the time
        count = min(step, len(entries[0]) - start)
        values: list[Any] = [None] * (count * len(names))
        for index, e in enumerate(entries):
            values[index :: len(names)] = e[start : start + step].tolist()
        driver.execute(f"INSERT INTO {target} VALUES {', '.join([marks] * count)}", values)


def _is_null(column: Any, entries: NDArray[Any]) -> bool:
    """Whether a column of floats has no value at all, so that it need not be sent."""
    return bool(column.nullable and entries.dtype == float and np.isnan(entries).all())
