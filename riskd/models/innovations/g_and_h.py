"""Tukey's g-and-h distribution, standardised as in Huggenberger and Klett (2010), eq. 1-8.

z    = (T(y) - m) / s, for a standard normal y
T(y) = E(y) exp(h y^2 / 2),  E(y) = (exp(g y) - 1) / g
f(z) = s phi(y) / T'(y),     T'(y) = exp(h y^2 / 2) D(y),  D(y) = exp(g y) + h y E(y)

m and s are the mean and deviation of T(y). A negative g makes the left tail the longer one, and h thickens both.
The score is that of their appendix. Each of its ratios in g is written with exprel(x) = (exp(x) - 1) / x, so one
formula serves on both sides of g = 0 without cancellation.
"""

import math
from typing import ClassVar

import numpy as np
from scipy.special import exprel, ndtr, ndtri

from riskd.arrays import Array
from riskd.models.innovations.base import Innovation, LogDensity
from riskd.models.kernel import kernel
from riskd.models.likelihood import Parameter

NODES, WEIGHTS = np.polynomial.legendre.leggauss(48)


class GAndH(Innovation):
    shape: ClassVar[tuple[Parameter, ...]] = (
        Parameter("g", -1.0, 1.0),  # At 1 it is as skewed as a lognormal.
        Parameter("h", 1e-4, 0.4),  # At 0 the short tail ends; the variance exists below 0.5.
    )
    start: ClassVar[tuple[float, ...]] = (0.0, 0.08)

    def __init__(self, g: float, h: float) -> None:
        super().__init__(g, h)
        self.g, self.h = float(g), float(h)
        self._moments = _moments(self.g, self.h)
        self.mean, self.deviation = self._moments[0, 0], self._moments[1, 0]

    def log_density(self, z: Array) -> LogDensity:
        return LogDensity(*_log_density(z, self._normal(z), self.g, self.h, self._moments))

    def cdf(self, z: Array) -> Array:
        return np.asarray(ndtr(self._normal(z)))

    def quantile(self, u: Array) -> Array:
        return self._standardised(ndtri(u))

    def downside_variance(self) -> float:
        """By quadrature over y, since the closed form cancels near g = 0."""
        spread = 1.0 / (1.0 - 2.0 * self.h)
        low, high = 2.0 * min(self.g, 0.0) * spread - 8.0 * math.sqrt(spread), self._normal(np.zeros(1))[0]
        y = low + 0.5 * (high - low) * (NODES + 1.0)
        integrand = self._standardised(y) ** 2 * np.exp(-0.5 * y * y) / math.sqrt(2.0 * math.pi)
        return float(0.5 * (high - low) * (WEIGHTS @ integrand))

    def _standardised(self, y: Array) -> Array:
        return np.asarray((y * exprel(self.g * y) * np.exp(0.5 * self.h * y * y) - self.mean) / self.deviation)

    def _normal(self, z: Array) -> Array:
        return _inverse(self.mean + self.deviation * z, self.g, self.h)


@kernel
def _exprel(x: float) -> tuple[float, float]:
    """(exp(x) - 1) / x and its derivative."""
    if abs(x) < 0.02:
        value = 1 + x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5 * (1 + x / 6 * (1 + x / 7)))))
        return value, 1 / 2 + x * (1 / 3 + x * (1 / 8 + x * (1 / 30 + x * (1 / 144 + x / 840))))
    value = math.expm1(x) / x
    return value, value + (1 - value) / x


@kernel
def _moments(g: float, h: float) -> Array:
    """Rows for m and s (eq. 5 and 6), each with its derivatives in g and h (eq. 52-56)."""
    c = g * g / (2 * (1 - h))
    value, slope = _exprel(c)
    scale = 0.5 / (1 - h) ** 1.5
    mean = g * scale * value
    mean_by_g, mean_by_h = scale * (value + 2 * c * slope), g * scale * (1.5 * value + c * slope) / (1 - h)

    c = g * g / (2 * (1 - 2 * h))
    (once, once_slope), (four, four_slope) = _exprel(c), _exprel(4 * c)
    value, slope, scale = 2 * four - once, 8 * four_slope - once_slope, (1 - 2 * h) ** -1.5
    square_by_g, square_by_h = scale * slope * g / (1 - 2 * h), scale * (3 * value + 2 * c * slope) / (1 - 2 * h)
    s = math.sqrt(scale * value - mean * mean)
    s_by_g, s_by_h = (0.5 * square_by_g - mean * mean_by_g) / s, (0.5 * square_by_h - mean * mean_by_h) / s
    return np.array([[mean, mean_by_g, mean_by_h], [s, s_by_g, s_by_h]])


@kernel
def _inverse(x: Array, g: float, h: float) -> Array:
    """The y with T(y) = x, by Newton's method on log|T|, kept within a bracket."""
    y = np.empty(x.size)
    for t in range(x.size):
        size = abs(x[t])
        if not 1e-150 < size < np.inf:
            y[t] = x[t]
            continue
        skew = g if x[t] > 0 else -g
        v, low, high = size / math.sqrt(1 + h * size * size) / max(1 + 0.5 * skew * size, 0.5), 0.0, np.inf
        for _ in range(200):
            e = v * _exprel(skew * v)[0]
            excess = math.log(e / size) + 0.5 * h * v * v
            low, high = (low, v) if excess > 0 else (v, high)
            step = excess / (1 / e + skew + h * v)
            if abs(step) < 1e-8 * v:  # Newton's next error is the square of this.
                v -= step
                break
            v = min(v - step, 4 * v) if low < v - step < high else 0.5 * (low + high)
        y[t] = math.copysign(v, x[t])
    return y


@kernel
def _log_density(z: Array, normal: Array, g: float, h: float, moments: Array) -> tuple[Array, Array, Array]:
    (_, m_by_g, m_by_h), (s, s_by_g, s_by_h) = moments[0], moments[1]
    constant = math.log(s / math.sqrt(2 * math.pi))
    value, by_z, by_shape = np.empty(z.size), np.empty(z.size), np.empty((z.size, 2))
    for t in range(z.size):
        y = normal[t]
        ratio, slope = _exprel(g * y)
        e, e_by_g = y * ratio, y * y * slope
        growth = 1 + g * e
        d = growth + h * y * e
        value[t] = constant - 0.5 * (1 + h) * y * y - math.log(d)
        by_y = -(1 + h) * y - (growth * (g + h * y) + h * e) / d
        by_x = by_y * math.exp(-0.5 * h * y * y) / d
        by_z[t] = by_x * s
        by_g = -(y * growth + (h * y + by_y) * e_by_g) / d
        by_h = -0.5 * y * y - y * e * (1 + 0.5 * y * by_y) / d
        by_shape[t, 0] = by_g + s_by_g / s + by_x * (m_by_g + s_by_g * z[t])
        by_shape[t, 1] = by_h + s_by_h / s + by_x * (m_by_h + s_by_h * z[t])
    return value, by_z, by_shape
