"""A portfolio's stored figures on one day, for reports and status. Nothing in them is dated later."""

from dataclasses import dataclass
from datetime import date, timedelta

from sqlalchemy import Connection, select

from riskd.analysis.limits import BREACH
from riskd.analysis.scenarios import Stressed
from riskd.market.quality.records import Issue
from riskd.store import (
    actuals,
    analyses,
    audit,
    contributions,
    histories,
    issues,
    limits,
    model_days,
    parts,
    prices,
    reports,
    restated,
)
from riskd.store import tables as t
from riskd.store.histories import ScoredDay
from riskd.store.model_days import ModelDay, latest_day
from riskd.store.parts import PartFigure

CHARTED_SPAN, MOST_CHARTED = timedelta(days=365), 3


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
    cut_short: list[audit.Restatement]
    tags: list[contributions.TagTotal]
    charted: list[str]  # The holdings with the largest shares of VaR.
    trends: list[contributions.Trend]

    @property
    def seen_through(self) -> date:
        return (self.last_seen or self.official).valuation.as_of


def load(connection: Connection, portfolio: str, day: date, seen_day: date | None = None) -> Snapshot:
    """`day` must have an official forecast. News counts from `seen_day`, or else from the last report received."""
    official, *challengers = model_days.load(connection, portfolio, day)
    before = latest_day(connection, portfolio, day - timedelta(days=1))
    previous = last_seen = model_days.load(connection, portfolio, before, as_seen=True)[0] if before else None
    received, undelivered = reports.last_received(connection, portfolio, "daily", day)
    if (received := seen_day or received or before) and previous and (received != before or previous.revision > 1):
        (last_seen,) = model_days.load(connection, portfolio, received, as_seen=True, first=True)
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
        cut_short=audit.cut_short(connection, portfolio, day),
        tags=contributions.totals(connection, portfolio, official.name, day),
        charted=charted,
        trends=contributions.trends(connection, portfolio, charted, day - CHARTED_SPAN, day),
    )


def _charted(model: ModelDay) -> list[str]:
    """All on the scale of the first: volatility in percent, or in money."""
    ranked = [
        terms for _, terms in sorted(zip(model.sizes, model.valuation.held, strict=True), key=lambda own: -own[0])
    ]
    return [terms.symbol for terms in ranked if terms.differenced == ranked[0].differenced][:MOST_CHARTED]


def _caught_up(connection: Connection, portfolio: str, day: date) -> list[date]:
    """A run that died before its report leaves a live day among them."""
    as_of = t.forecasts.c.as_of
    since = reports.scheduled_day(connection, portfolio, "daily", date.min, day - timedelta(days=1)) or date.min
    missed = select(as_of).filter_by(portfolio=portfolio).where(t.forecasts.c.origin != "backfill")
    return list(connection.scalars(missed.where(as_of > since, as_of < day).distinct().order_by(as_of)))
