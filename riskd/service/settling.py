"""Scoring forecasts, and bringing zones and capital up to date, all in one transaction."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from riskd.arrays import Array
from riskd.basel import stress
from riskd.basel.traffic_light import LONGEST_BREAK
from riskd.config.settings import Config, Instrument
from riskd.market.history import History
from riskd.service import calendar
from riskd.service.desk import Desk
from riskd.service.standings import update_standings
from riskd.store import actuals, forecasts, prices, schema, standings, stressed
from riskd.store.handles import Connection
from riskd.store.standings import Score, Unscored
from riskd.store.valuations import Valuation
from riskd.validation import scoring

MANY_FORECASTS = 200


class Quotes:
    """Prices at their latest revision, for following a published book into a later day."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._symbols, self._known = frame.columns, frame.ffill().to_numpy()
        self._days = frame.index.to_numpy().astype("datetime64[D]")

    def move(self, book: Valuation, day: date) -> tuple[Array, Array]:
        """Each holding's price on the day that the book's was quoted, and on this day.

        So a move that arrived too late for its own day is still counted, and a re-based history is no loss.
        """
        columns = self._symbols.get_indexer(pd.Index(book.symbols))
        before = self._known[np.searchsorted(self._days, np.array(book.priced_on, dtype="datetime64[D]")), columns]
        return before, self._known[np.searchsorted(self._days, np.datetime64(day), "right") - 1, columns]


def settle(desk: Desk, rows: range) -> None:
    """Score every forecast up to these rows whose next valuation day is known."""
    first, last = desk.history.day(rows[0]), desk.history.day(rows[-1])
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
    quotes = Quotes(_frame(connection, desk, [forecast.valuation for forecast in due]))
    scored_on = calendar.next_days(connection, desk, {forecast.valuation.as_of for forecast in due})
    for forecast in due:
        book = forecast.valuation
        if (next_day := scored_on[book.as_of]) <= desk.last_day:
            pnl = scoring.hypothetical_pnl(np.array(book.exposures), *quotes.move(book, next_day))
            yield Score(forecast.forecast_id, next_day, pnl, scoring.pit(forecast.quantiles, forecast.one_day, pnl))


def stress_search(config: Config, book: Valuation, history: History) -> stress.Search:
    settings = (config.instruments.get(symbol, Instrument()) for symbol in book.symbols)
    holdings = [stress.Holding(e, s.risk_class, s.horizon) for e, s in zip(book.exposures, settings, strict=True)]
    return stress.Search(history.days, history.prices, holdings)


def _stress(connection: Connection, desk: Desk, through: date) -> list[date]:
    """Store the stressed figures that are missing and have enough history, and return their days."""
    books, found = stressed.lacking(connection, desk.name, through), {}
    frame, search, searched = _frame(connection, desk, list(books.values())), None, None
    for key, book in sorted(books.items(), key=lambda item: item[1].as_of):
        if search is None or book.positions != searched:
            history = History.of(frame[book.symbols], desk.portfolio.missing)
            search, searched = stress_search(desk.run.config, book, history), book.positions
        if parts := search.parts(book.as_of):
            found[key] = parts
    stressed.store(connection, found, desk.run.id)
    return [books[key].as_of for key in found]


def _frame(connection: Connection, desk: Desk, books: list[Valuation]) -> pd.DataFrame:
    """The desk's prices, with those of anything in these books that has since been sold."""
    if sold := sorted({symbol for book in books for symbol in book.symbols} - set(desk.quotes.columns)):
        return desk.quotes.join(prices.load(connection, sold, desk.last_day, desk.ingest_id), how="outer")
    return desk.quotes
