"""Each position's share of VaR and ES, by Euler's rule, and its risk alone.

With L as the loss and L[i] as a position's, its share of ES is its mean loss over the scenarios in the tail. Its share
of VaR is E[L[i] | L = VaR]. The one scenario at the VaR would be noise, so that is a weighted mean over the ranks
around it, plus the position's beta to the book times what that mean lacks of the VaR. Both sum to the whole.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from riskd.arrays import Array, Indices
from riskd.caches import remembered
from riskd.measures import tail
from riskd.measures.standalone import Census, Standalone
from riskd.measures.tail import Figure
from riskd.models.kernel import summing

SCENARIOS, COVARIANCE = "scenarios", "covariance"
KERNEL_REACH = 0.75  # Of the VaR's rank, on either side of it.
LEAST_REACH = 15.0  # Ranks. A year of history has only three scenarios in a 1% tail.


@dataclass(frozen=True)
class Contributions:
    """At one level, by position."""

    level: float
    var: Sequence[float]
    es: Sequence[float]
    standalone_var: Sequence[float]
    standalone_es: Sequence[float]


@dataclass(frozen=True)
class Breakdown:
    """Of a one-day forecast."""

    method: str
    levels: Sequence[Contributions]
    correlation: float | None  # The mean over pairs of holdings, weighted by their volatilities in money.

    def at(self, level: float) -> Contributions:
        return next(own for own in self.levels if own.level == level)


class Moments:
    """Weighted sums over positions x scenarios batches of P&L."""

    def __init__(self, signs: Array) -> None:
        self._signs, self._weight, self._long_squares = signs, 0.0, 0.0
        self._sums, self._squares, self._products = np.zeros((3, signs.size))

    def add(self, batch: Array, weights: Array | None = None) -> None:
        weights = np.ones(batch.shape[1]) if weights is None else weights
        weight, long_squares = _add_moments(batch, weights, self._signs, self._sums, self._squares, self._products)
        self._weight, self._long_squares = self._weight + weight, self._long_squares + long_squares

    @property
    def deviations(self) -> Array:
        return np.sqrt(np.maximum(self._squares / self._weight - (self._sums / self._weight) ** 2, 0.0))

    @property
    def covariances(self) -> Array:
        """With the book."""
        return np.asarray((self._products - self._sums * self._sums.sum() / self._weight) / self._weight)

    @property
    def betas(self) -> Array:
        """They sum to 1. A perfect hedge has only rounding noise to share out, and shares it equally."""
        variance, size = self.covariances.sum(), self._signs.size
        return self.covariances / variance if variance > 1e-12 * self.deviations.sum() ** 2 else np.full(size, 1 / size)

    @property
    def correlation(self) -> float | None:
        own, mean = self.deviations, self._signs @ self._sums / self._weight
        if (pairs := own.sum() ** 2 - own @ own) <= 1e-9 * own.sum() ** 2:
            return None
        return float(np.clip((self._long_squares / self._weight - mean**2 - own @ own) / pairs, -1.0, 1.0))


class Shares:
    """Contributions from two passes over the same batches, so that memory does not grow with their number."""

    def __init__(self, signs: Array) -> None:
        self._moments = Moments(signs)
        self._census: Census | None = None

    def add(self, batch: Array) -> None:
        """The first pass."""
        self._census = self._census or Census(batch)
        self._census.add(batch)
        self._moments.add(batch)

    def breakdown(self, batches: Iterable[Array], worst_first: Indices, figures: Sequence[Figure]) -> Breakdown:
        """The second pass. `worst_first` has at least the `ranks_needed` scenarios that are worst for the book."""
        assert self._census is not None
        levels, scenarios = tuple(figure.level for figure in figures), int(self._census.counts[0].sum())
        weights, alone = _weights(scenarios, levels), Standalone(self._census, levels)
        ranks = np.full(scenarios, -1, np.int32)
        ranks[worst_first[: len(weights)]] = np.arange(len(weights))
        losses, start = np.zeros((len(self._census.low), weights.shape[1])), 0
        for batch in batches:
            alone.add(batch)
            own = ranks[start : start + batch.shape[1]]
            chosen = np.flatnonzero(own >= 0)
            losses -= batch.take(chosen, axis=1) @ weights.take(own[chosen], axis=0)
            start += batch.shape[1]
        found, betas = [], self._moments.betas
        for figure, near, es in zip(figures, losses.T[::2], losses.T[1::2], strict=True):
            var = near + betas * (figure.var - near.sum())
            found.append(_of_arrays(figure.level, var, es, *alone.figures(figure.level)))
        return Breakdown(SCENARIOS, tuple(found), self._moments.correlation)


def by_covariance(past_pnl: Array, signs: Array, decay: float, figures: Iterable[Figure]) -> Breakdown:
    """For a model of the book as a whole: its figures, shared out by the EWMA covariances of positions x days P&L."""
    moments = Moments(signs)
    moments.add(np.ascontiguousarray(past_pnl), np.power(decay, np.arange(past_pnl.shape[1], dtype=float)[::-1]))
    whole = np.sqrt(max(moments.covariances.sum(), 0.0))
    betas, ratios = moments.betas, moments.deviations / whole if whole else moments.betas
    levels = (_of_arrays(f.level, f.var * betas, f.es * betas, f.var * ratios, f.es * ratios) for f in figures)
    return Breakdown(COVARIANCE, tuple(levels), moments.correlation)


def blended(breakdowns: Sequence[Breakdown], weights: Sequence[float]) -> Breakdown:
    levels = []
    for same in zip(*(breakdown.levels for breakdown in breakdowns), strict=True):
        table = [(own.var, own.es, own.standalone_var, own.standalone_es) for own in same]
        levels.append(_of_arrays(same[0].level, *np.average(table, axis=0, weights=weights)))
    known = [breakdown.correlation for breakdown in breakdowns if breakdown.correlation is not None]
    correlation = float(np.average(known, weights=weights)) if len(known) == len(weights) else None
    method = SCENARIOS if all(breakdown.method == SCENARIOS for breakdown in breakdowns) else COVARIANCE
    return Breakdown(method, tuple(levels), correlation)


def ranks_needed(scenarios: int, level: float) -> int:
    rank = tail.rank(scenarios, level)
    return min(rank + int(_reach(rank)), scenarios)


@remembered(4)
def _weights(scenarios: int, levels: tuple[float, ...]) -> Array:
    """For each of the worst ranks, its weights in each level's VaR and ES."""
    ranks, columns = np.arange(1, ranks_needed(scenarios, min(levels)) + 1), []
    for level in levels:
        rank, size = tail.rank(scenarios, level), max(tail.size(scenarios, level), 1.0)
        near = np.maximum(1.0 - ((ranks - rank) / _reach(rank)) ** 2, 0.0)
        columns += [near / near.sum(), np.clip(size + 1.0 - ranks, 0.0, 1.0) / size]
    return np.column_stack(columns)


def _reach(rank: int) -> float:
    return max(KERNEL_REACH * rank, LEAST_REACH)


def _of_arrays(level: float, *values: Array) -> Contributions:
    return Contributions(level, *(tuple(own.tolist()) for own in values))


@summing
def _add_moments(
    batch: Array, weights: Array, signs: Array, sums: Array, squares: Array, products: Array
) -> tuple[float, float]:
    """Returns the sum of the weights, and of the squared P&L of the book with every position long."""
    book, long = np.zeros(weights.size), np.zeros(weights.size)
    for i in range(len(batch)):
        sign = signs[i]
        for s in range(weights.size):
            book[s], long[s] = book[s] + batch[i, s], long[s] + sign * batch[i, s]
    for i in range(len(batch)):
        first = second = joint = 0.0
        for s in range(weights.size):
            weighted = weights[s] * batch[i, s]
            first, second, joint = first + weighted, second + weighted * batch[i, s], joint + weighted * book[s]
        sums[i], squares[i], products[i] = sums[i] + first, squares[i] + second, products[i] + joint
    weight = long_squares = 0.0
    for s in range(weights.size):
        weight, long_squares = weight + weights[s], long_squares + weights[s] * long[s] * long[s]
    return weight, long_squares
