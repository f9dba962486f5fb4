"""What a family of innovations provides. Every member has mean 0 and variance 1."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from riskd.arrays import Array
from riskd.models.likelihood import Parameter
from riskd.models.table import NORMAL_REACH, Table

SYMMETRIC = np.array([0.5, 0.0, 0.0])
SHAPE_STEP = 1e-7  # For the derivatives of `downside`.


@dataclass(frozen=True)
class LogDensity:
    value: Array
    by_z: Array
    by_shape: Array  # Observations x shape parameters.


class Innovation(ABC):
    """One member of a family, made from its shape parameters in the order of `shape`."""

    shape: ClassVar[tuple[Parameter, ...]] = ()
    start: ClassVar[tuple[float, ...]] = ()

    def __init__(self, *values: float) -> None:
        self.values = np.array(values, dtype=float)

    @staticmethod
    @abstractmethod
    def density(shape: Array, z: Array) -> Array:
        """A kernel. Its rows are the log density, its derivative in z, and its derivative in each of `shape`."""

    @staticmethod
    def downside(shape: Array) -> Array:
        """E[z^2; z < 0], which decides whether a GJR process is stationary, and then its derivatives in `shape`."""
        return SYMMETRIC

    @abstractmethod
    def cdf(self, z: Array) -> Array: ...

    @abstractmethod
    def quantile(self, u: Array) -> Array: ...

    def log_density(self, z: Array) -> LogDensity:
        rows = self.density(self.values, np.ascontiguousarray(z))
        return LogDensity(rows[0], rows[1], rows[2:].T)

    @cached_property
    def reach(self) -> float:
        """How far the tables of a symmetric family must go."""
        return -float(self.quantile(ndtr(np.array([-NORMAL_REACH])))[0])

    def link(self, source: "Innovation", cells: int = 512, squash: float | None = None) -> Table:
        """The map from a draw of the symmetric `source` to the innovation of the same probability."""

        def matching(x: Array) -> tuple[Array, Array]:
            z = self.quantile(source.cdf(x))
            return z, np.exp(source.log_density(x).value - self.log_density(z).value)

        return Table.of(matching, source.reach, cells, source.reach**-0.5 if squash is None else squash)
