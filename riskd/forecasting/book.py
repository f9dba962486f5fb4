"""Positions in one set of holdings over a history: which days can be forecast, when to refit, and what a model sees."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskd.arrays import Array, Indices
from riskd.errors import InputError, listing
from riskd.forecasting.excerpt import Excerpt
from riskd.market.history import History
from riskd.models.window import Borrowing, Window

FEWEST_RETURNS = 20  # Below a month of returns even the simplest model would be a guess.


@dataclass(frozen=True)
class Book:
    history: History
    exposures: Array  # By asset; or days x assets, and NaN where a position cannot be valued.
    opened: int = 0  # The first row on which these were the holdings.
    trades: Sequence[int] = ()  # The rising rows on which a position changed.

    @cached_property
    def first_row(self) -> int:
        """The first row by which every holding has a price and one has enough returns; past the end if none."""
        history = self.history
        unvalued = ((history.priced_row < 0) | np.isnan(self.exposures)).any(axis=1)
        listed = (history.row(proxied.own_from) for proxied in history.proxied.values())
        modelled = int(self._grown_rows.min()) if history.symbols else 0
        return max(int(unvalued.sum()), modelled, self.opened, *listed)

    @cached_property
    def full_row(self) -> int:
        """The first row by which every holding has enough returns."""
        return int(self._grown_rows.max(initial=self.first_row))

    @cached_property
    def _grown_rows(self) -> Indices:
        return np.asarray((np.isfinite(self.history.returns).cumsum(axis=0) < FEWEST_RETURNS).sum(axis=0))

    def require(self, row: int, *, in_full: bool = False) -> None:
        """Refuse, naming the holdings, unless this row can be forecast; or can be without stand-ins."""
        if row < (self.full_row if in_full else self.first_row):
            counts = np.isfinite(self.history.returns[: row + 1]).sum(axis=0)
            short = [f"{s} has {n}" for s, n in zip(self.history.symbols, counts, strict=True) if n < FEWEST_RETURNS]
            raise InputError(
                f"A forecast needs {FEWEST_RETURNS} earlier returns, but {listing(short)}. "
                "Load a longer history or choose a later date."
            )

    @cached_property
    def whole(self) -> Excerpt:
        history = self.history
        return Excerpt(
            history=history,
            symbols=history.symbols,
            returns=history.returns,
            prices=history.prices,
            exposures=self.exposures,
            priced_rows=(history.priced_row < 0).sum(axis=0),
            grown_rows=self._grown_rows,
            full_row=self.full_row,
            trades=self.trades,
            differenced=history.differenced,
            borrowings=tuple(Borrowing(s, p.proxy, -history.row(p.own_from)) for s, p in history.proxied.items()),
        )

    def refit_row(self, row: int, refit: str, *, on_trades: bool = False) -> int:
        return self.whole.refit_row(row, refit, on_trades=on_trades)

    def window(self, row: int, length: int) -> Window:
        return self.whole.window(row, length)
