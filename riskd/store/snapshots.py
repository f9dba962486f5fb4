"""A portfolio's stored figures on one day, for reports and status. Nothing in them is dated later."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlalchemy import Connection, Row, func, select, text
from sqlalchemy.dialects.postgresql import distinct_on

from riskd.basel.capital import Charge
from riskd.basel.traffic_light import LEVEL, LONGEST_BREAK, TrafficLight
from riskd.measures.tail import Figure
from riskd.models.base import Fit
from riskd.models.spec import ModelSpec
from riskd.store import fits, prices, reports, valuations
from riskd.store import tables as t
from riskd.store.valuations import Valuation

LIGHT = """
    SELECT days, exceptions, zone, plus_factor FROM risk.traffic_light
    WHERE portfolio = :portfolio AND date BETWEEN :oldest AND :day AND {} ORDER BY date DESC LIMIT 1
"""
CAPITAL = text("""
    SELECT var, mean_var, multiplier, basis FROM risk.capital
    WHERE portfolio = :portfolio AND model = :model AND as_of = :day AND regime = 'basel96'
""")
BACKTEST = text("""
    SELECT date, var, pnl, exception FROM risk.backtest
    WHERE portfolio = :portfolio AND official AND level = :level AND as_of < :day AND date <= :day
    ORDER BY as_of DESC LIMIT :days
""")


@dataclass(frozen=True)
class ScoredDay:
    date: date
    var: float
    pnl: float
    exception: bool


@dataclass(frozen=True)
class ModelDay:
    """One model's forecast and standing."""

    name: str
    spec: ModelSpec
    valuation: Valuation
    fit: Fit
    figures: list[Figure]
    volatilities: list[float]
    origin: str
    fallback: str | None
    notes: list[str]
    cautions: list[str]
    run_id: int
    ingest_id: int
    light: TrafficLight | None
    capital: Charge | None
    capital_basis: str | None

    def figure(self, horizon: int, level: float = LEVEL) -> Figure | None:
        return next((f for f in self.figures if (f.horizon, f.level) == (horizon, level)), None)


@dataclass(frozen=True)
class Snapshot:
    portfolio: str
    day: date
    official: ModelDay
    challengers: list[ModelDay]
    previous: ModelDay | None  # The official forecast before this one.
    backtest: list[ScoredDay]  # Of the official 99% VaR, oldest first.
    caught_up: list[date]  # The missed days that were forecast just before this one.
    last_seen: ModelDay | None  # The official forecast in the last report that readers got, or else `previous`.
    undelivered: list[date]  # The reports since then that could not be mailed.
    corrections: list[prices.Correction]  # Loaded since then.


def latest_day(connection: Connection, portfolio: str, through: date = date.max) -> date | None:
    """The last day with an official forecast."""
    table = t.official_models
    latest = select(func.max(table.c.as_of)).where(table.c.portfolio == portfolio, table.c.as_of <= through)
    day: date | None = connection.scalar(latest)
    return day


def load(connection: Connection, portfolio: str, day: date) -> Snapshot:
    """`day` must have an official forecast."""
    official, *challengers = _model_days(connection, portfolio, day)
    before = latest_day(connection, portfolio, date.fromordinal(day.toordinal() - 1))
    previous = last_seen = _model_days(connection, portfolio, before, limit=1)[0] if before else None
    received, undelivered = reports.last_received(connection, portfolio, "daily", day)
    if received and received != before:
        (last_seen,) = _model_days(connection, portfolio, received, limit=1)
    counted = {"portfolio": portfolio, "level": LEVEL, "day": day, "days": official.light.days if official.light else 0}
    ingests = (last_seen or official).ingest_id, official.ingest_id
    return Snapshot(
        portfolio=portfolio,
        day=day,
        official=official,
        challengers=challengers,
        previous=previous,
        backtest=[ScoredDay(*row) for row in connection.execute(BACKTEST, counted)][::-1],
        caught_up=_caught_up(connection, portfolio, day),
        last_seen=last_seen,
        undelivered=undelivered,
        corrections=prices.corrections(connection, official.valuation.symbols, *ingests, day),
    )


def _model_days(connection: Connection, portfolio: str, day: date, limit: int | None = None) -> list[ModelDay]:
    """The official model first."""
    official = connection.scalar(select(t.official_models.c.model).filter_by(portfolio=portfolio, as_of=day))
    kept = ("id", "model", "fit_id", "origin", "fallback", "notes", "cautions", "volatilities", "run_id", "ingest_id")
    query = (
        select(*(t.forecasts.c[name] for name in kept), t.model_versions.c.spec, *valuations.COLUMNS)
        .select_from(t.forecasts.join(t.valuations).join(t.fits, t.fits.c.id == t.forecasts.c.fit_id))
        .join(t.model_versions)
        .where(t.forecasts.c.portfolio == portfolio, t.forecasts.c.as_of == day)
        .ext(distinct_on(t.forecasts.c.model))
        .order_by(t.forecasts.c.model, t.forecasts.c.revision.desc())
    )
    rows = sorted(connection.execute(query), key=lambda row: (row.model != official, row.model))
    return [_model_day(connection, portfolio, row, row.model == official) for row in rows[:limit]]


def _model_day(connection: Connection, portfolio: str, row: Row[*tuple[Any, ...]], official: bool) -> ModelDay:
    key = {"portfolio": portfolio, "model": row.model, "day": row.as_of, "oldest": row.as_of - LONGEST_BREAK}
    whose = "official" if official else "model = :model"
    light = connection.execute(text(LIGHT.format(whose)), key).first()
    capital = connection.execute(CAPITAL, key).first()
    columns = [t.figures.c[name] for name in ("horizon", "level", "var", "es")]
    figures = connection.execute(select(*columns).filter_by(forecast_id=row.id).order_by(*columns[:2]))
    return ModelDay(
        name=row.model,
        spec=ModelSpec(**row.spec),
        valuation=Valuation.of(row),
        fit=fits.by_id(connection, row.fit_id),
        figures=[Figure(*figure) for figure in figures],
        volatilities=row.volatilities,
        origin=row.origin,
        fallback=row.fallback,
        notes=row.notes,
        cautions=row.cautions,
        run_id=row.run_id,
        ingest_id=row.ingest_id,
        light=TrafficLight(*light) if light else None,
        capital=Charge(capital.var, capital.mean_var, capital.multiplier) if capital else None,
        capital_basis=capital.basis if capital else None,
    )


def _caught_up(connection: Connection, portfolio: str, day: date) -> list[date]:
    as_of, origin = t.forecasts.c.as_of, t.forecasts.c.origin
    earlier = select(as_of).filter_by(portfolio=portfolio).where(as_of < day)
    on_time = connection.scalar(earlier.where(origin == "live").order_by(as_of.desc()).limit(1)) or date.min
    return list(connection.scalars(earlier.where(origin == "late", as_of > on_time).distinct().order_by(as_of)))
