"""Maximum likelihood under bounds and constraints, for any model that gives its scores."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskd.arrays import Array
from riskd.caches import remembered
from riskd.models import sandwich, search
from riskd.models.vector import product

ROUNDS = 4  # A search that stalls begins again from there, with its curvature forgotten.


class Parameter(NamedTuple):
    """A parameter's range. Degrees of freedom are searched as 1/nu, in which likelihoods are near quadratic."""

    name: str
    lower: float
    upper: float
    reciprocal: bool = False


@dataclass(frozen=True)
class Estimate:
    values: Array
    loglik: float
    converged: bool


def std_errors(influence: Array) -> Array:
    """From each observation's influence on the estimates, which is the sandwich's own square root."""
    return np.asarray(np.sqrt(np.einsum("i...,i...->...", influence, influence)))


def difference_step(value: float) -> float:
    """For central differences in a parameter of order 1: truncation and rounding are then both near 1e-10."""
    return 1e-5 * max(abs(value), 0.1)


def differenced(function: Callable[[Array], Array], values: Array) -> Array:
    """The derivatives of an array in each of a few parameters, along a new last axis."""
    steps = np.diag([difference_step(value) for value in values])
    columns = [(function(values + step) - function(values - step)) / (2.0 * step.sum()) for step in steps]
    return np.stack(columns, axis=-1)


def unconstrained(values: Array) -> tuple[Array, Array]:
    return np.empty(0), np.empty((0, values.size))


@dataclass(frozen=True)
class Sandwich:
    """Each observation's influence is -H^-1 s[t], along the directions that no constraint blocks."""

    weights: Array  # From an observation's scores to its influence.
    influence: Array  # Observations x parameters. A parameter on a bound, or not identified, has NaN.
    std_errors: Array


class Likelihood:
    """A maximisation problem.

    `evaluate(values)` gives the log-likelihood and the observations x parameters scores, best in column order.
    `constraints(values)` gives slacks that must not be negative, and their Jacobian.
    """

    def __init__(
        self,
        parameters: Sequence[Parameter],
        evaluate: Callable[[Array], tuple[float, Array]],
        constraints: Callable[[Array], tuple[Array, Array]] = unconstrained,
    ) -> None:
        self._evaluate, self._constraints, self._box = evaluate, constraints, _box(tuple(parameters))

    def best(self, starts: Iterable[Array], *, rugged: bool = False) -> Estimate | None:
        """The highest converged maximum from these starts."""
        return next(iter(self.peaks(starts, rugged=rugged)), None)

    def peaks(self, starts: Iterable[Array], *, rugged: bool = False, known: Sequence[Estimate] = ()) -> list[Estimate]:
        """The converged maxima, highest first.

        A search that heads for a known one is cut short, unless the likelihood is `rugged`, with peaks close together.
        """
        found: list[Estimate] = []
        for start in starts:
            if (estimate := self.maximise(start, () if rugged else [*known, *found])).converged:
                found.append(estimate)
        return sorted(found, key=lambda estimate: -estimate.loglik)

    def maximise(self, start: Array, known: Sequence[Estimate] = ()) -> Estimate:
        values, peaks = np.array(start, dtype=float), np.empty((len(known), start.size + 1))
        if not values.size:
            loglik = self._evaluate(values)[0]
            return Estimate(values, loglik, bool(np.isfinite(loglik)))
        for peak, estimate in zip(peaks, known, strict=True):
            peak[:-1], peak[-1] = search.coordinates(estimate.values, self._box)[0], estimate.loglik
        for tolerance in (search.LAST_GAIN, *[search.CONVERGED_GAIN] * ROUNDS):
            state, status = search.begin(self._box, values, tolerance), search.GOING
            while status == search.GOING:
                (loglik, scores), (slack, jacobian) = self._evaluate(values), self._constraints(values)
                rows = np.ascontiguousarray(scores.T)
                status = search.advance(loglik, rows, slack, jacobian, self._box, peaks, state, values)
            if status != search.STALLED:
                break
        return Estimate(values, float(state[search.TALLY, search.LOGLIK]), status == search.CONVERGED)

    def sandwich(
        self, values: Array, first_stage: Callable[[Array], Array] | None = None, step: float = 1e-3
    ) -> Sandwich:
        """The Hessian is from differences of the scores, `step` standard errors apart.

        `first_stage(values)` gives the change in the log-likelihood that each observation makes through
        estimates of an earlier stage. Its derivative joins the score, which gives the two-stage sandwich.
        """
        box, scores = self._box, self._rows(values)
        if not values.size:
            return Sandwich(np.empty((0, 0)), scores.T, values)
        ways, points = sandwich.probes(scores, values, *self._constraints(values), box, step)
        moves, slopes = sandwich.moves(ways, values, box), np.empty((len(ways) + 1, len(ways)))
        pulls, centre = product(moves, scores), first_stage(values) if first_stage else 0.0
        sandwich.gradient(scores, values, box, ways, slopes[-1])
        for way, point in enumerate(points):
            sandwich.gradient(self._rows(point), point, box, ways, slopes[way])
            if first_stage:
                pulls[way] += (first_stage(point) - centre) / step
        falls = (slopes[-1] - slopes[:-1]) * (0.5 / step)
        hessian, curvature = falls + falls.T, np.ones(len(ways))
        if math.isnan((axes := sandwich.firm_axes(hessian)).sum()):
            finite = np.isfinite(hessian).all()
            curvature, axes = np.linalg.eigh(hessian if finite else np.zeros(hessian.shape))
            axes = axes.T.copy()
        inverse, influence, errors = sandwich.inverted(curvature, axes, moves, pulls, values, box)
        return Sandwich((inverse @ moves).T, influence.T, errors)

    def _rows(self, values: Array) -> Array:
        return np.ascontiguousarray(self._evaluate(values)[1].T)


@remembered(256)
def _box(parameters: tuple[Parameter, ...]) -> Array:
    ends = [(1.0 / p.upper, 1.0 / p.lower, 1.0) if p.reciprocal else (p.lower, p.upper, 0.0) for p in parameters]
    return np.array(ends).reshape(-1, 3).T.copy()
