"""DCC dynamics for a copula with a correlation matrix. The long-run matrix is set from the sample, not searched for.

With a and b held at zero, the same problem gives a constant matrix to a book too large for a search.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from riskd.arrays import Array
from riskd.models import correlation
from riskd.models.base import Component
from riskd.models.copulas.base import Copula, Family
from riskd.models.copulas.geometry import with_skew, without_skew
from riskd.models.copulas.mixture import Correlated, Mixture, as_mixture
from riskd.models.correlation import Pairwise
from riskd.models.dynamics import recursion
from riskd.models.dynamics.base import Ahead, Dynamics, FirstStage, Problem, Scores
from riskd.models.dynamics.blocks import FULL_LIKELIHOOD_ASSETS, Block, pair_blocks, whole_block
from riskd.models.dynamics.shaped import Density, Shaped
from riskd.models.likelihood import Parameter, differenced, std_errors

MOST_PERSISTENCE = 0.9995  # Leaves the target enough weight to keep Q positive definite.
MOTION = (Parameter("a", 0.0, 0.5), Parameter("b", 0.0, MOST_PERSISTENCE))
# (a, b): typical, slow, and with a short memory. As with margins, the likelihood can peak near each.
FRESH_STARTS = ((0.03, 0.92), (0.003, 0.994), (0.02, 0.1))


class Dcc(Dynamics):
    @staticmethod
    def problem(family: Family, scores: Scores) -> Problem:
        return Targeted(as_mixture(family), scores, moving=True)

    @staticmethod
    def ahead(family: Family, fitted: Component, scores: Scores) -> Ahead:
        mixture = as_mixture(family).stored(fitted.parameters, scores.symbols)
        a, b, long_run = (
            fitted.parameters["a"],
            fitted.parameters["b"],
            correlation.unpack(fitted.correlation, scores.size),
        )
        news, target = mixture.latent(scores.values).news, with_skew(long_run, mixture.loadings)
        filtered = without_skew(recursion.next_correlation(news, target, a, b), mixture.loadings)
        tomorrow, notes = correlation.repaired(filtered)

        def copula(day: int) -> Copula:
            return Correlated(mixture, recursion.expected_correlation(tomorrow, long_run, a + b, day))

        return Ahead(copula, notes)


@dataclass(frozen=True)
class Run:
    """The recursion over one block."""

    news: Array
    q: Array
    density: Density


class Targeted(Problem):
    def __init__(self, family: type[Mixture], scores: Scores, *, moving: bool) -> None:
        self.family, self.scores, self._motion = family, scores, 2 * moving
        self.parameters = (*MOTION[: self._motion], *family.ranges(scores.symbols))
        self.whole = whole_block(scores)
        self.blocks = [self.whole] if self.whole else pair_blocks(scores)
        if moving:
            self.constraints = _stationary
        self._last: tuple[bytes, tuple[float, float, Shaped, list[Run]]] | None = None

    @property
    def usable(self) -> bool:
        return bool(self.blocks)

    def starts(self) -> list[Array]:
        motions = FRESH_STARTS if self._motion else [()]
        return [np.array([*motion, *self.family.start(self.scores.size)]) for motion in motions]

    def evaluate(self, values: Array) -> tuple[float, Array]:
        """The mean over blocks."""
        a, b, shaped, runs = self._runs(values)
        total, scores = 0.0, np.zeros((2 + shaped.mixture.shape.size, len(self.scores.values)))
        through = np.arange(min(len(scores), 3))  # a, b and, if the family has it, nu.
        for run in runs:
            total, block = total + run.density.loglik, run.density.block
            slopes = recursion.forward(run.density.by_q, run.q, run.news, block.take(shaped.news_by_nu), a, b)
            block.add(slopes, through, scores)
            shaped.add_shape_scores(run.density, scores[2:])
        return total / len(self.blocks), (scores[2 - self._motion :] / len(self.blocks)).T

    def by_scores(self, values: Array) -> Array:
        return self._by_inputs(values)[0]

    def earlier_stages(self, estimate: Array, first: FirstStage) -> Callable[[Array], Array]:
        """The margins, and each block's target."""
        a, b, shaped = self._parts(estimate)
        news = (block.take(shaped.latent.news) for block in self.blocks)
        pulls = [recursion.target_influence(own, recursion.matrices(own, a, b), a, b) for own in news]

        def effect(values: Array) -> Array:
            by_scores, by_targets = self._by_inputs(values)
            total = first(by_scores)
            for block, pull, by_target in zip(self.blocks, pulls, by_targets, strict=True):
                total[block.days] += by_target @ pull
            return total

        return effect

    def completed(self, fitted: Component, influence: Array, first: FirstStage) -> Component:
        values = self.values_of(fitted)
        if self.whole:
            fitted = replace(fitted, nobs=len(self.whole.days))
        else:  # A composite likelihood is not a log-likelihood, and no AIC or BIC follows from it.
            note = f"fitted by composite likelihood over {len(self.blocks)} pairs"
            fitted = replace(fitted, loglik=None, notes=(note, *fitted.notes))
        if self.scores.size <= FULL_LIKELIHOOD_ASSETS:  # Beyond, shrinkage sets the error.
            fitted = replace(fitted, correlation_errors=self._correlation_errors(values, influence, first))
        return with_target(fitted, self._parts(values)[2].mixture, self.scores)

    def _parts(self, values: Array) -> tuple[float, float, Shaped]:
        a, b = values[:2].tolist() if self._motion else (0.0, 0.0)
        return a, b, Shaped(self.family, values[self._motion :], self.scores.values, from_news=True)

    def _runs(self, values: Array) -> tuple[float, float, Shaped, Iterable[Run]]:
        """A single block's is remembered, since standard errors ask twice about each point."""
        if self._last and self._last[0] == values.tobytes():
            return self._last[1]
        a, b, shaped = self._parts(values)

        def run(block: Block) -> Run:
            news = block.take(shaped.latent.news)
            q = recursion.matrices(news, a, b)
            return Run(news, q, shaped.density(block, q))

        if not self.whole:
            return a, b, shaped, map(run, self.blocks)
        self._last = values.tobytes(), (a, b, shaped, [run(self.whole)])
        return self._last[1]

    def _by_inputs(self, values: Array) -> tuple[Array, list[Array]]:
        """The log-likelihood's derivatives in the normal scores, and in each block's target."""
        a, b, shaped, runs = self._runs(values)
        by_scores, by_targets = np.zeros(self.scores.values.T.shape), []
        for run in runs:
            by_news, by_target = recursion.backward(run.density.by_q, run.q, run.news, a, b)
            shaped.add_score_slopes(run.density, by_news, by_scores)
            by_targets.append(by_target / len(self.blocks))
        return by_scores.T / len(self.blocks), by_targets

    def _correlation_errors(self, values: Array, influence: Array, first: FirstStage) -> tuple[float | None, ...]:
        """A day moves a long-run correlation by its own news, through both margins, and through the shape."""
        a, b, shaped = self._parts(values)
        scores, rest = self.scores, np.sqrt(1.0 - shaped.loadings**2)
        pairs = list(combinations(range(scores.size), 2))
        pulls = np.zeros((len(scores.values), len(pairs)))
        for place, pair in enumerate(pairs):
            if not scores.pairs.known[pair] or abs(scores.pairs.matrix[pair]) > correlation.IDENTICAL:
                pulls[:, place] = np.nan
                continue
            block = Block.of(scores, np.array(pair))
            news = block.take(shaped.latent.news)
            q, by_news = recursion.matrices(news, a, b), np.zeros(news.shape)
            recursion.add_through_target(news, q, np.array([0.0, 1.0, 0.0]), by_news)
            by_scores = scores.spread((by_news * block.take(shaped.by_scores.news)).T, block.days)
            own = recursion.target_influence(news, q, a, b)[1]
            margins = first.of_asset(pair[0], by_scores[:, 0]) + first.of_asset(pair[1], by_scores[:, 1])
            pulls[:, place] = (scores.spread(own, block.days) + margins) / (rest[pair[0]] * rest[pair[1]])

        def long_run(shape: Array) -> Array:
            mixture = self.family(scores.size, *shape)
            news_correlation = Pairwise.of(mixture.latent(scores.values).news).matrix
            return np.array(correlation.pack(without_skew(news_correlation, mixture.loadings)))

        if shaped.mixture.shape.size:
            pulls += np.nan_to_num(influence[:, self._motion :]) @ differenced(long_run, shaped.mixture.shape).T
        return correlation.optional(std_errors(pulls))


def with_target(fitted: Component, mixture: Mixture, scores: Scores) -> Component:
    """The component with its long-run correlations, each from the days that its pair shares."""
    pairs, symbols = Pairwise.of(mixture.latent(scores.values).news), scores.symbols
    target, notes = pairs.matrix, pairs.identical_pairs(symbols)
    if len(symbols) > FULL_LIKELIHOOD_ASSETS:
        target, weight = pairs.shrunk()
        notes.append(f"long-run correlations were shrunk towards their mean, typically by {weight:.1%}")
    target, repairs = correlation.repaired(without_skew(target, mixture.loadings))
    if len(symbols) > FULL_LIKELIHOOD_ASSETS:
        target = correlation.shortened(target)
    fallback = "; ".join(filter(None, [fitted.fallback, pairs.unknown_pairs(symbols)])) or None
    return replace(
        fitted, correlation=correlation.pack(target), fallback=fallback, notes=(*fitted.notes, *notes, *repairs)
    )


def _stationary(values: Array) -> tuple[Array, Array]:
    jacobian = np.zeros((1, values.size))
    jacobian[0, :2] = -1.0
    return np.array([MOST_PERSISTENCE - values[0] - values[1]]), jacobian
