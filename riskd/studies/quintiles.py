"""Stocks sorted each year into fifths by how they move with an index (Cerrato and others, 2015, section 2.1).

With x and m the demeaned daily log returns of a stock and of the index over one calendar year:

beta       = E[x m] / var(m)
coskewness = E[x m^2] / (sd(x) var(m))
cokurtosis = E[x m^3] / (var(x) var(m))

Each fifth is bought at that year's last close and held through the next year, so no sort sees the returns it earns.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from riskd.arrays import Array, Dates, Indices, Mask
from riskd.errors import InputError
from riskd.gaps import LONG_GAP
from riskd.market.history import History, carry

SORTS = ("beta", "coskewness", "cokurtosis")
LEGS = {f"{sort.upper()}_{end}": (sort, place) for sort in SORTS for end, place in (("HIGH", 4), ("LOW", 0))}
FEWEST_RETURNS = 200  # In the year of a sort.
FEWEST_STOCKS = 5
CAPITALISATION_LIFE = np.timedelta64(366, "D")
FIRST_PRICE = 100.0


@dataclass(frozen=True)
class Formation:
    """The stocks that could be sorted, and by sort their values, their quintiles (5 is highest) and their weights."""

    year: int  # In which they are held.
    stocks: Indices
    unweighted: int  # Left out only for want of a capitalisation.
    values: Mapping[str, Array]
    quintiles: Mapping[str, Indices]
    weights: Mapping[str, Array]


@dataclass(frozen=True)
class Quintiles:
    symbols: Sequence[str]
    formations: Sequence[Formation]
    days: Dates
    prices: Mapping[str, Array]  # By sort, days x quintiles. NaN on a day when most members have no price.

    def legs(self, sort: str) -> History:
        """High and low, on the days that both have a price."""
        names = tuple(name for name, (own, _) in LEGS.items() if own == sort)
        prices = self.prices[sort][:, [LEGS[name][1] for name in names]]
        both = np.isfinite(prices).all(axis=1)
        return History(self.days[both], names, *carry(prices[both]))

    def volatilities(self, sort: str) -> list[float]:
        """Of each quintile's daily log returns."""
        return [float(np.diff(np.log(own[np.isfinite(own)])).std()) for own in self.prices[sort].T]


def comoments(returns: Array, market: Array) -> dict[str, Array]:
    """From days x stocks, each on the days on which it has a return."""
    x, m = returns, np.where(np.isnan(returns), np.nan, market[:, None])
    x, m = x - np.nanmean(x, axis=0), m - np.nanmean(m, axis=0)
    own, index = np.nanmean(x * x, axis=0), np.nanmean(m * m, axis=0)
    scales = zip(SORTS, (index, np.sqrt(own) * index, own * index), strict=True)
    return {sort: np.nanmean(x * m**power, axis=0) / scale for power, (sort, scale) in enumerate(scales, start=1)}


def form(universe: History, index: str, capitalisations: History | None) -> Quintiles:
    """On the index's days. The other symbols are the stocks."""
    column = universe.symbols.index(index)
    quoted = np.where(universe.priced_row == np.arange(len(universe.days))[:, None], universe.prices, np.nan)
    days, quoted = universe.days[open_ := np.isfinite(quoted[:, column])], quoted[open_]
    market, symbols = quoted[:, column], [symbol for symbol in universe.symbols if symbol != index]
    quoted = np.delete(quoted, column, axis=1)
    years, stocks = days.astype("datetime64[Y]").astype(int) + 1970, History(days, tuple(symbols), *carry(quoted))

    formations, prices = list[Formation](), {sort: np.full((days.size, 5), np.nan) for sort in SORTS}
    levels, refusal = dict.fromkeys(SORTS, np.full(5, FIRST_PRICE)), f"{index} has prices in only one calendar year"
    for close in np.flatnonzero(np.diff(years)).tolist():
        since = max(int(np.searchsorted(years, years[close])) - 1, 0)
        held = slice(close, int(np.searchsorted(years, years[close + 1], "right")))
        sizes = _sizes(capitalisations, symbols, days[close])
        recent = close - stocks.priced_row[close] < LONG_GAP
        formed = _formation(int(years[close + 1]), quoted[since : close + 1], market[since : close + 1], recent, sizes)
        if isinstance(formed, str):
            refusal = f"in {years[close]}, {formed}"
            if formations:
                raise InputError(f"Nothing can be sorted for {years[close + 1]}: {refusal}. Fill the gap in the data.")
            continue
        growth = stocks.prices[held, formed.stocks] / stocks.prices[close, formed.stocks]
        for sort in SORTS:
            member = formed.quintiles[sort][:, None] == np.arange(1, 6)
            path = levels[sort] * (growth @ (member * formed.weights[sort][:, None]))
            traded = 2 * (np.isfinite(quoted[held, formed.stocks]) @ member.astype(float)) >= member.sum(axis=0)
            prices[sort][held][1:], levels[sort] = np.where(traded, path, np.nan)[1:], path[-1]
            if not formations:
                prices[sort][close] = FIRST_PRICE
        formations.append(formed)
    if not formations:
        raise InputError(f"No year can be sorted: {refusal}. Give a full year of daily prices, and the year after it.")
    kept = np.isfinite(np.hstack(list(prices.values()))).any(axis=1)
    return Quintiles(symbols, formations, days[kept], {sort: own[kept] for sort, own in prices.items()})


def _formation(year: int, quoted: Array, market: Array, recent: Mask, sizes: Array) -> Formation | str:
    """Or why there is none. A return that spans a gap is not one day's, and is left out."""
    returns, moves = np.diff(np.log(quoted), axis=0), np.diff(np.log(market))
    if not moves.any():
        return "the index does not move"
    sound = recent & (np.isfinite(returns).sum(axis=0) >= FEWEST_RETURNS) & np.nan_to_num(returns).any(axis=0)
    stocks = np.flatnonzero(sound & np.isfinite(sizes))
    if stocks.size < FEWEST_STOCKS:
        needs = "a capitalisation" if sound.sum() >= FEWEST_STOCKS else f"{FEWEST_RETURNS} daily returns"
        return f"only {stocks.size} stocks have {needs}, and quintiles need {FEWEST_STOCKS}"
    values, size = comoments(returns[:, stocks], moves), sizes[stocks]
    # By the middle of each stock's place, so that the highest and lowest quintiles are equally large.
    ranks = {sort: own.argsort(kind="stable").argsort() for sort, own in values.items()}
    quintiles = {sort: 1 + 5 * (2 * own + 1) // (2 * own.size) for sort, own in ranks.items()}
    weights = {sort: size / np.bincount(own, size)[own] for sort, own in quintiles.items()}
    return Formation(year, stocks, int(sound.sum()) - stocks.size, values, quintiles, weights)


def _sizes(capitalisations: History | None, symbols: Sequence[str], day: np.datetime64) -> Array:
    """The latest known on that day; NaN where that is none, or too old."""
    if capitalisations is None:
        return np.ones(len(symbols))
    known, row = {}, int(np.searchsorted(capitalisations.days, day, "right")) - 1
    if row >= 0:
        fresh = day - capitalisations.days[capitalisations.priced_row[row]] <= CAPITALISATION_LIFE
        known = dict(zip(capitalisations.symbols, np.where(fresh, capitalisations.prices[row], np.nan), strict=True))
    return np.array([known.get(symbol, np.nan) for symbol in symbols])
