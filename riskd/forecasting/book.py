"""Positions over a history: which days can be forecast, when to refit, and what a model sees."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskd.arrays import Array
from riskd.errors import InputError, listing
from riskd.market.history import History
from riskd.models.window import Window

FEWEST_RETURNS = 20  # Below a month of returns even the simplest model would be a guess.


@dataclass(frozen=True)
class Book:
    history: History
    exposures: Array

    @cached_property
    def first_row(self) -> int:
        """The first row by which every holding has enough returns; past the end if there is none."""
        counts = np.isfinite(self.history.returns).cumsum(axis=0)
        return int((counts < FEWEST_RETURNS).any(axis=1).sum())

    def require(self, row: int) -> None:
        """Refuse, naming the holdings, unless this row can be forecast."""
        if row < self.first_row:
            counts = np.isfinite(self.history.returns[: row + 1]).sum(axis=0)
            short = [f"{s} has {n}" for s, n in zip(self.history.symbols, counts, strict=True) if n < FEWEST_RETURNS]
            raise InputError(
                f"A forecast needs {FEWEST_RETURNS} earlier returns for each holding, but {listing(short)}. "
                "Load a longer history or choose a later date."
            )

    def refit_row(self, row: int, refit: str) -> int:
        """The first valuation day of the row's week or month, whichever days a run happens to cover."""
        day = self.history.day(row)
        back = {"daily": 0, "weekly": day.weekday(), "monthly": day.day - 1}[refit]
        opening = np.searchsorted(self.history.days, self.history.days[row] - np.timedelta64(back, "D"))
        return max(int(opening), self.first_row)

    def window(self, row: int, length: int) -> Window:
        """The last `length` returns up to and including this row."""
        start = max(row + 1 - length, 1)
        unlisted = int((self.history.priced_row[start - 1 : row] < 0).any(axis=1).sum())
        returns = self.history.returns[start : row + 1]
        days = self.history.days[start - 1 : row + 1] + np.timedelta64(1, "D")
        weekdays = np.busday_count(days[:-1], days[1:]).astype(float)
        return Window(self.history.day(row), self.history.symbols, returns, self.exposures, unlisted, weekdays)
