"""Fitting margins. Where no start converges, the last good parameters stand in, and then EWMA."""

import math
from dataclasses import dataclass

import numpy as np

from riskd.models import vector
from riskd.models.base import NOT_CONVERGED, Component, Fit, named
from riskd.models.combinations import EMPIRICAL, RISKMETRICS_DECAY
from riskd.models.innovations import empirical
from riskd.models.margins import sensitivity, variance
from riskd.models.margins.equation import Structure
from riskd.models.margins.selection import Selected, Solution, select
from riskd.models.margins.sensitivity import Sensitivity
from riskd.models.spec import ModelSpec
from riskd.models.window import Window

ENOUGH_RETURNS = 250  # About a year. Seven parameters from fewer are mostly noise.
MOST_ZERO_SHARE = 0.3  # Past this, the likelihood rewards a spike at zero in place of the risk.
FALLBACK_NU = 6.0  # Typical of daily returns after an EWMA filter.


@dataclass(frozen=True)
class FittedMargin:
    component: Component
    sensitivity: Sensitivity = sensitivity.none


def fit_margins(spec: ModelSpec, window: Window, previous: Fit | None) -> list[FittedMargin]:
    before = {margin.name: margin for margin in previous.margins} if previous else {}
    return [_fit_margin(spec, window, asset, before.get(symbol)) for asset, symbol in enumerate(window.symbols)]


def extend_margins(spec: ModelSpec, window: Window, fit: Fit) -> tuple[Component, ...]:
    """Only the holdings that the fit lacks are estimated. A vector autoregression ties them all together."""
    kept = {} if spec.mean == "var" else {margin.name: margin for margin in fit.margins}
    symbols = enumerate(window.symbols)
    return tuple(kept.get(symbol) or _fit_margin(spec, window, asset, None).component for asset, symbol in symbols)


def enough_returns(spec: ModelSpec) -> int:
    """The fewest returns to fit on. A user who sets a short window gets it, with room for holidays."""
    return min(ENOUGH_RETURNS, int(0.8 * spec.window))


def data_problem(spec: ModelSpec, window: Window, asset: int) -> str | None:
    """Why no model of this asset's volatility should be fitted."""
    returns, usable = window.returns[:, asset], window.series(asset)
    zero_share = np.count_nonzero(returns == 0.0) / (np.count_nonzero(np.isfinite(returns)) or 1)
    if zero_share == 1.0:
        return "the price never changes in the window, so no risk is measured for it"
    if zero_share > MOST_ZERO_SHARE:
        return f"{zero_share:.0%} of the returns are zero"
    if usable.size < enough_returns(spec):
        return f"only {usable.size} returns, and a fit needs {enough_returns(spec)}"
    if vector.deviation(usable) <= 1e-6 * abs(usable[0]):
        return "every return is the same"
    return None


def _fit_margin(spec: ModelSpec, window: Window, asset: int, previous: Component | None) -> FittedMargin:
    if problem := data_problem(spec, window, asset):
        return FittedMargin(_ewma(window, asset, problem))
    # Stand-in EWMA, whose omega alone is zero, is no last good fit.
    previous = previous if previous and previous.parameters.get("omega") != 0.0 else None
    selected = select(spec, window, asset)
    if fitted := selected and _described(spec, window, asset, selected):
        return fitted
    kept = previous.kept(window.as_of) if previous else None
    return FittedMargin(kept or _ewma(window, asset, NOT_CONVERGED))


def _described(spec: ModelSpec, window: Window, asset: int, selected: Selected) -> FittedMargin | None:
    solution = selected.solution
    equation, values, nobs = solution.equation, solution.estimate.values, solution.equation.returns.size
    parameters = named(equation.structure.names, values * selected.units)
    errors = named(equation.structure.names, solution.std_errors * selected.units)
    if equation.structure.order is None:
        parameters["decay"] = spec.decay
    if spec.tails == "pareto":
        if not (tails := empirical.fit_tails(equation.filtered(values).z, spec.tail_share)):
            return None
        parameters |= named(empirical.TAIL_NAMES, tails[0])
        errors |= named(empirical.TAIL_NAMES, tails[1])

    notes = _warnings(solution, parameters)
    if stale := np.count_nonzero(window.stale[:, asset]):
        notes.append(f"{stale} days of unchanged prices were left out of the fit")
    component = Component(
        name=window.symbols[asset],
        family=_label(spec, equation.structure),
        parameters=parameters,
        std_errors=errors,
        nobs=nobs,
        estimated_on=window.as_of,
        loglik=solution.estimate.loglik - nobs * math.log(selected.scale),
        converged=True,
        notes=tuple(notes),
    )
    if spec.innovations == EMPIRICAL:
        return FittedMargin(component, sensitivity.through_ranks(equation.filtered(values).z))
    return FittedMargin(component, sensitivity.through_parameters(solution))


def _label(spec: ModelSpec, structure: Structure) -> str:
    """mean-volatility-innovations, less a constant mean and the usual orders. The last part is read back."""
    lags = sum(name.startswith("phi") and "[" not in name for name in structure.mean)
    means = {"constant": [], "zero": ["zero"], "arma": ["arma(1,1)"]}.get(spec.mean, [f"{spec.mean}({lags})"])
    p, o, q = structure.order or (1, 0, 1)
    orders = "" if (p, q) == (1, 1) and o < 2 else f"({p},{o},{q})" if o else f"({p},{q})"
    volatility = "ewma" if structure.order is None else "gjr" if o else "garch"
    return "-".join(
        [*means, volatility + orders, EMPIRICAL if spec.innovations == EMPIRICAL else structure.innovations]
    )


def _warnings(solution: Solution, parameters: dict[str, float]) -> list[str]:
    equation, values, notes = solution.equation, solution.estimate.values, []
    if variance.is_inert(equation.theta(values)) and equation.structure.order:
        notes.append("the fit barely reacts to shocks, so EWMA volatility is its floor")
    if equation.structure.order and equation.persistence(values) > 0.9995:
        notes.append("persistence is at its limit of 1, so volatility shocks do not fade")
    if _is_explosive([parameters.get(f"phi{lag}", 0.0) for lag in range(1, 6)]):
        notes.append("the mean is not stationary, so doubt the longer horizons")
    # Many degrees of freedom, or a small h, only mean normal tails.
    limits = [(p.name, p.lower) for p in equation.structure.family.shape if p.name != "h"]
    limits += [(p.name, p.upper) for p in equation.structure.family.shape if not p.reciprocal]
    limits += [(name, end) for name in empirical.TAIL_NAMES[::2] for end in (empirical.XI.lower, empirical.XI.upper)]
    reached = [(name, end) for name, end in limits if abs(parameters.get(name, np.inf) - end) < 1e-3]
    return notes + [f"{name} is at its limit of {end:g}" for name, end in reached]


def _is_explosive(phi: list[float]) -> bool:
    return sum(map(abs, phi)) >= 1.0 and bool(np.abs(np.roots([-1.0, *phi])).max() >= 1.0)


def _ewma(window: Window, asset: int, problem: str) -> Component:
    weights = {"alpha": 1.0 - RISKMETRICS_DECAY, "gamma": 0.0, "beta": RISKMETRICS_DECAY}
    return Component(
        name=window.symbols[asset],
        family="ewma-t",
        parameters={"mu": 0.0, "omega": 0.0, **weights, "nu": FALLBACK_NU},
        nobs=window.series(asset).size,
        estimated_on=window.as_of,
        fallback=f"{problem}; using EWMA volatility with t innovations",
    )
