"""Scoring forecasts, and bringing zones and capital up to date, all in one transaction."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from riskd.basel import stress
from riskd.basel.traffic_light import LONGEST_BREAK
from riskd.config.settings import Config
from riskd.market.history import History
from riskd.market.valuation import Valuation
from riskd.service import calendar
from riskd.service.desk import Desk
from riskd.service.standings import update_standings
from riskd.service.subjects import Market
from riskd.store import actuals, forecasts, records, schema, standings, stressed
from riskd.store.standings import Score, Unscored
from riskd.validation import scoring

MANY_FORECASTS = 200
DAYS_AT_ONCE = 320  # So that memory does not grow with a backfill's length. A usual warm-up fits.


def settle(desk: Desk, rows: range) -> None:
    """Score every forecast up to these rows whose next valuation day is known."""
    first, last = desk.timeline.day(rows[0]), desk.timeline.day(rows[-1])
    with desk.run.engine.begin() as connection:
        quotes = desk.ledger.quotes  # They serve unless a book holds something that has since left the configuration.
        market = Market(connection, desk.run.config, desk.name, desk.ingest_id, quotes.through, quotes)
        changed, count = forecasts.make_official(connection, desk.name, desk.portfolio.model, first, last), 0
        for through in map(desk.timeline.day, reversed(rows[::-DAYS_AT_ONCE])):
            waiting = _score(market, desk, through)
            # A new forecast is always among those waiting, so this finds the work of a run that died before now.
            changed += [*waiting, *_stress(market, through, desk.run.id)]
            changed, count = sorted(changed)[:1], count + len(waiting)
        if booked := actuals.take_unsettled(connection, desk.name):
            changed.append(booked - LONGEST_BREAK)  # Far enough back to take in the forecast for that day.
        if changed:
            update_standings(connection, desk, min(changed))
            records.unpack(connection, desk.name, min(changed))
    if count >= MANY_FORECASTS:
        schema.refresh_statistics(desk.run.engine)


def _score(market: Market, desk: Desk, through: date) -> list[date]:
    """Returns the day of each forecast that was waiting."""
    waiting = standings.unscored(market.connection, desk.name, through)
    scores = {score.forecast_id: score for score in _scores(market, desk, waiting)}
    done = min((own.valuation.as_of for own in waiting if own.forecast_id not in scores), default=through)
    standings.store_scores(market.connection, desk.name, scores.values(), done, desk.run.id)
    return [own.valuation.as_of for own in waiting]


def _scores(market: Market, desk: Desk, waiting: list[Unscored]) -> Iterator[Score]:
    due = [forecast for forecast in waiting if forecast.valuation.as_of < desk.last_day]
    if not due:
        return
    quotes = market.quotes_of(forecast.valuation for forecast in due)
    scored_on = calendar.next_days(market.connection, desk, {forecast.valuation.as_of for forecast in due})
    for forecast in due:
        book = forecast.valuation
        if (next_day := scored_on[book.as_of]) <= desk.last_day:
            pnl = float(book.pnl(quotes, next_day).sum())
            pit = scoring.pit(forecast.quantiles, forecast.one_day, pnl) if book.symbols else 0.5
            yield Score(forecast.forecast_id, next_day, pnl, pit)


def stress_search(config: Config, book: Valuation, history: History) -> stress.Search:
    each = zip(book.held, book.sensitivities.tolist(), map(config.instrument, book.symbols), strict=True)
    holdings = [stress.Holding(amount, own.frtb_class, own.horizon, terms.differenced) for terms, amount, own in each]
    return stress.Search(history.days, history.prices, holdings)


def _stress(market: Market, through: date, run_id: int) -> list[date]:
    """Store the stressed figures that are missing and have enough history, and return their days."""
    books, found = stressed.lacking(market.connection, market.portfolio, through), {}
    last = None
    market.quotes_of(books.values())  # In one load.
    for key, book in sorted(books.items(), key=lambda item: item[1].as_of):
        if last is None or book.held != last.held:
            history, last = market.history(book.held), None
        if last is None or not np.array_equal(book.sensitivities, last.sensitivities):
            search, last = stress_search(market.config, book, history), book
        if parts := search.parts(book.as_of):
            found[key] = parts
    stressed.store(market.connection, found, run_id)
    return [books[key].as_of for key in found]
