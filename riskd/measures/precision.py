"""The Monte Carlo error of VaR and ES: the standard deviation that each would have over seeds.

Sobol points are not independent, so the textbook formula overstates it. Each block of consecutive points is itself
evenly spread, so the spread between blocks is used: of their shares of scenarios beyond the VaR, and of their mean
excess over it. The blocks are less even than the whole, so this errs high.
"""

import math
from dataclasses import replace

import numpy as np

from riskd.arrays import Array
from riskd.measures import tail
from riskd.measures.tail import Figure
from riskd.models.kernel import summing
from riskd.models.vector import deviation

BLOCKS = 16


def with_errors(figure: Figure, pnl: Array, sorted_pnl: Array) -> Figure:
    """`pnl` is in the order in which it was drawn."""
    count, rank = pnl.size, tail.rank(pnl.size, figure.level)
    low, high = rank - 1 - rank // 4, rank + rank // 4
    sparsity = (sorted_pnl[high] - sorted_pnl[low]) * count / (high - low)  # One over the density at the VaR.
    beyond, excess = _block_errors(pnl, figure.var)
    # In one dimension every block can have the same share, and what remains is the gap between two scenarios.
    var_error = sparsity * max(beyond, 0.5 / count)
    es_error = excess / (1.0 - figure.level)
    return replace(figure, var_error=float(var_error), es_error=float(es_error))


@summing
def _block_errors(pnl: Array, var: float) -> tuple[float, float]:
    """The standard errors of the share of scenarios beyond the VaR, and of their mean excess over it."""
    size, beyond, excess = pnl.size // BLOCKS, np.empty(BLOCKS), np.empty(BLOCKS)
    for block in range(BLOCKS):
        own, count, amount = pnl[block * size :], 0.0, 0.0
        for s in range(size):
            count, amount = count + (1.0 if own[s] <= -var else 0.0), amount + max(-var - own[s], 0.0)
        beyond[block], excess[block] = count, amount
    scale = 1.0 / (size * math.sqrt(BLOCKS - 1))
    return scale * deviation(beyond), scale * deviation(excess)
