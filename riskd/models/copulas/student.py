"""The t copula in k dimensions, on latent variables x of variance 1.

log c = lgamma((nu + k) / 2) + (k - 1) lgamma(nu / 2) - k lgamma((nu + 1) / 2) - log|R| / 2
        - (nu + k) / 2 log(1 + x'R^-1 x / (nu - 2)) + (nu + 1) / 2 sum_i log(1 + x_i^2 / (nu - 2))

A draw is x = sqrt((nu - 2) / W) Z, with Z ~ N(0, R) and W chi-square on nu degrees of freedom.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri, digamma, ndtr

from riskd.arrays import Array
from riskd.models.copulas.base import EllipticalCopula, Geometry
from riskd.models.innovations.base import Innovation
from riskd.models.innovations.normal import Normal
from riskd.models.innovations.student import StudentT
from riskd.models.kernel import kernel
from riskd.models.likelihood import Parameter
from riskd.models.table import NORMAL_REACH, Table


class StudentCopula(EllipticalCopula):
    # DCC needs latent variables with a variance, so nu stays clear of 2. At 200 the copula is Gaussian.
    shape = Parameter("nu", 2.5, 200.0, reciprocal=True)
    start = 8.0

    def latent(self, scores: Array) -> Array:
        return _quantile_table(self.value)(scores)

    def latent_by_shape(self, scores: Array) -> Array:
        # The t quantile has no closed-form derivative in nu, so the table's coefficients are differenced.
        step = 1e-4 * self.value
        above, below = _quantile_table(self.value + step), _quantile_table(self.value - step)
        return replace(above, coefficients=(above.coefficients - below.coefficients) / (2 * step))(scores)

    def log_density(self, x: Array, x_by_shape: Array, geometry: Geometry) -> tuple[Array, Array]:
        nu, k = self.value, x.shape[1]
        constant = math.lgamma((nu + k) / 2) + (k - 1) * math.lgamma(nu / 2) - k * math.lgamma((nu + 1) / 2)
        constant_by_nu = (digamma((nu + k) / 2) + (k - 1) * digamma(nu / 2) - k * digamma((nu + 1) / 2)) / 2
        value, scores = _log_kernel(nu, x, x_by_shape, geometry.distance, geometry.distance_by)
        scores -= 0.5 * geometry.log_det_by
        scores[:, -1] += constant_by_nu
        return value + constant - 0.5 * geometry.log_det, scores

    def radius(self, normals: Array) -> Array:
        return self._radius_table(normals)

    def link(self, innovation: Innovation) -> Table:
        student = StudentT(self.value)
        reach = -float(student.quantile(ndtr(np.array([-NORMAL_REACH])))[0])
        return Table.of(lambda x: _matching(student, innovation, x), reach, 512, squash=reach**-0.5)

    @cached_property
    def _radius_table(self) -> Table:
        nu = self.value

        def radius(n: Array) -> tuple[Array, Array]:
            w = chdtri(nu, ndtr(n))
            log_density = (nu / 2 - 1) * np.log(w / 2) - w / 2 - math.lgamma(nu / 2) - math.log(2)
            value = np.sqrt((nu - 2) / w)
            return value, value / (2 * w) * np.exp(Normal().log_density(n).value - log_density)

        return Table.of(radius, NORMAL_REACH, 192)


def _quantile_table(nu: float) -> Table:
    return Table.of(lambda n: _matching(Normal(), StudentT(nu), n), NORMAL_REACH, 128)


def _matching(source: Innovation, target: Innovation, x: Array) -> tuple[Array, Array]:
    """The target's quantiles at the source's probabilities, and their slopes in x."""
    y = target.quantile(source.cdf(x))
    return y, np.exp(source.log_density(x).value - target.log_density(y).value)


@kernel
def _log_kernel(nu: float, x: Array, x_by_nu: Array, distance: Array, distance_by: Array) -> tuple[Array, Array]:
    """The two logarithmic terms of the density, and their derivatives."""
    days, k = x.shape
    value, scores = np.empty(days), np.empty_like(distance_by)
    for t in range(days):
        joint = math.log1p(distance[t] / (nu - 2))
        weight = 0.5 * (nu + k) / (nu - 2 + distance[t])
        for p in range(scores.shape[1]):
            scores[t, p] = -weight * distance_by[t, p]
        value[t] = -0.5 * (nu + k) * joint
        by_nu = weight * distance[t] / (nu - 2) - 0.5 * joint
        for i in range(k):
            square = x[t, i] * x[t, i]
            single = math.log1p(square / (nu - 2))
            value[t] += 0.5 * (nu + 1) * single
            change = 2 * x[t, i] * x_by_nu[t, i] - square / (nu - 2)
            by_nu += 0.5 * single + 0.5 * (nu + 1) * change / (nu - 2 + square)
        scores[t, -1] += by_nu
    return value, scores
