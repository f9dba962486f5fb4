"""Generalised autoregressive score dynamics (Creal, Koopman and Lucas, 2013; Cerrato and others, 2015, eq. 22).

g[t+1] = omega + eta s[t] / sqrt(I[t]) + phi g[t],  g[0] = omega / (1 - phi)

s is the derivative of the day's log density in g, and I is its variance. Each day's scaled score is expanded once in
Chebyshev polynomials of g, so that one compiled recursion serves every family.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from riskd.arrays import Array
from riskd.models.base import Component
from riskd.models.copulas.base import Family
from riskd.models.copulas.mixture import Mixture
from riskd.models.dynamics.base import Ahead, Dynamics, FirstStage, Problem, Scores
from riskd.models.dynamics.blocks import FEWEST_DAYS
from riskd.models.dynamics.driven import G_STEP, Driven, drive
from riskd.models.kernel import kernel
from riskd.models.likelihood import Estimate, Likelihood, Parameter

MOTION = (Parameter("omega", -8.0, 12.0), Parameter("eta", 0.0, 1.0), Parameter("phi", 0.0, 0.999))
FRESH_STARTS = ((0.05, 0.97), (0.01, 0.997), (0.05, 0.3))  # (eta, phi): typical, slow, and with a short memory.
SHAPE_GAIN = 2.0  # More than a peak gains from a shape of its own.

NODES = chebyshev.chebpts1(56)  # The expansion is then good to about 1e-7.
TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(NODES, NODES.size - 1))
TO_SLOPES = chebyshev.chebvander(NODES, NODES.size - 2) @ chebyshev.chebder(TO_COEFFICIENTS)


class Gas(Dynamics):
    @staticmethod
    def problem(family: Family, scores: Scores) -> "ScoreDriven":
        return ScoreDriven(family, scores)

    @staticmethod
    def ahead(family: Family, fitted: Component, scores: Scores) -> Ahead:
        problem = ScoreDriven(family, scores)
        path, (omega, _, phi) = problem.path(problem.values_of(fitted)), problem.values_of(fitted)[:3]
        level = float(np.clip(omega / (1.0 - phi), *path.driven.domain))
        return Ahead(lambda day: path.driven.member(level + phi**day * (path.tomorrow - level)))


class Expansion:
    """Each day's log density and scaled score, as functions of g."""

    def __init__(self, driven: Driven, scores: Array) -> None:
        low, high = driven.domain
        self.driven, self.g = driven, low + 0.5 * (high - low) * (NODES + 1.0)
        self.log_density = driven.log_density(scores, self.g[:, None])

    @cached_property
    def coefficients(self) -> Array:
        """Days x polynomials."""
        low, high = self.driven.domain
        scale = 2.0 / (high - low) / np.sqrt(self.driven.information(self.g))
        return np.asarray(self.log_density.T @ (TO_COEFFICIENTS @ (scale[:, None] * TO_SLOPES)).T)


@dataclass(frozen=True)
class Path:
    driven: Driven
    g: Array
    tomorrow: float
    scaled_score: Array
    inside: Array  # 1 where g is free to move, and 0 where it is held at an end of the domain.
    growth: Array  # The derivative of g[t+1] in g[t], before it is held.

    @property
    def by_g(self) -> Array:
        return self.scaled_score * np.sqrt(self.driven.information(self.g))


class ScoreDriven(Problem):
    """The filter waits over days with fewer than two assets, and uses those that other days have."""

    def __init__(self, family: Family, scores: Scores) -> None:
        self.family, self.scores, self._data = family, scores, scores.values[scores.days]
        mixture = family if issubclass(family, Mixture) else None
        self.parameters = (*MOTION, *(mixture.ranges(scores.symbols) if mixture else ()))
        self._shape_start = np.array(mixture.start(scores.size) if mixture else [])
        self._last: dict[bytes, Expansion] = {}

    @property
    def usable(self) -> bool:
        return len(self._data) >= FEWEST_DAYS

    def starts(self) -> list[Array]:
        expansion = self._expansion(self._shape_start)
        level = expansion.g[expansion.log_density.sum(axis=1).argmax()]
        motions = [np.array([level * (1.0 - phi), eta, phi]) for eta, phi in FRESH_STARTS]
        return [np.append(motion, self._shape_start) for motion in motions]

    def solve(self) -> Estimate | None:
        """A step in the shape costs many in the motion, so the other starts are tried at the first peak's shape."""
        starts = self.starts()
        if not self._shape_start.size or not (
            first := self.likelihood.best(self._motion_peaks(starts[:1], self._shape_start))
        ):
            return super().solve()
        rivals = self._motion_peaks(starts, first.values[3:], [Estimate(first.values[:3], first.loglik, True)])
        found = [first, *(self.likelihood.maximise(start, [first]) for start in rivals)]
        return max((estimate for estimate in found if estimate.converged), key=lambda estimate: estimate.loglik)

    def _motion_peaks(self, starts: list[Array], shape: Array, known: Sequence[Estimate] = ()) -> list[Array]:
        """Those at this shape that are new, and near enough to the known ones to overtake them."""
        held = Likelihood(MOTION, lambda motion: self.evaluate(np.append(motion, shape), shape_moves=False))
        lowest = max((estimate.loglik - SHAPE_GAIN for estimate in known), default=-np.inf)
        peaks = held.peaks([start[:3] for start in starts], known=known)
        new = (peak for peak in peaks if all(abs(peak.loglik - estimate.loglik) > 1e-4 for estimate in known))
        return [np.append(peak.values, shape) for peak in new if peak.loglik > lowest]

    def path(self, values: Array) -> Path:
        expansion, (omega, eta, phi) = self._expansion(values[3:]), values[:3]
        low, high = expansion.driven.domain
        g, scaled, slope = _filter(expansion.coefficients, low, high, omega, eta, phi)
        inside = ((low < g[:-1]) & (g[:-1] < high)).astype(float)
        return Path(expansion.driven, g[:-1], float(g[-1]), scaled, inside, phi + eta * slope)

    def evaluate(self, values: Array, *, shape_moves: bool = True) -> tuple[float, Array]:
        path, (omega, eta, phi) = self.path(values), values[:3]
        size = values.size if shape_moves else 3
        direct, pushes = np.zeros((2, path.g.size, size))  # On the day's log density, and on the next g.
        pushes[:, :3] = np.column_stack([np.ones(path.g.size), path.scaled_score, path.g])
        for k in range(3, size):
            step = 1e-4 * max(abs(values[k]), 1.0) * (np.arange(values.size) == k)
            change = self._along(values + step, path.g) - self._along(values - step, path.g)
            direct[:, k], pushes[:, k] = change * [[1.0], [eta]] / (2.0 * step.sum())
        opening = np.append([1.0 / (1.0 - phi), 0.0, omega / (1.0 - phi) ** 2], np.zeros(size - 3))
        pushes = np.vstack([opening, pushes[:-1]]) * path.inside[:, None]
        g_by = _accumulate(np.append(0.0, path.growth[:-1]) * path.inside, pushes)
        loglik = float(path.driven.log_density(self._data, path.g[None]).sum())
        return loglik, self.scores.spread(direct + path.by_g[:, None] * g_by, self.scores.days)

    def by_scores(self, values: Array) -> Array:
        path = self.path(values)
        # Backwards: the whole likelihood's derivative in each g, before it is held.
        by_g = _accumulate((path.growth * path.inside)[::-1], (path.by_g * path.inside)[::-1, None])[::-1, 0]
        above, at, below = (path.driven.by_scores(self._data, path.g + step) for step in (G_STEP, 0.0, -G_STEP))
        weight = values[1] * np.append(by_g[1:], 0.0) / np.sqrt(path.driven.information(path.g))
        return self.scores.spread(at + weight[:, None] * (above - below) / (2.0 * G_STEP), self.scores.days)

    def completed(self, fitted: Component, influence: Array, first: FirstStage) -> Component:
        path = self.path(self.values_of(fitted))
        tomorrow = {f"next_{path.driven.name}": float(path.driven.value(np.array(path.tomorrow)))}
        return replace(fitted, parameters={**fitted.parameters, **tomorrow})

    def _expansion(self, shape: Array) -> Expansion:
        if (key := shape.tobytes()) not in self._last:
            self._last = {key: Expansion(drive(self.family, self.scores.size, shape), self._data)}
        return self._last[key]

    def _along(self, values: Array, g: Array) -> Array:
        """Rows for each day's log density and scaled score, at another shape on the same path."""
        driven = drive(self.family, self.scores.size, values[3:])
        above, below = driven.log_density(self._data, np.array([g + G_STEP, g - G_STEP]))
        return np.array([0.5 * (above + below), (above - below) / (2.0 * G_STEP * np.sqrt(driven.information(g)))])


@kernel
def _filter(
    coefficients: Array, low: float, high: float, omega: float, eta: float, phi: float
) -> tuple[Array, Array, Array]:
    """g, with tomorrow's at the end; each day's scaled score; and its slope in g. By Clenshaw's recurrence."""
    days, count = coefficients.shape
    g, scaled, slope = np.empty(days + 1), np.empty(days), np.empty(days)
    g[0] = min(max(omega / (1.0 - phi), low), high)
    for t in range(days):
        x = (2.0 * g[t] - low - high) / (high - low)
        b1 = b2 = d1 = d2 = 0.0
        for k in range(count - 1, 0, -1):
            b1, b2, d1, d2 = coefficients[t, k] - b2 + 2.0 * x * b1, b1, 2.0 * b1 - d2 + 2.0 * x * d1, d1
        scaled[t], slope[t] = coefficients[t, 0] + x * b1 - b2, (b1 + x * d1 - d2) * 2.0 / (high - low)
        g[t + 1] = min(max(omega + eta * scaled[t] + phi * g[t], low), high)
    return g, scaled, slope


@kernel
def _accumulate(growth: Array, pushes: Array) -> Array:
    """out[t] = pushes[t] + growth[t] out[t-1], in each column."""
    out = pushes.copy()
    for t in range(1, len(out)):
        for k in range(out.shape[1]):
            out[t, k] += growth[t] * out[t - 1, k]
    return out
