"""Portfolios, and the book that each held on a day."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from datetime import date
from typing import Any

from sqlalchemy import Connection, Row, func, select, update
from sqlalchemy.dialects.postgresql import insert

from riskd.store.tables import IS_OFFICIAL, forecasts, portfolios, valuations


@dataclass(frozen=True)
class Valuation:
    as_of: date
    value: float
    currency: str
    symbols: list[str]
    exposures: list[float]
    prices: list[float]
    priced_on: list[date]  # Earlier than `as_of` where the price was carried.

    @classmethod
    def of(cls, row: Row[Any]) -> "Valuation":
        return cls(**{name: getattr(row, name) for name in FIELDS})

    @property
    def positions(self) -> dict[str, float]:
        return dict(zip(self.symbols, self.exposures, strict=True))

    def digest(self) -> bytes:
        return hashlib.sha256(json.dumps(vars(self), default=str).encode()).digest()


FIELDS = [field.name for field in fields(Valuation)]
COLUMNS = [valuations.c[name] for name in FIELDS]


def register(connection: Connection, portfolio: str) -> date | None:
    """Make sure that the portfolio exists, and return the last day that a daily run has covered."""
    connection.execute(insert(portfolios).values(name=portfolio).on_conflict_do_nothing())
    through: date | None = connection.scalar(select(portfolios.c.run_through).filter_by(name=portfolio))
    return through


def mark_run_through(connection: Connection, portfolio: str, day: date) -> None:
    latest = func.greatest(portfolios.c.run_through, day)
    connection.execute(update(portfolios).filter_by(name=portfolio).values(run_through=latest))


def stored_currency(connection: Connection, portfolio: str) -> str | None:
    currency: str | None = connection.scalar(select(valuations.c.currency).filter_by(portfolio=portfolio).limit(1))
    return currency


def days_on_other_positions(connection: Connection, portfolio: str, book: Valuation, since: date) -> set[date]:
    """The days whose official forecast was made on positions other than this book's."""
    query = (
        select(forecasts.c.as_of)
        .join_from(forecasts, valuations)
        .where(forecasts.c.portfolio == portfolio, forecasts.c.as_of >= since, IS_OFFICIAL)
        .where((valuations.c.symbols != book.symbols) | (valuations.c.exposures != book.exposures))
    )
    return set(connection.scalars(query))


def store(connection: Connection, portfolio: str, books: Sequence[Valuation]) -> list[int]:
    """The books' ids, storing those that are new."""
    digests = [book.digest() for book in books]
    mine = valuations.c.portfolio == portfolio, valuations.c.as_of.in_([book.as_of for book in books])
    ids = dict(connection.execute(select(valuations.c.digest, valuations.c.id).where(*mine)).all())
    rows = [
        {**asdict(book), "portfolio": portfolio, "digest": digest}
        for book, digest in zip(books, digests, strict=True)
        if digest not in ids
    ]
    if rows:
        ids.update(connection.execute(insert(valuations).returning(valuations.c.digest, valuations.c.id), rows).all())
    return [ids[digest] for digest in digests]
