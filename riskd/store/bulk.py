"""Writing many rows at once, with COPY."""

import io
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from psycopg2.extensions import cursor
from sqlalchemy import ColumnElement, Connection, Table, func, select
from sqlalchemy.dialects.postgresql import JSONB

ESCAPES = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r"})


def driver_cursor(connection: Connection) -> cursor:
    """A psycopg2 cursor in the connection's transaction."""
    driver: Any = connection.connection.driver_connection
    opened: cursor = driver.cursor()
    return opened


def copy(connection: Connection, table: str, columns: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    buffer = io.StringIO()
    buffer.writelines("\t".join(map(_field, row)) + "\n" for row in rows)
    buffer.seek(0)
    with driver_cursor(connection) as target:
        target.copy_expert(f"COPY {table} ({', '.join(columns)}) FROM STDIN", buffer)


def insert(connection: Connection, table: Table, rows: Sequence[Mapping[str, object]]) -> None:
    if rows:
        columns = {name: isinstance(table.c[name].type, JSONB) for name in rows[0]}
        values = ([_json(row[name]) if is_json else row[name] for name, is_json in columns.items()] for row in rows)
        copy(connection, table.fullname, columns, values)


def reserve_ids(connection: Connection, table: Table, count: int) -> list[int]:
    """Identifiers for rows about to be copied, which their children need to know."""
    following = func.nextval(func.pg_get_serial_sequence(table.fullname, "id"))
    return list(connection.scalars(select(following).select_from(func.generate_series(1, count))))


def revise(
    connection: Connection, table: Table, scope: ColumnElement[bool], rows: Iterable[Mapping[str, Any]], run_id: int
) -> list[dict[str, Any]]:
    """Store each row as its key's next revision, unless the latest already says the same. Returns those stored.

    `scope` must select every stored revision of these keys.
    """
    key = [column.name for column in table.primary_key if column.name != "revision"]
    stored = connection.execute(select(table).where(scope).order_by(table.c.revision)).mappings()
    latest = {tuple(row[name] for name in key): row for row in stored}
    changed = []
    for row in rows:
        old = latest.get(tuple(row[name] for name in key))
        if old is None or any(old[name] != value for name, value in row.items()):
            changed.append({**row, "revision": old["revision"] + 1 if old else 1, "run_id": run_id})
    insert(connection, table, changed)
    return changed


def _json(value: object) -> str | None:
    return None if value is None else json.dumps(value)


def _field(value: object) -> str:
    if value is None:
        return "\\N"
    if isinstance(value, list | tuple):
        value = "{" + ",".join(map(_element, value)) + "}"
    elif isinstance(value, bytes):
        value = "\\x" + value.hex()
    return value.translate(ESCAPES) if isinstance(value, str) else str(value)


def _element(value: object) -> str:
    if isinstance(value, str):
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return "NULL" if value is None else str(value)
