"""What a family of innovations provides. Every member has mean 0 and variance 1."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from riskd.arrays import Array
from riskd.models.likelihood import Parameter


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
        self.values = values

    @abstractmethod
    def log_density(self, z: Array) -> LogDensity:
        """The log density and its analytic derivatives."""

    @abstractmethod
    def cdf(self, z: Array) -> Array: ...

    @abstractmethod
    def quantile(self, u: Array) -> Array: ...

    def downside_variance(self) -> float:
        """E[z^2; z < 0], which decides whether a GJR process is stationary. A half, if symmetric."""
        return 0.5
