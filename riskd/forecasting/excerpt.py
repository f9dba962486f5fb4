"""The part of a book that some days' forecasts read, and so all of it that a worker is sent."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from riskd.arrays import Array, Indices
from riskd.forecasting.stand_ins import with_stand_ins
from riskd.market.timeline import Timeline
from riskd.models.window import Borrowing, Window


@dataclass(frozen=True)
class Excerpt:
    """Rows count from its own first day, so those of earlier events are negative."""

    history: Timeline
    symbols: tuple[str, ...]
    returns: Array
    prices: Array  # On its last rows: those as of which it can give a window.
    exposures: Array  # Likewise; or by asset.
    priced_rows: Indices  # By asset, the row of its first price.
    grown_rows: Indices  # By asset, the first row by which it has enough returns.
    full_row: int
    trades: Sequence[int]
    differenced: frozenset[str]
    borrowings: tuple[Borrowing, ...]  # As of row 0.

    def refit_row(self, row: int, refit: str, *, on_trades: bool = False) -> int:
        """The first valuation day of the row's week or month, whichever days a run happens to cover.

        A fit never outlives what it describes: the set of holdings, a stand-in, or with `on_trades` the positions.
        """
        day = self.history.day(row)
        back = {"daily": 0, "weekly": day.weekday(), "monthly": day.day - 1}[refit]
        opening = np.searchsorted(self.history.days, self.history.days[row] - np.timedelta64(back, "D"))
        traded = self.trades[: bisect_right(self.trades, row)][-1:] if on_trades else ()
        return max(int(opening), min(row, self.full_row), *traded)

    def window(self, row: int, length: int) -> Window:
        """The last `length` returns up to and including this row."""
        start, from_end = max(row + 1 - length, 1), row - len(self.history.days)
        young = self.grown_rows > row
        days = self.history.days[start - 1 : row + 1] + np.timedelta64(1, "D")
        window = Window(
            as_of=self.history.day(row),
            symbols=self.symbols,
            returns=self.returns[start : row + 1],
            exposures=self.exposures if self.exposures.ndim == 1 else self.exposures[from_end],
            first_common=int(self.priced_rows[~young].max(initial=start - 1)) - (start - 1),
            weekdays=np.busday_count(days[:-1], days[1:]).astype(float),
            differenced=self.differenced,
            borrowings=self._borrowings(row),
        )
        return with_stand_ins(window, young, self.prices[from_end]) if young.any() and not young.all() else window

    def cut(self, rows: range, length: int) -> tuple["Excerpt", int]:
        """Enough for windows of that length as of these rows, and how many earlier rows were left out.

        The arrays are laid out as they are after a journey, since the order of a sum can follow the layout.
        """
        start, size = max(rows.start - length, 0), len(self.history.days)

        def own(values: Array) -> Array:
            return values[rows.start - size :][: len(rows)].copy()

        return replace(
            self,
            history=Timeline(self.history.days[start : rows.stop]),
            returns=np.ascontiguousarray(self.returns[start : rows.stop]),
            prices=own(self.prices),
            exposures=self.exposures if self.exposures.ndim == 1 else own(self.exposures),
            priced_rows=self.priced_rows - start,
            grown_rows=self.grown_rows - start,
            full_row=self.full_row - start,
            trades=[row - start for row in self.trades if row in rows],
            borrowings=self._borrowings(start),
        ), start

    def _borrowings(self, row: int) -> tuple[Borrowing, ...]:
        return tuple(replace(young, own_days=young.own_days + row) for young in self.borrowings)
