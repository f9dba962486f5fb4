"""Filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper, 1999).

Each asset has its own GARCH filter. Whole days of standardised residuals are replayed at today's volatilities.
"""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from riskd.arrays import Array
from riskd.errors import listing
from riskd.models import replay
from riskd.models.base import Fit, Method, Outlook
from riskd.models.margins.estimation import enough_returns, fit_margins
from riskd.models.margins.paths import Margins
from riskd.models.window import Window

LARGEST_RESIDUAL = 15.0  # Beyond this, a day is replayed no larger than it really was.


class FilteredHistorical(Method):
    def fit(self, window: Window, previous: Fit | None) -> Fit:
        return Fit(self.spec.method, window.as_of, window.symbols, fit_margins(self.spec, window, previous))

    def forecast(self, fit: Fit, window: Window) -> Outlook:
        margins = Margins.filtered(fit.margins, window)
        # A jump out of dead calm can be hundreds of deviations, which no later volatility should multiply.
        limit = np.maximum(LARGEST_RESIDUAL, np.abs(window.observed) / margins.volatilities)
        jumped = (np.abs(margins.residuals) > LARGEST_RESIDUAL).max(axis=0)
        days = replay.common_days(np.clip(margins.residuals, -limit, limit), window, enough_returns(self.spec))
        pnl = (window.exposures * margins.volatilities) @ days

        def log_returns(horizon: int) -> Iterator[Array]:
            return map(margins.simulate, replay.resample(days, pnl, self.spec, horizon))

        notes = replay.notes(window, self.spec)
        if names := listing(compress(window.symbols, jumped)):
            notes += (f"a past jump of over {LARGEST_RESIDUAL:g} deviations in {names} weighs on the tail",)
        return Outlook(window.exposures, log_returns, margins.volatilities, notes)
