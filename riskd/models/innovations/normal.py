"""The standard normal: log f(z) = -(log(2 pi) + z^2) / 2."""

import numpy as np
from scipy.special import ndtr, ndtri

from riskd.arrays import Array
from riskd.models.innovations.base import Innovation, LogDensity


class Normal(Innovation):
    def log_density(self, z: Array) -> LogDensity:
        return LogDensity(-0.5 * (np.log(2.0 * np.pi) + z * z), -z, np.empty((z.size, 0)))

    def cdf(self, z: Array) -> Array:
        return np.asarray(ndtr(z))

    def quantile(self, u: Array) -> Array:
        return np.asarray(ndtri(u))
