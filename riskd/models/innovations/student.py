"""Student's t scaled to variance 1, which is Hansen's skewed t with lambda = 0."""

from dataclasses import replace

from riskd.arrays import Array
from riskd.models.innovations.base import LogDensity
from riskd.models.innovations.skewt import SkewedT


class StudentT(SkewedT):
    shape = SkewedT.shape[:1]
    start = SkewedT.start[:1]

    def __init__(self, nu: float) -> None:
        super().__init__(nu, 0.0)

    def log_density(self, z: Array) -> LogDensity:
        skewed = super().log_density(z)
        return replace(skewed, by_shape=skewed.by_shape[:, :1].copy())
