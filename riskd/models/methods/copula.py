"""GARCH margins joined by a dynamic copula, estimated in two stages and simulated along paths."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from riskd.arrays import Array
from riskd.models import correlation, draws
from riskd.models.base import Fit, Method, Outlook
from riskd.models.dynamics import dcc
from riskd.models.dynamics.estimation import fit_copula
from riskd.models.margins.estimation import fit_margins
from riskd.models.margins.paths import Margins
from riskd.models.registry import COPULAS
from riskd.models.table import NORMAL_REACH
from riskd.models.window import Window


class CopulaGarch(Method):
    def fit(self, window: Window, previous: Fit | None) -> Fit:
        margins = fit_margins(self.spec, window, previous)
        copula = None
        if len(margins) > 1:
            scores = normal_scores(Margins.filtered(margins, window), window)
            copula = fit_copula(self.spec, window, scores, previous.copula if previous else None)
        return Fit(self.spec.method, window.as_of, window.symbols, margins, copula)

    def forecast(self, fit: Fit, window: Window) -> Outlook:
        margins = Margins.filtered(fit.margins, window)
        size, family = len(window.symbols), COPULAS[self.spec.copula]
        # A lone asset has no copula, and any member of the family draws its innovations equally well.
        parameters = fit.copula.parameters if fit.copula else {"a": 0.0, "b": 0.0}
        copula = family(parameters.get(family.shape.name, family.shape.upper))
        a, b = parameters["a"], parameters["b"]
        target = correlation.unpack(fit.copula.correlation if fit.copula else (), size)
        latent = copula.latent(normal_scores(margins, window))
        tomorrow, notes = correlation.repaired(dcc.next_correlation(latent, target, a, b))
        links = [copula.link(innovation) for innovation in margins.innovations]

        def innovations(factor: Array, normals: Array) -> list[Array]:
            x = factor @ normals[:size]
            x *= copula.radius(normals[size])
            return [link(row) for link, row in zip(links, x, strict=True)]

        def log_returns(horizon: int) -> Iterator[Array]:
            matrices = (dcc.expected_correlation(tomorrow, target, a + b, day) for day in range(horizon))
            factors: list[Array] = [np.asarray(np.linalg.cholesky(matrix)) for matrix in matrices]
            for batch in draws.normals(self.spec.seed, self.spec.scenarios, horizon, size + 1):
                yield margins.simulate(map(innovations, factors, batch))

        return Outlook(window.exposures, log_returns, margins.volatilities, tuple(notes))


def normal_scores(margins: Margins, window: Window) -> Array:
    """Each synchronous residual's probability as a normal score, bounded so that densities stay finite."""
    pairs = zip(margins.innovations, margins.residuals.T, strict=True)
    probabilities = np.column_stack([innovation.cdf(z) for innovation, z in pairs])
    return np.where(window.synchronous, np.clip(ndtri(probabilities), -NORMAL_REACH, NORMAL_REACH), np.nan)
