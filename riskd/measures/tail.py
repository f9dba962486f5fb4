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


def figures(sorted_pnl: Array, horizon: int, levels: Iterable[float]) -> list[Figure]:
    """VaR and ES at each level, from P&L in rising order."""
    return [Figure(horizon, level, *map(float, _of_sorted(sorted_pnl, sorted_pnl.size, level))) for level in levels]


def rolling(pnl: Array, days: int, level: float) -> tuple[Array, Array]:
    """VaR and ES of each run of so many days."""
    tail_size, whole = math.ceil(days * (1.0 - level)) + 1, slice(days // 2, pnl.size - (days - 1) // 2)
    worst = np.column_stack([rank_filter(pnl, rank, days)[whole] for rank in range(min(tail_size, days))])
    return _of_sorted(worst, days, level)


def _of_sorted(pnl: Array, scenarios: int, level: float) -> tuple[Array, Array]:
    """Along the last axis, which need hold only the worst of the scenarios."""
    count = round(scenarios * (1.0 - level), 6)  # Rounded, because 1000 x (1 - 0.99) is just over 10.
    rank = max(math.ceil(count), 1)
    var = 0.0 - pnl[..., rank - 1]
    beyond = (pnl[..., rank - 1 : rank] - pnl[..., : rank - 1]).sum(axis=-1)
    return var, var + beyond / max(count, 1.0)
