"""Each day's loss, by which forecasts are ranked: lower is better.

X is P&L, I marks an exception and a is the tail probability. Amounts are in percent of the portfolio's value, as in
the papers, so that losses compare across time and across books.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from riskd.arrays import Array
from riskd.validation.record import Record, Result

SMOOTHNESS = 25.0  # Bastianin's delta.


def quantile(record: Record) -> Array:
    """(a - I)(X + VaR)"""
    return (record.tail - record.hits) * _percent(record, record.pnl + record.var)


def smoothed_quantile(record: Record) -> Array:
    """The same, with 1 / (1 + exp(delta (X + VaR))) for I."""
    margin = _percent(record, record.pnl + record.var)
    return np.asarray((record.tail - expit(-SMOOTHNESS * margin)) * margin)


def lopez(record: Record) -> Array:
    """I (1 + (X + VaR)^2)"""
    return np.where(record.hits, 1.0 + _percent(record, record.pnl + record.var) ** 2, 0.0)


def blanco_ihle(record: Record) -> Array:
    """I (-X - VaR) / VaR"""
    return np.where(record.hits, -record.pnl / _positive(record.var) - 1.0, 0.0)


def es_absolute_error(record: Record) -> Array:
    """I |X + ES|"""
    return np.where(record.hits, np.abs(_percent(record, record.pnl + record.es)), 0.0)


def es_squared_error(record: Record) -> Array:
    return es_absolute_error(record) ** 2


def fz0(record: Record) -> Array:
    """-I (X + VaR) / (a ES) + VaR / ES + log ES - 1, which judges both at once (Patton, Ziegel and Chen, 2019)."""
    es = _positive(record.es)
    beyond = -(record.pnl + record.var) * record.hits / record.tail
    return np.asarray((beyond + record.var) / es + np.log(_percent(record, es)) - 1.0)


LOSSES: dict[str, Callable[[Record], Array]] = {
    "quantile_loss": quantile,
    "smoothed_quantile_loss": smoothed_quantile,
    "lopez_loss": lopez,
    "blanco_ihle_loss": blanco_ihle,
    "es_mae": es_absolute_error,
    "es_mse": es_squared_error,
    "fz0_loss": fz0,
}


def mean_losses(record: Record) -> list[Result]:
    means = {name: float(loss(record).mean()) for name, loss in LOSSES.items()}
    reason = "VaR or ES is not a loss on every day"
    return [
        Result.of(name, mean) if np.isfinite(mean) else Result.undefined(name, reason) for name, mean in means.items()
    ]


def capital_range(charges: Array) -> list[Result]:
    """The least, mean and most capital, in money."""
    summaries: dict[str, Callable[[Array], float]] = {
        "min_capital": np.min,
        "mean_capital": np.mean,
        "max_capital": np.max,
    }
    if not charges.size:
        return [Result.undefined(name, "no day has a charge") for name in summaries]
    return [Result.of(name, summary(charges)) for name, summary in summaries.items()]


def _percent(record: Record, amounts: Array) -> Array:
    return 100.0 * amounts / record.value


def _positive(amounts: Array) -> Array:
    return np.where(amounts > 0.0, amounts, np.nan)
