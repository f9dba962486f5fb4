"""A portfolio's prices lined up on its valuation days."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from riskd.arrays import Array, Dates, Indices
from riskd.errors import InputError, listing


@dataclass(frozen=True)
class History:
    """Nothing in a row depends on a later one."""

    symbols: tuple[str, ...]
    days: Dates
    prices: Array  # Days x assets; the last known price where the day has none, NaN before the first.
    priced_row: Indices  # The row on which each of those prices was quoted; -1 before the first.

    @classmethod
    def of(cls, prices: pd.DataFrame, missing: str) -> "History":
        """From a frame with a column a symbol and rising dates. `missing` is "carry" or "drop"."""
        if unpriced := [str(symbol) for symbol in prices.columns[prices.isna().all()]]:
            raise InputError(f"No prices for {listing(unpriced)}.")
        kept = prices.dropna(how="all" if missing == "carry" else "any")
        quoted = kept.to_numpy(dtype=float)
        days = kept.index.to_numpy().astype("datetime64[D]")
        for row, column in np.argwhere((quoted <= 0.0) | np.isinf(quoted))[:1]:
            raise InputError(
                f"{kept.columns[column]} has the price {quoted[row, column]:g} on {days[row]}. "
                "Log returns need positive, finite prices: correct it or leave it out."
            )
        rows = np.maximum.accumulate(np.where(np.isnan(quoted), -1, np.arange(len(days))[:, None]), axis=0)
        return cls(tuple(kept.columns), days, kept.ffill().to_numpy(dtype=float), rows)

    @cached_property
    def returns(self) -> Array:
        """Log returns since each asset's previous price. NaN, not zero, where the price is carried."""
        changes = np.diff(np.log(self.prices), axis=0, prepend=np.nan)
        return np.where(self.priced_row == np.arange(len(self.days))[:, None], changes, np.nan)

    def day(self, row: int) -> date:
        day: date = self.days[row].item()
        return day

    def rows(self, first: date | None, last: date | None) -> range:
        """The rows from one date to another, both included. None leaves that end open."""
        start = 0 if first is None else int(np.searchsorted(self.days, np.datetime64(first)))
        stop = len(self.days) if last is None else int(np.searchsorted(self.days, np.datetime64(last), "right"))
        return range(start, stop)
