"""Advisory locks, which keep two riskd commands from doing the same work. They die with their session."""

import hashlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import BigInteger, ColumnElement, Connection, Engine, cast, func, select

log = logging.getLogger(__name__)


def key(name: str) -> ColumnElement[int]:
    number = int.from_bytes(hashlib.sha256(f"riskd {name}".encode()).digest()[:8], signed=True)
    return cast(number, BigInteger)


def for_transaction(connection: Connection, name: str) -> None:
    connection.execute(select(func.pg_advisory_xact_lock(key(name))))


@contextmanager
def held(engine: Engine, name: str) -> Iterator[None]:
    """Hold a lock over several transactions, on a connection of its own that is closed afterwards."""
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        try:
            if not connection.scalar(select(func.pg_try_advisory_lock(key(name)))):
                log.info("Waiting for another riskd command to finish with %s.", name)
                connection.execute(select(func.pg_advisory_lock(key(name))))
            yield
        finally:
            connection.invalidate()
