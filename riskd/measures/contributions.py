"""Each position's share of VaR and ES, by Euler's rule, and its risk alone.

With L as the loss and L[i] as a position's, its share of ES is its mean loss over the scenarios in the tail. Its share
of VaR is E[L[i] | L = VaR]. The one scenario at the VaR would be noise, so that is a weighted mean over the ranks
around it, plus the position's beta to the book times what that mean lacks of the VaR. Both sum to the whole.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from riskd.arrays import Array
from riskd.measures import tail
from riskd.measures.tail import Figure

SCENARIOS, COVARIANCE = "scenarios", "covariance"
KERNEL_REACH = 0.75  # Of the VaR's rank, on either side of it.
LEAST_REACH = 15.0  # Ranks. A year of history has only three scenarios in a 1% tail.
BUFFERED_NUMBERS = 2**22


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
        weighted = batch if weights is None else batch * weights
        self._weight += batch.shape[1] if weights is None else weights.sum()
        self._sums += weighted.sum(axis=1)
        self._squares += np.einsum("ij,ij->i", weighted, batch)
        self._products += weighted @ batch.sum(axis=0)
        self._long_squares += float((self._signs @ weighted) @ (self._signs @ batch))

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


class Tails:
    """What contributions need of the scenarios: their moments, the book's worst, and each position's own worst."""

    def __init__(self, signs: Array, most_scenarios: int, lowest_level: float) -> None:
        rank = tail.rank(most_scenarios, lowest_level)
        self._kept, self._count, self._moments = rank + int(_reach(rank)), 0, Moments(signs)
        self._joint: list[Array] = []
        self._single: list[Array] = []

    def add(self, batch: Array) -> None:
        if sum(part.size for part in self._joint) > BUFFERED_NUMBERS:
            self._reduce()
        self._count += batch.shape[1]
        self._moments.add(batch)
        self._joint.append(batch)
        self._single.append(batch)

    def breakdown(self, figures: Iterable[Figure]) -> Breakdown:
        self._reduce()
        worst = self._joint[0][:, np.argsort(self._joint[0].sum(axis=0), kind="stable")]
        alone, ranks, levels = np.sort(self._single[0], axis=1), np.arange(1, worst.shape[1] + 1), []
        for figure in figures:
            rank, size = tail.rank(self._count, figure.level), max(tail.size(self._count, figure.level), 1.0)
            kernel = np.maximum(1.0 - ((ranks - rank) / _reach(rank)) ** 2, 0.0)
            near = 0.0 - worst @ (kernel / kernel.sum())
            var = near + self._moments.betas * (figure.var - near.sum())
            es = 0.0 - worst @ (np.clip(size + 1.0 - ranks, 0.0, 1.0) / size)
            levels.append(_of_arrays(figure.level, var, es, *tail.of_sorted(alone, self._count, figure.level)))
        return Breakdown(SCENARIOS, tuple(levels), self._moments.correlation)

    def _reduce(self) -> None:
        joint, single = np.hstack(self._joint), np.hstack(self._single)
        if joint.shape[1] > self._kept:
            joint = joint[:, np.sort(np.argpartition(joint.sum(axis=0), self._kept)[: self._kept])]
            single.partition(self._kept, axis=1)
        self._joint, self._single = [joint], [single[:, : self._kept].copy()]


def by_covariance(past_pnl: Array, signs: Array, decay: float, figures: Iterable[Figure]) -> Breakdown:
    """For a model of the book as a whole: its figures, shared out by the EWMA covariances of positions x days P&L."""
    moments = Moments(signs)
    moments.add(past_pnl, np.power(decay, np.arange(past_pnl.shape[1], dtype=float)[::-1]))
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


def _reach(rank: int) -> float:
    return max(KERNEL_REACH * rank, LEAST_REACH)


def _of_arrays(level: float, *values: Array) -> Contributions:
    return Contributions(level, *(tuple(own.tolist()) for own in values))
