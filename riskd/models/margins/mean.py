"""The conditional mean. Zero, constant, AR, ARMA(1,1) and VAR means are each some of these terms:

r[t] = mu + sum_k phi_k r[t-k] + sum_k sum_B phi_k[B] r_B[t-k] + theta1 e[t-1] + e[t]

AR and ARMA lags are the asset's own observed days, so that phi1 and theta1, which nearly cancel, stay in step over a
gap. A VAR's are valuation days, and one on which any holding has no return counts as zero for all. So does a day
before the window.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from riskd.arrays import Array
from riskd.models.kernel import kernel
from riskd.models.vector import remember
from riskd.models.window import Window

MOVING_AVERAGE = "theta1"
LAG = re.compile(r"phi(\d)(?:\[(.*)\])?", re.DOTALL)


def terms(kind: str, lags: int, others: Sequence[str]) -> tuple[str, ...]:
    """The parameters' names, with the moving average last."""
    if kind in ("ar", "var"):
        sources = ["", *(f"[{symbol}]" for symbol in others if kind == "var")]
        return ("mu", *(f"phi{lag}{source}" for lag in range(1, lags + 1) for source in sources))
    return {"zero": (), "constant": ("mu",), "arma": ("mu", "phi1", MOVING_AVERAGE)}[kind]


def terms_among(parameters: Mapping[str, float]) -> tuple[str, ...]:
    return tuple(name for name in parameters if name in ("mu", MOVING_AVERAGE) or LAG.fullmatch(name))


def regressors(names: Sequence[str], window: Window, asset: int) -> Array:
    """The terms other than the moving average x the asset's observed days."""
    lags = [_lag(name, window.symbols, asset) for name in names if name.startswith("phi")]
    shared = any(source != asset for _, source in lags)
    series = _complete_days(window).T if shared else {asset: window.series(asset)}
    x = np.ones((("mu" in names) + len(lags), len(series[asset])))
    for row, (lag, source) in zip(x[len(x) - len(lags) :], lags, strict=True):
        row[:lag], row[lag:] = 0.0, series[source][:-lag]
    return np.ascontiguousarray(x[:, window.seen[:, asset]]) if shared else x


@kernel
def write_residuals(values: Array, returns: Array, x: Array, e: Array, e_by: Array) -> None:
    """e, and a row for its derivative in each value. One value more than `x` has rows is the moving average."""
    for t in range(e.size):
        e[t] = returns[t]
    for k in range(len(x)):
        value, term, by = values[k], x[k], e_by[k]
        for t in range(e.size):
            e[t] -= value * term[t]
            by[t] = -term[t]
    if values.size > len(x):
        e_by[-1].fill(0.0)
        for t in range(1, e.size):
            e[t] -= values[-1] * e[t - 1]
            e_by[-1, t] = -e[t - 1]
        remember(e_by, -values[-1], 0.0)


@dataclass(frozen=True)
class Means:
    """Every asset's mean as of a window's last day."""

    mu: Array
    phi: tuple[Array, ...]  # For each lag, assets x assets; or assets x 1 where no asset leads another.
    theta: Array
    recent: tuple[Array, ...]  # The latest returns, newest first.
    shock: Array  # The latest residuals.

    @classmethod
    def of(cls, parameters: Sequence[Mapping[str, float]], window: Window, shocks: Array) -> "Means":
        size = len(parameters)
        lagged = [
            (*_lag(name, window.symbols, asset), asset, value)
            for asset, own in enumerate(parameters)
            for name, value in own.items()
            if LAG.fullmatch(name)
        ]
        width = size if any(source != asset for _, source, asset, _ in lagged) else 1
        phi = np.zeros((max((entry[0] for entry in lagged), default=0), size, width))
        for lag, source, asset, value in lagged:
            phi[lag - 1, asset, source % width] = value
        mu, theta = (np.array([[own.get(name, 0.0)] for own in parameters], float) for name in ("mu", MOVING_AVERAGE))
        recent = np.zeros((len(phi), size, 1))
        for asset, column in enumerate((_complete_days(window) if width > 1 else window.observed).T if lagged else ()):
            latest = column[np.isfinite(column)][::-1][: len(phi)]
            recent[: latest.size, asset, 0] = latest
        return cls(mu, tuple(phi), theta, tuple(recent), shocks[:, None])

    def step(self, shocks: Array) -> tuple[Array, "Means"]:
        """The next day's assets x paths returns under these residuals, and the means as of that day."""
        returns = self.mu + shocks
        if not self.phi:
            return returns, self
        returns += self.theta * self.shock
        for phi, lagged in zip(self.phi, self.recent, strict=True):
            returns += phi * lagged if phi.shape[1] == 1 else phi @ lagged
        return returns, Means(self.mu, self.phi, self.theta, (returns, *self.recent[:-1]), shocks)


def _complete_days(window: Window) -> Array:
    """Zero for the others. A return after a gap overlaps them, which would pass for predictability."""
    return np.where(np.isfinite(window.observed).all(axis=1, keepdims=True), window.observed, 0.0)


def _lag(name: str, symbols: Sequence[str], asset: int) -> tuple[int, int]:
    """A term's lag, and the asset whose return it multiplies."""
    lag, symbol = LAG.findall(name)[0]
    return int(lag), symbols.index(symbol) if symbol else asset
