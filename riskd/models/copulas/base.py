"""What an elliptical copula provides, so that any dynamics can drive its correlation matrix.

Probabilities travel as normal scores, Phi^-1(u), which keep their precision in both tails.
The latent variables x have variance 1.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from riskd.arrays import Array
from riskd.models.innovations.base import Innovation
from riskd.models.likelihood import Parameter
from riskd.models.table import Table


@dataclass(frozen=True)
class Geometry:
    """All that the density needs from each day's correlation matrix R, with derivatives.

    The last column of each derivative is in the copula's shape; the others are in the dynamics' parameters.
    """

    log_det: Array
    distance: Array  # x' R^-1 x
    log_det_by: Array
    distance_by: Array


class EllipticalCopula(ABC):
    """One member of a family, made from its shape parameter."""

    shape: ClassVar[Parameter]
    start: ClassVar[float]

    def __init__(self, value: float) -> None:
        self.value = float(value)

    @abstractmethod
    def latent(self, scores: Array) -> Array:
        """The latent variables with these normal scores."""

    @abstractmethod
    def latent_by_shape(self, scores: Array) -> Array:
        """The derivative of `latent` in the shape parameter."""

    @abstractmethod
    def log_density(self, x: Array, x_by_shape: Array, geometry: Geometry) -> tuple[Array, Array]:
        """Each day's log density, and its scores in the order of the geometry's derivatives."""

    @abstractmethod
    def radius(self, normals: Array) -> Array:
        """The factor, shared by all assets, that turns correlated normals into latent variables."""

    @abstractmethod
    def link(self, innovation: Innovation) -> Table:
        """The map from a latent variable to the innovation of the same probability."""
