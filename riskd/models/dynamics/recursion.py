"""Engle's (2002) dynamic conditional correlation, driven by news y of variance 1, and its derivatives.

Q[t] = (1 - a - b) S + a y[t-1] y[t-1]' + b Q[t-1],  Q[0] = S
P[t] = Q[t] scaled to a unit diagonal

S, the target, is the sample correlation of y.
"""

import math

import numpy as np

from riskd.arrays import Array
from riskd.models.kernel import kernel


def sample_target(y: Array, y_by: Array) -> tuple[Array, Array]:
    """S over days without gaps, and its derivative along a change in y."""
    moments, cross = y.T @ y, y.T @ y_by
    scale = np.sqrt(np.outer(np.diag(moments), np.diag(moments)))
    growth = np.diag(cross) / np.diag(moments)
    return moments / scale, (cross + cross.T) / scale - moments / scale * np.add.outer(growth, growth)


def through_target(y: Array, matrix: Array, by_target: Array) -> Array:
    """A derivative in S, as one in each day's y."""
    length = np.linalg.norm(y, axis=0)
    unit = y / length
    return np.asarray(2.0 * (unit @ by_target - unit * (by_target * matrix).sum(axis=0)) / length)


def target_influence(y: Array, q: Array, a: float, b: float) -> Array:
    """Days x assets x assets: what each day's surprise adds to S, both itself and through later correlations."""
    unit, root = y / np.linalg.norm(y, axis=0), np.sqrt(np.einsum("tii->ti", q))
    squares = 0.5 * (unit[:, :, None] ** 2 + unit[:, None, :] ** 2)
    surprise = unit[:, :, None] * unit[:, None, :] - q / (root[:, :, None] * root[:, None, :]) * squares
    echo = a * (1.0 - (a + b) ** np.arange(len(y))[::-1]) / (1.0 - a - b)
    return np.asarray((1.0 + echo)[:, None, None] * surprise)


def next_correlation(y: Array, target: Array, a: float, b: float) -> Array:
    """Tomorrow's P. Each pair waits over the days on which either series is NaN.

    Without gaps this is the recursion above. With them the result may need repair.
    """
    return _next_correlation(np.ascontiguousarray(y.T), target, a, b)


def expected_correlation(tomorrow: Array, target: Array, persistence: float, day: int) -> Array:
    """P on a later day (0 is tomorrow), as Engle and Sheppard (2001) approximate it."""
    return target + persistence**day * (tomorrow - target)


@kernel
def _next_correlation(series: Array, target: Array, a: float, b: float) -> Array:
    size, days = series.shape
    result = np.ones((size, size))
    floor = max(1.0 - a - b, 0.0)
    for i in range(size):
        for j in range(i):
            q_ii, q_jj, q_ij = 1.0, 1.0, target[i, j]
            for t in range(days):
                product = series[i, t] * series[j, t]
                if not np.isnan(product):
                    q_ii = floor + a * series[i, t] * series[i, t] + b * q_ii
                    q_jj = floor + a * series[j, t] * series[j, t] + b * q_jj
                    q_ij = floor * target[i, j] + a * product + b * q_ij
            result[i, j] = result[j, i] = q_ij / math.sqrt(q_ii * q_jj)
    return result


@kernel
def matrices(y: Array, target: Array, a: float, b: float) -> Array:
    """Each day's Q, over days without gaps."""
    days, k = y.shape
    q = np.empty((days, k, k))
    q[0] = target
    for t in range(1, days):
        for i in range(k):
            for j in range(k):
                q[t, i, j] = (1.0 - a - b) * target[i, j] + a * y[t - 1, i] * y[t - 1, j] + b * q[t - 1, i, j]
    return q


@kernel
def forward(by_q: Array, q: Array, y: Array, y_by: Array, target_by: Array, a: float, b: float) -> Array:
    """From each day's derivative in its Q, its scores in a, in b, and along a change in y and S."""
    days, k = y.shape
    scores = np.zeros((days, 3))
    q_a, q_b, q_along = np.zeros((k, k)), np.zeros((k, k)), target_by.copy()
    for t in range(days):
        by_a = by_b = along = 0.0
        for i in range(k):
            for j in range(i + 1):  # The lower triangle stands for both.
                weight = by_q[t, i, j] if i == j else 2.0 * by_q[t, i, j]
                by_a += weight * q_a[i, j]
                by_b += weight * q_b[i, j]
                along += weight * q_along[i, j]
                news_by = y_by[t, i] * y[t, j] + y[t, i] * y_by[t, j]
                q_a[i, j] = y[t, i] * y[t, j] - q[0, i, j] + b * q_a[i, j]
                q_b[i, j] = q[t, i, j] - q[0, i, j] + b * q_b[i, j]
                q_along[i, j] = (1.0 - a - b) * target_by[i, j] + a * news_by + b * q_along[i, j]
        scores[t, 0], scores[t, 1], scores[t, 2] = by_a, by_b, along
    return scores


@kernel
def backward(by_q: Array, y: Array, a: float, b: float) -> tuple[Array, Array]:
    """From each day's derivative in its Q, the whole sum's derivatives in each day's y, and in S."""
    days, k = y.shape
    by_y, by_target, later = np.zeros((days, k)), np.zeros((k, k)), np.zeros((k, k))
    for t in range(days - 1, -1, -1):
        for i in range(k):
            for j in range(k):
                by_y[t, i] += 2.0 * a * later[i, j] * y[t, j]
                by_target[i, j] += (1.0 - a - b) * later[i, j]
                later[i, j] = by_q[t, i, j] + b * later[i, j]
    return by_y, by_target + later
