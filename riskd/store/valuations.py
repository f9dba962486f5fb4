"""Portfolios, and the book that each held on a day."""

from collections.abc import Sequence
from dataclasses import fields
from datetime import date
from typing import Any

from sqlalchemy import Connection, Row, func, select, update
from sqlalchemy.dialects.postgresql import insert

from riskd.market.valuation import Valuation
from riskd.store import bulk
from riskd.store.tables import IS_OFFICIAL, forecasts, portfolios, valuations

FIELDS = [field.name for field in fields(Valuation)]
COLUMNS = [valuations.c[name].label(f"book_{name}") for name in FIELDS]


def of(row: Row[*tuple[Any, ...]]) -> Valuation:
    """From a row that has COLUMNS."""
    return Valuation(**{name: getattr(row, f"book_{name}") for name in FIELDS})


def register(connection: Connection, portfolio: str) -> date | None:
    """Make sure that the portfolio exists, and return the last day that a daily run has covered."""
    connection.execute(insert(portfolios).values(name=portfolio).on_conflict_do_nothing())
    through: date | None = connection.scalar(select(portfolios.c.run_through).filter_by(name=portfolio))
    return through


def last_run_day(connection: Connection) -> date | None:
    """Of any portfolio."""
    day: date | None = connection.scalar(select(func.max(portfolios.c.run_through)))
    return day


def mark_run_through(connection: Connection, portfolio: str, day: date) -> None:
    latest = func.greatest(portfolios.c.run_through, day)
    connection.execute(update(portfolios).filter_by(name=portfolio).values(run_through=latest))


def stored_currency(connection: Connection, portfolio: str) -> str | None:
    currency: str | None = connection.scalar(select(valuations.c.currency).filter_by(portfolio=portfolio).limit(1))
    return currency


def official(connection: Connection, portfolio: str, days: Sequence[date]) -> dict[date, Valuation]:
    """The books behind the official forecasts as first published, on those of the days that have one."""
    query = (
        select(*COLUMNS)
        .join_from(forecasts, valuations)
        .where(forecasts.c.portfolio == portfolio, forecasts.c.as_of.in_(days), forecasts.c.revision == 1, IS_OFFICIAL)
    )
    return {row.book_as_of: of(row) for row in connection.execute(query)}


def store(connection: Connection, portfolio: str, books: Sequence[Valuation]) -> list[int]:
    """The books' ids, storing those that are new."""
    digests = [book.digest() for book in books]
    mine = valuations.c.portfolio == portfolio, valuations.c.as_of.in_([book.as_of for book in books])
    ids = dict(connection.execute(select(valuations.c.digest, valuations.c.id).where(*mine)).all())
    if new := {digest: book for book, digest in zip(books, digests, strict=True) if digest not in ids}:
        ids.update(zip(new, bulk.reserve_ids(connection, valuations, len(new)), strict=True))
        rows = [
            {"id": ids[digest], "portfolio": portfolio, "digest": digest}
            | {name: getattr(book, name) for name in FIELDS}
            for digest, book in new.items()
        ]
        bulk.insert(connection, valuations, rows)
    return [ids[digest] for digest in digests]
