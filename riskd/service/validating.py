"""Backtests as of a day, and the slower work that only the validation report asks for."""

from collections.abc import Mapping
from datetime import date

from riskd.basel import stress
from riskd.forecasting.book import Book
from riskd.market.quotes import Quotes
from riskd.reports.validation import ValidationReport
from riskd.service.quoting import load_quotes
from riskd.service.run import Run
from riskd.service.settling import history_of, stress_search
from riskd.store import histories, prices, snapshots, validation
from riskd.store.handles import Connection
from riskd.store.histories import PortfolioHistory
from riskd.validation.backtests import Backtest, backtests
from riskd.validation.record import Record

Records = Mapping[str, Mapping[float, Record]]


def run_backtests(run: Run, portfolio: str, day: date) -> tuple[Records, list[Backtest]]:
    """Test what had been scored by that day's close, and store the results. The caller holds the portfolio."""
    with run.engine.begin() as connection:
        records, charges = (
            validation.records(connection, portfolio, day),
            validation.charges(connection, portfolio, day),
        )
        made = [
            backtest
            for model, by_level in records.items()
            for record in by_level.values()
            for backtest in backtests(model, record, charges.get(model, {}))
        ]
        validation.store_backtests(connection, portfolio, day, made, run.id)
    return records, made


def validate(run: Run, portfolio: str, day: date) -> ValidationReport:
    """`day` must have an official forecast. The results are stored as of it. The caller holds the portfolio."""
    # statsmodels and arch take seconds to load, which the daily cycle need not pay.
    from riskd.validation import comparison, diagnostics

    records, tests = run_backtests(run, portfolio, day)
    with run.engine.begin() as connection:
        snapshot, history = snapshots.load(connection, portfolio, day), histories.load(connection, portfolio, day)
        official, quotes = snapshot.official, _quotes(connection, run, snapshot, history)
    leagues = [
        league
        for level in records.get(official.name, {})
        for league in comparison.leagues(official.name, {m: own[level] for m, own in records.items() if level in own})
    ]
    held, spec = official.valuation, diagnostics.margin_spec(official.spec)
    book = Book(history_of(run.config, portfolio, held, quotes), held.sensitivities)
    window = book.window(len(book.history.days) - 1, spec.window)
    dates, known_break = book.history.days[-len(window.returns) :], run.config.validation.break_date
    diagnosed = diagnostics.diagnose(spec, window, dates, known_break)
    with run.engine.begin() as connection:
        validation.store_leagues(connection, portfolio, day, leagues, run.id)
        validation.store_diagnostics(connection, portfolio, day, diagnosed.rows(), run.id)
    unclassified = [symbol for symbol in held.symbols if not run.config.instrument(symbol).is_classified]
    causes, fresh = _causes(history, quotes), stress_search(run.config, held, book.history).parts(day)
    imcc = stress.imcc(fresh) if fresh else None
    return ValidationReport(snapshot, history, records, tests, leagues, diagnosed, causes, unclassified, imcc)


def _quotes(connection: Connection, run: Run, snapshot: snapshots.Snapshot, history: PortfolioHistory) -> Quotes:
    """Of all that is held today, or was on the day of an exception."""
    today = snapshot.official.valuation
    held = {terms for book in (today, *history.books.values()) for terms in book.held}
    return load_quotes(connection, run.config, held, [today.currency], snapshot.day, prices.last_ingest(connection))[0]


def _causes(history: PortfolioHistory, quotes: Quotes) -> dict[date, dict[str, float]]:
    """Each exception's hypothetical P&L by position, at the prices' latest revision."""
    return {
        outcome.date: dict(zip(book.symbols, book.pnl(quotes, outcome.date).tolist(), strict=True))
        for outcome in history.outcomes
        if (book := history.books.get(outcome.as_of))
    }
