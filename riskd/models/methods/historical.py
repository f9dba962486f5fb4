"""Historical simulation: today's positions under each day of the window, all equally likely."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from riskd.arrays import Array
from riskd.models import replay
from riskd.models.base import Fit, Method, Outlook
from riskd.models.window import Window

ENOUGH_DAYS = 100  # Fewer have no 1% quantile.


class Historical(Method):
    def forecast(self, fit: Fit, window: Window) -> Outlook:
        days = replay.common_days(window.returns, window, min(ENOUGH_DAYS, self.spec.window))
        pnl = window.exposures @ window.gains(days)

        def log_returns(horizon: int) -> Iterator[Array]:
            for path in replay.resample(days, pnl, self.spec, horizon):
                yield reduce(np.add, path)

        return Outlook(window, log_returns, days.std(axis=1), replay.notes(window, self.spec), replayed=True)
