"""Fitted margins run over a window, and simulated forward from its end."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import compress

import numpy as np
from scipy.special import ndtri

from riskd.arrays import Array
from riskd.errors import listing
from riskd.models.base import Component
from riskd.models.combinations import EMPIRICAL, RISKMETRICS_DECAY
from riskd.models.innovations.base import Innovation
from riskd.models.innovations.empirical import Empirical, rank_probabilities
from riskd.models.kernel import kernel
from riskd.models.margins import equation, mean, variance
from riskd.models.registry import INNOVATIONS
from riskd.models.spec import ModelSpec
from riskd.models.table import NORMAL_REACH
from riskd.models.window import Window

LARGEST_RISE = math.log(10.0)  # Over any horizon, however high the volatility.
UNBOUNDED = 1e100
LARGEST_RESIDUAL = 15.0  # Beyond this, a past day is replayed no larger than it really was.


@dataclass(frozen=True)
class Margins:
    """Every asset's margin as of a window's last day. Each filter runs on its asset's own days and waits over gaps."""

    spec: ModelSpec
    window: Window
    components: Sequence[Component]
    means: mean.Means
    theta: Array  # Assets x variance parameters.
    residuals: Array  # Days x assets, standardised; NaN where no return was observed.
    volatilities: Array  # For the next day.
    carries: Array

    @classmethod
    def filtered(cls, spec: ModelSpec, components: Sequence[Component], window: Window) -> "Margins":
        theta = np.array([variance.coefficients(part.parameters) for part in components])
        residuals, (volatilities, carries, shocks) = (
            np.full(window.returns.shape, np.nan, order="F"),
            np.zeros((3, len(theta))),
        )
        for asset, part in enumerate(components):
            seen, terms = window.seen[:, asset], mean.terms_among(part.parameters)
            values, x = (
                np.array([part.parameters[name] for name in terms], float),
                mean.regressors(terms, window, asset),
            )
            run = equation.run(values, theta[asset], window.series(asset), x, spec.presample)
            residuals[seen, asset], volatilities[asset], carries[asset] = run.z, math.sqrt(run.h[-1]), run.carry
            shocks[asset] = run.e[-1:].sum()
        estimated = theta[:, 0] > 0.0
        if inert := [asset for asset, row in enumerate(theta) if estimated[asset] and variance.is_inert(row)]:
            volatilities[inert] = np.maximum(volatilities[inert], ewma_volatilities(window.observed[:, inert]))
        means = mean.Means.of([part.parameters for part in components], window, shocks)
        return cls(spec, window, components, means, theta, residuals, volatilities, carries)

    @cached_property
    def replayable(self) -> Array:
        """The residuals. A jump out of dead calm can be hundreds of deviations, which no volatility should multiply."""
        limit = np.maximum(LARGEST_RESIDUAL, np.abs(self.window.observed) / self.volatilities)
        return np.asarray(np.clip(self.residuals, -limit, limit))

    @property
    def replay_notes(self) -> tuple[str, ...]:
        names = listing(compress(self.window.symbols, (np.abs(self.residuals) > LARGEST_RESIDUAL).max(axis=0)))
        return (f"a past jump of over {LARGEST_RESIDUAL:g} deviations in {names} weighs on the tail",) if names else ()

    @cached_property
    def innovations(self) -> tuple[Innovation | Empirical, ...]:
        return tuple(map(self._innovation, range(len(self.components))))

    def normal_scores(self) -> Array:
        """Each synchronous residual's probability as a normal score, bounded so that densities stay finite."""
        u = np.empty_like(self.residuals)
        for asset, (innovation, z) in enumerate(zip(self.innovations, self.residuals.T, strict=True)):
            u[:, asset] = rank_probabilities(z) if isinstance(innovation, Empirical) else innovation.cdf(z)
        return np.where(self.window.synchronous, np.clip(ndtri(u), -NORMAL_REACH, NORMAL_REACH), np.nan)

    def paths(self, days: Iterable[Array]) -> Iterator[Array]:
        """Each day's assets x paths log returns, from its assets x paths innovations."""
        means, state = self.means, None
        for z in days:
            state, shocks = state or self._state(z.shape[1]), np.zeros(z.shape)
            variance.advance(self.theta, self._bounds, np.ascontiguousarray(z), *state, shocks)
            returns, means = means.step(shocks)
            yield returns

    def simulate(self, days: Iterable[Array], horizon: int) -> Array:
        """The paths' total log returns."""
        if horizon == 1:  # No later day needs the state.
            (z,) = days
            return _one_day(np.ascontiguousarray(z), self.volatilities, self._bounds, *self._tomorrow)
        if self.means.phi:
            return capped(reduce(np.add, self.paths(days)), self.window, self.volatilities, horizon)
        state = None
        for z in days:  # Constant means need only the sum of the residuals.
            state = state or (*self._state(z.shape[1]), np.repeat(horizon * self.means.mu, z.shape[1], 1))
            variance.advance(self.theta, self._bounds, np.ascontiguousarray(z), *state)
        assert state is not None
        return capped(state[2], self.window, self.volatilities, horizon)

    def _state(self, paths: int) -> tuple[Array, Array]:
        """Each path's variance and carry."""
        carried = paths if self.theta[:, 2::2].any() else 0
        return np.repeat(self.volatilities[:, None] ** 2, paths, 1), np.repeat(self.carries[:, None], carried, 1)

    @cached_property
    def _bounds(self) -> Array:
        return return_bounds(self.window, self.volatilities, 1)

    @cached_property
    def _tomorrow(self) -> tuple[Array, Array]:
        """Each asset's mean return, and its cap."""
        shape = len(self.volatilities), 1
        return self.means.step(np.zeros(shape))[0].ravel(), capped(
            np.full(shape, np.inf), self.window, self.volatilities, 1
        ).ravel()

    def _innovation(self, asset: int) -> Innovation | Empirical:
        part = self.components[asset]
        if (name := part.family.rpartition("-")[2]) == EMPIRICAL:
            z = self.replayable[:, asset]
            return Empirical(np.sort(z[np.isfinite(z)]), part.parameters, self.spec.tail_share)
        return INNOVATIONS[name](*(part.parameters[parameter.name] for parameter in INNOVATIONS[name].shape))


def ewma_volatilities(returns: Array, decay: float = RISKMETRICS_DECAY) -> Array:
    series = (column[np.isfinite(column)] for column in returns.T)
    return np.sqrt([variance.run_filter(variance.ewma(decay), r, variance.backcast(r))[0][-1] for r in series])


def return_bounds(window: Window, volatilities: Array, horizon: int) -> Array:
    """The largest simulated log return: 1 (+172%, -63%), or six standard deviations if that is more.

    exp of a t variable has no mean, so without a bound one draw could swamp the ES of a short position.
    A price difference is not exponentiated, and needs none.
    """
    return np.where(window.linear, UNBOUNDED, np.maximum(1.0, 6.0 * volatilities * math.sqrt(horizon)))


def capped(total: Array, window: Window, volatilities: Array, horizon: int) -> Array:
    """Assets x paths total log returns, with rises held to their bound."""
    bounds = np.minimum(return_bounds(window, volatilities, horizon), np.where(window.linear, UNBOUNDED, LARGEST_RISE))
    return np.minimum(total, bounds[:, None])


@kernel
def _one_day(z: Array, volatilities: Array, bounds: Array, means: Array, caps: Array) -> Array:
    returns = np.empty(z.shape)
    for i in range(len(z)):
        volatility, bound, centre, cap = volatilities[i], bounds[i], means[i], caps[i]
        for path in range(z.shape[1]):
            returns[i, path] = min(centre + min(max(volatility * z[i, path], -bound), bound), cap)
    return returns
