"""Storing and loading prices."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from sqlalchemy import Connection, delete, func, insert, select, text
from sqlalchemy.dialects import postgresql

from riskd.store import bulk, locks
from riskd.store.tables import ingests, prices, unreviewed

# A file that is read again must not undo a correction that another file has made since it was first read.
# No file undoes the operator's, or a re-basing, by repeating a price that was already known.
CLASSIFY = text("""
    CREATE TEMPORARY TABLE changes ON COMMIT DROP AS
    SELECT n.symbol, n.date, n.price, old.price AS old_price, coalesce(old.revision, 0) + 1 AS revision,
        coalesce(NOT :adjustment AND (old.adjustment OR old.source <> :source AND old.ingest_id > :first_reading)
            AND EXISTS (
                SELECT FROM riskd_private.prices p WHERE (p.symbol, p.date, p.price) = (n.symbol, n.date, n.price)
            ), false) AS outdated
    FROM incoming n
    LEFT JOIN LATERAL (
        SELECT p.price, p.revision, p.ingest_id, i.source, i.adjustment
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
        FROM changes WHERE revision > 1 AND NOT outdated AND :noted
    )
    SELECT count(*) FILTER (WHERE revision = 1), count(*) FILTER (WHERE revision > 1 AND NOT outdated),
        count(*) FILTER (WHERE outdated),
        coalesce(array_agg(DISTINCT symbol) FILTER (WHERE NOT outdated), '{}'),
        coalesce(array_agg(DISTINCT symbol) FILTER (WHERE revision > 1 AND NOT outdated), '{}')
    FROM changes
""")
EXPORT = """
    COPY (
        SELECT DISTINCT ON (s.place, p.date) s.place - 1, p.date - DATE '1970-01-01', p.price
        FROM unnest(%s::text[]) WITH ORDINALITY s (symbol, place) JOIN riskd_private.prices p USING (symbol)
        WHERE p.ingest_id <= %s ORDER BY s.place, p.date, p.revision DESC
    ) TO STDOUT
"""
# One probe of the index for each symbol, where DISTINCT would read every price.
SYMBOLS = text("""
    WITH RECURSIVE found (symbol) AS (
        SELECT min(symbol) FROM riskd_private.prices
        UNION ALL
        SELECT (SELECT min(symbol) FROM riskd_private.prices WHERE symbol > found.symbol) FROM found
        WHERE symbol IS NOT NULL
    )
    SELECT symbol FROM found WHERE symbol IS NOT NULL
""")


@dataclass(frozen=True)
class Origin:
    """A file as it was read. The same origin twice gives the same prices."""

    source: str
    sha256: bytes
    options: Mapping[str, str]
    adjustment: bool = False  # The operator's, or a re-basing, and no source's.


@dataclass(frozen=True)
class Changes:
    ingest_id: int
    added: int
    corrected: int
    outdated: int
    corrected_symbols: list[str]


@dataclass(frozen=True)
class Correction:
    symbol: str
    days: int
    last: date


def already_loaded(connection: Connection, origin: Origin) -> bool:
    latest = select(ingests).where(ingests.c.source == origin.source).order_by(ingests.c.id.desc()).limit(1)
    row = connection.execute(latest).first()
    return row is not None and (row.sha256, row.options) == (origin.sha256, origin.options)


def store(
    connection: Connection, origin: Origin, new: Mapping[tuple[str, date], float], run_id: int, *, noted: bool = True
) -> Changes:
    """Each correction is listed as a data issue, if `noted`."""
    # One at a time, so that ingests commit in the order of their ids and an id names a state of the prices.
    locks.for_transaction(connection, "prices")
    entry = insert(ingests).values(**vars(origin), run_id=run_id)
    ingest_id = int(connection.execute(entry.returning(ingests.c.id)).scalar_one())
    first_reading = connection.scalar(select(func.min(ingests.c.id)).where(ingests.c.source == origin.source))
    connection.execute(text("CREATE TEMPORARY TABLE incoming (symbol text, date date, price float8) ON COMMIT DROP"))
    bulk.copy(connection, "incoming", ["symbol", "date", "price"], ((*key, price) for key, price in new.items()))
    known = {"source": origin.source, "first_reading": first_reading, "adjustment": origin.adjustment}
    connection.execute(CLASSIFY, known)
    added, revised, outdated, changed, corrected = connection.execute(
        APPLY, {"ingest": ingest_id, "run": run_id, "noted": noted}
    ).one()
    connection.execute(text("DROP TABLE incoming, changes"))
    mark_unreviewed(connection, changed)
    return Changes(ingest_id, added, revised, outdated, corrected)


def mark_unreviewed(connection: Connection, symbols: Sequence[str]) -> None:
    if symbols:
        connection.execute(postgresql.insert(unreviewed).on_conflict_do_nothing(), [{"symbol": s} for s in symbols])


def take_unreviewed(connection: Connection, most: int) -> list[str]:
    """The caller reviews them in this transaction, during which no price changes."""
    locks.for_transaction(connection, "prices")
    first = select(unreviewed.c.symbol).order_by(unreviewed.c.symbol).limit(most)
    taken = delete(unreviewed).where(unreviewed.c.symbol.in_(first)).returning(unreviewed.c.symbol)
    return sorted(connection.scalars(taken))


def revised_by(connection: Connection, symbol: str, day: date, run_id: int) -> bool:
    query = select(prices.c.revision).join(ingests).where(prices.c.symbol == symbol, prices.c.date == day)
    return connection.execute(query.where(prices.c.revision > 1, ingests.c.run_id == run_id)).first() is not None


def last_ingest(connection: Connection) -> int:
    return connection.scalar(select(func.max(ingests.c.id))) or 0


def load(connection: Connection, symbols: Sequence[str], ingest_id: int) -> pd.DataFrame:
    """Dates x symbols, as the prices stood after that ingest."""
    buffer = io.StringIO()
    with bulk.driver_cursor(connection) as source:
        source.copy_expert(source.mogrify(EXPORT, [list(symbols), ingest_id]), buffer)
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
    return list(connection.scalars(SYMBOLS))


def sources(connection: Connection) -> set[str]:
    return set(connection.scalars(select(ingests.c.source).where(ingests.c.adjustment.is_not(True)).distinct()))
