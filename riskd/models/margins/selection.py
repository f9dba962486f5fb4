"""The likeliest parameters of a margin, and by BIC any order or family that its settings leave open.

The choices are made in turn, as Cerrato and others (2015) do: the mean's lags, the variance's orders, the innovations.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any
from weakref import ref

import numpy as np

from riskd.arrays import Array
from riskd.caches import remembered
from riskd.models import vector
from riskd.models.combinations import AUTO, EMPIRICAL, most_lags
from riskd.models.likelihood import Estimate
from riskd.models.margins import mean
from riskd.models.margins.equation import Equation, Structure, structure_of
from riskd.models.registry import INNOVATIONS
from riskd.models.spec import ModelSpec
from riskd.models.window import Window

REMEMBERED_MARGINS = 20_000  # About 2 KB each.


@dataclass(frozen=True)
class Solution:
    equation: Equation
    estimate: Estimate
    weights: Array  # From a day's scores to its influence on the estimates.
    std_errors: Array

    @property
    def bic(self) -> float:
        return self.estimate.values.size * math.log(self.equation.returns.size) - 2.0 * self.estimate.loglik

    @cached_property
    def influence(self) -> Array:
        return self.equation.loglik(self.estimate.values)[1] @ self.weights


@dataclass(frozen=True)
class Selected:
    solution: Solution
    scale: float  # Of the returns.
    units: Array  # From the solution's values to parameters for decimal returns.


def select(spec: ModelSpec, window: Window, asset: int) -> Selected | None:
    """None if a step has no candidate that converges."""
    others = [symbol for column, symbol in enumerate(window.symbols) if column != asset] if spec.mean == "var" else []
    lags = range(most_lags(spec.mean, len(window.symbols)) + 1) if isinstance(spec.lags, str) else [spec.lags]
    means = [mean.terms(spec.mean, count, others) for count in lags]
    orders, families = _orders(spec), _families(spec)

    steps: list[tuple[str, Sequence[Any]]] = [("mean", means), ("order", orders), ("innovations", families)]
    chosen, best = {part: options[0] for part, options in steps}, None
    for part, options in [step for step in steps if len(step[1]) > 1] or steps[:1]:
        structures = [structure_of(*(chosen | {part: own}).values(), spec.decay, spec.presample) for own in options]
        found = [_fit(structure, window, asset) for structure in structures]
        if not (best := min(filter(None, found), key=lambda selected: selected.solution.bic, default=None)):
            return None
        chosen[part] = getattr(best.solution.equation.structure, part)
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
    returns, x = window.series(asset), mean.regressors(structure.mean, window, asset)
    scale, units = vector.deviation(returns), np.ones(len(structure.names))
    for place, (name, row) in enumerate(zip(structure.mean, x, strict=False)):
        # Own lags share the returns' scale, so that the bounds on phi1 hold for the stored value.
        size = 1.0 if name == "mu" else scale
        if "[" in name:
            size = math.sqrt(row @ row / row.size) or scale
        row /= size
        units[place] = scale / size
    if structure.order:
        units[len(structure.mean)] = scale**2
    equation = Equation(structure, returns / scale, x)
    content = hashlib.sha256(equation.returns.data)
    content.update(x[("mu" in structure.mean) :].tobytes())
    found = solve(_Asked(structure, content.digest(), ref(equation)))
    return Selected(Solution(equation, *found), scale, units) if found else None


@dataclass(frozen=True)
class _Asked:
    """An equation as a key that does not keep its data alive."""

    structure: Structure
    digest: bytes
    equation: "ref[Equation]" = field(compare=False)


@remembered(REMEMBERED_MARGINS)
def solve(asked: _Asked) -> tuple[Estimate, Array, Array] | None:
    """Remembered, because models and portfolios share margins."""
    equation = asked.equation()
    assert equation is not None
    if not (estimate := equation.solve()):
        return None
    sandwich = equation.likelihood.sandwich(estimate.values, step=1e-6)  # The scores are analytic.
    return estimate, sandwich.weights, sandwich.std_errors
