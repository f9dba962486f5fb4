"""Engle's (2002) dynamic conditional correlation, on latent variables x of variance 1.

Q[t] = (1 - a - b) S + a x[t-1] x[t-1]' + b Q[t-1],  Q[0] = S
R[t] = Q[t] scaled to a unit diagonal

S, the target, is the sample correlation of x.
"""

import math

import numpy as np

from riskd.arrays import Array
from riskd.models.copulas.base import Geometry
from riskd.models.kernel import kernel


def geometry(x: Array, x_by_shape: Array, a: float, b: float) -> Geometry:
    """The recursion over days without gaps. Derivatives are in (a, b, shape), and follow S through x."""
    moments, cross = x.T @ x, x.T @ x_by_shape
    scale = np.sqrt(np.outer(np.diag(moments), np.diag(moments)))
    growth = np.diag(cross) / np.diag(moments)
    target = moments / scale
    target_by_shape = (cross + cross.T) / scale - target * np.add.outer(growth, growth)
    return Geometry(*_geometry(x, x_by_shape, target, target_by_shape, a, b))


def next_correlation(x: Array, target: Array, a: float, b: float) -> Array:
    """Tomorrow's R. Each pair waits over the days on which either series is NaN.

    Without gaps this is the recursion above. With them the result may need repair.
    """
    return _next_correlation(np.ascontiguousarray(x.T), target, a, b)


def expected_correlation(tomorrow: Array, target: Array, persistence: float, day: int) -> Array:
    """R on a later day (0 is tomorrow), as Engle and Sheppard (2001) approximate it."""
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
def _geometry(
    x: Array, x_by: Array, target: Array, target_by: Array, a: float, b: float
) -> tuple[Array, Array, Array, Array]:
    """With y = x sqrt(diag Q) and w = Q^-1 y: log|R| = log|Q| - sum log Q_ii, and x'R^-1 x = y'w."""
    days, k = x.shape
    log_det, distance = np.empty(days), np.empty(days)
    log_det_by, distance_by = np.empty((days, 3)), np.empty((days, 3))
    q, q_a, q_b, q_shape = target.copy(), np.zeros((k, k)), np.zeros((k, k)), target_by.copy()
    inverse, root, w = np.empty((k, k)), np.empty(k), np.empty(k)
    for t in range(days):
        log_det[t] = _invert(q, inverse)
        for i in range(k):
            root[i] = math.sqrt(q[i, i])
        total = 0.0
        for i in range(k):
            row = 0.0
            for j in range(k):
                row += inverse[i, j] * x[t, j] * root[j]
            w[i] = row
            total += row * x[t, i] * root[i]
        distance[t] = total

        det_a = det_b = det_shape = far_a = far_b = far_shape = 0.0
        for i in range(k):
            far_shape += 2.0 * w[i] * root[i] * x_by[t, i]
            for j in range(i + 1):  # The lower triangle stands for both.
                if j < i:
                    det_by_q, far_by_q = 2.0 * inverse[i, j], -2.0 * w[i] * w[j]
                else:
                    det_by_q, far_by_q = inverse[i, i] - 1.0 / q[i, i], w[i] * (x[t, i] / root[i] - w[i])
                det_a += det_by_q * q_a[i, j]
                det_b += det_by_q * q_b[i, j]
                det_shape += det_by_q * q_shape[i, j]
                far_a += far_by_q * q_a[i, j]
                far_b += far_by_q * q_b[i, j]
                far_shape += far_by_q * q_shape[i, j]

                news, news_by = x[t, i] * x[t, j], x_by[t, i] * x[t, j] + x[t, i] * x_by[t, j]
                q_a[i, j] = news - target[i, j] + b * q_a[i, j]
                q_b[i, j] = q[i, j] - target[i, j] + b * q_b[i, j]
                q_shape[i, j] = (1.0 - a - b) * target_by[i, j] + a * news_by + b * q_shape[i, j]
                q[i, j] = (1.0 - a - b) * target[i, j] + a * news + b * q[i, j]
        log_det_by[t, 0], log_det_by[t, 1], log_det_by[t, 2] = det_a, det_b, det_shape
        distance_by[t, 0], distance_by[t, 1], distance_by[t, 2] = far_a, far_b, far_shape
    return log_det, distance, log_det_by, distance_by


@kernel
def _invert(q: Array, inverse: Array) -> float:
    """Invert the matrix whose lower triangle is q's, and return log|R|: NaN unless it is positive definite.

    Gauss-Jordan elimination in place, since a LAPACK call costs more than a small matrix's arithmetic.
    """
    k = len(q)
    for i in range(k):
        for j in range(i + 1):
            inverse[i, j] = inverse[j, i] = q[i, j]
    determinant = 1.0
    for p in range(k):
        pivot = inverse[p, p]
        if not pivot > 0.0:
            return np.nan
        determinant *= pivot / q[p, p]
        inverse[p, p] = 1.0
        for j in range(k):
            inverse[p, j] /= pivot
        for i in range(k):
            if i != p:
                factor = inverse[i, p]
                inverse[i, p] = 0.0
                for j in range(k):
                    inverse[i, j] -= factor * inverse[p, j]
    return math.log(determinant)
