"""Single-index GARCH: one margin, fitted to the portfolio's own return.

With a Gaussian quasi-likelihood and Pareto tails on its residuals, this is conditional EVT (McNeil and Frey, 2000).
"""

from dataclasses import replace

from riskd.models import single_index
from riskd.models.base import Fit, Outlook
from riskd.models.methods.copula import CopulaGarch
from riskd.models.window import Window


class SingleIndexGarch(CopulaGarch):
    fit_sees_positions = True

    def fit(self, window: Window, previous: Fit | None) -> Fit:
        return replace(super().fit(single_index.index_of(window), previous), symbols=window.symbols)

    def forecast(self, fit: Fit, window: Window) -> Outlook:
        of_one_asset = super().forecast
        return single_index.forecast(lambda index: of_one_asset(fit, index), window)
