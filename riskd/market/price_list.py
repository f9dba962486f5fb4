"""Prices by symbol and date, kept in columns because a file may hold millions."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import cached_property

import numpy as np

from riskd.arrays import Array, Dates, Indices, Mask

Key = tuple[str, date]
EPOCH = date(1970, 1, 1).toordinal()


class PriceList(Mapping[Key, float]):
    """Row by row: the place of its symbol among `symbols`, its day and its price."""

    def __init__(self, symbols: Sequence[str], owners: Indices, days: Dates, amounts: Array) -> None:
        self.symbols, self.owners, self.days, self.amounts = symbols, owners, days, amounts

    @classmethod
    def of(cls, prices: Mapping[Key, float]) -> "PriceList":
        if isinstance(prices, PriceList):
            return prices
        return cls.from_columns([symbol for symbol, _ in prices], (day for _, day in prices), prices.values())

    @classmethod
    def from_columns(cls, symbols: Sequence[str], days: Iterable[date], amounts: Iterable[float]) -> "PriceList":
        places = {symbol: place for place, symbol in enumerate(dict.fromkeys(symbols))}
        owners = np.fromiter(map(places.__getitem__, symbols), np.intp, len(symbols))
        ordinals = np.fromiter(map(date.toordinal, days), np.int64, len(symbols))
        return cls(list(places), owners, (ordinals - EPOCH).view("datetime64[D]"), np.fromiter(amounts, float))

    @property
    def has_repeats(self) -> bool:
        return not np.diff(np.sort((self.days.view(np.int64) << 32) + self.owners, kind="stable")).all()

    def take(self, rows: Mask) -> "PriceList":
        return PriceList(self.symbols, self.owners[rows], self.days[rows], self.amounts[rows])

    def rows_by_symbol(self) -> dict[str, Indices]:
        counts = np.bincount(self.owners, minlength=len(self.symbols))
        rows = np.split(np.argsort(self.owners, kind="stable"), counts.cumsum())
        return {symbol: own for symbol, own in zip(self.symbols, rows, strict=False) if own.size}

    def __len__(self) -> int:
        return self.amounts.size

    def __iter__(self) -> Iterator[Key]:
        return zip(map(self.symbols.__getitem__, self.owners.tolist()), self.days.tolist(), strict=True)

    def __getitem__(self, key: Key) -> float:
        return self._by_key[key]

    @cached_property
    def _by_key(self) -> dict[Key, float]:
        return dict(zip(self, self.amounts.tolist(), strict=True))
