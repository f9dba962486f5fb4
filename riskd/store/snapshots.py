"""A portfolio's stored figures on one day, for reports and status. Nothing in them is dated later."""

from dataclasses import dataclass, fields
from datetime import date, timedelta
from typing import Any, TypeVar

from sqlalchemy import Connection, Row, func, select
from sqlalchemy.dialects.postgresql import distinct_on

from riskd.analysis.limits import BREACH
from riskd.analysis.scenarios import Stressed
from riskd.basel.capital import Charge
from riskd.basel.counts import Counts
from riskd.basel.stress import Part
from riskd.basel.traffic_light import LEVEL, LONGEST_BREAK, TrafficLight
from riskd.market.quality.records import Issue
from riskd.market.valuation import Valuation
from riskd.measures.contributions import Breakdown
from riskd.measures.tail import Figure
from riskd.models.base import Fit
from riskd.models.spec import ModelSpec
from riskd.store import (
    actuals,
    analyses,
    audit,
    contributions,
    fits,
    histories,
    issues,
    limits,
    parts,
    prices,
    reports,
    restated,
    standings,
    stressed,
    valuations,
)
from riskd.store import tables as t
from riskd.store.histories import ScoredDay
from riskd.store.parts import PartFigure

CHARTED_SPAN, MOST_CHARTED = timedelta(days=365), 3
LATEST_RUN = 2**63 - 1
Standing = TypeVar("Standing", TrafficLight, Counts)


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
    counts: Counts | None
    charges: dict[str, Charge]  # By regime.
    stressed: list[Part]
    forecast_id: int
    breakdown: Breakdown | None
    revision: int
    reason: str | None

    @property
    def capital(self) -> Charge | None:
        return self.charges.get("basel96")

    @property
    def sizes(self) -> list[float]:
        """Of the positions: their shares of VaR, or else their exposures, without sign."""
        return [abs(size) for size in (self.breakdown.at(LEVEL).var if self.breakdown else self.valuation.exposures)]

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
    new_actuals: set[date]  # The days in the backtest whose actual P&L was loaded or corrected since then.
    new_issues: list[Issue]  # In the series behind the book: today's, and those found since then. Newest first.
    issue_tallies: list[issues.Tally]  # Of all their unresolved issues.
    parts: list[PartFigure]
    explanation: analyses.Explanation | None
    stress: list[Stressed]
    limits: list[limits.Standing]  # Most used first.
    unseen_breaches: dict[str, list[date]]  # By limit: its days in breach between the last report seen and this.
    restated_losses: list[restated.Loss]  # Found since the last report seen.
    restatements: list[audit.Restatement]  # Made since then.
    tags: list[contributions.TagTotal]
    charted: list[str]  # The holdings with the largest shares of VaR.
    trends: list[contributions.Trend]

    @property
    def seen_through(self) -> date:
        return (self.last_seen or self.official).valuation.as_of


def latest_day(connection: Connection, portfolio: str, through: date = date.max) -> date | None:
    """The last day with an official forecast."""
    table = t.official_models
    latest = select(func.max(table.c.as_of)).where(table.c.portfolio == portfolio, table.c.as_of <= through)
    day: date | None = connection.scalar(latest)
    return day


def load(connection: Connection, portfolio: str, day: date, seen_day: date | None = None) -> Snapshot:
    """`day` must have an official forecast. News counts from `seen_day`, or else from the last report received."""
    official, *challengers = _model_days(connection, portfolio, day)
    before = latest_day(connection, portfolio, date.fromordinal(day.toordinal() - 1))
    previous = last_seen = _model_days(connection, portfolio, before, as_seen=True)[0] if before else None
    received, undelivered = reports.last_received(connection, portfolio, "daily", day)
    if (received := seen_day or received or before) and previous and (received != before or previous.revision > 1):
        (last_seen,) = _model_days(connection, portfolio, received, as_seen=True, first=True)
    backtest = histories.scored_days(connection, portfolio, day, official.light.days if official.light else 0)
    since = backtest[0].date if backtest else day
    seen, series = last_seen or official, [*official.valuation.symbols, *(official.valuation.inputs or ())]
    uses, charted = limits.load(connection, portfolio, seen.valuation.as_of, day), _charted(official)
    unseen: dict[str, list[date]] = {}
    for when in (when for when in uses if seen.valuation.as_of < when < day):
        for limit in (own for own in uses[when] if own.status == BREACH):
            unseen.setdefault(limit.name, []).append(when)
    return Snapshot(
        portfolio=portfolio,
        day=day,
        official=official,
        challengers=challengers,
        previous=previous,
        backtest=backtest,
        caught_up=_caught_up(connection, portfolio, day),
        last_seen=last_seen,
        undelivered=undelivered,
        corrections=prices.corrections(connection, series, seen.ingest_id, official.ingest_id, day),
        new_actuals=actuals.loaded_after(connection, portfolio, seen.run_id, since, day),
        new_issues=issues.news(connection, series, (seen.valuation.as_of, day), (seen.run_id, official.run_id)),
        issue_tallies=issues.tallies(connection, series, day),
        parts=parts.load(connection, portfolio, day) if official.valuation.parts else [],
        explanation=analyses.explanation(connection, official.forecast_id),
        stress=[own.result for own in analyses.stress(connection, official.forecast_id).values()],
        limits=limits.standings(connection, portfolio, day, uses.get(day, [])),
        unseen_breaches=unseen,
        restated_losses=restated.found_since(connection, portfolio, seen.valuation.as_of, day),
        restatements=audit.restatements(connection, portfolio, day, (seen.run_id, official.run_id)),
        tags=contributions.totals(connection, portfolio, official.name, day),
        charted=charted,
        trends=contributions.trends(connection, portfolio, charted, day - CHARTED_SPAN, day),
    )


def official_day(connection: Connection, portfolio: str, day: date) -> ModelDay | None:
    published = latest_day(connection, portfolio, day) == day
    return _model_days(connection, portfolio, day, as_seen=True)[0] if published else None


def _charted(model: ModelDay) -> list[str]:
    """All on the scale of the first: volatility in percent, or in money."""
    ranked = [
        terms for _, terms in sorted(zip(model.sizes, model.valuation.held, strict=True), key=lambda own: -own[0])
    ]
    return [terms.symbol for terms in ranked if terms.differenced == ranked[0].differenced][:MOST_CHARTED]


def _model_days(
    connection: Connection, portfolio: str, day: date, *, as_seen: bool = False, first: bool = False
) -> list[ModelDay]:
    """The official model first. `as_seen` gives it alone, with the zone and capital that its own run reported.

    So a restatement, as after late actual P&L, shows as a change in the next report. `first` gives the
    forecast as it was first published.
    """
    official = connection.scalar(select(t.official_models.c.model).filter_by(portfolio=portfolio, as_of=day))
    kept = (
        "id",
        "model",
        "fit_id",
        "origin",
        "revision",
        "reason",
        "fallback",
        "notes",
        "cautions",
        "volatilities",
        "run_id",
        "ingest_id",
        "valuation_id",
    )
    query = (
        select(*(t.forecasts.c[name] for name in kept), t.model_versions.c.spec, *valuations.COLUMNS)
        .select_from(t.forecasts.join(t.valuations).join(t.fits, t.fits.c.id == t.forecasts.c.fit_id))
        .join(t.model_versions)
        .where(t.forecasts.c.portfolio == portfolio, t.forecasts.c.as_of == day)
        .ext(distinct_on(t.forecasts.c.model))
        .order_by(t.forecasts.c.model, t.forecasts.c.revision if first else t.forecasts.c.revision.desc())
    )
    rows = sorted(connection.execute(query), key=lambda row: (row.model != official, row.model))
    if as_seen:
        return [_model_day(connection, portfolio, rows[0], True, rows[0].run_id)]
    return [_model_day(connection, portfolio, row, row.model == official, LATEST_RUN) for row in rows]


def _model_day(
    connection: Connection, portfolio: str, row: Row[*tuple[Any, ...]], official: bool, run_id: int
) -> ModelDay:
    lights = t.traffic_lights
    recent = (
        select(lights)
        .filter_by(portfolio=portfolio)
        .where(lights.c.date.between(row.book_as_of - LONGEST_BREAK, row.book_as_of))
    )
    recent = recent.filter_by(official=True) if official else recent.filter_by(model=row.model)
    light = connection.execute(
        recent.order_by(lights.c.date.desc(), lights.c.run_id > run_id, lights.c.revision.desc()).limit(1)
    ).first()
    columns = [t.figures.c[own.name] for own in fields(Figure)]
    figures = connection.execute(select(*columns).filter_by(forecast_id=row.id).order_by(*columns[:2]))
    return ModelDay(
        name=row.model,
        spec=ModelSpec(**row.spec),
        valuation=valuations.of(row),
        fit=fits.by_id(connection, row.fit_id),
        figures=[Figure(*figure) for figure in figures],
        volatilities=row.volatilities,
        origin=row.origin,
        fallback=row.fallback,
        notes=row.notes,
        cautions=row.cautions,
        run_id=row.run_id,
        ingest_id=row.ingest_id,
        light=_fields_of(light, TrafficLight) if light else None,
        counts=_fields_of(light, Counts) if light and light.frtb_exceptions is not None else None,
        charges=standings.charges_on(connection, portfolio, row.model, row.book_as_of, run_id),
        stressed=stressed.load(connection, [row.valuation_id]).get(row.valuation_id, []),
        forecast_id=row.id,
        revision=row.revision,
        reason=row.reason,
        breakdown=contributions.load(connection, row.id),
    )


def _fields_of(row: Row[*tuple[Any, ...]], kind: type[Standing]) -> Standing:
    return kind(**{field.name: getattr(row, field.name) for field in fields(kind)})


def _caught_up(connection: Connection, portfolio: str, day: date) -> list[date]:
    """A run that died before its report leaves a live day among them."""
    as_of, issued = t.forecasts.c.as_of, t.reports.c.date
    earlier = select(func.max(issued)).filter_by(portfolio=portfolio, kind="daily").join_from(t.reports, t.runs)
    since = connection.scalar(earlier.where(issued < day, t.runs.c.command == "run")) or date.min
    missed = select(as_of).filter_by(portfolio=portfolio).where(t.forecasts.c.origin != "backfill")
    return list(connection.scalars(missed.where(as_of > since, as_of < day).distinct().order_by(as_of)))
