"""A stored forecast set up again for questions: its positions, its fit, and the prices that it saw."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from riskd.analysis.limits import Limit
from riskd.analysis.scenarios import BUILT_IN, SHOCK, Period, Shock, Stressed
from riskd.analysis.stress import Subject, outside_series
from riskd.arrays import Array
from riskd.config.limits import fraction_of
from riskd.config.settings import Config
from riskd.errors import InputError, suggestion
from riskd.forecasting.book import Book
from riskd.market import fx
from riskd.market.history import History
from riskd.market.quotes import Quotes
from riskd.market.terms import Terms, whole_currency
from riskd.market.valuation import Valuation
from riskd.models.base import Fit
from riskd.models.spec import ModelSpec
from riskd.service.desk import day_rule
from riskd.service.quoting import load_quotes
from riskd.store import prices
from riskd.store.handles import Connection


def scenarios_of(config: Config, portfolio: str, day: date) -> list[Period | Shock]:
    """A window counts once it has ended. One of the user's replaces a built-in one of the same name."""
    found: dict[str, Period | Shock] = {period.name: period for period in BUILT_IN}
    for name, own in config.scenarios(portfolio).items():
        if own.first and own.last:
            found[name] = Period(name, own.first, own.last)
        else:
            found[name] = Shock(name, own.moves(config.instruments), own.currencies, own.others == "model")
    return [scenario for scenario in found.values() if isinstance(scenario, Shock) or scenario.last <= day]


def limits_of(config: Config, portfolio: str) -> list[Limit]:
    return [
        Limit(
            name=own.title,
            measure=own.measure,
            horizon=None if own.on_stress else own.horizon,
            level=None if own.on_stress else own.level,
            scenario=own.scenario,
            maximum=fraction_of(own.max) if isinstance(own.max, str) else own.max,
            relative=isinstance(own.max, str),
            warning=own.warn,
        )
        for own in config.portfolios[portfolio].limits
    ]


@dataclass
class Market:
    """A portfolio's view of the prices as they stood after one ingest."""

    connection: Connection
    config: Config
    portfolio: str
    ingest_id: int
    through: date
    loaded: Quotes | None = None

    @cached_property
    def symbols(self) -> list[str]:
        return prices.symbols(self.connection)

    def quotes(self, held: Sequence[Terms]) -> Quotes:
        if self.loaded is None or not self.loaded.covers(held):
            home = self.config.portfolios[self.portfolio].currency
            self.loaded = load_quotes(self.connection, self.config, held, [home], self.through, self.ingest_id)[0]
        return self.loaded

    def quotes_of(self, books: Iterable[Valuation]) -> Quotes:
        return self.quotes(list({terms for book in books for terms in book.held}))

    def history(self, held: Sequence[Terms], known: Sequence[date] = ()) -> History:
        """Up to the last of some `known` valuation days, or else whole. With nothing held, it is of standing still."""
        quotes = self.quotes(held)
        days = quotes.valuation_days(held, day_rule(self.config, self.portfolio)) if held else quotes.weekdays()
        if known:  # They count even if none of these holdings has a price on them.
            days = np.union1d(days[days < np.datetime64(max(known))], np.array(known, dtype="datetime64[D]"))
        return quotes.history(held, days)

    def book(self, valued: Valuation, held: Sequence[Terms], sensitivities: Array) -> Book:
        """Of those holdings or others, with a history that ends on the valuation's day."""
        return Book(self.history(held, [valued.as_of, valued.opened_on or valued.as_of]), sensitivities)

    def subject(self, held: Sequence[Terms], book: Book, spec: ModelSpec, fit: Fit) -> Subject:
        """Its quotes also have the series that the portfolio's shocks name."""
        shocks = scenarios_of(self.config, self.portfolio, date.min)
        outside = (terms for shock in shocks if isinstance(shock, Shock) for terms in self._outside(shock, held))
        window = book.window(len(book.history.days) - 1, spec.window)
        return Subject(held, book.history, window, spec, fit, self.quotes([*held, *outside]))

    def apply(self, subject: Subject, scenario: Period | Shock) -> Stressed:
        if isinstance(scenario, Period):
            return subject.period(scenario)
        if mistake := next(self._mistakes(scenario.name, subject.held), None):
            return Stressed(scenario.name, SHOCK, note=mistake.rstrip("."))
        return subject.shock(scenario, self._outside(scenario, subject.held))

    def _mistakes(self, scenario: str, held: Sequence[Terms]) -> Iterator[str]:
        """Shocks that would move nothing, and so pass for no loss."""
        settings, symbols = self.config.scenarios(self.portfolio).get(scenario), {terms.symbol for terms in held}
        for symbol in settings.shocks if settings else ():
            if symbol in symbols and not self.config.instrument(symbol).is_cash:
                continue
            if self.config.instrument(symbol).is_cash or self.config.is_rate(symbol):
                yield f"{symbol} is a currency or a rate; give its move under `currencies`."
            elif symbol not in self.symbols:
                yield f"there are no prices for {symbol}. {suggestion(symbol, self.symbols)}"
        if settings and (codes := settings.currencies.keys() - {whole_currency(terms.currency) for terms in held}):
            known = {code for pair in fx.pairs_among(self.symbols, self.config.rates) for code in pair}
            known |= {portfolio.currency for portfolio in self.config.portfolios.values()}
            for code in sorted(codes - known):
                yield f"there is no rate for {code}. {suggestion(code, sorted(known))}"

    def refusal(self, scenario: str, held: Sequence[Terms]) -> InputError | None:
        mistake = next(self._mistakes(scenario, held), None)
        return InputError(f"{self.config.path}: stress.{scenario}: {mistake}") if mistake else None

    def _outside(self, shock: Shock, held: Sequence[Terms]) -> dict[Terms, float]:
        differenced = frozenset(symbol for symbol in shock.prices if self.config.instrument(symbol).differenced)
        return outside_series(shock, held, self.config.portfolios[self.portfolio].currency, differenced)
