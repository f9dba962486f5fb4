"""Hansen's (1994) skewed t, as in Huggenberger and Klett (2010), eq. 9-11.

f(z) = b c (1 + y^2 / (nu - 2))^(-(nu + 1) / 2)
y    = (b z + a) / (1 - lambda) for z < -a / b, and (b z + a) / (1 + lambda) otherwise
a    = 4 lambda c (nu - 2) / (nu - 1)
b^2  = 1 + 3 lambda^2 - a^2
c    = Gamma((nu + 1) / 2) / (sqrt(pi (nu - 2)) Gamma(nu / 2))

A negative lambda makes the left tail the longer one.
"""

import math
from typing import ClassVar

import numpy as np
from scipy.special import digamma, stdtr, stdtrit

from riskd.arrays import Array
from riskd.models.innovations.base import Innovation, LogDensity
from riskd.models.kernel import kernel
from riskd.models.likelihood import Parameter


class SkewedT(Innovation):
    shape: ClassVar[tuple[Parameter, ...]] = (
        Parameter("nu", 2.05, 500.0, reciprocal=True),  # The variance exists above 2; 500 is normal.
        Parameter("lambda", -0.99, 0.99),  # One side vanishes at 1.
    )
    start: ClassVar[tuple[float, ...]] = (8.0, 0.0)

    def __init__(self, nu: float, skew: float) -> None:
        super().__init__(nu, skew)
        self.nu, self.skew = float(nu), float(skew)
        self.c = math.exp(math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2)) / math.sqrt(math.pi * (nu - 2))
        self.a = 4 * self.skew * self.c * (self.nu - 2) / (self.nu - 1)
        self.b = math.sqrt(1 + 3 * self.skew**2 - self.a**2)
        self._to_t = math.sqrt(nu / (nu - 2))  # From y, of variance 1, to Student's own scale.

    def log_density(self, z: Array) -> LogDensity:
        nu = self.nu
        log_c_by_nu = 0.5 * float(digamma((nu + 1) / 2) - digamma(nu / 2) - 1 / (nu - 2))
        return LogDensity(*_log_density(z, nu, self.skew, self.a, self.b, self.c, log_c_by_nu))

    def cdf(self, z: Array) -> Array:
        centred = self.b * z + self.a
        side = np.where(centred < 0, 1 - self.skew, 1 + self.skew)
        tail = side * stdtr(self.nu, -np.abs(centred) / side * self._to_t)
        return np.asarray(np.where(centred < 0, tail, 1 - tail))

    def quantile(self, u: Array) -> Array:
        left = u < (1 - self.skew) / 2
        side = np.where(left, 1 - self.skew, 1 + self.skew)
        distance = -side * stdtrit(self.nu, np.where(left, u, 1 - u) / side) / self._to_t
        return np.asarray((np.where(left, -distance, distance) - self.a) / self.b)

    def downside_variance(self) -> float:
        """From the partial moments m0, m1, m2 of y up to z = 0, mirrored when lambda is positive."""
        nu, a, side = self.nu, -abs(self.a), 1 + abs(self.skew)
        k = a / side
        m0 = float(stdtr(nu, k * self._to_t))
        m1 = -(nu - 2 + k * k) / (nu - 1) * self.c * math.pow(1 + k * k / (nu - 2), -(nu + 1) / 2)
        m2 = m0 + k * m1 * (nu - 1) / (nu - 2)
        long_tail = side * (side * side * m2 - 2 * side * a * m1 + a * a * m0) / self.b**2
        return long_tail if self.skew <= 0 else 1 - long_tail


@kernel
def _log_density(
    z: Array, nu: float, skew: float, a: float, b: float, c: float, log_c_by_nu: float
) -> tuple[Array, Array, Array]:
    a_by_nu = a * (log_c_by_nu + 1 / (nu - 2) - 1 / (nu - 1))
    a_by_skew = 4 * c * (nu - 2) / (nu - 1)
    b_by_nu = -a * a_by_nu / b
    b_by_skew = (3 * skew - a * a_by_skew) / b
    constant = math.log(b * c)
    value, by_z, by_shape = np.empty(z.size), np.empty(z.size), np.empty((z.size, 2))
    for t in range(z.size):
        sign = -1.0 if b * z[t] + a < 0 else 1.0
        side = 1 + sign * skew
        y = (b * z[t] + a) / side
        log_core = math.log(1 + y * y / (nu - 2))
        by_y = -(nu + 1) * y / (nu - 2 + y * y)
        value[t] = constant - 0.5 * (nu + 1) * log_core
        by_z[t] = by_y * b / side
        y_by_nu = (b_by_nu * z[t] + a_by_nu) / side
        y_by_skew = (b_by_skew * z[t] + a_by_skew - sign * y) / side
        by_shape[t, 0] = b_by_nu / b + log_c_by_nu - 0.5 * log_core + by_y * (y_by_nu - 0.5 * y / (nu - 2))
        by_shape[t, 1] = b_by_skew / b + by_y * y_by_skew
    return value, by_z, by_shape
