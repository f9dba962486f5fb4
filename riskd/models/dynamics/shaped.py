"""A mixture at one shape on one window: its density under given matrices, and the derivatives of that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskd.arrays import Array, Mask
from riskd.models.copulas import geometry
from riskd.models.copulas.mixture import Latent, Mixture
from riskd.models.dynamics.blocks import Block

NU_STEP = 1e-4  # Relative.
GAMMA_STEP = 1e-5


@dataclass(frozen=True)
class Density:
    """Each of a block's days' log density, and its derivatives where all else is held fixed."""

    block: Block
    value: Array
    distances: tuple[Array, Array]
    by_q: Array
    by_x: Array
    by_gamma: Array
    by_loadings: Array


@dataclass(frozen=True)
class Nudge:
    """A central difference in the shape. Latent variables have no closed-form derivative in it."""

    above: Mixture
    below: Mixture
    distance: float
    latent: Latent
    loadings: Array


class Shaped:
    def __init__(self, family: type[Mixture], shape: Array, scores: Array, *, from_news: bool) -> None:
        """`from_news` says that the matrices are correlations of the news, which skewness has added to."""
        self.mixture, self.scores, self._from_news = family(scores.shape[1], *shape), scores, from_news
        self.latent = self.mixture.latent(scores)
        self.loadings = self._loadings(self.mixture)

    def density(self, block: Block, q: Array) -> Density:
        loadings, gamma = self.loadings[block.assets], self.mixture.gamma[block.assets]
        inverse, u, v, forms = geometry.solve(q, loadings, block.take(self.latent.x), gamma)
        log_det, distance, cross, skew_distance = forms
        size, margins = len(block.assets), block.take(self.latent.log_density) @ np.ones(len(block.assets))
        value = self.mixture.core(distance, skew_distance, size) + cross - 0.5 * log_det - margins
        slopes = self.mixture.core_slopes(distance, skew_distance, size)
        by_q, by_loadings, by_x, by_gamma = geometry.derivatives(q, loadings, inverse, u, v, *slopes)
        return Density(block, value, (distance, skew_distance), by_q, by_x, by_gamma, by_loadings)

    def add_shape_scores(self, density: Density, scores: Array) -> None:
        """Add to days x shape scores all but what passes through the news."""
        block, size = density.block, len(density.block.assets)

        def by_asset(nudge: Nudge) -> Array:
            through = density.by_x * block.take(nudge.latent.x) - block.take(nudge.latent.log_density)
            return through + density.by_loadings * nudge.loadings[block.assets] if self.mixture.skewness else through

        if self.mixture.tail:
            above, below = (end.core(*density.distances, size) for end in (self._in_nu.above, self._in_nu.below))
            scores[block.days, 0] += by_asset(self._in_nu) @ np.ones(size) + (above - below) / self._in_nu.distance
        if self.mixture.skewness:
            scores[np.ix_(block.days, 1 + block.assets)] += by_asset(self._in_gamma) + density.by_gamma

    def add_score_slopes(self, density: Density, by_news: Array, by_scores: Array) -> None:
        """Add to days x assets derivatives in the normal scores."""
        block, slopes = density.block, self.by_scores
        through = density.by_x * block.take(slopes.x) - block.take(slopes.log_density)
        by_scores[np.ix_(block.days, block.assets)] += through + by_news * block.take(slopes.news)

    @cached_property
    def by_scores(self) -> Latent:
        return self.mixture.latent_by_scores(self.scores)

    @cached_property
    def news_by_nu(self) -> Array:
        return self._in_nu.latent.news if self.mixture.tail else np.zeros(self.scores.shape)

    @cached_property
    def _in_nu(self) -> Nudge:
        return self._nudge(NU_STEP * self.mixture.nu, np.arange(self.mixture.shape.size) == 0)

    @cached_property
    def _in_gamma(self) -> Nudge:
        """Every gamma at once, since each moves its own asset alone."""
        return self._nudge(GAMMA_STEP, np.arange(self.mixture.shape.size) > 0)

    def _nudge(self, step: float, moved: Mask) -> Nudge:
        mixture = self.mixture
        above, below = (type(mixture)(mixture.size, *(mixture.shape + way * moved)) for way in (step, -step))
        latent = above.latent(self.scores).slope(below.latent(self.scores), 2.0 * step)
        return Nudge(above, below, 2.0 * step, latent, (self._loadings(above) - self._loadings(below)) / (2.0 * step))

    def _loadings(self, mixture: Mixture) -> Array:
        return mixture.loadings if self._from_news else np.zeros(mixture.size)
