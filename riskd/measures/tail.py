"""VaR and ES of equally likely scenarios. Both are positive for a loss.

With n scenarios and tail probability a = 1 - level, VaR is the ceil(n a)-th largest loss. ES is the mean of
the worst n a losses, counting the last one by its fraction (Acerbi and Tasche, 2002).
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import rank_filter

from riskd.arrays import Array


@dataclass(frozen=True)
class Figure:
    horizon: int
    level: float
    var: float
    es: float
    var_error: float | None = None  # Monte Carlo standard errors, where they were measured.
    es_error: float | None = None

    def agrees_with(self, other: "Figure", exposures: Iterable[float]) -> bool:
        """To nine digits. A perfect hedge has fewer, since it is what rounding leaves of its positions."""
        noise = 1e-12 * sum(map(abs, exposures))
        pairs = (self.var, other.var), (self.es, other.es)
        return all(math.isclose(*pair, rel_tol=1e-9, abs_tol=noise) for pair in pairs)


def figures(sorted_pnl: Array, horizon: int, levels: Iterable[float]) -> list[Figure]:
    """VaR and ES at each level, from P&L in rising order."""
    return [Figure(horizon, level, *map(float, of_sorted(sorted_pnl, sorted_pnl.size, level))) for level in levels]


def rolling(pnl: Array, days: int, level: float) -> tuple[Array, Array]:
    """VaR and ES of each run of so many days."""
    tail_size, whole = math.ceil(days * (1.0 - level)) + 1, slice(days // 2, pnl.size - (days - 1) // 2)
    worst = np.column_stack([rank_filter(pnl, place, days)[whole] for place in range(min(tail_size, days))])
    return of_sorted(worst, days, level)


def size(scenarios: int, level: float) -> float:
    """Of the tail. Rounded, because 1000 x (1 - 0.99) is just over 10."""
    return round(scenarios * (1.0 - level), 6)


def rank(scenarios: int, level: float) -> int:
    """Of the VaR, from the worst loss."""
    return max(math.ceil(size(scenarios, level)), 1)


def of_sorted(pnl: Array, scenarios: int, level: float) -> tuple[Array, Array]:
    """VaR and ES along the last axis, which need hold only the worst of the scenarios."""
    last = rank(scenarios, level) - 1
    var, beyond = 0.0 - pnl[..., last], (pnl[..., last : last + 1] - pnl[..., :last]).sum(axis=-1)
    return var, var + beyond / max(size(scenarios, level), 1.0)
