"""The book on one day, and what it gained by a later one."""

import hashlib
import json
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from riskd.arrays import Array, Dates
from riskd.market.quotes import Quotes
from riskd.market.terms import FUTURE, Terms

FUNDED_SHARE = 0.1  # Of the gross exposure. A net value under it, as in a market-neutral book, is no yardstick.


@dataclass(frozen=True)
class Valuation:
    """A field that is None does not apply; all do not for weights in the portfolio's own currency."""

    as_of: date
    value: float
    currency: str
    symbols: list[str]
    exposures: list[float]
    prices: list[float]  # In each holding's own currency.
    priced_on: list[date]  # Earlier than `as_of` where the price was carried.
    terms: dict[str, dict[str, Any]] | None = None  # By symbol, where they are not a plain domestic asset's.
    rates: list[float] | None = None
    rated_on: list[date] | None = None
    quantities: list[float] | None = None
    cash: dict[str, float] | None = None  # In the portfolio's currency, and so at no risk.
    base: float | None = None  # The gross exposure, where percentages are of that and not of the value.
    parts: dict[str, float] | None = None  # What one unit of each part's figures is in this portfolio.
    declared: bytes | None = None  # A hash of the positions as given, which prices do not move.
    inputs: list[str] | None = None  # The rates and proxies behind it.
    notes: list[str] | None = None
    opened_on: date | None = None  # The first day of these holdings, if none of them had a price on it.

    @property
    def positions(self) -> dict[str, float]:
        return dict(zip(self.symbols, self.exposures, strict=True))

    @property
    def yardstick(self) -> float:
        """What percentages are of."""
        return self.value if self.base is None else self.base

    @cached_property
    def held(self) -> tuple[Terms, ...]:
        given = self.terms or {}
        return tuple(Terms(symbol, **given.get(symbol, {"currency": self.currency})) for symbol in self.symbols)

    @property
    def sensitivities(self) -> Array:
        """The exposures; but for a differenced holding, its money per unit of price."""
        quantities = self.quantities or self.exposures
        each = zip(self.held, quantities, self.exposures, strict=True)
        return np.array([quantity * t.multiplier if t.differenced else exposure for t, quantity, exposure in each])

    def same_positions(self, other: "Valuation") -> bool:
        if self.declared and other.declared and self.declared == other.declared:
            return True
        same_terms = (self.symbols, self.terms) == (other.symbols, other.terms)
        return same_terms and np.allclose(self.sensitivities, other.sensitivities, rtol=1e-12, atol=0.0)

    def pnl(self, quotes: Quotes, day: date) -> Array:
        """By position. It runs from the quotes that this book saw, as they now stand.

        So a move that arrived too late for its own day is still counted, and a re-based history is no loss.
        """
        held, currencies, later = self.held, [terms.currency for terms in self.held], _dates([day])
        before = quotes.prices(held, _dates(self.priced_on)).values
        before = np.where(np.isnan(before), self.prices, before)  # The operator has excluded its first price since.
        rates_before = quotes.rates(currencies, _dates(self.rated_on or self.priced_on)).values
        after, rates_after = quotes.prices(held, later).values, quotes.rates(currencies, later).values
        future, linear = np.array([(t.kind == FUTURE, t.differenced) for t in held], dtype=bool).reshape(-1, 2).T
        gain = after * rates_after - before * np.where(future, rates_after, rates_before)
        return self.sensitivities * gain / np.where(linear, 1.0, before * rates_before)

    def digest(self) -> bytes:
        given = {name: value for name in self.__dataclass_fields__ if (value := getattr(self, name)) is not None}
        return hashlib.sha256(json.dumps(given, default=str).encode()).digest()


def _dates(days: list[date]) -> Dates:
    return np.array(days, dtype="datetime64[D]")
