"""VaR and ES of equally likely scenarios. Both are positive for a loss.

With n scenarios and tail probability a = 1 - level, VaR is the ceil(n a)-th largest loss. ES is the mean of
the worst n a losses, counting the last one by its fraction (Acerbi and Tasche, 2002).
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from riskd.arrays import Array


@dataclass(frozen=True)
class Figure:
    horizon: int
    level: float
    var: float
    es: float


def figures(sorted_pnl: Array, horizon: int, levels: Iterable[float]) -> list[Figure]:
    """VaR and ES at each level, from P&L in rising order."""
    result = []
    for level in levels:
        # Rounded, because 1000 x (1 - 0.99) is just over 10 in floating point.
        count = round(sorted_pnl.size * (1.0 - level), 6)
        rank = max(math.ceil(count), 1)
        var = 0.0 - float(sorted_pnl[rank - 1])
        beyond = float((sorted_pnl[rank - 1] - sorted_pnl[: rank - 1]).sum())
        result.append(Figure(horizon, level, var, var + beyond / max(count, 1.0)))
    return result
