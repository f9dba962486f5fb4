"""A mixture's algebra with a different matrix each day, and its derivatives in those matrices.

Each day's Q is scaled to a unit diagonal, which gives P, the correlation of the news. Skewness adds to that
correlation, and is taken out again: R_ij = (P_ij - l_i l_j) / (k_i k_j), with loadings l and k^2 = 1 - l^2.
Without skewness, R is P.
"""

import math

import numpy as np

from riskd.arrays import Array
from riskd.models.kernel import kernel


def without_skew(news_correlation: Array, loadings: Array) -> Array:
    rest = np.sqrt(1.0 - loadings**2)
    return np.asarray((news_correlation - np.outer(loadings, loadings)) / np.outer(rest, rest))


def with_skew(correlation: Array, loadings: Array) -> Array:
    rest = np.sqrt(1.0 - loadings**2)
    return np.asarray(correlation * np.outer(rest, rest) + np.outer(loadings, loadings))


@kernel
def solve(q: Array, loadings: Array, x: Array, gamma: Array) -> tuple[Array, Array, Array, Array]:
    """Each day's R^-1, R^-1 x and R^-1 gamma; and rows for log|R|, x'R^-1 x, x'R^-1 gamma and gamma'R^-1 gamma.

    They are NaN where R is not positive definite. Inversion is by symmetric sweeps over the lower triangle, since
    a LAPACK call costs more than a small matrix's arithmetic.
    """
    days, k = x.shape
    inverse, forms = np.empty((days, k, k)), np.zeros((4, days))
    solved_x, solved_gamma = np.empty((days, k)), np.empty((days, k))
    rest, scale, column = 1.0 / np.sqrt(1.0 - loadings**2), np.empty(k), np.empty(k)
    for t in range(days):
        for i in range(k):
            scale[i] = 1.0 / math.sqrt(q[t, i, i])
            for j in range(i + 1):
                inverse[t, i, j] = (q[t, i, j] * scale[i] * scale[j] - loadings[i] * loadings[j]) * rest[i] * rest[j]
        determinant = 1.0
        for p in range(k):
            pivot = inverse[t, p, p] if inverse[t, p, p] > 0.0 else np.nan
            determinant *= pivot
            for i in range(k):
                column[i] = inverse[t, max(i, p), min(i, p)]
            for i in range(k):
                factor = column[i] / pivot
                for j in range(i + 1):
                    inverse[t, i, j] -= factor * column[j]
            for i in range(k):
                inverse[t, max(i, p), min(i, p)] = column[i] / pivot
            inverse[t, p, p] = -1.0 / pivot
        for i in range(k):
            for j in range(i + 1):
                inverse[t, i, j] = inverse[t, j, i] = -inverse[t, i, j]
        forms[0, t] = math.log(determinant)
        for i in range(k):
            u = v = 0.0
            for j in range(k):
                u += inverse[t, i, j] * x[t, j]
                v += inverse[t, i, j] * gamma[j]
            solved_x[t, i], solved_gamma[t, i] = u, v
            forms[1, t] += u * x[t, i]
            forms[2, t] += v * x[t, i]
            forms[3, t] += v * gamma[i]
    return inverse, solved_x, solved_gamma, forms


@kernel
def derivatives(
    q: Array, loadings: Array, inverse: Array, u: Array, v: Array, by_distance: Array, by_skew_distance: Array
) -> tuple[Array, Array, Array, Array]:
    """The derivatives of each day's joint log density in every entry of its Q, in the loadings, in x and in gamma.

    u is R^-1 x and v is R^-1 gamma. The last two arguments are the slopes of the family's core.
    """
    days, k = u.shape
    by_q, by_loadings = np.zeros((days, k, k)), np.zeros((days, k))
    by_x, by_gamma = np.empty((days, k)), np.empty((days, k))
    rest, scale = 1.0 / np.sqrt(1.0 - loadings**2), np.empty(k)
    for t in range(days):
        for i in range(k):
            scale[i] = 1.0 / math.sqrt(q[t, i, i])
            by_x[t, i] = 2.0 * by_distance[t] * u[t, i] + v[t, i]
            by_gamma[t, i] = 2.0 * by_skew_distance[t] * v[t, i] + u[t, i]
            for j in range(i):
                by_r = -0.5 * (inverse[t, i, j] + u[t, i] * v[t, j] + v[t, i] * u[t, j])
                by_r -= by_distance[t] * u[t, i] * u[t, j] + by_skew_distance[t] * v[t, i] * v[t, j]
                by_p, p = by_r * rest[i] * rest[j], q[t, i, j] * scale[i] * scale[j]
                by_q[t, i, j] = by_q[t, j, i] = by_p * scale[i] * scale[j]
                by_q[t, i, i] -= by_p * p * scale[i] ** 2
                by_q[t, j, j] -= by_p * p * scale[j] ** 2
                net = p - loadings[i] * loadings[j]
                by_loadings[t, i] += 2.0 * by_p * (net * loadings[i] * rest[i] ** 2 - loadings[j])
                by_loadings[t, j] += 2.0 * by_p * (net * loadings[j] * rest[j] ** 2 - loadings[i])
    return by_q, by_loadings, by_x, by_gamma
