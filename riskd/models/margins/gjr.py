"""GJR-GARCH(1,1) with a constant mean (Glosten, Jagannathan and Runkle, 1993).

r[t] = mu + e[t],  e[t] = sqrt(h[t]) z[t]
h[t] = omega + (alpha + gamma 1{e[t-1] < 0}) e[t-1]^2 + beta h[t-1]

Before the first day, e^2 and h are both the backcast, and the indicator is a half.
`theta` is (mu, omega, alpha, gamma, beta) throughout.
"""

import math

import numpy as np

from riskd.arrays import Array
from riskd.models.innovations.base import Innovation
from riskd.models.kernel import kernel

NAMES = ("mu", "omega", "alpha", "gamma", "beta")
EWMA_DECAY = 0.94
EWMA = (0.0, 0.0, 1.0 - EWMA_DECAY, 0.0, EWMA_DECAY)  # RiskMetrics' filter, as a special case.
BACKCAST_DAYS = 75
SMALLEST_VARIANCE = 1e-30  # Keeps the residuals of a constant series finite.


def backcast(returns: Array) -> float:
    """An exponentially weighted mean of the first squared residuals: the variance where the window opens."""
    if not returns.size:
        return 0.0
    first = returns[:BACKCAST_DAYS] - returns.mean()
    return float(np.average(first**2, weights=EWMA_DECAY ** np.arange(first.size)))


def is_inert(theta: Array) -> bool:
    """Whether returns hardly move the variance. Such a fit can be the likeliest, yet would sleep through a crash."""
    return bool(theta[2] + 0.5 * theta[3] < 0.01)


def loglik(theta: Array, innovation: Innovation, returns: Array, start: float) -> tuple[float, Array]:
    """The log-likelihood, and each day's score in theta and then in the innovation's shape."""
    variance, z = run_filter(theta, returns, start)
    density = innovation.log_density(z)
    scores = _scores(theta, start, variance, z, density.by_z, density.by_shape)
    return float(density.value.sum() - 0.5 * np.log(variance[:-1]).sum()), scores


@kernel
def run_filter(theta: Array, returns: Array, start: float) -> tuple[Array, Array]:
    """The variances, with tomorrow's at the end, and the standardised residuals."""
    mu, omega, alpha, gamma, beta = theta[0], theta[1], theta[2], theta[3], theta[4]
    variance, z = np.empty(returns.size + 1), np.empty(returns.size)
    variance[0] = max(omega + (alpha + 0.5 * gamma + beta) * start, SMALLEST_VARIANCE)
    for t in range(returns.size):
        e = returns[t] - mu
        z[t] = e / math.sqrt(variance[t])
        news = (alpha + gamma * (e < 0)) * e * e
        variance[t + 1] = max(omega + news + beta * variance[t], SMALLEST_VARIANCE)
    return variance, z


@kernel
def _scores(theta: Array, start: float, variance: Array, z: Array, by_z: Array, by_shape: Array) -> Array:
    alpha, gamma, beta = theta[2], theta[3], theta[4]
    h_mu, h_omega, h_alpha, h_gamma, h_beta = 0.0, 1.0, start, 0.5 * start, start  # Derivatives of h[t].
    scores = np.empty((z.size, 5 + by_shape.shape[1]))
    for t in range(z.size):
        sigma = math.sqrt(variance[t])
        by_h = -0.5 * (1.0 + z[t] * by_z[t]) / variance[t]
        scores[t, 0] = by_h * h_mu - by_z[t] / sigma
        scores[t, 1] = by_h * h_omega
        scores[t, 2] = by_h * h_alpha
        scores[t, 3] = by_h * h_gamma
        scores[t, 4] = by_h * h_beta
        for k in range(by_shape.shape[1]):
            scores[t, 5 + k] = by_shape[t, k]
        e = z[t] * sigma
        fell = 1.0 if e < 0 else 0.0
        h_mu = beta * h_mu - 2.0 * (alpha + gamma * fell) * e
        h_omega = beta * h_omega + 1.0
        h_alpha = beta * h_alpha + e * e
        h_gamma = beta * h_gamma + fell * e * e
        h_beta = beta * h_beta + variance[t]
    return scores


@kernel
def advance(theta: Array, bound: float, z: Array, variance: Array, total: Array) -> None:
    """Move one asset's paths a day forward, in place, with the day's residual held within +-bound."""
    mu, omega, alpha, gamma, beta = theta[0], theta[1], theta[2], theta[3], theta[4]
    for path in range(z.size):
        e = min(max(math.sqrt(variance[path]) * z[path], -bound), bound)
        total[path] += mu + e
        variance[path] = omega + (alpha + gamma if e < 0 else alpha) * e * e + beta * variance[path]
