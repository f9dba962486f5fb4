"""What models see of some holdings: each one's price in the portfolio's currency, on its valuation days."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from riskd.arrays import Array, Dates, Indices, Mask
from riskd.errors import InputError, listing
from riskd.market.timeline import Timeline

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Proxied:
    proxy: str
    own_from: date


@dataclass(frozen=True)
class History(Timeline):
    """No return depends on a later row."""

    symbols: tuple[str, ...]
    prices: Array  # Days x assets; the last known price where the day has none, NaN before the first.
    priced_row: Indices  # The row on which each of those prices was new; -1 before the first.
    differenced: frozenset[str] = frozenset()
    proxied: Mapping[str, Proxied] = field(default_factory=dict)

    @classmethod
    def of(cls, prices: "pd.DataFrame", missing: str) -> "History":
        """From a frame with a column a symbol and rising dates. `missing` is "carry" or "drop"."""
        if unpriced := [str(symbol) for symbol in prices.columns[prices.isna().all()]]:
            raise InputError(f"No prices for {listing(unpriced)}.")
        kept = prices.dropna(how="all" if missing == "carry" else "any")
        quoted, days = kept.to_numpy(dtype=float), dates_of(kept)
        for row, column in np.argwhere((quoted <= 0.0) | np.isinf(quoted))[:1]:
            raise InputError(
                f"{kept.columns[column]} has the price {quoted[row, column]:g} on {days[row]}. "
                "Log returns need positive, finite prices: correct it or leave it out."
            )
        return cls(days, tuple(kept.columns), *carry(quoted))

    @cached_property
    def linear(self) -> Mask:
        return np.array([symbol in self.differenced for symbol in self.symbols], dtype=bool)

    @cached_property
    def returns(self) -> Array:
        """Log returns, or differences, since each asset's previous price. NaN, not zero, where it is carried."""
        changes = np.diff(np.log(self.prices, out=self.prices.copy(), where=~self.linear), axis=0, prepend=np.nan)
        return np.where(self.priced_row == np.arange(len(self.days))[:, None], changes, np.nan)


def dates_of(frame: "pd.DataFrame") -> Dates:
    return frame.index.to_numpy().astype("datetime64[D]")


def carry(quoted: Array) -> tuple[Array, Indices]:
    """Each column's last value on each row, and the row that it came from: NaN and -1 before its first."""
    rows = np.maximum.accumulate(np.where(np.isnan(quoted), -1, np.arange(len(quoted))[:, None]), axis=0)
    return np.take_along_axis(quoted, rows.clip(min=0), axis=0), rows
