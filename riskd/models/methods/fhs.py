"""Filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper, 1999).

Each asset has its own GARCH filter. Whole days of standardised residuals are replayed at today's volatilities.
"""

from collections.abc import Iterator

from riskd.arrays import Array
from riskd.models import replay
from riskd.models.base import Fit, Method, Outlook
from riskd.models.margins.estimation import enough_returns, extend_margins, fit_margins
from riskd.models.margins.paths import Margins
from riskd.models.window import Window


class FilteredHistorical(Method):
    def fit(self, window: Window, previous: Fit | None) -> Fit:
        margins = tuple(margin.component for margin in fit_margins(self.spec, window, previous))
        return Fit(self.spec.method, window.as_of, window.symbols, margins)

    def extend(self, fit: Fit, window: Window) -> Fit:
        return Fit(self.spec.method, window.as_of, window.symbols, extend_margins(self.spec, window, fit))

    def forecast(self, fit: Fit, window: Window) -> Outlook:
        margins = Margins.filtered(self.spec, fit.margins, window)
        days = replay.common_days(margins.replayable, window, enough_returns(self.spec))
        pnl = (window.exposures * margins.volatilities) @ days

        def log_returns(horizon: int) -> Iterator[Array]:
            return (margins.simulate(path, horizon) for path in replay.resample(days, pnl, self.spec, horizon))

        notes = (*replay.notes(window, self.spec), *margins.replay_notes)
        return Outlook(window, log_returns, margins.volatilities, notes, replayed=True)
