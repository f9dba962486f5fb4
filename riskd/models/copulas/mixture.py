"""What the copulas with a correlation matrix share. Each is the copula of a normal mixture:

x = gamma W + sqrt(W) Z,  Z ~ N(0, R)

Its density sees R through four numbers, so one family serves constant, DCC and GAS correlations:

log c = core(x'R^-1 x, gamma'R^-1 gamma) + x'R^-1 gamma - log|R| / 2 - sum_i log f_i(x_i)
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy.linalg import solve_triangular

from riskd.arrays import Array, Indices
from riskd.models.copulas.base import SCORE_STEP, Copula, Family, TailDependence
from riskd.models.correlation import correlated
from riskd.models.innovations.base import Innovation
from riskd.models.innovations.normal import Normal
from riskd.models.likelihood import Parameter

NU_STEP = 1e-4  # Relative.
GAMMA_STEP = 1e-5


@dataclass(frozen=True)
class Latent:
    """Days x assets, NaN where the scores are."""

    x: Array
    log_density: Array  # log f_i(x_i)
    news: Array  # What drives DCC: symmetric, with variance 1.

    def slope(self, below: "Latent", distance: float) -> "Latent":
        """The central difference, where this is the upper end."""
        pairs = (self.x, below.x), (self.log_density, below.log_density), (self.news, below.news)
        return Latent(*((high - low) / distance for high, low in pairs))


@dataclass(frozen=True)
class Slopes:
    """Derivatives in a part of the shape."""

    latent: Latent
    loadings: Array


class Mixture(ABC):
    """A family at given shape parameters, which are nu if it has one, and then each asset's gamma if it is skewed."""

    tail: ClassVar[Parameter | None] = None
    skewness: ClassVar[Parameter | None] = None
    source: Innovation = Normal()

    def __init__(self, size: int, *shape: float) -> None:
        self.size, self.shape = size, np.array(shape, dtype=float)
        self.nu = float(shape[0]) if self.tail else np.inf
        self.gamma = self.shape[1:] if self.skewness else np.zeros(size)

    @classmethod
    def ranges(cls, symbols: Sequence[str]) -> tuple[Parameter, ...]:
        skews = [Parameter(f"{p.name}[{s}]", p.lower, p.upper) for p in filter(None, [cls.skewness]) for s in symbols]
        return (*filter(None, [cls.tail]), *skews)

    @classmethod
    def start(cls, size: int) -> list[float]:
        return [8.0] * bool(cls.tail) + [0.0] * (size if cls.skewness else 0)

    @abstractmethod
    def latent(self, scores: Array) -> Latent:
        """The latent variables with these normal scores."""

    @abstractmethod
    def core(self, distance: Array, skew_distance: Array, size: int | Indices) -> Array:
        """From x'R^-1 x and gamma'R^-1 gamma, on `size` assets."""

    @abstractmethod
    def core_slopes(self, distance: Array, skew_distance: Array, size: int | Indices) -> tuple[Array, Array]:
        """The derivatives of `core` in its two distances."""

    @abstractmethod
    def mix(self, z: Array, normals: Array) -> Array:
        """A sample with the distribution of `source`, from assets x draws of Z and a row of normals for W."""

    @abstractmethod
    def tail_dependence(self, rho: float, first: int, second: int) -> TailDependence: ...

    @property
    def loadings(self) -> Array:
        """How much of each asset's news comes from gamma W, as a correlation with it."""
        return np.zeros(self.size)

    def information(self, rho: Array) -> Array:
        """Fisher's information about a correlation that all pairs share, if there were no skewness."""
        d = self.size
        along, across = (d - 1) / (1.0 + (d - 1) * rho), -1.0 / (1.0 - rho)  # The eigenvalues of R^-1 dR.
        trace, squares = along + (d - 1) * across, along**2 + (d - 1) * across**2
        return np.asarray(0.5 * squares - (squares + 0.5 * trace**2) / (self.nu + d + 2.0))

    def skew_factor(self, rho: Array) -> Array:
        """What skewness multiplies that information by."""
        return np.ones(rho.shape)

    def in_nu(self, scores: Array) -> Slopes:
        return self._slopes(scores, NU_STEP * self.nu * (np.arange(self.shape.size) == 0))

    def in_gamma(self, scores: Array) -> Slopes:
        """Every gamma at once, since each moves its own asset alone."""
        return self._slopes(scores, np.where(np.arange(self.shape.size), GAMMA_STEP, 0.0))

    def core_by_nu(self, distance: Array, skew_distance: Array, size: int) -> Array:
        step = NU_STEP * self.nu
        above, below = (type(self)(self.size, self.nu + way, *self.shape[1:]) for way in (step, -step))
        return (above.core(distance, skew_distance, size) - below.core(distance, skew_distance, size)) / (2.0 * step)

    def _slopes(self, scores: Array, step: Array) -> Slopes:
        """By central differences, for latent variables that have no closed-form derivative."""
        above, below = (type(self)(self.size, *(self.shape + way)) for way in (step, -step))
        distance = 2.0 * step.max()
        return Slopes(
            above.latent(scores).slope(below.latent(scores), distance), (above.loadings - below.loadings) / distance
        )

    def latent_by_scores(self, scores: Array) -> Latent:
        return self.latent(scores + SCORE_STEP).slope(self.latent(scores - SCORE_STEP), 2.0 * SCORE_STEP)

    @classmethod
    def stored(cls, parameters: Mapping[str, float], symbols: Sequence[str]) -> Self:
        return cls(len(symbols), *(parameters[parameter.name] for parameter in cls.ranges(symbols)))


class Correlated(Copula):
    """A mixture with its correlation matrix. Its density needs days without gaps."""

    def __init__(self, mixture: Mixture, correlation: Array) -> None:
        self.mixture, self.correlation = mixture, correlation
        self.size, self.source = mixture.size, mixture.source

    @property
    def width(self) -> int:
        return self.size + bool(self.mixture.tail)

    @cached_property
    def _factor(self) -> Array:
        return np.asarray(np.linalg.cholesky(self.correlation))

    def log_density(self, scores: Array) -> Array:
        latent = self.mixture.latent(scores)
        x, gamma = (solve_triangular(self._factor, v, lower=True) for v in (latent.x.T, self.mixture.gamma))
        core = self.mixture.core((x * x).sum(axis=0), np.full(len(scores), gamma @ gamma), self.size)
        return np.asarray(core + gamma @ x - np.log(np.diag(self._factor)).sum() - latent.log_density.sum(axis=1))

    def sample(self, normals: Array) -> Array:
        return self.mixture.mix(correlated(self._factor, normals[: self.size]), normals[-1])

    def tail_dependence(self, first: int = 0, second: int = 1) -> TailDependence:
        return self.mixture.tail_dependence(float(self.correlation[first, second]), first, second)


def as_mixture(family: Family) -> type[Mixture]:
    """For dynamics that the registry offers to no other kind."""
    if not issubclass(family, Mixture):
        raise TypeError(f"{family.__name__} has no correlation matrix")
    return family
