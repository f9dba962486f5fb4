"""Maximum likelihood under bounds and constraints, for any model that gives its scores."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize, nnls

from riskd.arrays import Array

# A fit has converged when the score promises less log-likelihood than this in any feasible direction.
CONVERGED_GAIN = 1e-4
ROUNDS = 4
ACTIVE = 1e-7  # A constraint with less slack than this binds.
FLAT = 1e-4  # Curvature below this, where about 1 is usual, means that the data do not identify a direction.


@dataclass(frozen=True)
class Parameter:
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
    return np.asarray(np.sqrt((influence**2).sum(axis=0)))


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


class Likelihood:
    """A maximisation problem.

    `evaluate(values)` gives the log-likelihood and the observations x parameters scores.
    `constraints(values)` gives slacks that must not be negative, and their Jacobian.
    """

    def __init__(
        self,
        parameters: Sequence[Parameter],
        evaluate: Callable[[Array], tuple[float, Array]],
        constraints: Callable[[Array], tuple[Array, Array]] = unconstrained,
    ) -> None:
        self._evaluate, self._constraints = evaluate, constraints
        self._reciprocal = np.array([p.reciprocal for p in parameters], dtype=bool)
        ends = [self._flip(np.array([getattr(p, end) for p in parameters])) for end in ("lower", "upper")]
        self._lower, self._upper = np.minimum(*ends), np.maximum(*ends)
        self._box_jacobian = np.vstack([np.eye(len(parameters)), -np.eye(len(parameters))])

    def best(self, starts: Iterable[Array]) -> Estimate | None:
        """The highest converged maximum from these starts."""
        found = [estimate for estimate in map(self.maximise, starts) if estimate.converged]
        return max(found, key=lambda estimate: estimate.loglik, default=None)

    def maximise(self, start: Array) -> Estimate:
        """SLSQP, judged by the score at its result and not by its own report of success."""
        x = np.clip(self._flip(start), self._lower, self._upper)
        for finished in range(ROUNDS + 1):
            loglik, scores = self._scores(x)
            if not (np.isfinite(loglik) and np.isfinite(scores).all()):
                break
            if not x.size:
                return Estimate(x, loglik, converged=True)
            basis = self._basis(scores)
            if finished and self._is_maximum(x, scores, basis):
                return Estimate(self._flip(x), loglik, converged=True)
            if finished < ROUNDS:
                x = self._climb(x, loglik, basis)
        return Estimate(self._flip(x), loglik, converged=False)

    def influence(self, values: Array, first_stage: Callable[[Array], Array] | None = None) -> Array:
        """Observations x parameters: -H^-1 s[t], along the directions that no constraint blocks.

        Its cross product is the sandwich covariance. A parameter on a bound, or not identified, has NaN.
        `first_stage(values)` gives the change in the log-likelihood that each observation makes through
        estimates of an earlier stage. Its derivative joins the score, which gives the two-stage sandwich.
        """
        x = self._flip(values)
        scores = self._scores(x)[1]
        if not x.size:
            return scores
        slack, jacobian = self._slack(x)
        basis = self._basis(scores)
        free = basis @ null_space(jacobian[slack < ACTIVE] @ basis)

        def slopes(function: Callable[[Array], Array], size: int) -> Array:
            step = 1e-3  # In standard errors, roughly.
            changes = [function(x + step * way) - function(x - step * way) for way in free.T]
            return np.array(changes).reshape(-1, size) / (2 * step)

        hessian = slopes(lambda point: self._scores(point)[1].sum(axis=0), x.size) @ free
        pulls = scores @ free
        if first_stage:
            pulls += slopes(lambda point: first_stage(self._flip(point)), len(scores)).T
        if not (np.isfinite(hessian).all() and np.isfinite(pulls).all()):
            return np.full(scores.shape, np.nan)
        curvature, axes = np.linalg.eigh(-0.5 * (hessian + hessian.T))
        firm, moves = curvature > FLAT, free @ axes
        influence = (pulls @ axes[:, firm] / curvature[firm]) @ moves[:, firm].T
        adrift = np.linalg.norm(moves[:, ~firm], axis=1) >= 0.1 * std_errors(influence)
        bound = np.minimum(x - self._lower, self._upper - x) < ACTIVE
        return np.where(adrift | bound, np.nan, influence * self._chain(values))

    def _climb(self, origin: Array, loglik: float, basis: Array) -> Array:
        """One search in coordinates y, where x = origin + basis y and the curvature is near the identity."""

        def place(y: Array) -> Array:
            return np.minimum(np.maximum(origin + basis @ y, self._lower), self._upper)

        def objective(y: Array) -> tuple[float, Array]:
            value, scores = self._scores(place(y))
            if not np.isfinite(value):
                return 1e12, np.zeros(y.size)
            return loglik - value, -(np.ones(len(scores)) @ scores) @ basis

        slacks: dict[bytes, tuple[Array, Array]] = {}

        def slack(y: Array) -> tuple[Array, Array]:
            if (key := y.tobytes()) not in slacks:
                slacks[key] = self._slack(origin + basis @ y)
            return slacks[key]

        limits = {"type": "ineq", "fun": lambda y: slack(y)[0], "jac": lambda y: slack(y)[1] @ basis}
        options = {"ftol": 1e-8, "maxiter": 60}
        start = np.zeros(origin.size)
        result = minimize(objective, start, jac=True, method="SLSQP", constraints=limits, options=options)
        x = place(result.x) if np.isfinite(result.x).all() else origin
        return np.where(x - self._lower < 1e-12, self._lower, x)  # So that a parameter at zero is stored as zero.

    def _is_maximum(self, x: Array, scores: Array, basis: Array) -> bool:
        slack, jacobian = self._slack(x)
        gradient = scores.sum(axis=0) @ basis
        blocking = jacobian[slack < ACTIVE] @ basis
        left = nnls(blocking.T, -gradient)[1] if len(blocking) else np.linalg.norm(gradient)
        return bool(slack.min() > -ACTIVE and 0.5 * left**2 < CONVERGED_GAIN)

    def _basis(self, scores: Array) -> Array:
        """Directions one standard error long. The ridge keeps them in range where the likelihood is flat."""
        outer = scores.T @ scores
        ridge = 16.0 / (self._upper - self._lower) ** 2 + 1e-10 * np.diag(outer)
        return np.asarray(np.linalg.inv(np.linalg.cholesky(outer + np.diag(ridge))).T)

    def _scores(self, x: Array) -> tuple[float, Array]:
        loglik, scores = self._evaluate(self._flip(x))
        return loglik, scores * self._chain(self._flip(x))

    def _slack(self, x: Array) -> tuple[Array, Array]:
        values = self._flip(np.minimum(np.maximum(x, self._lower), self._upper))
        slack, jacobian = self._constraints(values)
        return (
            np.concatenate([x - self._lower, self._upper - x, slack]),
            np.concatenate([self._box_jacobian, jacobian * self._chain(values)]),
        )

    def _flip(self, values: Array) -> Array:
        """Between the parameters and the searched coordinates, in either direction."""
        return np.asarray(np.divide(1.0, values, out=np.array(values, dtype=float), where=self._reciprocal))

    def _chain(self, values: Array) -> Array:
        """The derivative of each parameter in its searched coordinate."""
        return np.where(self._reciprocal, -(values**2), 1.0)
