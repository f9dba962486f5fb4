"""A forecast distribution kept as a short list of quantiles, from which tomorrow's PIT is read.

The grid is part of the stored format: never change it without a migration.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from riskd.arrays import Array, Indices

NORMAL_SCORES = np.linspace(-4.5, 4.5, 145)
PROBABILITIES = ndtr(NORMAL_SCORES)


def summarise(sorted_pnl: Array) -> tuple[float, ...]:
    """The quantiles of P&L at the probabilities Phi(-4.5), Phi(-4.4375), ..., Phi(4.5)."""
    return tuple(sorted_pnl[positions(sorted_pnl.size)].tolist())


def positions(scenarios: int) -> Indices:
    """Of those quantiles, among scenarios in rising order."""
    return np.asarray(np.ceil(PROBABILITIES * scenarios).astype(np.intp) - 1)


def cells(u: Array | float) -> tuple[Indices, Array]:
    """The grid's last quantile below each of these probabilities, and how far towards the next one it lies."""
    step = NORMAL_SCORES[1] - NORMAL_SCORES[0]
    place = ((ndtri(u) - NORMAL_SCORES[0]) / step).clip(0.0, NORMAL_SCORES.size - 1.000001)
    cell = place.astype(np.intp)
    return cell, place - cell


def probability(quantiles: Sequence[float], pnl: float) -> float:
    """The forecast distribution function at `pnl`, interpolated in normal scores."""
    return float(ndtr(np.interp(pnl, quantiles, NORMAL_SCORES)))
