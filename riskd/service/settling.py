"""Scoring forecasts, and bringing zones and capital up to date, all in one transaction."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from riskd.basel import stress
from riskd.basel.traffic_light import LONGEST_BREAK
from riskd.config.settings import Config
from riskd.market.history import History
from riskd.market.quotes import Quotes
from riskd.market.valuation import Valuation
from riskd.service import calendar
from riskd.service.desk import Desk, day_rule
from riskd.service.quoting import load_quotes
from riskd.service.standings import update_standings
from riskd.store import actuals, forecasts, schema, standings, stressed
from riskd.store.handles import Connection
from riskd.store.standings import Score, Unscored
from riskd.validation import scoring

MANY_FORECASTS = 200


def settle(desk: Desk, rows: range) -> None:
    """Score every forecast up to these rows whose next valuation day is known."""
    first, last = desk.timeline.day(rows[0]), desk.timeline.day(rows[-1])
    with desk.run.engine.begin() as connection:
        promoted = forecasts.make_official(connection, desk.name, desk.portfolio.model, first, last)
        waiting = standings.unscored(connection, desk.name, last)
        standings.store_scores(connection, list(_scores(connection, desk, waiting)), desk.run.id)
        # A new forecast is always among those waiting, so this finds the work of a run that died before now.
        changed = [*promoted, *(forecast.valuation.as_of for forecast in waiting), *_stress(connection, desk, last)]
        if booked := actuals.take_unsettled(connection, desk.name):
            changed.append(booked - LONGEST_BREAK)  # Far enough back to take in the forecast for that day.
        if changed:
            update_standings(connection, desk, min(changed))
    if len(waiting) >= MANY_FORECASTS:
        schema.refresh_statistics(desk.run.engine)


def _scores(connection: Connection, desk: Desk, waiting: list[Unscored]) -> Iterator[Score]:
    due = [forecast for forecast in waiting if forecast.valuation.as_of < desk.last_day]
    if not due:
        return
    quotes = _quotes(connection, desk, [forecast.valuation for forecast in due])
    scored_on = calendar.next_days(connection, desk, {forecast.valuation.as_of for forecast in due})
    for forecast in due:
        book = forecast.valuation
        if (next_day := scored_on[book.as_of]) <= desk.last_day:
            pnl = float(book.pnl(quotes, next_day).sum())
            pit = scoring.pit(forecast.quantiles, forecast.one_day, pnl) if book.symbols else 0.5
            yield Score(forecast.forecast_id, next_day, pnl, pit)


def history_of(config: Config, portfolio: str, book: Valuation, quotes: Quotes) -> History:
    """Of a stored book's holdings. One with none has a history of standing still."""
    days = quotes.valuation_days(book.held, day_rule(config, portfolio)) if book.held else quotes.weekdays()
    return quotes.history(book.held, days)


def stress_search(config: Config, book: Valuation, history: History) -> stress.Search:
    each = zip(book.held, book.sensitivities.tolist(), map(config.instrument, book.symbols), strict=True)
    holdings = [stress.Holding(amount, own.frtb_class, own.horizon, terms.differenced) for terms, amount, own in each]
    return stress.Search(history.days, history.prices, holdings)


def _stress(connection: Connection, desk: Desk, through: date) -> list[date]:
    """Store the stressed figures that are missing and have enough history, and return their days."""
    books, found = stressed.lacking(connection, desk.name, through), {}
    quotes, config, last = _quotes(connection, desk, list(books.values())), desk.run.config, None
    for key, book in sorted(books.items(), key=lambda item: item[1].as_of):
        if last is None or book.held != last.held:
            history, last = history_of(config, desk.name, book, quotes), None
        if last is None or not np.array_equal(book.sensitivities, last.sensitivities):
            search, last = stress_search(config, book, history), book
        if parts := search.parts(book.as_of):
            found[key] = parts
    stressed.store(connection, found, desk.run.id)
    return [books[key].as_of for key in found]


def _quotes(connection: Connection, desk: Desk, books: list[Valuation]) -> Quotes:
    """The desk's own, unless these books hold something that has since left its configuration."""
    held, quotes = {terms for book in books for terms in book.held}, desk.ledger.quotes
    if quotes.covers(held):
        return quotes
    return load_quotes(connection, desk.run.config, held, [quotes.currency], quotes.through, desk.ingest_id)[0]
