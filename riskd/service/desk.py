"""A portfolio opened for work: locked against other commands, with its prices as they stood at that moment."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from riskd.config.settings import Portfolio
from riskd.errors import InputError, listing, suggestion
from riskd.forecasting.book import Book
from riskd.market.history import History
from riskd.service.run import Run
from riskd.store import locks, prices, valuations
from riskd.store.valuations import Valuation


@dataclass(frozen=True)
class Desk:
    run: Run
    name: str
    portfolio: Portfolio
    quotes: pd.DataFrame  # Dates x holdings, before any price is carried or any day dropped.
    book: Book
    ingest_id: int
    run_through: date | None

    @property
    def history(self) -> History:
        return self.book.history

    @property
    def last_day(self) -> date:
        return self.history.day(-1)

    def valuation(self, row: int) -> Valuation:
        history = self.history
        return Valuation(
            as_of=history.day(row),
            value=self.portfolio.value,
            currency=self.portfolio.currency,
            symbols=list(history.symbols),
            exposures=self.book.exposures.tolist(),
            prices=history.prices[row].tolist(),
            priced_on=history.days[history.priced_row[row]].tolist(),
        )


@contextmanager
def open_desk(run: Run, name: str, through: date) -> Iterator[Desk]:
    portfolio = run.config.portfolios[name]
    with locks.held(run.engine, f"portfolio {name}"):
        with run.engine.begin() as connection:
            if (stored := valuations.stored_currency(connection, name)) not in (None, portfolio.currency):
                raise InputError(
                    f"{run.config.path}: portfolios.{name}.currency: its stored figures are in {stored}. "
                    f"Set that again, or give the {portfolio.currency} portfolio a new name."
                )
            ingest_id = prices.last_ingest(connection)
            frame = prices.load(connection, list(portfolio.weights), through, ingest_id)
            if unpriced := [str(symbol) for symbol in frame.columns[frame.isna().all()]]:
                known = prices.symbols(connection)
                advice = "Load them with `riskd ingest`."
                if known and unpriced[0] not in known:
                    advice += f" {suggestion(unpriced[0], known)}"
                raise InputError(
                    f"{run.config.path}: portfolios.{name}.weights: "
                    f"there are no prices for {listing(unpriced)} up to {through}. {advice}"
                )
            book = Book(History.of(frame, portfolio.missing), np.array(list(portfolio.exposures.values())))
            book.require(len(book.history.days) - 1)
            run_through = valuations.register(connection, name)
        yield Desk(run, name, portfolio, frame, book, ingest_id, run_through)
