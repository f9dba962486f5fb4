"""How the other holdings move when some are shocked: E[r | r[s]] = C[:, s] C[s, s]^-1 r[s] (Kupiec, 1998).

r are log returns, or differences, and C is their covariance.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from riskd.arrays import Array, Mask
from riskd.forecasting.outlooks import outlooks
from riskd.models.base import Fit
from riskd.models.spec import ModelSpec
from riskd.models.window import Window


@dataclass(frozen=True)
class Covariance:
    matrix: Array
    observations: int

    @classmethod
    def of(cls, batches: Iterable[Array]) -> "Covariance":
        """From assets x scenarios batches."""
        count, sums, products = 0, np.zeros(1), np.zeros(1)
        for batch in batches:
            count, sums, products = count + batch.shape[1], sums + batch.sum(axis=1), products + batch @ batch.T
        return cls(products / count - np.outer(sums, sums) / count**2, count)

    @property
    def deviations(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self.matrix), 0.0))

    def completed(self, returns: Array, given: Mask) -> Array:
        """Assets x scenarios returns, with those that are not given filled in.

        A ridge, which is zero for one shock, keeps many shocks from fitting the noise of few observations.
        """
        scale = np.where(self.deviations > 0.0, self.deviations, 1.0)[:, None]
        correlations = self.matrix[:, given] / (scale * scale[given].T)
        among = correlations[given]
        np.fill_diagonal(among, 1.0 + (given.sum() - 1) / self.observations)
        loadings = np.linalg.solve(among, returns[given] / scale[given])
        return np.where(given[:, None], returns, scale * (correlations @ loadings))


def of_model(spec: ModelSpec, fit: Fit, window: Window) -> Covariance | None:
    """Of tomorrow's returns. A model of the book as a whole has none."""
    members = outlooks(spec, fit, window)
    if any(member.outlook.window.symbols != window.symbols for member in members):
        return None
    own = [Covariance.of(member.outlook.log_returns(1)) for member in members]
    matrix = np.average([one.matrix for one in own], axis=0, weights=[member.share for member in members])
    return Covariance(matrix, min(one.observations for one in own))
