"""How the error in a fitted margin reaches whatever is estimated next from its normal scores.

Given the derivatives of some quantities in each day's normal score, each of these returns the change in those
quantities that each day makes through the margin. Both arrays are the margin's own days x quantities.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from riskd.arrays import Array
from riskd.models.likelihood import std_errors
from riskd.models.margins.selection import Solution
from riskd.models.table import NORMAL_REACH

Sensitivity = Callable[[Array], Array]


def none(by_scores: Array) -> Array:
    """For a margin that was not estimated on this window."""
    return np.zeros_like(by_scores)


def through_parameters(solution: Solution) -> Sensitivity:
    """The off-diagonal blocks of the two-stage Hessian (Bastianin, 2009, eq. 15)."""
    equation, values = solution.equation, solution.estimate.values
    errors = np.nan_to_num(std_errors(solution.influence))

    def scores(at: Array) -> Array:
        probabilities = equation.innovation(at).cdf(equation.filtered(at).z)
        return np.asarray(np.clip(ndtri(probabilities), -NORMAL_REACH, NORMAL_REACH))

    @cache  # And not before, since a lone asset or a replay never asks.
    def slopes() -> Array:
        """Parameters x days."""
        centre, steps = scores(values), np.diag(1e-5 * errors)[errors > 0.0]
        return np.array([(scores(values + step) - centre) / step.sum() for step in steps]).reshape(-1, centre.size)

    return lambda by_scores: solution.influence[:, errors > 0.0] @ (slopes() @ by_scores)


def through_ranks(residuals: Array) -> Sensitivity:
    """The correction for ranks of Genest, Ghoudi and Rivest (1995).

    The filter's own error does not reach the copula when ranks are taken (Chen and Fan, 2006).
    """
    order = np.argsort(residuals, kind="stable")
    u = rankdata(residuals) / (residuals.size + 1)
    score_by_u = math.sqrt(2.0 * math.pi) * np.exp(0.5 * ndtri(u) ** 2)

    def effect(by_scores: Array) -> Array:
        by_u, above = by_scores * score_by_u[:, None], np.empty_like(by_scores)
        above[order] = by_u[order][::-1].cumsum(axis=0)[::-1]
        return np.asarray((above - above.mean(axis=0)) / (residuals.size + 1))

    return effect
