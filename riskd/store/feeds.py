"""What a feed needs to know of earlier runs."""

from collections.abc import Collection, Mapping
from datetime import date

from sqlalchemy import Connection, select, text

from riskd.store.tables import ingests

CURRENT = text("SELECT symbol, date, price FROM risk.prices WHERE symbol = ANY(:symbols) AND date >= :first")


def last_options(connection: Connection, source: str) -> Mapping[str, str]:
    """Of the source's latest ingest. Empty if it has had none."""
    latest = select(ingests.c.options).where(ingests.c.source == source).order_by(ingests.c.id.desc()).limit(1)
    return connection.scalar(latest) or {}


def current_prices(connection: Connection, keys: Collection[tuple[str, date]]) -> dict[tuple[str, date], float]:
    """Of these symbols, from the first of these days."""
    wanted = {"symbols": list({symbol for symbol, _ in keys}), "first": min(day for _, day in keys)}
    return {(symbol, day): price for symbol, day, price in connection.execute(CURRENT, wanted)}
