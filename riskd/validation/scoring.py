"""One forecast against the next valuation day."""

from collections.abc import Iterable, Sequence

from riskd.arrays import Array
from riskd.measures import quantiles
from riskd.measures.tail import Figure


def hypothetical_pnl(exposures: Array, before: Array, after: Array) -> float:
    """Yesterday's positions at today's prices."""
    return float(exposures @ (after / before - 1.0))


def is_exception(pnl: float, var: float) -> bool:
    return pnl < -var


def pit(distribution: Sequence[float], one_day: Iterable[Figure], pnl: float) -> float:
    """The probability integral transform of the P&L. It is under 1 - level exactly on that level's exceptions."""
    value = quantiles.probability(distribution, pnl)
    for figure in one_day:
        tail = 1.0 - figure.level
        value = min(value, tail - 1e-12) if is_exception(pnl, figure.var) else max(value, tail + 1e-12)
    return value
