"""CAViaR on the portfolio's own return: one fitted recursion for each of `fitted_levels`.

A recursion gives a quantile alone. The rest of the distribution comes from past returns divided by their VaR, scaled
to pass through tomorrow's: beyond the highest level from that level's ratios, and short of the lowest from its.
Between levels it is linear in normal scores. So ES at the highest level is VaR times the mean ratio of the tail.
Over several days, the lowest level's recursion rescales that distribution along each path.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from riskd.arrays import Array
from riskd.models import draws, single_index
from riskd.models.base import Component, Fit, Method, ModelError, Outlook, named
from riskd.models.innovations.empirical import Empirical
from riskd.models.margins.estimation import data_problem
from riskd.models.margins.paths import capped, ewma_volatilities, return_bounds
from riskd.models.quantile_regression import Recursion
from riskd.models.table import NORMAL_REACH, Table
from riskd.models.window import Window

FEWEST_EXCEEDANCES = 2  # Expected in the window, at the highest level.


@dataclass(frozen=True)
class Filtered:
    """One level's recursion, run over the window."""

    recursion: Recursion
    values: Array
    var: float  # Tomorrow's.
    ratios: Empirical

    def shape(self, u: Array) -> Array:
        """The quantiles of the ratios, scaled to be -1 at this level."""
        own = -self.ratios.quantile(np.array([1.0 - self.recursion.level]))[0]
        if not own > 0.0:
            raise ModelError(f"too few days are losses for a quantile at {self.recursion.level:g}")
        return np.asarray(self.ratios.quantile(u) / own)


class Caviar(Method):
    fit_sees_positions = True

    def fit(self, window: Window, previous: Fit | None) -> Fit:
        index = single_index.index_of(window)
        if problem := data_problem(self.spec, index, 0):
            raise ModelError(problem)
        y, highest = _gains(index), self.spec.fitted_levels[-1]
        if round(y.size * (1.0 - highest), 6) < FEWEST_EXCEEDANCES:
            raise ModelError(f"{y.size} returns are too few for a quantile at {highest:g}")
        parameters: dict[str, float] = {}
        errors: dict[str, float] = {}
        for recursion in self._recursions():
            values, std_errors = recursion.fit(y)
            parameters |= named(_names(recursion), values)
            errors |= named(_names(recursion), std_errors)
        family = f"caviar-{self.spec.recursion}"
        part = Component(index.symbols[0], family, parameters, y.size, window.as_of, errors, converged=True)
        return Fit(self.spec.method, window.as_of, window.symbols, (part,))

    def forecast(self, fit: Fit, window: Window) -> Outlook:
        return single_index.forecast(lambda index: self._outlook(fit.margins[0], index), window)

    def _outlook(self, fitted: Component, index: Window) -> Outlook:
        y, volatility, levels, notes = _gains(index), ewma_volatilities(index.observed), [], []
        for recursion in self._recursions():
            values = np.array([fitted.parameters[name] for name in _names(recursion)])
            path = recursion.path(values, y)
            var = float(path[-1])
            if recursion.is_inert(values):
                var = max(var, float(ndtri(recursion.level) * volatility[0]))
                notes.append(f"its VaR at {recursion.level:g} barely reacts to losses, so EWMA's is its floor")
            levels.append(Filtered(recursion, values, var, Empirical(np.sort(y / path[:-1]))))
        lowest, side = levels[0], float(np.sign(index.exposures[0]))
        ratio = Table.linear(lambda scores: _quantiles(levels, scores) / lowest.var, NORMAL_REACH, 2**15)
        bound = return_bounds(index, volatility, 1)[0]

        def log_returns(horizon: int) -> Iterator[Array]:
            for batch in draws.normals(self.spec.seed, self.spec.scenarios, horizon, 1):
                var, total = np.full(batch.shape[1:], lowest.var), np.zeros(batch.shape[1:])
                for normals in batch:
                    gain = np.clip(var * ratio(normals), -bound, bound)
                    var, total = lowest.recursion.advance(lowest.values, var, gain), total + gain
                yield capped(side * total, index, volatility, horizon)

        if (np.diff([level.var for level in levels]) < 0.0).any():
            notes.append("its quantiles crossed, and were put in order")
        return Outlook(index, log_returns, volatility, tuple(notes))

    def _recursions(self) -> list[Recursion]:
        return [Recursion(self.spec.recursion, level) for level in self.spec.fitted_levels]


def _gains(index: Window) -> Array:
    """Log returns, signed so that the book's losses are negative."""
    return np.asarray(np.sign(index.exposures[0]) * index.observed[np.isfinite(index.observed)])


def _names(recursion: Recursion) -> list[str]:
    return [f"{name}[{recursion.level:g}]" for name in recursion.names]


def _quantiles(levels: list[Filtered], scores: Array) -> Array:
    """Tomorrow's. Sorting crossed quantiles can only bring them nearer the truth (Chernozhukov and others, 2010)."""
    var = np.sort([level.var for level in levels])
    anchors = ndtri([1.0 - level.recursion.level for level in levels])
    outer, inner = var[-1] * levels[-1].shape(ndtr(scores)), var[0] * levels[0].shape(ndtr(scores))
    between = -np.interp(-scores, -anchors, var)
    return np.select([scores < anchors[-1], scores > anchors[0]], [outer, inner], between)
