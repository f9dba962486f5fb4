"""What every copula provides. Families are of two kinds: `Exchangeable` and `Mixture`.

Probabilities travel as normal scores, Phi^-1(u), which keep their precision in both tails. Arrays of them are
days x assets, and each day has at least two that are not NaN.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, TypeAlias

import numpy as np

from riskd.arrays import Array
from riskd.models.innovations.base import Innovation
from riskd.models.innovations.normal import Normal
from riskd.models.likelihood import Parameter

if TYPE_CHECKING:
    from riskd.models.copulas.mixture import Mixture

Family: TypeAlias = "type[Exchangeable] | type[Mixture]"
SCORE_STEP = 1e-5  # For central differences in a normal score.


@dataclass(frozen=True)
class TailDependence:
    """The limit of the probability that one asset is in a tail, given that the other is."""

    lower: float
    upper: float


class Copula(ABC):
    """One member of a family, on `size` assets."""

    size: int
    source: Innovation = Normal()  # The distribution of each row of a sample.

    @property
    @abstractmethod
    def width(self) -> int:
        """How many independent normal numbers one draw takes."""

    @abstractmethod
    def log_density(self, scores: Array) -> Array: ...

    @abstractmethod
    def sample(self, normals: Array) -> Array:
        """Assets x draws, from width x draws independent normal numbers."""

    @abstractmethod
    def tail_dependence(self, first: int = 0, second: int = 1) -> TailDependence: ...


class Exchangeable(Copula):
    """A family in which every pair of assets has the same dependence, set by one or two parameters."""

    parameters: ClassVar[tuple[Parameter, ...]]
    trials: ClassVar[tuple[tuple[float, ...], ...]]  # A search starts from the likeliest of these.

    def __init__(self, size: int, *values: float | Array) -> None:
        self.size, self.values = size, values

    @classmethod
    def ranges(cls, size: int) -> tuple[Parameter, ...]:
        return cls.parameters

    @classmethod
    def can_be_negative(cls, size: int) -> bool:
        return False

    def by_scores(self, scores: Array) -> Array:
        """The derivative of each day's log density in each of that day's scores."""
        steps = SCORE_STEP * np.eye(self.size)
        changes = [self.log_density(scores + step) - self.log_density(scores - step) for step in steps]
        return np.column_stack(changes) / (2.0 * SCORE_STEP)
