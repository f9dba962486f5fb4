"""Fitted margins run over a window, and simulated forward from its end."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from riskd.arrays import Array
from riskd.models.base import Component
from riskd.models.innovations.base import Innovation
from riskd.models.margins import gjr
from riskd.models.registry import INNOVATIONS
from riskd.models.window import Window

LARGEST_RISE = math.log(10.0)  # Over any horizon, however high the volatility.


@dataclass(frozen=True)
class Margins:
    """Every asset's margin as of a window's last day."""

    theta: Array  # Assets x GJR parameters.
    innovations: tuple[Innovation, ...]
    residuals: Array  # Days x assets, standardised; NaN where no return was observed.
    volatilities: Array  # For the next day.

    @classmethod
    def filtered(cls, components: Sequence[Component], window: Window) -> "Margins":
        theta = np.array([[part.parameters[name] for name in gjr.NAMES] for part in components])
        residuals, volatilities = standardise(theta, window.observed)
        if inert := [asset for asset, row in enumerate(theta) if gjr.is_inert(row)]:
            volatilities[inert] = np.maximum(volatilities[inert], ewma_volatilities(window.observed[:, inert]))
        return cls(theta, tuple(map(_innovation, components)), residuals, volatilities)

    def simulate(self, days: Iterable[Sequence[Array] | Array]) -> Array:
        """Assets x paths of total log returns, from each day's assets x paths innovations."""
        variance = total = np.empty(0)
        bounds, horizon = return_bounds(self.volatilities, 1), 0
        for horizon, innovations in enumerate(days, start=1):
            if horizon == 1:
                variance = np.repeat(self.volatilities[:, None] ** 2, len(innovations[0]), axis=1)
                total = np.zeros_like(variance)
            for asset, z in enumerate(innovations):
                gjr.advance(self.theta[asset], bounds[asset], z, variance[asset], total[asset])
        ceiling = np.minimum(return_bounds(self.volatilities, horizon), LARGEST_RISE)
        return np.minimum(total, ceiling[:, None])


def standardise(theta: Array, returns: Array) -> tuple[Array, Array]:
    """Residuals and next-day volatilities. Each filter runs on its asset's own days and waits over gaps."""
    residuals, volatilities = np.full(returns.shape, np.nan), np.empty(len(theta))
    for asset, column in enumerate(returns.T):
        seen = np.isfinite(column)
        variance, z = gjr.run_filter(theta[asset], column[seen], gjr.backcast(column[seen]))
        residuals[seen, asset], volatilities[asset] = z, math.sqrt(variance[-1])
    return residuals, volatilities


def ewma_volatilities(returns: Array) -> Array:
    return standardise(np.tile(gjr.EWMA, (returns.shape[1], 1)), returns)[1]


def return_bounds(volatilities: Array, horizon: int) -> Array:
    """The largest simulated log return: 1 (+172%, -63%), or six standard deviations if that is more.

    exp of a t variable has no mean, so without a bound one draw could swamp the ES of a short position.
    """
    return np.maximum(1.0, 6.0 * volatilities * math.sqrt(horizon))


def _innovation(component: Component) -> Innovation:
    family = INNOVATIONS[component.family.rpartition("-")[2]]
    return family(*(component.parameters[parameter.name] for parameter in family.shape))
