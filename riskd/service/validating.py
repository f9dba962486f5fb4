"""Backtests as of a day, and the slower work that only the validation report asks for."""

from collections.abc import Mapping
from datetime import date

from riskd.basel import stress
from riskd.forecasting.book import Book
from riskd.market.quotes import Quotes
from riskd.reports.validation import ValidationReport
from riskd.service.run import Run
from riskd.service.settling import stress_search
from riskd.service.subjects import Market
from riskd.store import histories, prices, records, snapshots, validation
from riskd.store.histories import PortfolioHistory
from riskd.validation.backtests import Backtest, backtests
from riskd.validation.record import Record

Records = Mapping[str, Mapping[float, Record]]


def run_backtests(run: Run, portfolio: str, day: date) -> tuple[Records, list[Backtest]]:
    """Test what had been scored by that day's close, and store the results. The caller holds the portfolio."""
    with run.engine.begin() as connection:
        found = records.load(connection, portfolio, day)
        made = [
            backtest
            for model, own in found.items()
            for record in own.by_level.values()
            for backtest in backtests(model, record, own.charges)
        ]
        validation.store_backtests(connection, portfolio, day, made, run.id)
    return {model: own.by_level for model, own in found.items()}, made


def validate(run: Run, portfolio: str, day: date) -> ValidationReport:
    """`day` must have an official forecast. The results are stored as of it. The caller holds the portfolio."""
    # statsmodels and arch take seconds to load, which the daily cycle need not pay.
    from riskd.validation import comparison, diagnostics

    scored, tests = run_backtests(run, portfolio, day)
    with run.engine.begin() as connection:
        snapshot, history = snapshots.load(connection, portfolio, day), histories.load(connection, portfolio, day)
        official, held = snapshot.official, snapshot.official.valuation
        market = Market(connection, run.config, portfolio, prices.last_ingest(connection), day)
        quotes = market.quotes_of([held, *history.books.values()])
        book = Book(market.history(held.held), held.sensitivities)
    leagues = [
        league
        for level in scored.get(official.name, {})
        for league in comparison.leagues(official.name, {m: own[level] for m, own in scored.items() if level in own})
    ]
    spec = diagnostics.margin_spec(official.spec)
    window = book.window(len(book.history.days) - 1, spec.window)
    dates, known_break = book.history.days[-len(window.returns) :], run.config.validation.break_date
    diagnosed = diagnostics.diagnose(spec, window, dates, known_break)
    with run.engine.begin() as connection:
        validation.store_leagues(connection, portfolio, day, leagues, run.id)
        validation.store_diagnostics(connection, portfolio, day, diagnosed.rows(), run.id)
    unclassified = [symbol for symbol in held.symbols if not run.config.instrument(symbol).is_classified]
    causes, fresh = _causes(history, quotes), stress_search(run.config, held, book.history).parts(day)
    imcc = stress.imcc(fresh) if fresh else None
    return ValidationReport(snapshot, history, scored, tests, leagues, diagnosed, causes, unclassified, imcc)


def _causes(history: PortfolioHistory, quotes: Quotes) -> dict[date, dict[str, float]]:
    """Each exception's hypothetical P&L by position, at the prices' latest revision."""
    return {
        outcome.date: dict(zip(book.symbols, book.pnl(quotes, outcome.date).tolist(), strict=True))
        for outcome in history.outcomes
        if (book := history.books.get(outcome.as_of))
    }
