"""Stressed VaR and ES: given positions over the 250 days of history that are worst for them.

Ten-day P&L is overlapping, with one figure ending on each day of the window. The search sees nothing after the day
in hand. ES is adjusted for liquidity (MAR33.4): E_j moves only the holdings whose horizon is the j-th or longer, and

ES^2 = E_10^2 + E_20^2 + 2 E_40^2 + 2 E_60^2 + 6 E_120^2
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from riskd.arrays import Array, Dates, Indices
from riskd.basel.capital import HORIZON
from riskd.basel.counts import DESK_LEVEL
from riskd.basel.traffic_light import DAYS, LEVEL
from riskd.measures import tail

LIQUIDITY_WEIGHTS = {10: 1.0, 20: 1.0, 40: 2.0, 60: 2.0, 120: 6.0}
WHOLE_BOOK = "all"
PRICES_NEEDED = DAYS + HORIZON
VAR_MEASURES = {"simulated": "var", "sqrt": "var_sqrt"}  # By the basis of the ten-day VaR that each goes beside.


@dataclass(frozen=True)
class Holding:
    exposure: float
    risk_class: str
    liquidity_horizon: int
    differenced: bool = False  # Then the exposure is in money per unit of price.


@dataclass(frozen=True)
class Part:
    """A stressed figure: `var`, `var_sqrt` (one day's, scaled), or one E_j of the `es` of the book or a risk class."""

    measure: str
    risk_class: str
    liquidity_horizon: int
    amount: float
    stress_from: date
    stress_to: date
    searched_from: date

    @property
    def window(self) -> tuple[date, date]:
        return self.stress_from, self.stress_to


def liquidity_adjusted(shortfalls: Mapping[int, float]) -> float:
    return math.sqrt(sum(LIQUIDITY_WEIGHTS[horizon] * es**2 for horizon, es in shortfalls.items()))


def shortfalls_by_class(parts: Iterable[Part]) -> dict[str, dict[int, float]]:
    by_class: dict[str, dict[int, float]] = {}
    for part in parts:
        if part.measure == "es":
            by_class.setdefault(part.risk_class, {})[part.liquidity_horizon] = part.amount
    return by_class


def imcc(parts: Iterable[Part]) -> float:
    """Half the whole book's ES, and half the sum of the risk classes'."""
    return 0.5 * sum(map(liquidity_adjusted, shortfalls_by_class(parts).values()))


class Search:
    """One set of positions over a history of days x holdings prices, which are NaN until each has begun."""

    def __init__(self, days: Dates, prices: Array, holdings: Sequence[Holding]) -> None:
        begun = np.isfinite(prices).all(axis=1)
        self._days, self._prices, self._holdings = days[begun], prices[begun], holdings
        self._exposures = np.array([holding.exposure for holding in holdings])

    def parts(self, day: date) -> list[Part]:
        """Empty if the history up to that day is too short."""
        last = int(np.searchsorted(self._days, np.datetime64(day), "right")) - PRICES_NEEDED  # The latest window.
        if last < 0:
            return []

        def part(measure: str, risk_class: str, horizon: int, amounts: Array, worst: Indices) -> Part:
            first, end, searched = self._days[[worst[last] + HORIZON, worst[last] + PRICES_NEEDED - 1, 0]].tolist()
            return Part(measure, risk_class, horizon, max(float(amounts[worst[last]]), 0.0), first, end, searched)

        found = [part(measure, WHOLE_BOOK, HORIZON, *series) for measure, series in self._vars.items()]
        return found + [part("es", *key, amounts, self._worst_es) for key, amounts in self._shortfalls.items()]

    @cached_property
    def _vars(self) -> dict[str, tuple[Array, Indices]]:
        overlapping = tail.rolling(self._returns(HORIZON) @ self._exposures, DAYS, LEVEL)[0]
        scaled = math.sqrt(HORIZON) * tail.rolling(self._returns(1) @ self._exposures, DAYS, LEVEL)[0]
        return {"var": (overlapping, _worst_so_far(overlapping)), "var_sqrt": (scaled, _worst_so_far(scaled))}

    @cached_property
    def _shortfalls(self) -> dict[tuple[str, int], Array]:
        returns, found = self._returns(HORIZON), {}
        for risk_class in (WHOLE_BOOK, *sorted({holding.risk_class for holding in self._holdings})):
            for horizon in LIQUIDITY_WEIGHTS:
                moved = [
                    risk_class in (WHOLE_BOOK, h.risk_class) and h.liquidity_horizon >= horizon for h in self._holdings
                ]
                if any(moved) or (risk_class, horizon) == (WHOLE_BOOK, HORIZON):
                    found[risk_class, horizon] = tail.rolling(returns @ (self._exposures * moved), DAYS, DESK_LEVEL)[1]
        return found

    @cached_property
    def _worst_es(self) -> Indices:
        """The window that is worst for the whole book serves each risk class too (MAR33.15)."""
        whole = [(horizon, es) for (risk_class, horizon), es in self._shortfalls.items() if risk_class == WHOLE_BOOK]
        return _worst_so_far(np.sum([LIQUIDITY_WEIGHTS[horizon] * es.clip(min=0.0) ** 2 for horizon, es in whole], 0))

    def _returns(self, horizon: int) -> Array:
        """Ending on each day that has ten before it."""
        before, linear = self._prices[HORIZON - horizon : -horizon], [h.differenced for h in self._holdings]
        return (self._prices[HORIZON:] - before) / np.where(linear, 1.0, before)


def _worst_so_far(amounts: Array) -> Indices:
    """For each window, the first of the worst up to it."""
    record = amounts > np.append(-np.inf, np.maximum.accumulate(amounts)[:-1])
    return np.maximum.accumulate(np.where(record, np.arange(amounts.size), 0))
