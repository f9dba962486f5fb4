"""A portfolio opened for work: locked against other commands, with its prices as they stood at that moment."""

import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

from riskd.config.portfolios import Portfolio
from riskd.config.settings import Config
from riskd.errors import InputError, suggestion
from riskd.forecasting.book import Book
from riskd.market.ledger import Ledger, NoPrice, Stretch
from riskd.market.quotes import DayRule
from riskd.market.timeline import Timeline
from riskd.market.valuation import Valuation
from riskd.service.holdings import holdings_of, terms_of
from riskd.service.quoting import load_quotes
from riskd.service.run import Run
from riskd.store import issues, locks, prices, valuations
from riskd.store.handles import Connection

BOOKS_KEPT = 4
CALENDAR_NOTICE = timedelta(days=45)


@dataclass(frozen=True)
class Desk:
    """Rows are those of the timeline. Each stretch of it has a book, with rows of its own."""

    run: Run
    name: str
    portfolio: Portfolio
    ledger: Ledger
    ingest_id: int
    run_through: date | None
    _books: dict[int, Book] = field(default_factory=dict)

    @property
    def timeline(self) -> Timeline:
        return self.ledger.timeline

    @property
    def last_day(self) -> date:
        return self.timeline.day(-1)

    def book(self, row: int) -> tuple[Book, int]:
        """The book that is held on that row, and the same day's row in it."""
        stretch = self.ledger.stretch(row)
        book = self._books.pop(stretch.rows.start, None) or self._book(stretch)
        self._books[stretch.rows.start] = book
        for old in list(self._books)[:-BOOKS_KEPT]:
            del self._books[old]
        return book, book.history.row(self.timeline.day(row))

    def can_forecast(self, row: int) -> bool:
        if row < self.ledger.stretches[0].rows.start:
            return False
        book, place = self.book(row)
        return place >= book.first_row

    def require(self, row: int) -> None:
        """Refuse, with the cause, unless that row can be forecast."""
        if row < (first := self.ledger.stretches[0].rows.start):
            raise InputError(f"Its first positions are those of {self.timeline.day(first)}. Choose a later date.")
        with self.run.engine.begin() as connection, _naming_prices(connection, self.run.config, self.name):
            self.ledger.require(self.ledger.stretch(row).held, self.timeline.day(row))
        book, place = self.book(row)
        book.require(place)

    def require_current(self) -> None:
        with self.run.engine.begin() as connection, _naming_prices(connection, self.run.config, self.name):
            self.ledger.require_current()

    def obstacle(self, row: int) -> InputError | None:
        try:
            self.require(row)
        except InputError as error:
            return error
        return None

    def trimmed(self, rows: range) -> range:
        """From the first of these rows that can be forecast. The last must be one."""
        self.require(rows[-1])
        return range(next(row for row in rows if self.can_forecast(row)), rows.stop)

    def valuation(self, row: int) -> Valuation:
        config, book = self.run.config, self.ledger.valuation(row)
        currencies = [config.portfolios[part].currency for part in self.portfolio.parts]
        rates = self.ledger.quotes.rates(currencies, self.timeline.days[row : row + 1]).values.tolist()
        parts = {part: share * rate for (part, share), rate in zip(self.portfolio.parts.items(), rates, strict=True)}
        notes = [*(book.notes or ()), *self._calendar_notices(book)]
        value = self.portfolio.value or book.value
        base = None if self.portfolio.value else book.base
        return replace(book, value=value, base=base, parts=parts or None, notes=notes or None)

    def _book(self, stretch: Stretch) -> Book:
        days = self.ledger.history_days(stretch)
        history = self.ledger.quotes.history(stretch.held, days)
        opened = days.size - len(stretch.rows)
        return Book(history, self.ledger.sensitivities(stretch, days), opened, self.ledger.trades(days))

    def _calendar_notices(self, book: Valuation) -> Iterator[str]:
        config = self.run.config
        names = {self.portfolio.calendar, *(config.instrument(symbol).calendar for symbol in book.symbols)}
        for calendar in filter(None, map(config.calendar, sorted(filter(None, names)))):
            if book.as_of > calendar.last - CALENDAR_NOTICE:
                yield (
                    f"the calendar {calendar.name} knows no holidays after {calendar.last}, and from then any day "
                    "with a price counts as a session; upgrade the exchange_calendars package"
                )


def _lock_name(portfolio: str) -> str:
    return f"portfolio {portfolio}"


def portfolio_lock(run: Run, name: str) -> AbstractContextManager[None]:
    return run.locks.held(_lock_name(name))


def busy_last(run: Run, names: Iterable[str]) -> list[str]:
    """Parts first. But those that another command has now, and their firms, do not hold up the rest."""
    ordered, busy = run.config.parts_first(names), set[str]()
    with run.engine.begin() as connection:
        for name in ordered:
            if busy & run.config.portfolios[name].parts.keys() or locks.is_held(connection, _lock_name(name)):
                busy.add(name)
    return sorted(ordered, key=busy.__contains__)


def day_rule(config: Config, name: str) -> DayRule:
    return DayRule(config.portfolios[name].missing, config.calendar(config.portfolios[name].calendar))


@contextmanager
def open_desk(run: Run, name: str, through: date) -> Iterator[Desk]:
    config, portfolio = run.config, run.config.portfolios[name]
    books = holdings_of(config, name)
    terms = terms_of(config, books)
    members = [*(book.currency for book in books), *(config.portfolios[part].currency for part in portfolio.parts)]
    with portfolio_lock(run, name):
        with run.engine.begin() as connection:
            if (stored := valuations.stored_currency(connection, name)) not in (None, portfolio.currency):
                raise InputError(
                    f"{config.path}: portfolios.{name}.currency: its stored figures are in {stored}. "
                    f"Set that again, or give the {portfolio.currency} portfolio a new name."
                )
            ingest_id = prices.last_ingest(connection)
            quotes, held_back = load_quotes(
                connection, config, terms, [portfolio.currency, *members], through, ingest_id
            )
            issues.record(connection, held_back, run.id)
            with _naming_prices(connection, config, name):
                ledger = Ledger(books, terms, quotes, day_rule(config, name))
            run_through = valuations.register(connection, name)
        yield Desk(run, name, portfolio, ledger, ingest_id, run_through)


@contextmanager
def _naming_prices(connection: Connection, config: Config, name: str) -> Iterator[None]:
    """Say where a holding without prices is named, and what may have been meant."""
    try:
        yield
    except NoPrice as error:
        symbol, known, advice = error.symbols[0], prices.symbols(connection), "Load them with `riskd ingest`."
        if re.search(r"cash|^(USD|EUR|GBP|JPY|CHF)$", symbol, re.IGNORECASE):
            advice += f' If {symbol} is cash, set kind = "cash" under its [instruments] table.'
        elif known and symbol not in known:
            advice += f" {suggestion(symbol, known)}"
        key = config.portfolios[name].holdings_key
        raise InputError(f"{config.path}: portfolios.{name}.{key}: {error} {advice}") from None
