"""Opening the workspace's database, external or embedded."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache  # noqa: TID251
from urllib.parse import quote

import psycopg2
from sqlalchemy import URL, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError

from riskd.config.settings import Config
from riskd.errors import InputError, RiskdError
from riskd.store import schema
from riskd.store.embedded.client import embedded_server

EMBEDDED_FOLDER = ".riskd"
EMBEDDED_URL = "postgresql://riskd@/postgres?host={socket}&port=5432"
FAILURES = (DBAPIError, psycopg2.Error)
# Either end finds out within about a minute that the other is gone, and so the locks of a dead host are freed.
KEEPALIVES = {"keepalives_idle": "30", "keepalives_interval": "10", "keepalives_count": "3"}
UNACKNOWLEDGED = {"tcp_user_timeout": "60000"}  # Milliseconds. No keepalive is sent while data are in flight.
SESSION = {
    **{f"tcp_{name}": value for name, value in KEEPALIVES.items()},
    **UNACKNOWLEDGED,
    "idle_session_timeout": "0",  # The sessions that hold locks are idle.
    "jit": "off",  # The server overrates queries on arrays, and would take far longer to compile them than to run them.
}


class Outage(RiskdError):
    """The database cannot be reached, or the connection to it was lost."""


def is_outage(error: BaseException) -> bool:
    cause = error.orig if isinstance(error, DBAPIError) else error
    if not isinstance(cause, psycopg2.Error):
        return False
    if cause.pgcode:  # A lost connection, a server that stops or starts, or one that has no room.
        return cause.pgcode.startswith(("08", "57P", "53300"))
    return type(cause) in (psycopg2.OperationalError, psycopg2.InterfaceError, psycopg2.DatabaseError)


@contextmanager
def database_url(config: Config) -> Iterator[str]:
    """A URL that works for as long as the block runs."""
    if url := config.database_url:
        yield url
    else:
        with embedded_server(config.folder / EMBEDDED_FOLDER) as socket:
            yield EMBEDDED_URL.format(socket=quote(str(socket)))


@contextmanager
def open_database(config: Config, *, check_schema: bool = True, reconnect: bool = True) -> Iterator[Engine]:
    """Work that holds locks must not `reconnect`: they were lost with the connection."""
    with database_url(config) as url:
        engine = _kept_engine(url, reconnect=reconnect)
        try:
            if check_schema:
                with engine.begin() as connection:
                    schema.require_current(connection)
            yield engine
        except FAILURES as error:
            kind = Outage if is_outage(error) else RiskdError
            raise kind(f"The database at {without_password(url)} failed: {describe(error)}") from error
        finally:
            engine.dispose()


def engine_for(url: str, *, reconnect: bool = True) -> Engine:
    parsed = _parse(url).set(drivername="postgresql+psycopg2")
    defaults = {"connect_timeout": "15", "application_name": "riskd", "client_encoding": "utf8"}
    defaults |= KEEPALIVES | UNACKNOWLEDGED
    engine = create_engine(parsed.update_query_dict({**defaults, **parsed.query}), pool_pre_ping=reconnect)
    event.listen(engine, "connect", _set_up)
    return engine


def _set_up(connection: psycopg2.extensions.connection, _: object) -> None:
    with connection, connection.cursor() as cursor:
        cursor.execute("; ".join(f"SET {name} = {value}" for name, value in SESSION.items()))


# Each engine leaves its compiled types behind on the tables, so one for each cycle would make a daemon grow.
_kept_engine = lru_cache(maxsize=4)(engine_for)


def without_password(url: str) -> str:
    """The URL as psql takes it, safe to print."""
    parsed = _parse(url).difference_update_query(["password", "sslpassword"])
    bare = URL.create("postgresql", parsed.username, None, parsed.host, parsed.port, parsed.database)
    pairs = [f"{name}={quote(value)}" for name, values in parsed.normalized_query.items() for value in values]
    return "?".join(filter(None, [bare.render_as_string(), "&".join(pairs)]))


def describe(error: BaseException) -> str:
    """The driver's own words on one line, without the statement and its parameters."""
    return " ".join(str(error.orig if isinstance(error, DBAPIError) else error).split())


def _spills_password(url: str) -> bool:
    """An unescaped @ in a password makes the rest of it a host, a database or an option, which errors would print."""
    if not (login := re.match(r"[\w+]+://[^:/]*:[^@]*@", url)):
        return False
    place, _, query = url[login.end() :].partition("?")
    try:
        psycopg2.extensions.parse_dsn(" ".join(f"{own.split('=')[0]}=''" for own in query.split("&") if "@" in own))
    except psycopg2.ProgrammingError:  # The @ is in no option that libpq knows.
        return True
    return "@" in place


def _parse(url: str) -> URL:
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        parsed = None
    if parsed is None or parsed.get_backend_name() not in ("postgresql", "postgres") or _spills_password(url):
        raise InputError(
            "database.url (or RISKD_DATABASE_URL) is not a PostgreSQL URL. Write it as "
            "postgresql://user:password@host/database, with %40 for an @ in the password."
        )
    return parsed
