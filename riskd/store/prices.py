"""Storing and loading prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from sqlalchemy import Connection, delete, func, insert, select, text
from sqlalchemy.dialects import postgresql

from riskd.arrays import Array, Dates
from riskd.market.price_list import Key, PriceList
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
                OFFSET 0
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
# The prices of s.symbol between two days as they stood after an ingest, as RECORDs.
PACKED = """
    SELECT max(ingest_id) AS ingest_id, string_agg(date_send(date) || float8send(price), '' ORDER BY date) AS content
    FROM (
        SELECT DISTINCT ON (date) date, price, ingest_id FROM riskd_private.prices
        WHERE symbol = s.symbol AND date BETWEEN {} AND {} AND ingest_id <= :ingest ORDER BY date, revision DESC) p
"""
RECORD = np.dtype([("day", ">i4"), ("price", ">f8")])
OF_THE_YEAR = PACKED.format("make_date(y.year, 1, 1)", "make_date(y.year, 12, 31)")
FIRST_LOOSE = """coalesce(
    (SELECT make_date(max(year) + 1, 1, 1) FROM riskd_private.price_years WHERE symbol = s.symbol), '-infinity')"""
EXPORT = f"""
    SELECT s.symbol, coalesce(string_agg(part.content, '' ORDER BY part.year NULLS LAST), '')
    FROM unnest(CAST(:symbols AS text[])) s (symbol) CROSS JOIN LATERAL (
        SELECT year, CASE WHEN ingest_id <= :ingest THEN content ELSE (SELECT content FROM ({OF_THE_YEAR}) own) END
        FROM riskd_private.price_years y WHERE symbol = s.symbol AND year >= :year
        UNION ALL SELECT NULL, content FROM ({PACKED.format(FIRST_LOOSE, "'infinity'")}) loose
    ) part (year, content) GROUP BY s.symbol
"""
# A symbol's packed years are all those before some year, so a change unpacks the later ones too.
UNPACK = text("""
    DELETE FROM riskd_private.price_years y
    USING (SELECT symbol, extract(year FROM min(date)) AS year FROM changes WHERE NOT outdated GROUP BY symbol) c
    WHERE y.symbol = ANY (:symbols) AND y.symbol = c.symbol AND y.year >= c.year
""")
PACK = text(f"""
    INSERT INTO riskd_private.price_years (symbol, year, ingest_id, content)
    SELECT s.symbol, y.year, own.ingest_id, own.content FROM unnest(CAST(:symbols AS text[])) s (symbol)
    CROSS JOIN LATERAL (
        SELECT CAST(extract(year FROM min(date)) AS integer), CAST(extract(year FROM max(date)) AS integer)
        FROM riskd_private.prices WHERE symbol = s.symbol AND date >= {FIRST_LOOSE}) loose (first, last)
    CROSS JOIN LATERAL generate_series(loose.first, loose.last - 1) y (year)
    CROSS JOIN LATERAL ({OF_THE_YEAR}) own WHERE own.content IS NOT NULL
""")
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
    connection: Connection, origin: Origin, new: Mapping[Key, float], run_id: int, *, noted: bool = True
) -> Changes:
    """Each correction is listed as a data issue, if `noted`."""
    # One at a time, so that ingests commit in the order of their ids and an id names a state of the prices.
    locks.for_transaction(connection, "prices")
    entry = insert(ingests).values(**vars(origin), run_id=run_id)
    ingest_id = int(connection.execute(entry.returning(ingests.c.id)).scalar_one())
    first_reading = connection.scalar(select(func.min(ingests.c.id)).where(ingests.c.source == origin.source))
    connection.execute(text("CREATE TEMPORARY TABLE incoming (symbol text, date date, price float8) ON COMMIT DROP"))
    news = _news(connection, PriceList.of(new), ingest_id)
    rows = ((*key, price) for key, price in zip(news, news.amounts.tolist(), strict=True))
    bulk.copy(connection, "incoming", ["symbol", "date", "price"], rows)
    known = {"source": origin.source, "first_reading": first_reading, "adjustment": origin.adjustment}
    connection.execute(CLASSIFY, known)
    added, revised, outdated, changed, corrected = connection.execute(
        APPLY, {"ingest": ingest_id, "run": run_id, "noted": noted}
    ).one()
    connection.execute(UNPACK, {"symbols": changed})
    connection.execute(PACK, {"symbols": changed, "ingest": ingest_id})
    connection.execute(text("DROP TABLE incoming, changes"))
    mark_unreviewed(connection, changed)
    return Changes(ingest_id, added, revised, outdated, corrected)


def _news(connection: Connection, given: PriceList, ingest_id: int) -> PriceList:
    """Without the prices that are stored as they are, which in a file that has grown by a day are nearly all."""
    if not given:
        return given
    rows, differs = given.rows_by_symbol(), np.ones(len(given), dtype=bool)
    for symbol, (days, stored) in load(connection, list(rows), ingest_id, given.days.min().item().year).items():
        if days.size:
            own = rows[symbol]
            at = np.searchsorted(days, given.days[own]).clip(max=days.size - 1)
            differs[own] = (days[at] != given.days[own]) | (stored[at] != given.amounts[own])
    return given.take(differs)


def mark_unreviewed(connection: Connection, symbols: Sequence[str]) -> None:
    if symbols:
        connection.execute(postgresql.insert(unreviewed).values([(s,) for s in symbols]).on_conflict_do_nothing())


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


def load(
    connection: Connection, symbols: Sequence[str], ingest_id: int, from_year: int = 0
) -> dict[str, tuple[Dates, Array]]:
    """Each symbol's rising days and prices, as they stood after that ingest. Any before `from_year` may be absent."""
    rows = bulk.fetch(connection, EXPORT, {"symbols": list(set(symbols)), "ingest": ingest_id, "year": from_year})
    found = {str(symbol, "utf-8"): np.frombuffer(content, RECORD) for symbol, content in rows}
    return {symbol: (bulk.dates(found[symbol]["day"]), found[symbol]["price"].astype(float)) for symbol in symbols}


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
