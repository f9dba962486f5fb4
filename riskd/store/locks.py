"""Advisory locks, which keep two riskd commands from doing the same work. They die with their session."""

import hashlib
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import BigInteger, ColumnElement, Connection, Engine, cast, func, select, text, true

log = logging.getLogger(__name__)

DAEMON = "daemon"
# The server's own default is to wait two hours for a host that has vanished.
WATCHFUL = text("SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3")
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


@contextmanager
def held(engine: Engine, name: str) -> Iterator[None]:
    """Hold a lock over several transactions, on a connection of its own that is closed afterwards."""
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        try:
            connection.execute(WATCHFUL)
            if not connection.scalar(select(func.pg_try_advisory_lock(key(name)))):
                log.info("Waiting for another riskd command to finish with %s.", name)
                while not connection.scalar(select(func.pg_try_advisory_lock(key(name)))):
                    time.sleep(0.1)  # And not in the driver, where no signal could end the wait.
            yield
        finally:
            connection.invalidate()


def is_held(connection: Connection, name: str) -> bool:
    return bool(connection.scalar(HOLDERS, {"key": _number(name)}))


class Lease:
    """A lock that is taken when it is free, and kept until its connection ends."""

    def __init__(self, engine: Engine, name: str) -> None:
        self._connection = engine.connect().execution_options(isolation_level="AUTOCOMMIT")
        self._name, self._taken = name, False
        self._connection.execute(WATCHFUL)

    def held(self) -> bool:
        """Always asks the server, so that a lost connection is an error and not a belief."""
        asked = select(true()) if self._taken else select(func.pg_try_advisory_lock(key(self._name)))
        self._taken = bool(self._connection.scalar(asked))
        return self._taken

    def close(self) -> None:
        self._connection.invalidate()
        self._connection.close()
