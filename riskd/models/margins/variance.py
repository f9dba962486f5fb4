"""GJR-GARCH(p, o, q) with orders up to 2 (Glosten, Jagannathan and Runkle, 1993). GARCH and EWMA are special cases.

e[t] = sqrt(h[t]) z[t]
h[t] = omega + sum_k (alpha_k + gamma_k 1{e[t-k] < 0}) e[t-k]^2 + sum_k beta_k h[t-k]

Before the first day, e^2 and h are both `start`, and the indicator is a half. `theta` holds the seven NAMES, with
zeros for unused lags. The second lags' part of h[t+1] is known a day early, and travels as `carry`.
"""

import math
from collections.abc import Mapping

import numpy as np

from riskd.arrays import Array, Indices
from riskd.models.kernel import kernel

NAMES = ("omega", "alpha", "alpha2", "gamma", "gamma2", "beta", "beta2")
BACKCAST_DAYS = 75
BACKCAST_DECAY = 0.94
SMALLEST_VARIANCE = 1e-30  # Keeps the residuals of a constant series finite.


def ewma(decay: float) -> Array:
    return np.array([0.0, 1.0 - decay, 0.0, 0.0, 0.0, decay, 0.0])


def coefficients(parameters: Mapping[str, float]) -> Array:
    """`theta` from stored parameters."""
    if "decay" in parameters:
        return ewma(parameters["decay"])
    return np.array([parameters.get(name, 0.0) for name in NAMES])


def backcast(returns: Array) -> float:
    """An exponentially weighted mean of the first squared residuals: the variance where the window opens."""
    if not returns.size:
        return 0.0
    first = returns[:BACKCAST_DAYS] - returns.mean()
    return float(np.average(first**2, weights=BACKCAST_DECAY ** np.arange(first.size)))


def persistence_weights(downside_variance: float) -> Array:
    """The process is stationary while these, times theta, sum to less than 1."""
    return np.array([0.0, 1.0, 1.0, downside_variance, downside_variance, 1.0, 1.0])


def is_inert(theta: Array) -> bool:
    """Whether returns, or falls alone, hardly move the variance. Such a fit can be the likeliest, yet miss a crash."""
    rises, extra = theta[1] + theta[2], theta[3] + theta[4]
    return bool(rises + min(0.5 * extra, extra) < 0.01)


@kernel
def run_filter(theta: Array, e: Array, start: float) -> tuple[Array, Array, float]:
    """The variances, with tomorrow's at the end; the standardised residuals; and the carry."""
    omega, alpha, alpha2, gamma, gamma2, beta, beta2 = theta
    h, z = np.empty(e.size + 1), np.empty(e.size)
    carry = (alpha2 + 0.5 * gamma2 + beta2) * start
    h[0] = max(omega + (alpha + 0.5 * gamma + beta) * start + carry, SMALLEST_VARIANCE)
    for t in range(e.size):
        z[t] = e[t] / math.sqrt(h[t])
        square, fell = e[t] * e[t], e[t] < 0
        h[t + 1] = max(omega + carry + (alpha + gamma * fell) * square + beta * h[t], SMALLEST_VARIANCE)
        carry = (alpha2 + gamma2 * fell) * square + beta2 * h[t]
    return h, z, carry


@kernel
def scores(
    theta: Array, free: Indices, e: Array, e_by: Array, start: float, start_by: Array, h: Array, by_z: Array, out: Array
) -> None:
    """Write each day's score into the first columns of `out`: in the mean's parameters, then in theta[free].

    `e_by` and `start_by` are derivatives in the mean's parameters, and `by_z` that of the innovation's log density.
    """
    _, alpha, alpha2, gamma, gamma2, beta, beta2 = theta
    means = start_by.size
    second = np.array([0.0, 0.0, start, 0.0, 0.5 * start, 0.0, start])  # What each of theta multiplies in the carry.
    first = np.array([1.0, start, 0.0, 0.5 * start, 0.0, start, 0.0])  # And in the rest of the next variance.
    carry_by = np.concatenate(((alpha2 + 0.5 * gamma2 + beta2) * start_by, second[free]))
    h_by = np.concatenate(((alpha + 0.5 * gamma + beta) * start_by, first[free])) + carry_by
    for t in range(e.size):
        by_e = by_z[t] / math.sqrt(h[t])
        by_h = -0.5 * (1.0 + e[t] * by_e) / h[t]
        square, fell = e[t] * e[t], 1.0 if e[t] < 0 else 0.0
        first[1], first[3], first[5] = square, fell * square, h[t]
        second[2], second[4], second[6] = square, fell * square, h[t]
        for k in range(h_by.size):
            out[t, k] = by_h * h_by[k]
            if k < means:
                out[t, k] += by_e * e_by[t, k]
                square_by = 2.0 * e[t] * e_by[t, k]
                now, later = (alpha + gamma * fell) * square_by, (alpha2 + gamma2 * fell) * square_by
            else:
                now, later = first[free[k - means]], second[free[k - means]]
            h_by[k], carry_by[k] = now + carry_by[k] + beta * h_by[k], later + beta2 * h_by[k]


@kernel
def advance(theta: Array, bound: float, z: Array, h: Array, carry: Array, e: Array) -> None:
    """Move one asset's paths a day forward, in place, and write the day's residuals, held within +-bound, to `e`."""
    omega, alpha, alpha2, gamma, gamma2, beta, beta2 = theta
    for path in range(z.size):
        shock = min(max(math.sqrt(h[path]) * z[path], -bound), bound)
        now, later = (alpha + gamma, alpha2 + gamma2) if shock < 0 else (alpha, alpha2)
        e[path], variance = shock, h[path]
        h[path] = omega + now * shock * shock + beta * variance + carry[path]
        carry[path] = later * shock * shock + beta2 * variance
