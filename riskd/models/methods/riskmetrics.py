"""RiskMetrics (J.P. Morgan, 1996): normal log returns with mean zero and an EWMA covariance matrix.

Sigma[t+1] = decay Sigma[t] + (1 - decay) r[t] r[t]', and h days have covariance h Sigma[t+1].
With `single_index`, r is the portfolio's own return.
"""

import numpy as np

from riskd.models import correlation, draws, single_index
from riskd.models.base import Fit, Method, Outlook
from riskd.models.dynamics import recursion
from riskd.models.margins.paths import ewma_volatilities
from riskd.models.window import Window


class RiskMetrics(Method):
    def forecast(self, fit: Fit, window: Window) -> Outlook:
        if self.spec.single_index:
            return single_index.forecast(self._normal, window)
        return self._normal(window)

    def _normal(self, window: Window) -> Outlook:
        size, decay = len(window.symbols), self.spec.decay
        volatilities = ewma_volatilities(window.observed, decay)

        # EWMA correlation is DCC with a + b = 1. It starts from the sample's, on returns of variance 1.
        returns = np.where(window.synchronous, window.observed, np.nan)
        scale = np.sqrt(np.nansum(returns**2, axis=0) / np.maximum(window.synchronous.sum(axis=0), 1))
        pairs = correlation.Pairwise.of(returns)
        x = returns / np.where(scale > 0.0, scale, 1.0)
        weighted = recursion.next_correlation(x, pairs.matrix, 1.0 - decay, decay)
        matrix, repairs = correlation.repaired(np.where(pairs.known, weighted, np.eye(size)))
        factor = volatilities[:, None] * np.linalg.cholesky(matrix)

        flat = [symbol for symbol, moves in zip(window.symbols, scale, strict=True) if not moves]
        notes = (*pairs.identical_pairs(window.symbols), *repairs)
        notes += tuple(f"{symbol} has no one-day price change in the window" for symbol in flat)
        log_returns = draws.normal_returns(self.spec, factor)
        return Outlook(window, log_returns, volatilities, notes, pairs.unknown_pairs(window.symbols))
