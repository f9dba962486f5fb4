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

BLOCKS = 16


def with_errors(figure: Figure, pnl: Array, sorted_pnl: Array) -> Figure:
    """`pnl` is in the order in which it was drawn."""
    count, rank = pnl.size, tail.rank(pnl.size, figure.level)
    excess = -figure.var - pnl[: count - count % BLOCKS].reshape(BLOCKS, -1)
    low, high = rank - 1 - rank // 4, rank + rank // 4
    sparsity = (sorted_pnl[high] - sorted_pnl[low]) * count / (high - low)  # One over the density at the VaR.
    beyond, mean_excess = np.count_nonzero(excess >= 0.0, axis=1), np.maximum(excess, 0.0).sum(axis=1)
    scale = 1.0 / (excess.shape[1] * math.sqrt(BLOCKS))
    # In one dimension every block can have the same share, and what remains is the gap between two scenarios.
    var_error = sparsity * max(scale * beyond.std(ddof=1), 0.5 / count)
    es_error = scale * mean_excess.std(ddof=1) / (1.0 - figure.level)
    return replace(figure, var_error=float(var_error), es_error=float(es_error))
