"""The moving average (Bastianin, 2009, eq. 26): the portfolio's return is normal with mean zero, and its variance is
the mean of its squares over the window. h days have h times that variance.
"""

import numpy as np

from riskd.models import draws, single_index
from riskd.models.base import Fit, Method, ModelError, Outlook
from riskd.models.window import Window


class MovingAverage(Method):
    def forecast(self, fit: Fit, window: Window) -> Outlook:
        return single_index.forecast(self._normal, window)

    def _normal(self, index: Window) -> Outlook:
        returns = index.observed[np.isfinite(index.observed)]
        if returns.size < (needed := min(self.spec.window // 2, 20)):
            raise ModelError(f"only {returns.size} days with a price change, and it needs {needed}")
        volatility = np.sqrt([np.mean(returns**2)])
        short = returns.size < 0.9 * self.spec.window
        notes = (f"only {returns.size} of its {self.spec.window} days have a return",) if short else ()
        return Outlook(index, draws.normal_returns(self.spec, volatility[:, None]), volatility, notes)
