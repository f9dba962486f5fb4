"""Advisory locks, which keep two riskd commands from doing the same work. They die with their session."""

import hashlib
import logging
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from sqlalchemy import BigInteger, ColumnElement, Connection, Engine, cast, func, select, text, true

log = logging.getLogger(__name__)

DAEMON = "daemon"
HOLDERS = text("""
    SELECT count(*) FROM pg_locks l JOIN pg_database d ON d.oid = l.database
    WHERE locktype = 'advisory' AND granted AND objsubid = 1 AND datname = current_database()
        AND (classid::bigint << 32) | objid::bigint = :key
""")


def _number(name: str) -> int:
    return int.from_bytes(hashlib.sha256(f"riskd {name}".encode()).digest()[:8], signed=True)


def key(name: str) -> ColumnElement[int]:
    return cast(_number(name), BigInteger)


def for_transaction(connection: Connection, name: str) -> None:
    connection.execute(select(func.pg_advisory_xact_lock(key(name))))


class Busy(Exception):
    """Another command has the lock, and may be waiting for one that this command holds."""


class Keyring:
    """Locks held over several transactions, all on one connection of their own."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._count = engine, 0
        self._connection: Connection | None = None

    @contextmanager
    def held(self, name: str) -> Iterator[None]:
        """It waits only while it holds no other, so that two commands never wait for each other."""
        if self._connection is None:
            self._connection = _open_session(self._engine)
        connection, take = self._connection, select(func.pg_try_advisory_lock(key(name)))
        if not connection.scalar(take):
            if self._count:
                raise Busy(name)
            log.info("Waiting for another riskd command to finish with %s.", name)
            while not connection.scalar(take):
                time.sleep(0.1)  # And not in the driver, where no signal could end the wait.
        self._count += 1
        try:
            yield
        finally:
            self._count -= 1
            if not self._count:
                self.close()
            elif not (connection.closed or connection.invalidated):
                connection.execute(select(func.pg_advisory_unlock(key(name))))

    def close(self) -> None:
        if connection := self._connection:
            self._connection = None
            _end_session(connection)


@contextmanager
def held(engine: Engine, name: str) -> Iterator[None]:
    """One lock, on a connection that is closed afterwards."""
    with closing(Keyring(engine)) as keyring, keyring.held(name):
        yield


def is_held(connection: Connection, name: str) -> bool:
    return bool(connection.scalar(HOLDERS, {"key": _number(name)}))


class Lease:
    """A lock that is taken when it is free, and kept until its connection ends."""

    def __init__(self, engine: Engine, name: str) -> None:
        self._connection, self._name, self._taken = _open_session(engine), name, False

    def held(self) -> bool:
        """Always asks the server, so that a lost connection is an error and not a belief."""
        asked = select(true()) if self._taken else select(func.pg_try_advisory_lock(key(self._name)))
        self._taken = bool(self._connection.scalar(asked))
        return self._taken

    def close(self) -> None:
        _end_session(self._connection)


def _open_session(engine: Engine) -> Connection:
    return engine.connect().execution_options(isolation_level="AUTOCOMMIT")


def _end_session(connection: Connection) -> None:
    """Back in the pool, it would keep its locks."""
    connection.invalidate()
    connection.close()
