"""One asset's mean, variance and innovations as a single likelihood."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskd.arrays import Array, Indices
from riskd.caches import remembered
from riskd.models.innovations.base import Innovation
from riskd.models.kernel import kernel
from riskd.models.likelihood import Estimate, Likelihood, Parameter, unconstrained
from riskd.models.margins import mean, variance
from riskd.models.registry import INNOVATIONS
from riskd.models.vector import dot, total

# Ranges for returns scaled to variance 1. The constraints add alpha + gamma >= 0 at each lag, and stationarity.
RANGES = {
    "mu": (-1.0, 1.0),
    **dict.fromkeys(("phi1", mean.MOVING_AVERAGE), (-0.99, 0.99)),
    "omega": (1e-8, 10.0),
    **dict.fromkeys(("alpha", "alpha2", "beta", "beta2"), (0.0, 1.0)),
    **dict.fromkeys(("gamma", "gamma2"), (-1.0, 2.0)),
}
LAG_RANGE = (-5.0, 5.0)  # Wide, since near-collinear assets can lead one another with large offsetting terms.
# (alpha, gamma, beta): a typical equity, a slow process, and one with a short memory. The likelihood can
# peak near each, so all are tried.
FRESH_STARTS = ((0.03, 0.08, 0.90), (0.003, 0.003, 0.994), (0.10, 0.0, 0.10))
# (phi1, theta1) nearly cancel in returns, and the likelihood can peak at either end of that ridge.
ARMA_STARTS = tuple((side * phi, -side * phi) for phi in (0.5, 0.8, 0.92, 0.97, 0.99) for side in (1, -1))


@dataclass(frozen=True)
class Structure:
    """A margin with every choice made. Its parameters are the mean's, the variance's and the shape, in that order."""

    mean: tuple[str, ...]
    order: tuple[int, int, int] | None  # (p, o, q), or None for EWMA.
    innovations: str
    decay: float
    presample: str

    @cached_property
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

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            *(Parameter(name, *RANGES.get(name, LAG_RANGE)) for name in (*self.mean, *self.variance)),
            *self.family.shape,
        )

    @cached_property
    def free(self) -> Indices:
        """The places in theta that are estimated."""
        return np.array([variance.NAMES.index(name) for name in self.variance], dtype=np.intp)

    @cached_property
    def fixed(self) -> Array:
        """theta, where it is not estimated."""
        return variance.ewma(self.decay) if self.order is None else np.zeros(len(variance.NAMES))

    @cached_property
    def starts(self) -> Array:
        """Rows, for returns of mean 0."""
        shape = {p.name: value for p, value in zip(self.family.shape, self.family.start, strict=True)}
        points = [{**shape, **self._variance_start(*start)} for start in FRESH_STARTS]
        points = points[:1] if self.order is None else points
        if "beta2" in self.variance:  # The memory can sit in either lag.
            shares = (points[0], 0.9), (points[0], 1.0), (points[1], 1.0)
            points += [
                {**own, "beta": (1.0 - share) * own["beta"], "beta2": share * own["beta"]} for own, share in shares
            ]
        if "alpha2" in self.variance:
            points.append({**points[0], "alpha": 0.0, "alpha2": points[0]["alpha"]})
        return np.array([[point.get(name, 0.0) for name in self.names] for point in points])

    def _variance_start(self, alpha: float, gamma: float, beta: float) -> dict[str, float]:
        if "gamma" not in self.variance:
            alpha, gamma = alpha + gamma / 2, 0.0
        beta = beta if "beta" in self.variance else 0.0
        return {"omega": 1.0 - alpha - gamma / 2 - beta, "alpha": alpha, "gamma": gamma, "beta": beta}


structure_of = remembered(1024)(Structure)  # So that its properties are worked out once.


class Filtered(NamedTuple):
    e: Array
    h: Array  # With tomorrow's at the end.
    z: Array
    carry: float


def run(values: Array, theta: Array, returns: Array, x: Array, rule: str) -> Filtered:
    """The mean with these values, then the variance."""
    e = np.empty(returns.size)
    mean.write_residuals(values, returns, x, e, np.empty((values.size, e.size)))
    return Filtered(e, *variance.run_filter(theta, e, _opening(e, _backcast(rule, returns))))


class Equation:
    """A structure on returns of variance 1 and their regressors."""

    def __init__(self, structure: Structure, returns: Array, x: Array) -> None:
        self.structure, self.returns, self.x = structure, returns, x
        self._backcast, self._means = _backcast(structure.presample, returns), len(structure.mean)
        self._shape = self._means + structure.free.size

    @property
    def likelihood(self) -> Likelihood:
        return Likelihood(
            self.structure.parameters, self.loglik, self._limits if self.structure.order else unconstrained
        )

    def theta(self, values: Array) -> Array:
        return _theta(values, self._means, self.structure.free, self.structure.fixed)

    def innovation(self, values: Array) -> Innovation:
        return self.structure.family(*values[self._shape :].tolist())

    def filtered(self, values: Array) -> Filtered:
        return run(values[: self._means], self.theta(values), self.returns, self.x, self.structure.presample)

    def loglik(self, values: Array) -> tuple[float, Array]:
        """The log-likelihood and each day's analytic score."""
        free, fixed = self.structure.free, self.structure.fixed
        rows = _forward(values, free, fixed, self.returns, self.x, self._means, self._backcast)
        density = self.structure.family.density(values[self._shape :], rows[0, :-1])
        loglik, scores = _scores(values, free, fixed, rows, density, self._backcast)
        return loglik, scores.T

    def persistence(self, values: Array) -> float:
        return variance.persistence(self.theta(values), self.structure.family.downside(values[self._shape :])[0])

    def solve(self) -> Estimate | None:
        likelihood, names = self.likelihood, self.structure.mean
        best = likelihood.best(self.starts(), rugged=len(self.structure.starts) > len(FRESH_STARTS))
        if mean.MOVING_AVERAGE not in names:
            return best
        first = self.starts()[0]
        along = [np.array([first[0] * (1.0 - phi), phi, theta]) for phi, theta in ARMA_STARTS]
        rests = [first, *([best.values] if best else [])]
        others = likelihood.peaks((np.append(own, rest[3:]) for rest in rests for own in along), rugged=True)
        return max(filter(None, [best, *others]), key=lambda estimate: estimate.loglik, default=None)

    def starts(self) -> Array:
        starts = self.structure.starts.copy()
        if "mu" in self.structure.mean:
            starts[:, 0] = total(self.returns) / self.returns.size
        return starts

    def _limits(self, values: Array) -> tuple[Array, Array]:
        structure = self.structure
        downside = structure.family.downside(values[self._shape :])
        return _limits(values, self._means, structure.free, structure.fixed, downside)


def _backcast(rule: str, returns: Array) -> float:
    return variance.backcast(returns) if rule == "backcast" else np.nan


@kernel
def _opening(e: Array, backcast: float) -> float:
    """Without a backcast, the variance starts at the mean squared residual."""
    return dot(e, e) / max(e.size, 1) if np.isnan(backcast) else backcast


@kernel
def _theta(values: Array, means: int, free: Indices, fixed: Array) -> Array:
    theta = fixed.copy()
    for k in range(free.size):
        theta[free[k]] = values[means + k]
    return theta


@kernel
def _forward(
    values: Array, free: Indices, fixed: Array, returns: Array, x: Array, means: int, backcast: float
) -> Array:
    """Rows for z, h, e and its derivatives, with a column for tomorrow. Each array that Python sees costs time."""
    rows = np.empty((3 + means, returns.size + 1))
    e = rows[2, :-1]
    mean.write_residuals(values[:means], returns, x, e, rows[3:])
    variance.write_filter(_theta(values, means, free, fixed), e, _opening(e, backcast), rows[1], rows[0])
    return rows


@kernel
def _scores(
    values: Array, free: Indices, fixed: Array, rows: Array, density: Array, backcast: float
) -> tuple[float, Array]:
    e, e_by, start_by = rows[2, :-1], rows[3:], np.zeros(len(rows) - 3)
    for k in range(start_by.size if np.isnan(backcast) else 0):
        start_by[k] = 2.0 * dot(e, e_by[k]) / e.size
    theta = _theta(values, start_by.size, free, fixed)
    return variance.scores(theta, free, e, e_by, _opening(e, backcast), start_by, rows[1], density)


@kernel
def _limits(values: Array, means: int, free: Indices, fixed: Array, downside: Array) -> tuple[Array, Array]:
    return variance.limits(_theta(values, means, free, fixed), free, downside, means, values.size)
