"""Stored forecasts with all that they were made from, and the record of their revisions."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlalchemy import Connection, func, select
from sqlalchemy.dialects.postgresql import distinct_on

from riskd.market.valuation import Valuation
from riskd.measures.tail import Figure
from riskd.models.spec import ModelSpec
from riskd.store import tables as t
from riskd.store import valuations

FORECAST = t.forecasts.c


@dataclass(frozen=True)
class Stored:
    id: int
    portfolio: str
    model: str
    revision: int
    origin: str
    spec: ModelSpec
    fit_id: int
    valuation: Valuation
    figures: list[Figure]
    input_hash: bytes
    ingest_id: int
    missing: str
    pricing_id: int | None  # None for runs from before schema version 0006.


@dataclass(frozen=True)
class Restatement:
    reason: str
    days: int
    first: date
    last: date


def ids(connection: Connection, first: date, last: date, portfolios: Sequence[str], models: Sequence[str]) -> list[int]:
    """Of every revision, newest day first in each portfolio. An empty list of names means all."""
    query = select(FORECAST.id).where(FORECAST.as_of.between(first, last))
    for column, names in ((FORECAST.portfolio, portfolios), (FORECAST.model, models)):
        query = query.where(column.in_(names)) if names else query
    return list(connection.scalars(query.order_by(FORECAST.portfolio, FORECAST.as_of.desc(), FORECAST.id)))


def has_forecasts(connection: Connection, **named: str) -> bool:
    return bool(connection.scalar(select(select(FORECAST.id).filter_by(**named).exists())))


def latest(connection: Connection, portfolio: str, model: str, first: date, last: date) -> dict[date, int]:
    """The id of each day's latest revision."""
    query = select(FORECAST.as_of, FORECAST.id).filter_by(portfolio=portfolio, model=model)
    query = query.where(FORECAST.as_of.between(first, last)).ext(distinct_on(FORECAST.as_of))
    return dict(connection.execute(query.order_by(FORECAST.as_of, FORECAST.revision.desc())).all())


def shapes(connection: Connection, forecast_ids: Sequence[int]) -> list[tuple[int, float]]:
    """The horizons and levels that they have."""
    query = select(t.figures.c.horizon, t.figures.c.level).where(t.figures.c.forecast_id.in_(forecast_ids)).distinct()
    return [(horizon, level) for horizon, level in connection.execute(query)]


def load(connection: Connection, forecast_id: int) -> Stored:
    own = FORECAST["id", "portfolio", "model", "revision", "origin", "fit_id", "input_hash", "ingest_id"]
    query = (
        select(*own, t.model_versions.c.spec, t.fits.c.missing, t.runs.c.pricing_id, *valuations.COLUMNS)
        .select_from(t.forecasts.join(t.valuations).join(t.fits, t.fits.c.id == FORECAST.fit_id))
        .join(t.model_versions)
        .join(t.runs, t.runs.c.id == FORECAST.run_id)
    )
    row = connection.execute(query.where(FORECAST.id == forecast_id)).one()
    figures = select(*t.figures.c["horizon", "level", "var", "es"]).filter_by(forecast_id=forecast_id)
    return Stored(
        **{name: getattr(row, name) for name in (*own.keys(), "missing", "pricing_id")},
        spec=ModelSpec(**row.spec),
        valuation=valuations.of(row),
        figures=[Figure(*figure) for figure in connection.execute(figures.order_by("horizon", "level"))],
    )


def pricing(connection: Connection, pricing_id: int) -> dict[str, Any]:
    return dict(connection.execute(select(t.pricings.c.content).filter_by(id=pricing_id)).scalar_one())


def analysed_days(connection: Connection, portfolio: str, first: date) -> set[date]:
    query = select(FORECAST.as_of).join_from(t.forecasts, t.changes).where(FORECAST.as_of >= first)
    return set(connection.scalars(query.where(FORECAST.portfolio == portfolio)))


def restatements(connection: Connection, portfolio: str, day: date, runs: tuple[int, int]) -> list[Restatement]:
    """Those of days up to this one, made after one run and up to another."""
    span = func.count(FORECAST.as_of.distinct()), func.min(FORECAST.as_of), func.max(FORECAST.as_of)
    query = select(FORECAST.reason, *span).filter_by(portfolio=portfolio).where(FORECAST.revision > 1)
    query = query.where(FORECAST.as_of <= day, FORECAST.run_id.between(runs[0] + 1, runs[1]))
    return [Restatement(*row) for row in connection.execute(query.group_by(FORECAST.reason).order_by(FORECAST.reason))]


def cut_short(connection: Connection, portfolio: str, day: date) -> list[Restatement]:
    """Those that were interrupted, with none since that ran to its end."""
    of_restate = select(func.max(t.runs.c.id)).filter_by(command="restate")
    ended = connection.scalar(of_restate.where(t.runs.c.status.in_(["succeeded", "failed"]))) or 0
    broken = connection.scalar(of_restate.filter_by(status="interrupted")) or 0
    return restatements(connection, portfolio, day, (ended, broken)) if broken > ended else []
