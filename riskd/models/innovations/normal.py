"""The standard normal: log f(z) = -(log(2 pi) + z^2) / 2."""

import numpy as np
from scipy.special import ndtr, ndtri

from riskd.arrays import Array
from riskd.models.innovations.base import Innovation
from riskd.models.kernel import kernel


class Normal(Innovation):
    @staticmethod
    def density(shape: Array, z: Array) -> Array:
        return _density(z)

    def cdf(self, z: Array) -> Array:
        return np.asarray(ndtr(z))

    def quantile(self, u: Array) -> Array:
        return np.asarray(ndtri(u))


@kernel
def _density(z: Array) -> Array:
    rows = np.empty((2, z.size))
    value, by_z = rows[0], rows[1]
    for t in range(z.size):
        value[t], by_z[t] = -0.5 * (np.log(2.0 * np.pi) + z[t] * z[t]), -z[t]
    return rows
