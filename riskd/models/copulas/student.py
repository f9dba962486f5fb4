"""The t copula in d dimensions, on latent variables x of variance 1.

log c = lgamma((nu + d) / 2) + (d - 1) lgamma(nu / 2) - d lgamma((nu + 1) / 2) - log|R| / 2
        - (nu + d) / 2 log(1 + x'R^-1 x / (nu - 2)) + (nu + 1) / 2 sum_i log(1 + x_i^2 / (nu - 2))

A draw is x = sqrt((nu - 2) / V) Z, with Z ~ N(0, R) and V chi-square on nu degrees of freedom.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import chdtri, gammaln, ndtr, stdtr

from riskd.arrays import Array, Indices
from riskd.models.copulas.base import TailDependence
from riskd.models.copulas.mixture import Latent, Mixture
from riskd.models.innovations.normal import Normal
from riskd.models.innovations.student import StudentT
from riskd.models.likelihood import Parameter
from riskd.models.table import NORMAL_REACH, Table

NORMAL = Normal()


class Student(Mixture):
    # DCC needs latent variables with a variance, so nu stays clear of 2. At 200 the copula is Gaussian.
    tail = Parameter("nu", 2.5, 200.0, reciprocal=True)

    def __init__(self, size: int, *shape: float) -> None:
        super().__init__(size, *shape)
        self.source = StudentT(self.nu)

    def latent(self, scores: Array) -> Latent:
        x = quantile_table(self.nu)(scores)
        return Latent(x, log_kernel(x * x / (self.nu - 2.0), self.nu, 1), x)

    def core(self, distance: Array, skew_distance: Array, size: int | Indices) -> Array:
        return log_kernel(distance / (self.nu - 2.0), self.nu, size)

    def core_slopes(self, distance: Array, skew_distance: Array, size: int | Indices) -> tuple[Array, Array]:
        return -0.5 * (self.nu + size) / (self.nu - 2.0 + distance), np.zeros(distance.shape)

    def mix(self, z: Array, normals: Array) -> Array:
        z *= radius_table(self.nu)(normals)
        return z

    def tail_dependence(self, rho: float, first: int, second: int) -> TailDependence:
        both = 2.0 * float(stdtr(self.nu + 1.0, -math.sqrt((self.nu + 1.0) * (1.0 - rho) / (1.0 + rho))))
        return TailDependence(both, both)


def log_kernel(ratio: Array, nu: float, size: int | Indices) -> Array:
    """The log of a t density, less a constant for each dimension, which cancels in a copula."""
    power = 0.5 * (nu + size)
    return np.asarray(gammaln(power) - math.lgamma(0.5 * nu) - power * np.log1p(ratio))


@lru_cache(maxsize=16)
def quantile_table(nu: float) -> Table:
    """From a normal score to the t variable of variance 1."""
    return StudentT(nu).link(NORMAL, cells=128, squash=0.0)


@lru_cache(maxsize=16)
def radius_table(nu: float) -> Table:
    """From a normal number to sqrt((nu - 2) / V)."""

    def radius(n: Array) -> tuple[Array, Array]:
        v = chdtri(nu, ndtr(n))
        log_density = (nu / 2 - 1) * np.log(v / 2) - v / 2 - math.lgamma(nu / 2) - math.log(2)
        value = np.sqrt((nu - 2) / v)
        return value, value / (2 * v) * np.exp(NORMAL.log_density(n).value - log_density)

    return Table.of(radius, NORMAL_REACH, 192)
