"""What a kind of dynamics provides: a likelihood to maximise, and the copulas of the days ahead."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskd.arrays import Array, Indices, Mask
from riskd.models.base import Component
from riskd.models.copulas.base import Copula, Family
from riskd.models.correlation import Pairwise
from riskd.models.likelihood import Estimate, Likelihood, Parameter, unconstrained
from riskd.models.margins.sensitivity import Sensitivity


@dataclass(frozen=True)
class Scores:
    """What a copula is fitted to: days x assets of normal scores, with NaN for gaps."""

    symbols: tuple[str, ...]
    values: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.asfortranarray(self.values))  # Kernels run along the days.

    @property
    def size(self) -> int:
        return len(self.symbols)

    @cached_property
    def pairs(self) -> Pairwise:
        return Pairwise.of(self.values)

    @cached_property
    def days(self) -> Indices:
        """Those that say something about dependence."""
        return np.flatnonzero(np.isfinite(self.values).sum(axis=1) > 1)

    def on_days(self, days: Indices) -> "Scores":
        return Scores(self.symbols, self.spread(self.values[days], days, np.nan))

    def spread(self, rows: Array, days: Indices, fill: float = 0.0) -> Array:
        """Rows for some days, among rows of `fill` for the others."""
        every = np.full((len(self.values), *rows.shape[1:]), fill)
        every[days] = rows
        return every


@dataclass(frozen=True)
class FirstStage:
    """The margins behind the scores, whose errors belong in the copula's."""

    sensitivities: Sequence[Sensitivity]
    seen: Mask  # Days x assets: what each margin was fitted to.

    def of_asset(self, asset: int, by_scores: Array) -> Array:
        effect, own = np.zeros(by_scores.shape), self.seen[:, asset]
        effect[own] = self.sensitivities[asset](by_scores[own])
        return effect

    def __call__(self, by_scores: Array) -> Array:
        """From a sum's days x assets derivatives in the scores, the change that each day makes to it."""
        return np.asarray(sum(self.of_asset(asset, by) for asset, by in enumerate(by_scores.T)))


class Problem(ABC):
    """One family under one kind of dynamics, on one window. Arrays have a row for each of the window's days."""

    scores: Scores
    parameters: Sequence[Parameter]
    constraints: Callable[[Array], tuple[Array, Array]] = staticmethod(unconstrained)

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.parameters, self.evaluate, self.constraints)

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def usable(self) -> bool:
        return True

    @abstractmethod
    def starts(self) -> list[Array]: ...

    @abstractmethod
    def evaluate(self, values: Array) -> tuple[float, Array]:
        """The log-likelihood, and each day's score."""

    @abstractmethod
    def by_scores(self, values: Array) -> Array:
        """The log-likelihood's derivative in each normal score."""

    def solve(self) -> Estimate | None:
        return self.likelihood.best(self.starts())

    def values_of(self, fitted: Component) -> Array:
        return np.array([fitted.parameters[name] for name in self.names])

    def earlier_stages(self, estimate: Array, first: FirstStage) -> Callable[[Array], Array]:
        """The `first_stage` of `Likelihood.influence`."""
        return lambda values: first(self.by_scores(values))

    def completed(self, fitted: Component, influence: Array, first: FirstStage) -> Component:
        """The component, with whatever is stored beside the likelihood's own parameters."""
        return fitted


@dataclass(frozen=True)
class Ahead:
    copula: Callable[[int], Copula]  # By day, where 0 is tomorrow. All have the same width and source.
    notes: Sequence[str] = ()


class Dynamics(ABC):
    @staticmethod
    @abstractmethod
    def problem(family: Family, scores: Scores) -> Problem: ...

    @staticmethod
    @abstractmethod
    def ahead(family: Family, fitted: Component, scores: Scores) -> Ahead:
        """Run the fitted filter over scores that may end later than the fit's, then follow its expected path."""
