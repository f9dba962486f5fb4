"""A mixture at one shape on one window: its density under given matrices, and the derivatives of that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskd.arrays import Array
from riskd.models.copulas import geometry
from riskd.models.copulas.mixture import Latent, Mixture, Slopes
from riskd.models.dynamics.blocks import Block

FIRST = np.zeros(1, dtype=np.intp)


@dataclass(frozen=True)
class Density:
    """A block's log-likelihood, and each day's derivatives where all else is held fixed. Columns are its days."""

    block: Block
    loglik: float
    distances: tuple[Array, Array]
    by_q: Array
    by_loadings: Array
    by_x: Array
    by_gamma: Array


class Shaped:
    def __init__(self, family: type[Mixture], shape: Array, scores: Array, *, from_news: bool) -> None:
        """`from_news` says that the matrices are correlations of the news, which skewness has added to."""
        self.mixture, self.scores = family(scores.shape[1], *shape.tolist()), scores
        self.latent, self._loaded = self.mixture.latent(scores), from_news and bool(family.skewness)
        self.loadings = self.mixture.loadings if from_news else np.zeros(self.mixture.size)

    def density(self, block: Block, q: Array) -> Density:
        loadings, gamma, size = self.loadings[block.assets], self.mixture.gamma[block.assets], len(block.assets)
        inverse, u, v, scale, forms = geometry.solve(q, loadings, block.take(self.latent.x), gamma)
        distances = forms[0], forms[1]
        loglik = (self.mixture.core(*distances, size) + forms[2]).sum() - block.take(self.latent.log_density).sum()
        derivatives = geometry.derivatives(
            q, loadings, inverse, u, v, scale, *self.mixture.core_slopes(*distances, size)
        )
        return Density(block, float(loglik), distances, *derivatives)

    def add_shape_scores(self, density: Density, scores: Array) -> None:
        """Add to shape x days scores all but what passes through the news."""
        block = density.block

        def by_asset(slopes: Slopes) -> Array:
            through = density.by_x * block.take(slopes.latent.x) - block.take(slopes.latent.log_density)
            return through + density.by_loadings * slopes.loadings[block.assets, None] if self._loaded else through

        if self.mixture.tail:
            by_nu = by_asset(self._in_nu).sum(axis=0) + self.mixture.core_by_nu(*density.distances, len(block.assets))
            block.add(by_nu[None], FIRST, scores)
        if self.mixture.skewness:
            block.add(by_asset(self._in_gamma) + density.by_gamma, 1 + block.assets, scores)

    def add_score_slopes(self, density: Density, by_news: Array | float, by_scores: Array) -> None:
        """Add to assets x days derivatives in the normal scores."""
        block, slopes = density.block, self.by_scores
        through = density.by_x * block.take(slopes.x) - block.take(slopes.log_density)
        block.add(through + by_news * block.take(slopes.news), block.assets, by_scores)

    @cached_property
    def by_scores(self) -> Latent:
        return self.mixture.latent_by_scores(self.scores)

    @cached_property
    def news_by_nu(self) -> Array:
        return self._in_nu.latent.news if self.mixture.tail else np.zeros_like(self.scores)

    @cached_property
    def _in_nu(self) -> Slopes:
        return self.mixture.in_nu(self.scores)

    @cached_property
    def _in_gamma(self) -> Slopes:
        return self.mixture.in_gamma(self.scores)
