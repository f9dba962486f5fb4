"""A copula seen through the one parameter that a score drives, on a scale g where it is unbounded.

An Archimedean theta is independence + exp(g). A correlation shared by all d assets is
rho = (exp(g) - 1) / (exp(g) + d - 1), which for two is tanh(g / 2) (Cerrato and others, 2015, eq. 21).
"""

import math
from abc import ABC, abstractmethod
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import log_ndtr

from riskd.arrays import Array, Indices
from riskd.models import draws
from riskd.models.copulas.archimedean import Archimedean, as_archimedean
from riskd.models.copulas.base import Copula, Family
from riskd.models.copulas.mixture import Correlated, Latent, Mixture

G_STEP = 1e-3  # For central differences in g.
INFORMATION_DRAWS = 16384
INFORMATION_DEGREE = 10


class Driven(ABC):
    name: str  # Of the driven parameter.
    domain: tuple[float, float]  # g is held within it.

    @abstractmethod
    def value(self, g: Array) -> Array:
        """The driven parameter."""

    @abstractmethod
    def member(self, g: float) -> Copula: ...

    @abstractmethod
    def log_density(self, scores: Array, g: Array) -> Array:
        """Rows x days, where g has a column for each day, or one for all."""

    @abstractmethod
    def by_scores(self, scores: Array, g: Array) -> Array:
        """The derivatives of each day's log density in its scores, at that day's g."""

    @abstractmethod
    def information(self, g: Array) -> Array:
        """Fisher's information about g."""


def drive(family: Family, size: int, shape: Array) -> Driven:
    if issubclass(family, Mixture):
        return Equicorrelated(family(size, *shape))
    return _driven_archimedean(as_archimedean(family), size)


class DrivenArchimedean(Driven):
    name = "theta"

    def __init__(self, family: type[Archimedean], size: int) -> None:
        self.family, self.size = family, size
        self.domain = (math.log(0.01), math.log(family.parameters[0].upper - family.independence))

    def value(self, g: Array) -> Array:
        return self.family.independence + np.exp(g)

    def member(self, g: float) -> Archimedean:
        return self.family(self.size, self.value(np.array(g)))

    def log_density(self, scores: Array, g: Array) -> Array:
        log_u = log_ndtr(-scores if self.family.rotated else scores)
        return np.array([self.family(self.size, theta).log_density_of(log_u) for theta in self.value(g)])

    def by_scores(self, scores: Array, g: Array) -> Array:
        return self.family(self.size, self.value(g)).by_scores(scores)

    def information(self, g: Array) -> Array:
        return np.asarray(np.exp(self._log_information(g)))

    @cached_property
    def _log_information(self) -> Chebyshev:
        """It has no closed form, so the mean squared score of fixed Sobol draws is tabulated."""
        count = min(INFORMATION_DRAWS, 2**18 // self.size)
        normals = np.hstack([batch[0] for batch in draws.normals(0, count, 1, self.size + 2)])

        def at(g: float) -> float:
            ends = self.log_density(self.member(g).sample(normals).T, np.array([[g + G_STEP], [g - G_STEP]]))
            return math.log(np.mean(((ends[0] - ends[1]) / (2.0 * G_STEP)) ** 2))

        return Chebyshev.interpolate(np.vectorize(at), INFORMATION_DEGREE, self.domain)


_driven_archimedean = cache(DrivenArchimedean)


class Equicorrelated(Driven):
    """On the n assets of a day, R^-1 = (I - k 1 1') / (1 - rho), with k = rho / (1 + (n - 1) rho)."""

    name = "rho"

    def __init__(self, mixture: Mixture) -> None:
        self.mixture, self.size = mixture, mixture.size
        self.domain = (-8.0, 8.0 + math.log(self.size / 2))  # Up to a correlation of 0.9993.

    def value(self, g: Array) -> Array:
        return np.asarray(np.expm1(g) / (np.exp(g) + self.size - 1))

    def member(self, g: float) -> Copula:
        rho = self.value(np.array(g))
        return Correlated(self.mixture, rho + (1.0 - rho) * np.eye(self.size))

    def log_density(self, scores: Array, g: Array) -> Array:
        latent, rho = self.mixture.latent(scores), self.value(g)
        x, gamma, count = self._observed(latent)
        along = 1.0 + (count - 1) * rho

        def form(one: Array, other: Array) -> Array:
            return np.asarray(((one * other).sum(1) - rho / along * (one.sum(1) * other.sum(1))) / (1.0 - rho))

        core = self.mixture.core(form(x, x), np.maximum(form(gamma, gamma), 0.0), count)
        log_det = (count - 1) * np.log1p(-rho) + np.log(along)
        return np.asarray(core + form(x, gamma) - 0.5 * log_det - np.nansum(latent.log_density, axis=1))

    def by_scores(self, scores: Array, g: Array) -> Array:
        (x, gamma, count), rho = self._observed(self.mixture.latent(scores)), self.value(g)
        share = rho / (1.0 + (count - 1) * rho)
        u, v = ((one - (share * one.sum(1))[:, None]) / (1.0 - rho[:, None]) for one in (x, gamma))
        by_distance = self.mixture.core_slopes((u * x).sum(1), np.maximum((v * gamma).sum(1), 0.0), count)[0]
        slopes = self.mixture.latent_by_scores(scores)
        return np.asarray(np.nan_to_num((2.0 * by_distance[:, None] * u + v) * slopes.x - slopes.log_density))

    def information(self, g: Array) -> Array:
        rho = self.value(g)
        rho_by_g = (1.0 - rho) * (1.0 + (self.size - 1) * rho) / self.size
        return np.asarray(self.mixture.information(rho) * rho_by_g**2 * np.exp(self._log_skew_factor(g)))

    @cached_property
    def _log_skew_factor(self) -> Chebyshev:
        def at(g: Array) -> Array:
            return np.log(self.mixture.skew_factor(self.value(g)))

        return Chebyshev.interpolate(at, INFORMATION_DEGREE, self.domain)

    def _observed(self, latent: Latent) -> tuple[Array, Array, int | Indices]:
        """x and gamma with zeros in the gaps, and how many assets each day has."""
        seen = np.isfinite(latent.x)
        return np.nan_to_num(latent.x), seen * self.mixture.gamma, self.size if seen.all() else seen.sum(axis=1)
