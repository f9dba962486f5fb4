"""Tukey's h distribution, which is the g-and-h with g = 0."""

from dataclasses import replace

from riskd.arrays import Array
from riskd.models.innovations.base import LogDensity
from riskd.models.innovations.g_and_h import GAndH


class TukeyH(GAndH):
    shape = GAndH.shape[1:]
    start = GAndH.start[1:]

    def __init__(self, h: float) -> None:
        super().__init__(0.0, h)

    def log_density(self, z: Array) -> LogDensity:
        skewed = super().log_density(z)
        return replace(skewed, by_shape=skewed.by_shape[:, 1:].copy())

    def downside_variance(self) -> float:
        return 0.5
