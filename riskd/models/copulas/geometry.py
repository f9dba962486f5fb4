"""A mixture's algebra with a different matrix each day, and its derivatives in those matrices.

Each day's Q is scaled to a unit diagonal, which gives P, the correlation of the news. Skewness adds to that
correlation, and is taken out again: R_ij = (P_ij - l_i l_j) / (k_i k_j), with loadings l and k^2 = 1 - l^2.
Without skewness, R is P.

Arrays have a row for each asset, or for each entry of the lower triangle, and a column for each day. So every step is
one pass along the days, where a LAPACK call for each day would cost more than its arithmetic. An entry off the
diagonal stands for its mirror image too, also in derivatives.
"""

import math

import numpy as np

from riskd.arrays import Array
from riskd.models.kernel import inline, kernel
from riskd.models.vector import log


def without_skew(news_correlation: Array, loadings: Array) -> Array:
    rest = np.sqrt(1.0 - loadings**2)
    return np.asarray((news_correlation - np.outer(loadings, loadings)) / np.outer(rest, rest))


def with_skew(correlation: Array, loadings: Array) -> Array:
    rest = np.sqrt(1.0 - loadings**2)
    return np.asarray(correlation * np.outer(rest, rest) + np.outer(loadings, loadings))


@inline
def entry(i: int, j: int) -> int:
    """Its row."""
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


@kernel
def solve(q: Array, loadings: Array, x: Array, gamma: Array) -> tuple[Array, Array, Array, Array, Array]:
    """R^-1, R^-1 x, R^-1 gamma and each 1 / sqrt(Q_ii); and rows for x'R^-1 x, gamma'R^-1 gamma and
    x'R^-1 gamma - log|R| / 2. They are NaN where R is not positive definite.
    """
    k, days = x.shape
    inverse, scale = np.empty(q.shape), np.empty(x.shape)
    for i in range(k):
        own = entry(i, i)
        for t in range(days):
            scale[i, t] = 1.0 / math.sqrt(q[own, t])
        for j in range(i + 1):
            p, skew, rest = entry(i, j), loadings[i] * loadings[j], _rest(loadings[i]) * _rest(loadings[j])
            for t in range(days):
                inverse[p, t] = (q[p, t] * scale[i, t] * scale[j, t] - skew) * rest
    determinant = _invert(inverse, k)
    u, v, forms = np.zeros(x.shape), np.zeros(x.shape), np.zeros((3, days))
    distance, skew_distance, rest_of = forms[0], forms[1], forms[2]
    for i in range(k):
        for j in range(k):
            p, pull = entry(i, j), gamma[j]
            for t in range(days):
                u[i, t] += inverse[p, t] * x[j, t]
            for t in range(days if pull else 0):
                v[i, t] += inverse[p, t] * pull
        pull = gamma[i]
        for t in range(days):
            distance[t] += u[i, t] * x[i, t]
            skew_distance[t] += v[i, t] * pull
            rest_of[t] += u[i, t] * pull
    for t in range(days):
        rest_of[t] -= 0.5 * log(determinant[t])
    return inverse, u, v, scale, forms


@kernel
def _invert(m: Array, k: int) -> Array:
    """In place, by symmetric sweeps. Returns the determinants."""
    days = m.shape[1]
    determinant, over, column = np.ones(days), np.empty(days), np.empty((k, days))
    for s in range(k):
        pivot = m[entry(s, s)]
        for t in range(days):
            over[t] = 1.0 / pivot[t] if pivot[t] > 0.0 else np.nan
            determinant[t] *= pivot[t]
            pivot[t] = -over[t]
        for i in range(k):
            row = m[entry(i, s)]
            for t in range(days if i != s else 0):
                column[i, t] = row[t]
                row[t] *= over[t]
            for j in range(i + 1 if i != s else 0):
                into = m[entry(i, j)]
                for t in range(days if j != s else 0):
                    into[t] -= row[t] * column[j, t]
    for p in range(len(m)):
        for t in range(days):
            m[p, t] = -m[p, t]
    return determinant


@kernel
def derivatives(
    q: Array, loadings: Array, inverse: Array, u: Array, v: Array, scale: Array, by_distance: Array, by_skew: Array
) -> tuple[Array, Array, Array, Array]:
    """The derivatives of each day's joint log density in its Q, in the loadings, in x and in gamma.

    u is R^-1 x and v is R^-1 gamma. The last two arguments are the slopes of the family's core.
    """
    k, days = u.shape
    by_q, by_loadings, by_x, by_gamma = np.empty(q.shape), np.zeros(u.shape), np.empty(u.shape), np.empty(u.shape)
    share = np.empty(days)
    for i in range(k):
        by_q[entry(i, i)].fill(0.0)
        for t in range(days):
            by_x[i, t] = 2.0 * by_distance[t] * u[i, t] + v[i, t]
            by_gamma[i, t] = 2.0 * by_skew[t] * v[i, t] + u[i, t]
        for j in range(i):
            p, rest = entry(i, j), _rest(loadings[i]) * _rest(loadings[j])
            for t in range(days):
                share[t] = -rest * (inverse[p, t] + by_x[i, t] * u[j, t] + by_gamma[i, t] * v[j, t])  # In P_ij.
            for t in range(days):
                by_q[p, t] = share[t] * scale[i, t] * scale[j, t]
            for own, other in ((i, j), (j, i)):
                diagonal, off, mine, theirs = by_q[entry(own, own)], by_q[p], loadings[own], loadings[other]
                for t in range(days):
                    diagonal[t] -= 0.5 * off[t] * q[p, t] * scale[own, t] * scale[own, t]
                weight = mine / (1.0 - mine * mine)
                for t in range(days if mine or theirs else 0):
                    net = q[p, t] * scale[i, t] * scale[j, t] - mine * theirs
                    by_loadings[own, t] += share[t] * (net * weight - theirs)
    return by_q, by_loadings, by_x, by_gamma


@inline
def _rest(loading: float) -> float:
    return 1.0 / math.sqrt(1.0 - loading * loading)
