"""Went's (2020) experiment: a model's coverage over many random portfolios of the same assets.

With tail probability a and a portfolio's share of exceptions r, its relative exceedance error is e = (r - a) / a.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from riskd.arrays import Array, Indices, Mask
from riskd.market.history import History
from riskd.models.spec import ModelSpec
from riskd.studies.backtesting import LEVELS, Fallbacks, exceptions, gathered, stretches
from riskd.studies.spread import Spread


@dataclass(frozen=True)
class Coverage:
    """Of one model at one level. Arrays run over the portfolios."""

    model: str
    level: float
    days: int
    exceptions: Indices
    mean_error_se: float | None  # From the days, which all the portfolios share: more portfolios do not shrink it.
    fallbacks: Fallbacks

    @classmethod
    def of(cls, model: str, level: float, hits: Mask, fallbacks: Fallbacks) -> "Coverage":
        """From days x portfolios."""
        daily = hits.mean(axis=1) / (1.0 - level)
        error = float(daily.std(ddof=1)) / daily.size**0.5 if np.ptp(daily) else None
        return cls(model, level, len(hits), hits.sum(axis=0), error, fallbacks)

    @property
    def rates(self) -> Array:
        return self.exceptions / self.days

    @property
    def errors(self) -> Array:
        return self.rates / round(1.0 - self.level, 12) - 1.0

    @property
    def mean_error(self) -> float:
        """His A, eq. 3.4.1."""
        return float(self.errors.mean())

    @property
    def spread(self) -> float:
        """His D, eq. 3.4.2."""
        return float(self.errors.std())


def random_weights(assets: int, draws: int, least: float, seed: int) -> Array:
    """Equal weights, and then so many that are uniform among those that sum to 1 and are all at least `least`."""
    drawn = np.random.default_rng(seed).dirichlet(np.ones(assets), draws)
    return np.vstack([np.full(assets, 1.0 / assets), least + (1.0 - assets * least) * drawn])


def study(
    models: Mapping[str, ModelSpec], history: History, rows: range, weights: Array, spread: Spread
) -> list[Coverage]:
    tasks = {name: stretches(spec, history, rows, weights) for name, spec in models.items()}
    found = []
    for name, hits, reasons in gathered(exceptions, tasks, spread):
        fallbacks = Fallbacks.of(history, rows, reasons)
        found += [Coverage.of(name, level, hits[:, :, place], fallbacks) for place, level in enumerate(LEVELS)]
    return found
