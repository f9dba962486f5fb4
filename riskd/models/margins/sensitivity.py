"""How the error in a fitted margin reaches whatever is estimated next from its normal scores.

Given a quantity's derivative in each day's normal score, each of these returns the change that each day makes to
that quantity through the margin. Both are over the margin's own days.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import ndtri

from riskd.arrays import Array
from riskd.models.innovations.empirical import rank_probabilities
from riskd.models.margins.selection import Solution
from riskd.models.table import NORMAL_REACH

Sensitivity = Callable[[Array], Array]


def none(by_scores: Array) -> Array:
    """For a margin that was not estimated on this window."""
    return np.zeros_like(by_scores)


def through_parameters(solution: Solution) -> Sensitivity:
    """The off-diagonal blocks of the two-stage Hessian (Bastianin, 2009, eq. 15)."""
    equation, values = solution.equation, solution.estimate.values
    known = solution.std_errors > 0.0

    @cache  # And not before, since a lone asset or a replay never asks.
    def factors() -> tuple[Array, Array]:
        """Each day's influence on the parameters, and their slopes in each day's normal score."""
        innovation, z = equation.innovation(values), equation.filtered(values).z
        u, density, rows = innovation.cdf(z), np.exp(innovation.log_density(z).value), []
        for place in np.flatnonzero(known):
            moved, step = values.copy(), 1e-5 * solution.std_errors[place]
            moved[place] += step
            if place < values.size - len(innovation.shape):
                rows.append(density * (equation.filtered(moved).z - z) / step)
            else:
                rows.append((equation.innovation(moved).cdf(z) - u) / step)
        scores = np.clip(ndtri(u), -NORMAL_REACH, NORMAL_REACH)
        slopes = np.reshape(rows, (-1, z.size)) * (_score_by_u(scores) * (np.abs(scores) < NORMAL_REACH))
        return solution.influence[:, known], slopes

    return lambda by_scores: factors()[0] @ (factors()[1] @ by_scores)


def through_ranks(residuals: Array) -> Sensitivity:
    """The correction for ranks of Genest, Ghoudi and Rivest (1995).

    The filter's own error does not reach the copula when ranks are taken (Chen and Fan, 2006).
    """
    order = np.argsort(residuals, kind="stable")
    score_by_u = _score_by_u(ndtri(rank_probabilities(residuals)))

    def effect(by_scores: Array) -> Array:
        by_u, above = by_scores * score_by_u, np.empty_like(by_scores)
        above[order] = by_u[order][::-1].cumsum()[::-1]
        return np.asarray((above - above.mean()) / (residuals.size + 1))

    return effect


def _score_by_u(scores: Array) -> Array:
    return np.asarray(math.sqrt(2.0 * math.pi) * np.exp(0.5 * scores**2))
