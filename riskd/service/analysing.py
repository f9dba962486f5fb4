"""Storing what a day's report needs beside its forecast: why it moved, its stress, and the use of its limits.

The portfolio's latest day follows the configuration, by new revisions. An earlier day only gains what it lacks.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

from riskd.analysis import changes
from riskd.analysis.limits import assess
from riskd.analysis.scenarios import DAY, TAIL, TAIL_MEAN, WORST_DAYS, Stressed
from riskd.analysis.stress import Subject
from riskd.basel.traffic_light import LEVEL
from riskd.forecasting.book import Book
from riskd.forecasting.records import Request
from riskd.forecasting.rolling import forecast_day
from riskd.market.quality import records as kinds
from riskd.measures.contributions import Breakdown
from riskd.service.desk import Desk
from riskd.service.run import Run
from riskd.service.subjects import Market, limits_of, scenarios_of
from riskd.store import analyses, contributions, forecasts, issues, limits, locks, model_days, restated, valuations
from riskd.store.analyses import Defined, Explanation
from riskd.store.handles import Connection
from riskd.store.model_days import ModelDay
from riskd.validation.scoring import is_exception

DOUBTS = {kinds.SPIKE: "a spike that reverted", kinds.SUSPECTED_SPLIT: "a suspected split"}
SPIKE_LENGTH = timedelta(days=7)


def analyse(
    run: Run,
    portfolio: str,
    days: Sequence[date],
    explained: Collection[date],
    desk: Desk | None,
    *,
    revise_limits: bool = False,
) -> None:
    """Limits on each of these rising days, and the rest on those to be `explained`. A failure spares the report."""
    stress_daily = any(limit.on_stress for limit in run.config.portfolios[portfolio].limits)
    with run.isolated(portfolio), run.engine.begin() as connection:  # Briefly, since all portfolios share its lock.
        contributions.set_tags(connection, {symbol: own.labels for symbol, own in run.config.instruments.items()})
    with run.isolated(portfolio), run.engine.begin() as connection:
        locks.for_transaction(connection, f"analysis {portfolio}")
        latest, market = model_days.latest_day(connection, portfolio), None
        if desk:
            market = Market(connection, run.config, portfolio, desk.ingest_id, desk.last_day, desk.ledger.quotes)
        for day in (day for day in days if stress_daily or day in explained):
            if not (official := model_days.official_day(connection, portfolio, day)):
                continue
            if market is None or market.ingest_id != official.ingest_id:
                market = Market(connection, run.config, portfolio, official.ingest_id, days[-1])
            with run.isolated(portfolio), connection.begin_nested():
                Analysis(run, market, official).store(explained=day in explained, latest=day == latest)
        _assess_limits(connection, run, portfolio, days, latest, revise_limits)


@dataclass(frozen=True)
class Analysis:
    """Of one official forecast. Prices are loaded only if something is missing."""

    run: Run
    market: Market
    official: ModelDay

    @property
    def day(self) -> date:
        return self.official.valuation.as_of

    @cached_property
    def book(self) -> Book:
        return self.market.book(valued := self.official.valuation, valued.held, valued.sensitivities)

    @cached_property
    def subject(self) -> Subject:
        return self.market.subject(self.official.valuation.held, self.book, self.official.spec, self.official.fit)

    def store(self, *, explained: bool, latest: bool) -> None:
        connection, key = self.market.connection, self.official.forecast_id
        if explained and not analyses.explanation(connection, key) and (before := self._previous()):
            analyses.store_explanation(connection, key, self._explanation(before), self.run.id)
            losses = list(self._restated_losses(before))
            restated.store(connection, self.market.portfolio, self.day, losses, self.run.id)
        stored = analyses.stress(connection, key)
        scenarios = scenarios_of(self.run.config, self.market.portfolio, self.day)
        found = list(self._standard(stored))
        for scenario in scenarios:
            old = stored.get(scenario.name)
            if old is None or (latest and old.definition != repr(scenario)):
                found.append(Defined(self.market.apply(self.subject, scenario), repr(scenario)))
            if latest and (refusal := self.market.refusal(scenario.name, self.official.valuation.held)):
                self.run.fail(self.market.portfolio, refusal)
        wanted = {scenario.name for scenario in scenarios}
        gone = [own for name, own in stored.items() if own.result.kind not in (DAY, TAIL) and name not in wanted]
        analyses.store_stress(connection, key, found, gone if latest else [], self.run.id)

    def _standard(self, stored: Collection[str]) -> Iterator[Defined]:
        if not self.official.valuation.symbols:
            return
        if WORST_DAYS[0] not in stored:
            doubtful = issues.unresolved(self.market.connection, self.official.valuation.symbols, DOUBTS, self.day)
            yield from (Defined(self._with_doubt(day, doubtful)) for day in self.subject.worst_days())
        if TAIL_MEAN not in stored and (breakdown := self.official.breakdown or self._late_breakdown()):
            yield Defined(self.subject.tail(breakdown.at(LEVEL).es))

    def _with_doubt(self, day: Stressed, doubtful: set[issues.Key]) -> Stressed:
        """A bad tick makes a convincing worst day."""
        assert day.last is not None
        worst = min(zip(day.pnls, self.official.valuation.symbols, strict=True))[1]
        for symbol, when, kind in sorted(doubtful):
            since = day.last - SPIKE_LENGTH if kind == kinds.SPIKE else day.last
            if symbol == worst and since <= when <= day.last:
                return replace(day, note="; ".join(filter(None, [f"{symbol} has {DOUBTS[kind]} then", day.note])))
        return day

    def _late_breakdown(self) -> Breakdown | None:
        """For a forecast stored without contributions, if its fit still gives the published figures."""
        official, published = self.official, [figure for figure in self.official.figures if figure.horizon == 1]
        request = Request(official.spec, [figure.level for figure in published], [1], explained=True)
        again = forecast_day(request, official.fit, self.subject.window)
        pairs, exposures = zip(published, again.figures, strict=True), official.valuation.exposures
        if not again.breakdown or not all(old.agrees_with(new, exposures) for old, new in pairs):
            return None
        contributions.store(self.market.connection, {official.forecast_id: again.breakdown})
        return again.breakdown

    def _previous(self) -> ModelDay | None:
        since = forecasts.scored_from(self.market.connection, self.market.portfolio, self.day)
        return model_days.official_day(self.market.connection, self.market.portfolio, since) if since else None

    def _restated_losses(self, before: ModelDay) -> Iterator[restated.Loss]:
        """Scores stand, and the next runs from the corrected price; so the difference is scored on no day."""
        connection, portfolio = self.market.connection, self.market.portfolio
        doubtful = restated.in_doubt(connection, portfolio, self.day, (before.ingest_id, self.official.ingest_id))
        books = valuations.official(connection, portfolio, [as_of for as_of, _, _ in doubtful])
        for as_of, scored_on, var in doubtful:
            pnl = float(books[as_of].pnl(self.market.quotes_of(books.values()), scored_on).sum())
            if is_exception(pnl, var):
                yield restated.Loss(scored_on, pnl, var)

    def _explanation(self, before: ModelDay) -> Explanation:
        today, since = self.official, before.valuation.as_of
        levels = [f.level for f in today.figures if f.horizon == 1 and before.figure(1, f.level)]
        old, new = ([f for f in own.figures if f.horizon == 1 and f.level in levels] for own in (before, today))
        row = self.book.history.rows(None, since).stop - 1
        if not today.valuation.symbols or row < self.book.first_row:
            note = "the holdings changed, and the earlier day has no model of them"
            return Explanation(since, changes.changes(old, new, None), note)
        same = before.valuation.held == today.valuation.held
        spec, fit = (before.spec, before.fit) if same else (today.spec, today.fit)
        then, now = (self.book.window(place, spec.window) for place in (row, len(self.book.history.days) - 1))
        steps = changes.stages(spec, fit, then, now, levels)
        if not same:
            note = "the holdings changed, so the new fit counts with the positions"
            return Explanation(since, changes.changes(old, new, steps), note)
        other = "the model changed, which counts as a refit" if before.spec != today.spec else None
        return Explanation(since, changes.changes(old, new, steps), other)


def _assess_limits(
    connection: Connection, run: Run, portfolio: str, days: Sequence[date], latest: date | None, revise_limits: bool
) -> None:
    wanted, stored = limits_of(run.config, portfolio), limits.load(connection, portfolio, days[0], days[-1])
    found = {}
    for day, own in limits.exposed(connection, portfolio, days[0], days[-1]).items() if wanted else ():
        kept = set() if revise_limits or day == latest else {use.name for use in stored.get(day, ())}
        found[day] = [assess(one, own.figures, own.stressed, own.value) for one in wanted if one.name not in kept]
    limits.store(connection, portfolio, found, run.id, withdrawn=False)
    if latest in stored:
        gone = [use for use in stored[latest] if all(use.name != limit.name for limit in wanted)]
        limits.store(connection, portfolio, {latest: gone}, run.id, withdrawn=True)
