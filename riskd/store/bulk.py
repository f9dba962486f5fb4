"""Reading and writing many rows at once, with COPY."""

import io
import json
import struct
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray
from psycopg2.extensions import cursor
from sqlalchemy import ColumnElement, Connection, Table, func, select, text
from sqlalchemy.dialects.postgresql import JSONB

from riskd.arrays import Dates

DAY_ZERO, BINARY_HEADER = np.datetime64("2000-01-01"), 19  # Of PostgreSQL's binary formats.
ARRAY_HEADER = 5  # In four-byte words.
ESCAPES = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r"})


def driver_cursor(connection: Connection) -> cursor:
    """A psycopg2 cursor in the connection's transaction."""
    driver: Any = connection.connection.driver_connection
    opened: cursor = driver.cursor()
    return opened


def fetch(connection: Connection, query: str, values: Mapping[str, object]) -> list[list[memoryview]]:
    """Each field in its binary form. None may be null."""
    buffer, statement = io.BytesIO(), text(f"COPY ({query}) TO STDOUT (FORMAT binary)").compile(connection)
    with driver_cursor(connection) as source:
        source.copy_expert(source.mogrify(str(statement), dict(values)), buffer)
    content, at, rows = buffer.getbuffer(), BINARY_HEADER, list[list[memoryview]]()
    while (width := struct.unpack_from(">h", content, at)[0]) >= 0:
        at += 2
        rows.append([])
        for _ in range(width):
            start, at = at + 4, at + 4 + struct.unpack_from(">I", content, at)[0]
            rows[-1].append(content[start:at])
    return rows


def dates(sent: NDArray[np.integer]) -> Dates:
    """From the numbers that `date_send` gives."""
    return DAY_ZERO + sent.astype("timedelta64[D]")


def reals(sent: bytes) -> NDArray[np.float32]:
    """From what `array_send` gives: a header, and then each element with its length before it."""
    return np.frombuffer(sent, ">f4")[ARRAY_HEADER + 1 :: 2]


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
    if isinstance(value, str):
        return value.translate(ESCAPES) if "\\" in value or not value.isprintable() else value
    if isinstance(value, list | tuple):
        if set(map(type, value)) <= {float, date}:
            return "{" + ",".join(map(str, value)) + "}"
        return _field("{" + ",".join(map(_element, value)) + "}")
    return "\\\\x" + value.hex() if isinstance(value, bytes) else str(value)


def _element(value: object) -> str:
    if isinstance(value, str):
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return "NULL" if value is None else str(value)
