"""Fitting margins. Where no start converges, the last good parameters stand in, and then EWMA."""

from functools import lru_cache

import numpy as np

from riskd.arrays import Array
from riskd.models.base import Component, Fit
from riskd.models.innovations.base import Innovation
from riskd.models.likelihood import Estimate, Likelihood, Parameter
from riskd.models.margins import gjr
from riskd.models.registry import INNOVATIONS
from riskd.models.spec import ModelSpec
from riskd.models.window import Window

ENOUGH_RETURNS = 250  # About a year. Seven parameters from fewer are mostly noise.
MOST_ZERO_SHARE = 0.3  # Past this, the likelihood rewards a spike at zero in place of the risk.
MOST_PERSISTENCE = 1.0 - 1e-6
FALLBACK_NU = 6.0  # Typical of daily returns after an EWMA filter.

# Ranges for returns scaled to variance 1. The constraints add alpha + gamma >= 0 and stationarity.
THETA = (
    Parameter("mu", -1.0, 1.0),
    Parameter("omega", 1e-8, 10.0),
    Parameter("alpha", 0.0, 1.0),
    Parameter("gamma", -1.0, 2.0),
    Parameter("beta", 0.0, 1.0),
)
# (alpha, gamma, beta): a typical equity, a slow process, and one with a short memory. The likelihood can
# peak near each, so all are tried: from the last parameters alone, VaR would depend on when the run began.
FRESH_STARTS = ((0.03, 0.08, 0.90), (0.003, 0.003, 0.994), (0.10, 0.0, 0.10))


def fit_margins(spec: ModelSpec, window: Window, previous: Fit | None) -> tuple[Component, ...]:
    before = {margin.name: margin for margin in previous.margins} if previous else {}
    return tuple(_fit_margin(spec, window, column, before.get(symbol)) for column, symbol in enumerate(window.symbols))


def enough_returns(spec: ModelSpec) -> int:
    """The fewest returns to fit on. A user who sets a short window gets it, with room for holidays."""
    return min(ENOUGH_RETURNS, int(0.8 * spec.window))


def margin_likelihood(returns: Array, family: type[Innovation]) -> Likelihood:
    """The problem for returns of variance 1, in theta and then the shape."""
    start = gjr.backcast(returns)

    def evaluate(values: Array) -> tuple[float, Array]:
        return gjr.loglik(values[:5], family(*values[5:]), returns, start)

    def constraints(values: Array) -> tuple[Array, Array]:
        _, _, alpha, gamma, beta, *shape = values.tolist()
        downside = family(*shape).downside_variance()
        jacobian = np.zeros((2, values.size))
        jacobian[:, 2:5] = [[1.0, 1.0, 0.0], [-1.0, -downside, -1.0]]
        for k in range(len(shape)):
            nudged = family(*shape[:k], shape[k] + 1e-6, *shape[k + 1 :])
            jacobian[1, 5 + k] = -gamma * (nudged.downside_variance() - downside) / 1e-6
        return np.array([alpha + gamma, MOST_PERSISTENCE - alpha - gamma * downside - beta]), jacobian

    return Likelihood((*THETA, *family.shape), evaluate, constraints)


def _fit_margin(spec: ModelSpec, window: Window, column: int, previous: Component | None) -> Component:
    returns = window.observed[:, column]
    returns = returns[np.isfinite(returns)]
    if problem := _data_problem(window.returns[:, column], returns, enough_returns(spec)):
        return _ewma(window, column, returns.size, problem)

    family, label = INNOVATIONS[spec.innovations], f"{spec.volatility}-{spec.innovations}"
    names = [*gjr.NAMES, *(parameter.name for parameter in family.shape)]
    previous = previous if previous and previous.family == label else None
    scale = float(returns.std())
    units = np.array([scale, scale**2, *[1.0] * (len(names) - 2)])
    last = tuple(np.array([previous.parameters[name] for name in names]) / units) if previous else None
    found = _estimate((returns / scale).tobytes(), spec.innovations, last)
    if found is None:
        kept = previous.kept(window.as_of) if previous else None
        return kept or _ewma(window, column, returns.size, "the fit did not converge")

    estimate, errors = found[0], found[1] * units
    notes = _warnings(estimate.values, family)
    if stale := int(window.stale[:, column].sum()):
        notes.append(f"{stale} days of unchanged prices were left out of the fit")
    return Component(
        name=window.symbols[column],
        family=label,
        parameters=dict(zip(names, (estimate.values * units).tolist(), strict=True)),
        std_errors={name: e for name, e in zip(names, errors.tolist(), strict=True) if np.isfinite(e)},
        nobs=returns.size,
        estimated_on=window.as_of,
        loglik=estimate.loglik - returns.size * float(np.log(scale)),
        converged=True,
        notes=tuple(notes),
    )


@lru_cache(maxsize=1024)
def _estimate(data: bytes, innovations: str, last: tuple[float, ...] | None) -> tuple[Estimate, Array] | None:
    """The estimate and its standard errors, remembered because models and portfolios share margins."""
    returns, family = np.frombuffer(data), INNOVATIONS[innovations]
    starts = [
        (returns.mean(), 1.0 - alpha - gamma / 2 - beta, alpha, gamma, beta, *family.start)
        for alpha, gamma, beta in FRESH_STARTS
    ]
    likelihood = margin_likelihood(returns, family)
    estimate = likelihood.best(map(np.array, [last, *starts] if last else starts))
    return (estimate, likelihood.std_errors(estimate.values)) if estimate else None


def _data_problem(raw: Array, usable: Array, needed: int) -> str | None:
    priced = raw[np.isfinite(raw)]
    zero_share = float((priced == 0.0).mean()) if priced.size else 0.0
    if zero_share == 1.0:
        return "the price never changes in the window, so no risk is measured for it"
    if zero_share > MOST_ZERO_SHARE:
        return f"{zero_share:.0%} of the returns are zero"
    if usable.size < needed:
        return f"only {usable.size} returns, and a GARCH fit needs {needed}"
    if usable.std() <= 1e-6 * abs(usable.mean()):
        return "every return is the same"
    return None


def _warnings(values: Array, family: type[Innovation]) -> list[str]:
    _, _, alpha, gamma, beta, *shape = values
    notes = ["the fit barely reacts to shocks, so EWMA volatility is its floor"] if gjr.is_inert(values) else []
    if alpha + gamma * family(*shape).downside_variance() + beta > 0.9995:
        notes.append("persistence is at its limit of 1, so volatility shocks do not fade")
    for parameter, value in zip(family.shape, shape, strict=True):
        # Many degrees of freedom only mean normal tails.
        limits = (parameter.lower,) if parameter.reciprocal else (parameter.lower, parameter.upper)
        notes += [f"{parameter.name} is at its limit of {x:g}" for x in limits if abs(value - x) < 1e-3]
    return notes


def _ewma(window: Window, column: int, nobs: int, problem: str) -> Component:
    return Component(
        name=window.symbols[column],
        family="ewma-t",
        parameters={**dict(zip(gjr.NAMES, gjr.EWMA, strict=True)), "nu": FALLBACK_NU},
        nobs=nobs,
        estimated_on=window.as_of,
        fallback=f"{problem}; using EWMA volatility with t innovations",
    )
