"""Whether exceptions can be predicted: the dynamic quantile test (Engle and Manganelli, 2004)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from riskd.arrays import Array
from riskd.caches import remembered
from riskd.validation.histories import ENOUGH_PAIRS, KEPT, Histories, correct_model
from riskd.validation.record import Record, Result, share_as_extreme

DQ_LAGS = 4
DQ_FEWEST_DAYS = 20
NEGLIGIBLE = 1e-7  # A regressor's sum of squares.


def dynamic_quantile(record: Record) -> Result:
    """Hits are regressed on a constant, four of their lags and the VaR, which makes six degrees of freedom."""
    if len(record) < DQ_FEWEST_DAYS:
        return Result.undefined("dq", f"it needs {DQ_FEWEST_DAYS} days")
    (statistic,), (rank,) = _Regression.of(Histories.observed(record), record.tail).with_var(record.var)
    if len(record) * record.tail**2 >= ENOUGH_PAIRS:
        return Result.of("dq", statistic, chdtrc(rank, statistic), "chi-square")
    simulated = _null_regression(len(record), record.tail).with_var(record.var)[0]
    return Result.of("dq", statistic, share_as_extreme(simulated, statistic), "simulated")


@dataclass(frozen=True)
class _Regression:
    """In each history, of the hits on their lags and a constant, from sums over exceptions alone."""

    histories: Histories
    tail: float
    axes: Array  # They take the regressors to orthonormal ones, and are zero where the rank falls short.
    along: Array  # The hits' coefficients on those.

    @classmethod
    def of(cls, histories: Histories, tail: float) -> "_Regression":
        # Cross products of the hit, its lags and a constant, in that order.
        products = np.zeros((histories.count, DQ_LAGS + 2, DQ_LAGS + 2))
        products[:, -1, -1], regressed = histories.days - DQ_LAGS, np.ones(histories.days)
        for gap in range(DQ_LAGS + 1):
            first = histories.followed(gap)[0]
            for lag in range(gap, DQ_LAGS + 1):
                products[:, lag, lag - gap] = products[:, lag - gap, lag] = first.by_day(_ahead(regressed, lag))
                products[:, lag, -1] = products[:, -1, lag] = products[:, lag, lag]
        sizes, axes = np.linalg.eigh(products[:, 1:, 1:])
        axes *= ((sizes > NEGLIGIBLE) / np.sqrt(np.maximum(sizes, NEGLIGIBLE)))[:, None, :]
        along = np.einsum("hij,hi->hj", axes, products[:, 1:, 0] - tail * products[:, 1:, -1])
        return cls(histories, tail, axes, along)

    def with_var(self, given: Array) -> tuple[Array, Array]:
        """The statistic and the rank, once the part of the VaR that the others do not span joins them."""
        var = given - given[DQ_LAGS:].mean()
        spread = var[DQ_LAGS:].std()
        var = var / spread if spread > 1e-9 * np.abs(given).max() else 0.0 * var
        sums = np.column_stack([self.histories.by_day(_ahead(var, lag)) for lag in range(DQ_LAGS + 1)])
        spanned = np.einsum("hij,hi->hj", self.axes[:, :-1], sums[:, 1:])  # It is centred, so the constant has none.
        size = var[DQ_LAGS:] @ var[DQ_LAGS:] - (spanned**2).sum(axis=1)
        own = (size > NEGLIGIBLE) * (sums[:, 0] - (spanned * self.along).sum(axis=1)) ** 2 / size.clip(min=NEGLIGIBLE)
        rank = self.axes.any(axis=1).sum(axis=1) + (size > NEGLIGIBLE)
        return ((self.along**2).sum(axis=1) + own) / (self.tail * (1.0 - self.tail)), rank


@remembered(KEPT)
def _null_regression(days: int, tail: float) -> _Regression:
    return _Regression.of(correct_model(days, tail), tail)


def _ahead(values: Array, lag: int) -> Array:
    """For each day, the value `lag` days later if that day is regressed, and otherwise zero."""
    return np.concatenate([np.zeros(DQ_LAGS - lag), values[DQ_LAGS:], np.zeros(lag)])
