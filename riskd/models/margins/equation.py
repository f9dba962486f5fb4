"""One asset's mean, variance and innovations as a single likelihood."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskd.arrays import Array
from riskd.models.innovations.base import Innovation
from riskd.models.likelihood import Likelihood, Parameter
from riskd.models.margins import mean, variance
from riskd.models.registry import INNOVATIONS

MOST_PERSISTENCE = 1.0 - 1e-6
# Ranges for returns scaled to variance 1. The constraints add alpha + gamma >= 0 at each lag, and stationarity.
RANGES = {
    "mu": (-1.0, 1.0),
    **dict.fromkeys(("phi1", mean.MOVING_AVERAGE), (-0.99, 0.99)),
    "omega": (1e-8, 10.0),
    **dict.fromkeys(("alpha", "alpha2", "beta", "beta2"), (0.0, 1.0)),
    **dict.fromkeys(("gamma", "gamma2"), (-1.0, 2.0)),
}
LAG_RANGE = (-5.0, 5.0)  # Wide, since near-collinear assets can lead one another with large offsetting terms.
FALLS = np.array([[0.0, 1.0, 0.0, 1.0, 0.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0, 1.0, 0.0, 0.0]])
# (alpha, gamma, beta): a typical equity, a slow process, and one with a short memory. The likelihood can
# peak near each, so all are tried: from the last parameters alone, VaR would depend on when the run began.
FRESH_STARTS = ((0.03, 0.08, 0.90), (0.003, 0.003, 0.994), (0.10, 0.0, 0.10))
# (phi1, theta1) nearly cancel in returns, and the likelihood can peak at either end of that ridge.
ARMA_STARTS = ((0.8, -0.8), (-0.8, 0.8), (0.97, -0.97), (-0.97, 0.97))


@dataclass(frozen=True)
class Structure:
    """A margin with every choice made. Its parameters are the mean's, the variance's and the shape, in that order."""

    mean: tuple[str, ...]
    order: tuple[int, int, int] | None  # (p, o, q), or None for EWMA.
    innovations: str
    decay: float
    presample: str

    @property
    def family(self) -> type[Innovation]:
        return INNOVATIONS[self.innovations]

    @cached_property
    def variance(self) -> tuple[str, ...]:
        if self.order is None:
            return ()
        lags = zip(("alpha", "gamma", "beta"), self.order, strict=True)
        return ("omega", *(name for stem, count in lags for name in (stem, f"{stem}2")[:count]))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (*self.mean, *self.variance, *(parameter.name for parameter in self.family.shape))


@dataclass(frozen=True)
class Filtered:
    e: Array
    e_by: Array
    start: float
    start_by: Array
    h: Array  # With tomorrow's at the end.
    z: Array
    carry: float


def run(values: Array, theta: Array, returns: Array, x: Array, backcast: float | None) -> Filtered:
    """The mean with these values, then the variance. Without a backcast it starts at the mean squared residual."""
    e, e_by = mean.residuals(values, returns, x)
    if backcast is None and e.size:
        start, start_by = float(e @ e) / e.size, 2.0 * (e @ e_by) / e.size
    else:
        start, start_by = backcast or 0.0, np.zeros(values.size)
    return Filtered(e, e_by, start, start_by, *variance.run_filter(theta, e, start))


def presample(rule: str, returns: Array) -> float | None:
    return variance.backcast(returns) if rule == "backcast" else None


class Equation:
    """A structure on returns of variance 1 and their regressors."""

    def __init__(self, structure: Structure, returns: Array, x: Array) -> None:
        self.structure, self.returns, self.x = structure, returns, x
        self._family, self._backcast = structure.family, presample(structure.presample, returns)
        self._free = np.array([variance.NAMES.index(name) for name in structure.variance], dtype=np.intp)
        self._fixed = variance.ewma(structure.decay) if structure.order is None else np.zeros(len(variance.NAMES))
        self._means, self._shape = len(structure.mean), len(structure.mean) + self._free.size
        self._falls = FALLS[: structure.order[1] if structure.order else 0]
        ranges = [Parameter(name, *RANGES.get(name, LAG_RANGE)) for name in structure.names[: self._shape]]
        self.likelihood = Likelihood((*ranges, *self._family.shape), self.loglik, self._constraints)

    def theta(self, values: Array) -> Array:
        theta = self._fixed.copy()
        theta[self._free] = values[self._means : self._shape]
        return theta

    def innovation(self, values: Array) -> Innovation:
        return self._family(*values[self._shape :].tolist())

    def filtered(self, values: Array) -> Filtered:
        return run(values[: self._means], self.theta(values), self.returns, self.x, self._backcast)

    def loglik(self, values: Array) -> tuple[float, Array]:
        """The log-likelihood and each day's analytic score."""
        f = self.filtered(values)
        density, scores = self.innovation(values).log_density(f.z), np.empty((f.z.size, values.size))
        variance.scores(self.theta(values), self._free, f.e, f.e_by, f.start, f.start_by, f.h, density.by_z, scores)
        scores[:, self._shape :] = density.by_shape
        return float(density.value.sum() - 0.5 * np.log(f.h[:-1]).sum()), scores

    def persistence(self, values: Array) -> float:
        downside = self.innovation(values).downside_variance() if self._falls.size else 0.5
        return float(variance.persistence_weights(downside) @ self.theta(values))

    def starts(self) -> list[Array]:
        structure = self.structure
        shape = {p.name: value for p, value in zip(self._family.shape, self._family.start, strict=True)}
        points = [{"mu": self.returns.mean(), **shape, **self._variance_start(*start)} for start in FRESH_STARTS]
        points = points[:1] if structure.order is None else points
        if "beta2" in structure.variance:  # The memory can sit in either lag.
            points.append({**points[0], "beta": 0.1 * points[0]["beta"], "beta2": 0.9 * points[0]["beta"]})
        if mean.MOVING_AVERAGE in structure.mean:
            points += [{**points[0], "phi1": phi, mean.MOVING_AVERAGE: theta} for phi, theta in ARMA_STARTS]
        return [np.array([point.get(name, 0.0) for name in structure.names]) for point in points]

    def _variance_start(self, alpha: float, gamma: float, beta: float) -> dict[str, float]:
        if "gamma" not in self.structure.variance:
            alpha, gamma = alpha + gamma / 2, 0.0
        beta = beta if "beta" in self.structure.variance else 0.0
        return {"omega": 1.0 - alpha - gamma / 2 - beta, "alpha": alpha, "gamma": gamma, "beta": beta}

    def _constraints(self, values: Array) -> tuple[Array, Array]:
        if not self._free.size:
            return np.empty(0), np.empty((0, values.size))
        theta, downside = self.theta(values), 0.5
        jacobian = np.zeros((len(self._falls) + 1, values.size))
        if self._falls.size:
            downside = self.innovation(values).downside_variance()
            for k in range(self._shape, values.size):
                nudged = values.copy()
                nudged[k] += 1e-6
                change = (self.innovation(nudged).downside_variance() - downside) / 1e-6
                jacobian[-1, k] = -(theta[3] + theta[4]) * change
        rows = np.vstack([self._falls, -variance.persistence_weights(downside)])
        jacobian[:, self._means : self._shape] = rows[:, self._free]
        slack = rows @ theta
        slack[-1] += MOST_PERSISTENCE
        return slack, jacobian
