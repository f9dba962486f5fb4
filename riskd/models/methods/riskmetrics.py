"""RiskMetrics (J.P. Morgan, 1996): normal log returns with mean zero and an EWMA covariance matrix.

Sigma[t+1] = 0.94 Sigma[t] + 0.06 r[t] r[t]', and h days have covariance h Sigma[t+1].
"""

import math
from collections.abc import Iterator

import numpy as np

from riskd.arrays import Array
from riskd.models import correlation, draws
from riskd.models.base import Fit, Method, Outlook
from riskd.models.dynamics import dcc
from riskd.models.margins import gjr
from riskd.models.margins.paths import ewma_volatilities
from riskd.models.window import Window


class RiskMetrics(Method):
    def forecast(self, fit: Fit, window: Window) -> Outlook:
        size = len(window.symbols)
        volatilities = ewma_volatilities(window.observed)

        # EWMA correlation is DCC with a + b = 1. It starts from the sample's, on returns of variance 1.
        returns = np.where(window.synchronous, window.observed, np.nan)
        scale = np.sqrt(np.nansum(returns**2, axis=0) / np.maximum(window.synchronous.sum(axis=0), 1))
        pairs = correlation.Pairwise.of(returns)
        x = returns / np.where(scale > 0.0, scale, 1.0)
        weighted = dcc.next_correlation(x, pairs.matrix, 1.0 - gjr.EWMA_DECAY, gjr.EWMA_DECAY)
        matrix, repairs = correlation.repaired(np.where(pairs.known, weighted, np.eye(size)))
        factor = volatilities[:, None] * np.linalg.cholesky(matrix)

        def log_returns(horizon: int) -> Iterator[Array]:
            for batch in draws.normals(self.spec.seed, self.spec.scenarios, 1, size):
                yield (math.sqrt(horizon) * factor) @ batch[0]

        flat = [symbol for symbol, moves in zip(window.symbols, scale, strict=True) if not moves]
        notes = (*pairs.identical_pairs(window.symbols), *repairs)
        notes += tuple(f"{symbol} has no one-day price change in the window" for symbol in flat)
        return Outlook(window.exposures, log_returns, volatilities, notes, pairs.unknown_pairs(window.symbols))
