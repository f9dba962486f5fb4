"""The likeliest parameters of a margin, and by BIC any order or family that its settings leave open.

The choices are made in turn, as Cerrato and others (2015) do: the mean's lags, the variance's orders, the innovations.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np

from riskd.arrays import Array
from riskd.models.combinations import AUTO, EMPIRICAL, most_lags
from riskd.models.likelihood import Estimate
from riskd.models.margins import mean
from riskd.models.margins.equation import Equation, Structure
from riskd.models.registry import INNOVATIONS
from riskd.models.spec import ModelSpec
from riskd.models.window import Window


@dataclass(frozen=True)
class Solution:
    equation: Equation
    estimate: Estimate

    @property
    def bic(self) -> float:
        return self.estimate.values.size * math.log(self.equation.returns.size) - 2.0 * self.estimate.loglik

    @cached_property
    def influence(self) -> Array:
        return self.equation.likelihood.influence(self.estimate.values)


@dataclass(frozen=True)
class Selected:
    solution: Solution
    scale: float  # Of the returns.
    units: Array  # From the solution's values to parameters for decimal returns.


def select(spec: ModelSpec, window: Window, asset: int) -> Selected | None:
    """None if a step has no candidate that converges."""
    others = [symbol for column, symbol in enumerate(window.symbols) if column != asset]
    lags = range(most_lags(spec.mean, len(window.symbols)) + 1) if isinstance(spec.lags, str) else [spec.lags]
    means = [mean.terms(spec.mean, count, others) for count in lags]
    orders, families = _orders(spec), _families(spec)

    structure, best = Structure(means[0], orders[0], families[0], spec.decay, spec.presample), None
    steps: list[tuple[str, Sequence[Any]]] = [("mean", means), ("order", orders), ("innovations", families)]
    for field, options in [step for step in steps if len(step[1]) > 1] or steps[:1]:
        found = [_fit(replace(structure, **{field: option}), window, asset) for option in options]
        if not (best := min(filter(None, found), key=lambda selected: selected.solution.bic, default=None)):
            return None
        structure = best.solution.equation.structure
    return best


def _orders(spec: ModelSpec) -> list[tuple[int, int, int] | None]:
    """The usual order first."""
    if spec.volatility == "ewma":
        return [None]
    asymmetric = spec.volatility == "gjr"
    if spec.order == AUTO:
        return list(product((1, 2), (1, 0, 2) if asymmetric else (0,), (1, 2)))
    given = [int(count) for count in spec.order or (1, 1, 1)]
    return [(given[0], given[1] if asymmetric else 0, given[-1])]


def _families(spec: ModelSpec) -> list[str]:
    if spec.innovations == AUTO:
        return sorted(INNOVATIONS, key=lambda name: name != "skewt")  # A flexible family judges the orders.
    return ["normal" if spec.innovations == EMPIRICAL else spec.innovations]


def _fit(structure: Structure, window: Window, asset: int) -> Selected | None:
    returns = window.observed[:, asset]
    returns, x = returns[np.isfinite(returns)], mean.regressors(structure.mean, window, asset)
    scale, sizes = float(returns.std()), np.sqrt((x**2).mean(axis=0))
    # Own lags share the returns' scale, so that the bounds on phi1 hold for the stored value.
    own = np.array([name != "mu" and "[" not in name for name in structure.mean[: x.shape[1]]], dtype=bool)
    sizes = np.where(own | (sizes == 0.0), scale, sizes)
    units = np.array([scale**2 if name == "omega" else 1.0 for name in structure.names])
    units[: sizes.size] = scale / sizes
    solution = solve(structure, (returns / scale).tobytes(), (x / sizes).tobytes())
    return Selected(solution, scale, units) if solution else None


@lru_cache(maxsize=1024)
def solve(structure: Structure, returns: bytes, x: bytes) -> Solution | None:
    """Remembered, because models and portfolios share margins."""
    data = np.frombuffer(returns)
    equation = Equation(structure, data, np.frombuffer(x).reshape(data.size, -1 if x else 0))
    estimate = equation.likelihood.best(equation.starts())
    return Solution(equation, estimate) if estimate else None
