"""Why one-day VaR and ES moved: yesterday's forecast is turned into today's, one input at a time.

1. Positions and prices: today's exposures under yesterday's model.
2. Volatility: each holding gets today's distribution, but keeps the ranks that it had among yesterday's scenarios.
3. Dependence: today's ranks too, so the old parameters have now seen the new day in full.
4. Refit: today's parameters and settings.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskd.arrays import Array
from riskd.forecasting.outlooks import outlooks
from riskd.measures import tail
from riskd.measures.ordering import ranked
from riskd.measures.tail import Figure
from riskd.models.base import Fit, Outlook
from riskd.models.spec import ModelSpec
from riskd.models.window import Window

MEASURES = ("var", "es")


@dataclass(frozen=True)
class Change:
    """The four parts sum to `amount` less `previous`."""

    measure: str
    level: float
    previous: float
    amount: float
    positions: float
    volatility: float
    dependence: float
    refit: float


def stages(spec: ModelSpec, fit: Fit, before: Window, after: Window, levels: Sequence[float]) -> Array:
    """Steps x levels x measures, after each of the first three steps. Both windows hold today's positions."""
    total = np.zeros((3, len(levels), len(MEASURES)))
    for old, new in zip(outlooks(spec, fit, before), outlooks(spec, fit, after), strict=True):
        # A model that fell back on one of the days is another model, which is the last step's to explain.
        steps = _steps(old.outlook, new.outlook) if old.method == new.method else [old.outlook.pnl(1)] * 3
        total += old.share * np.array([[(f.var, f.es) for f in tail.figures(np.sort(p), 1, levels)] for p in steps])
    return total


def changes(previous: Sequence[Figure], current: Sequence[Figure], steps: Array | None) -> list[Change]:
    """From published figures at the same levels. Without `steps`, it is all put down to the positions."""
    found = []
    for row, (old, new) in enumerate(zip(previous, current, strict=True)):
        for column, measure in enumerate(MEASURES):
            start, end = getattr(old, measure), getattr(new, measure)
            path = np.array([start, *([end] * 3 if steps is None else steps[:, row, column]), end])
            found.append(Change(measure, new.level, start, end, *np.diff(path).tolist()))
    return found


def _steps(old: Outlook, new: Outlook) -> list[Array]:
    steps: list[list[Array]] = [[], [], []]
    for then, now in zip(old.pnl_by_position(1), new.pnl_by_position(1), strict=True):
        for step, batch in zip(steps, (then, _ranked_as(then, now), now), strict=True):
            step.append(batch.sum(axis=0))
    return [np.concatenate(step) for step in steps]


def _ranked_as(model: Array, values: Array) -> Array:
    """Each row of `values`, in the order of ranks that `model` has. A growing window gives `values` a column more."""
    if len(values) == 1:
        return values
    moved, places = np.empty(model.shape), np.linspace(0, values.shape[1] - 1, model.shape[1]).round().astype(np.intp)
    for into, old, new in zip(moved, model, values, strict=True):
        into[ranked(old)[1]] = ranked(new)[0][places]
    return moved
