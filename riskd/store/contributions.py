"""Contributions to a forecast, their totals by tag, and the recent course of volatility and dependence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date

from sqlalchemy import Connection, delete, select, text

from riskd.basel.traffic_light import LEVEL
from riskd.measures.contributions import Breakdown, Contributions
from riskd.store import bulk, locks
from riskd.store import tables as t

FIELDS = [field.name for field in fields(Contributions)]
TOTALS = text("""
    SELECT tag, label, positions, exposure, var, es FROM risk.tag_contributions
    WHERE (portfolio, model, as_of, level) = (:portfolio, :model, :day, :level) ORDER BY tag, abs(var) DESC, label
""")
TRENDS = text("""
    SELECT o.as_of, c.correlation, ARRAY(
        SELECT f.volatilities[array_position(v.symbols, s)]
        FROM unnest(CAST(:symbols AS text[])) WITH ORDINALITY u (s, n) ORDER BY n)
    FROM riskd_private.official_forecasts o
    JOIN riskd_private.forecasts f ON f.id = o.forecast_id
    JOIN riskd_private.valuations v ON v.id = o.valuation_id
    LEFT JOIN riskd_private.contributions c ON (c.forecast_id, c.level) = (o.forecast_id, :level)
    WHERE o.portfolio = :portfolio AND o.as_of BETWEEN :first AND :last ORDER BY o.as_of
""")


@dataclass(frozen=True)
class TagTotal:
    tag: str
    label: str | None  # None for the holdings that lack the tag.
    positions: int
    exposure: float
    var: float
    es: float


@dataclass(frozen=True)
class Trend:
    """The official model's view on one day."""

    as_of: date
    correlation: float | None
    volatilities: Sequence[float | None]  # Of the symbols asked for; None where one was not held.


def store(connection: Connection, breakdowns: Mapping[int, Breakdown]) -> None:
    """By forecast id."""
    rows = [
        {"forecast_id": key, "method": whole.method, "correlation": whole.correlation}
        | {name: getattr(own, name) for name in FIELDS}
        for key, whole in breakdowns.items()
        for own in whole.levels
    ]
    bulk.insert(connection, t.contributions, rows)


def load(connection: Connection, forecast_id: int) -> Breakdown | None:
    rows = connection.execute(select(t.contributions).filter_by(forecast_id=forecast_id).order_by("level")).all()
    levels = [Contributions(*(getattr(row, name) for name in FIELDS)) for row in rows]
    return Breakdown(rows[0].method, levels, rows[0].correlation) if rows else None


def set_tags(connection: Connection, labels: Mapping[str, Mapping[str, str]]) -> None:
    """By symbol and tag. They replace all that are stored."""
    locks.for_transaction(connection, "tags")
    rows = {(symbol, tag, label) for symbol, own in labels.items() for tag, label in own.items()}
    if rows != {tuple(row) for row in connection.execute(select(t.tags))}:
        connection.execute(delete(t.tags))
        bulk.copy(connection, t.tags.fullname, t.tags.c.keys(), sorted(rows))


def totals(connection: Connection, portfolio: str, model: str, day: date) -> list[TagTotal]:
    rows = connection.execute(TOTALS, {"portfolio": portfolio, "model": model, "day": day, "level": LEVEL})
    return [TagTotal(*row) for row in rows]


def trends(connection: Connection, portfolio: str, symbols: Sequence[str], first: date, last: date) -> list[Trend]:
    values = {"portfolio": portfolio, "symbols": list(symbols), "first": first, "last": last, "level": LEVEL}
    return [Trend(*row) for row in connection.execute(TRENDS, values)]
