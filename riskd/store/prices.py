"""Storing and loading prices."""

import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from sqlalchemy import Connection, func, insert, select, text
from sqlalchemy.dialects import postgresql

from riskd.store import bulk, locks
from riskd.store.tables import data_issues, ingests, prices

# A file that is read again must not undo a correction that another file has made since it was first read.
CLASSIFY = text("""
    CREATE TEMPORARY TABLE changes ON COMMIT DROP AS
    SELECT n.symbol, n.date, n.price, old.price AS old_price, coalesce(old.revision, 0) + 1 AS revision,
        coalesce(old.source <> :source AND old.ingest_id > :first_reading AND EXISTS (
            SELECT FROM riskd_private.prices p WHERE (p.symbol, p.date, p.price) = (n.symbol, n.date, n.price)
        ), false) AS outdated
    FROM incoming n
    LEFT JOIN LATERAL (
        SELECT p.price, p.revision, p.ingest_id, i.source
        FROM riskd_private.prices p JOIN riskd_private.ingests i ON i.id = p.ingest_id
        WHERE (p.symbol, p.date) = (n.symbol, n.date) ORDER BY p.revision DESC LIMIT 1
    ) old ON true
    WHERE n.price IS DISTINCT FROM old.price
""")
APPLY = text("""
    WITH stored AS (
        INSERT INTO riskd_private.prices (symbol, date, revision, price, ingest_id)
        SELECT symbol, date, revision, price, :ingest FROM changes WHERE NOT outdated ORDER BY symbol, date
    ), noted AS (
        INSERT INTO riskd_private.data_issues (symbol, date, kind, detail, run_id)
        SELECT symbol, date, 'corrected', format('from %s to %s, in revision %s', old_price, price, revision), :run
        FROM changes WHERE revision > 1 AND NOT outdated
    )
    SELECT count(*) FILTER (WHERE revision = 1), count(*) FILTER (WHERE revision > 1 AND NOT outdated),
        count(*) FILTER (WHERE outdated)
    FROM changes
""")
EXPORT = """
    COPY (
        SELECT DISTINCT ON (s.place, p.date) s.place - 1, p.date - DATE '1970-01-01', p.price
        FROM unnest(%s::text[]) WITH ORDINALITY s (symbol, place) JOIN riskd_private.prices p USING (symbol)
        WHERE p.date <= %s AND p.ingest_id <= %s ORDER BY s.place, p.date, p.revision DESC
    ) TO STDOUT
"""


@dataclass(frozen=True)
class Origin:
    """A file as it was read. The same origin twice gives the same prices."""

    source: str
    sha256: bytes
    options: Mapping[str, str]


@dataclass(frozen=True)
class Changes:
    added: int
    corrected: int
    outdated: int


@dataclass(frozen=True)
class Carry:
    symbol: str
    day: date
    priced_on: date


@dataclass(frozen=True)
class Correction:
    symbol: str
    days: int
    last: date


def already_loaded(connection: Connection, origin: Origin) -> bool:
    latest = select(ingests).where(ingests.c.source == origin.source).order_by(ingests.c.id.desc()).limit(1)
    row = connection.execute(latest).first()
    return row is not None and (row.sha256, row.options) == (origin.sha256, origin.options)


def store(connection: Connection, origin: Origin, new: Mapping[tuple[str, date], float], run_id: int) -> Changes:
    # One at a time, so that ingests commit in the order of their ids and an id names a state of the prices.
    locks.for_transaction(connection, "prices")
    values = {"source": origin.source, "sha256": origin.sha256, "options": origin.options, "run_id": run_id}
    ingest_id = connection.scalar(insert(ingests).values(values).returning(ingests.c.id))
    first_reading = connection.scalar(select(func.min(ingests.c.id)).where(ingests.c.source == origin.source))
    connection.execute(text("CREATE TEMPORARY TABLE incoming (symbol text, date date, price float8) ON COMMIT DROP"))
    bulk.copy(connection, "incoming", ["symbol", "date", "price"], ((*key, price) for key, price in new.items()))
    connection.execute(CLASSIFY, {"source": origin.source, "first_reading": first_reading})
    return Changes(*connection.execute(APPLY, {"ingest": ingest_id, "run": run_id}).one())


def last_ingest(connection: Connection) -> int:
    return connection.scalar(select(func.max(ingests.c.id))) or 0


def load(connection: Connection, symbols: Sequence[str], through: date, ingest_id: int) -> pd.DataFrame:
    """Dates x symbols, as the prices stood after that ingest."""
    buffer = io.StringIO()
    with bulk.driver_cursor(connection) as source:
        source.copy_expert(source.mogrify(EXPORT, [list(symbols), through, ingest_id]), buffer)
    place, day, price = np.fromstring(buffer.getvalue(), sep=" ").reshape(-1, 3).T
    days, row = np.unique(day.astype(np.int64), return_inverse=True)
    wide = np.full((len(days), len(symbols)), np.nan)
    wide[row, place.astype(np.intp)] = price
    return pd.DataFrame(wide, index=pd.to_datetime(days, unit="D"), columns=list(symbols))


def corrections(connection: Connection, held: Sequence[str], after: int, through: int, day: date) -> list[Correction]:
    """What the ingests after one and up to another changed in these symbols' prices, up to that day."""
    query = (
        select(prices.c.symbol, func.count(prices.c.date.distinct()), func.max(prices.c.date))
        .where(prices.c.revision > 1, prices.c.ingest_id.between(after + 1, through))
        .where(prices.c.symbol.in_(held), prices.c.date <= day)
        .group_by(prices.c.symbol)
    )
    return [Correction(*row) for row in connection.execute(query.order_by(prices.c.symbol))]


def symbols(connection: Connection) -> list[str]:
    return list(connection.scalars(select(prices.c.symbol).distinct().order_by(prices.c.symbol)))


def sources(connection: Connection) -> set[str]:
    return set(connection.scalars(select(ingests.c.source).distinct()))


def record_carries(connection: Connection, carries: Iterable[Carry], run_id: int) -> None:
    rows = [
        {"symbol": c.symbol, "date": c.day, "kind": "carried", "detail": f"from {c.priced_on}", "run_id": run_id}
        for c in carries
    ]
    if rows:
        connection.execute(postgresql.insert(data_issues).on_conflict_do_nothing(), rows)
