"""Dependence that is constant over the moving window."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from riskd.arrays import Array
from riskd.models import correlation
from riskd.models.base import Component
from riskd.models.copulas.base import Copula, Exchangeable, Family
from riskd.models.copulas.geometry import entry
from riskd.models.copulas.mixture import Correlated, Mixture
from riskd.models.correlation import Pairwise
from riskd.models.dynamics.base import Ahead, Dynamics, FirstStage, Problem, Scores
from riskd.models.dynamics.blocks import FEWEST_DAYS, Block, whole_block
from riskd.models.dynamics.dcc import Targeted
from riskd.models.dynamics.shaped import Density, Shaped
from riskd.models.likelihood import Parameter, differenced, std_errors

SEARCHED_MATRIX_ASSETS = 10  # 45 correlations. A larger matrix is set from the sample.


class Static(Dynamics):
    @staticmethod
    def problem(family: Family, scores: Scores) -> Problem:
        if issubclass(family, Exchangeable):
            return SharedParameters(family, scores)
        if scores.size <= SEARCHED_MATRIX_ASSETS and (whole := whole_block(scores)):
            return SearchedMatrix(family, scores, whole)
        return Targeted(family, scores, moving=False)

    @staticmethod
    def ahead(family: Family, fitted: Component, scores: Scores) -> Ahead:
        copula: Copula
        if issubclass(family, Exchangeable):
            copula = family(scores.size, *(fitted.parameters[parameter.name] for parameter in family.parameters))
        else:
            matrix = correlation.unpack(fitted.correlation, scores.size)
            copula = Correlated(family.stored(fitted.parameters, scores.symbols), matrix)
        return Ahead(lambda day: copula)


class SharedParameters(Problem):
    """An exchangeable family. A day with gaps counts with the assets that it has."""

    def __init__(self, family: type[Exchangeable], scores: Scores, fewest_days: int = FEWEST_DAYS) -> None:
        self.family, self.scores, self.parameters = family, scores, family.ranges(scores.size)
        self._data, self._fewest_days = scores.values[scores.days], fewest_days

    @property
    def usable(self) -> bool:
        return len(self._data) >= self._fewest_days

    def starts(self) -> list[Array]:
        lower, upper = np.array([(parameter.lower, parameter.upper) for parameter in self.parameters]).T
        return [max(np.clip(self.family.trials, lower, upper), key=lambda trial: self._log_density(trial).sum())]

    def evaluate(self, values: Array) -> tuple[float, Array]:
        scores = differenced(self._log_density, values)
        return float(self._log_density(values).sum()), self.scores.spread(scores, self.scores.days)

    def by_scores(self, values: Array) -> Array:
        return self.scores.spread(self.family(self.scores.size, *values).by_scores(self._data), self.scores.days)

    def _log_density(self, values: Array) -> Array:
        return self.family(self.scores.size, *values).log_density(self._data)


class SearchedMatrix(Problem):
    """A mixture whose correlations are all maximum likelihood estimates. They follow the shape, row by row."""

    def __init__(self, family: type[Mixture], scores: Scores, block: Block) -> None:
        self.family, self.scores, self.block = family, scores, block
        self._shapes = len(family.ranges(scores.symbols))
        self._entries = [entry(*pair) for pair in combinations(range(scores.size), 2)]
        pairs = [Parameter(f"rho{pair}", -0.99999, 0.99999) for pair in combinations(range(scores.size), 2)]
        self.parameters = (*family.ranges(scores.symbols), *pairs)

    def starts(self) -> list[Array]:
        sample = Pairwise.of(self.block.take(self.scores.values).T).matrix
        return [np.array([*self.family.start(self.scores.size), *correlation.pack(sample)])]

    def evaluate(self, values: Array) -> tuple[float, Array]:
        shaped, density = self._density(values)
        scores = np.zeros((values.size, len(self.scores.values)))
        shaped.add_shape_scores(density, scores)
        self.block.add(density.by_q[self._entries], np.arange(self._shapes, values.size), scores)
        return density.loglik, scores.T

    def by_scores(self, values: Array) -> Array:
        (shaped, density), by_scores = self._density(values), np.zeros(self.scores.values.T.shape)
        shaped.add_score_slopes(density, 0.0, by_scores)
        return by_scores.T

    def completed(self, fitted: Component, influence: Array, first: FirstStage) -> Component:
        shape = self.names[: self._shapes]
        return replace(
            fitted,
            parameters={name: fitted.parameters[name] for name in shape},
            std_errors={name: error for name, error in fitted.std_errors.items() if name in shape},
            correlation=tuple(fitted.parameters[name] for name in self.names[self._shapes :]),
            correlation_errors=correlation.optional(std_errors(influence[:, self._shapes :])),
            nobs=len(self.block.days),
        )

    def _density(self, values: Array) -> tuple[Shaped, Density]:
        shaped = Shaped(self.family, values[: self._shapes], self.scores.values, from_news=False)
        q = np.ones((entry(self.scores.size, 0), len(self.block.days)))
        q[self._entries] = values[self._shapes :, None]
        return shaped, shaped.density(self.block, q)
