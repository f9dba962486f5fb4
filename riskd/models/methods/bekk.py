"""BEKK GARCH with a constant mean and normal residuals. Its one component holds the whole covariance model."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from riskd.arrays import Array
from riskd.errors import listing
from riskd.gaps import LONG_GAP
from riskd.models import correlation, draws, single_index
from riskd.models.base import NOT_CONVERGED, Component, Fit, Method, ModelError, Outlook, named
from riskd.models.bekk import estimation, recursion
from riskd.models.bekk.estimation import Layout
from riskd.models.combinations import AUTO, BEKK_ASSETS
from riskd.models.likelihood import std_errors
from riskd.models.margins.estimation import data_problem, enough_returns
from riskd.models.margins.paths import capped, ewma_volatilities, return_bounds
from riskd.models.window import Window


class Bekk(Method):
    def fit(self, window: Window, previous: Fit | None) -> Fit:
        for asset, symbol in enumerate(window.symbols):
            if problem := data_problem(self.spec, window, asset):
                raise ModelError(f"{symbol}: {problem}")
        returns = _common_returns(window)
        if len(returns) < enough_returns(self.spec):
            raise ModelError(f"only {len(returns)} days with all prices, and it needs {enough_returns(self.spec)}")
        if np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(returns.T)))[0] < 1.0 - correlation.IDENTICAL:
            raise ModelError("some holdings move as one, so their covariance matrix has no inverse")
        last = previous.margins[0] if previous and previous.margins else None
        part = self._estimated(window, returns) or (last and last.kept(window.as_of))
        if not part:
            raise ModelError(NOT_CONVERGED)
        return Fit(self.spec.method, window.as_of, window.symbols, (part,))

    def forecast(self, fit: Fit, window: Window) -> Outlook:
        (part,), symbols = fit.margins, window.symbols
        layout = Layout(part.family.partition("-")[2], symbols)
        mu, variances = (
            np.array([part.parameters[name] for name in _each(stem, window)]) for stem in ("mu", "variance")
        )
        target = correlation.unpack(part.correlation, len(symbols)) * np.sqrt(np.outer(variances, variances))
        m = layout.matrices(np.array([part.parameters[name] for name in layout.names]), target)
        filtered = m.tomorrow(np.ascontiguousarray(window.observed - mu))
        own = np.sqrt(np.diag(filtered))
        volatilities = np.maximum(own, m.inert() * ewma_volatilities(window.observed))
        tomorrow = filtered * np.outer(volatilities / own, volatilities / own)

        def log_returns(horizon: int) -> Iterator[Array]:
            for batch in draws.normals(self.spec.seed, self.spec.scenarios, horizon, len(symbols)):
                shocks = recursion.simulate(m.omega, m.a, m.b, tomorrow, return_bounds(window, volatilities, 1), batch)
                yield capped(horizon * mu[:, None] + shocks, window, volatilities, horizon)

        return Outlook(window, log_returns, volatilities)

    def _estimated(self, window: Window, returns: Array) -> Component | None:
        structure, (days, size) = self.spec.structure, returns.shape
        if structure == AUTO:
            structure = "diagonal" if size <= BEKK_ASSETS["diagonal"] else "scalar"
        layout, mu, scale = Layout(structure, window.symbols), returns.mean(axis=0), returns.std(axis=0)
        units = layout.units(scale)
        problem, estimate = estimation.solve(structure, window.symbols, (returns - mu) / scale)
        if estimate is None:
            return None
        influence, on_target = problem.influences(estimate.values)
        on_variance = np.einsum("tii->ti", on_target)
        on_correlation = on_target - 0.5 * problem.target * (on_variance[:, :, None] + on_variance[:, None, :])
        names = [*_each("mu", window), *_each("variance", window), *layout.names]
        errors = [scale / np.sqrt(days), std_errors(on_variance) * scale**2, std_errors(influence) * units]
        part = Component(
            name=single_index.NAME,
            family=f"bekk-{structure}",
            parameters=named(names, np.concatenate([mu, scale**2, estimate.values * units])),
            std_errors=named(names, np.concatenate(errors)),
            correlation=correlation.pack(problem.target),
            correlation_errors=correlation.pack(std_errors(on_correlation)),
            nobs=days,
            estimated_on=window.as_of,
            loglik=estimate.loglik - days * float(np.log(scale).sum()),
            converged=True,
        )
        inert = listing(compress(window.symbols, layout.matrices(estimate.values, problem.target).inert()))
        return (
            replace(part, notes=(f"the fit barely reacts to shocks in {inert}, so EWMA volatility is its floor",))
            if inert
            else part
        )


def _each(stem: str, window: Window) -> list[str]:
    return [f"{stem}[{symbol}]" for symbol in window.symbols]


def _common_returns(window: Window) -> Array:
    """For the likelihood: returns between days on which every holding has a price, with long gaps scaled to a day."""
    priced = np.isfinite(window.observed).all(axis=1)
    ends, moves = np.flatnonzero(priced), np.nan_to_num(window.returns)
    if not ends.size:
        return moves[:0]
    steps = np.ones(len(moves)) if window.weekdays is None else window.weekdays / window.spacing
    spans = np.maximum(np.diff(steps.cumsum()[ends]), 1.0)
    returns = np.diff(moves.cumsum(axis=0)[ends], axis=0) / np.sqrt(np.where(spans >= LONG_GAP, spans, 1.0))[:, None]
    opening = window.observed[:1] if window.synchronous[0].all() else moves[:0]
    return np.vstack([opening, returns])
