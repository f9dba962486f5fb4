"""Past days as scenarios, for historical simulation with or without a filter."""

from collections.abc import Iterator

import numpy as np

from riskd.arrays import Array
from riskd.errors import listing
from riskd.models import draws
from riskd.models.base import ModelError
from riskd.models.spec import ModelSpec
from riskd.models.window import Window

NOTABLE_CARRIED_SHARE = 0.1  # Holidays alone stay well under this.


def common_days(values: Array, window: Window, needed: int) -> Array:
    """Assets x days since every holding had a price.

    A day is replayed as the book lived it: a carried price stands still, and catches up in the next return.
    """
    days = values[window.first_common :]
    if len(days) < needed:
        raise ModelError(f"only {len(days)} days on which all holdings have prices, and it needs {needed}")
    return np.ascontiguousarray(np.nan_to_num(days).T)


def notes(window: Window, spec: ModelSpec) -> tuple[str, ...]:
    days = len(window.returns) - window.first_common
    short = (f"only {days} of its {spec.window} days can be replayed",) if days < spec.window else ()
    return (*short, *carried_notes(window))


def carried_notes(window: Window) -> tuple[str, ...]:
    shares = zip(window.symbols, np.isnan(window.observed[window.first_common :]).mean(axis=0), strict=True)
    often = [f"{symbol} ({share:.0%})" for symbol, share in shares if share > NOTABLE_CARRIED_SHARE]
    return (f"many replayed days have no new price for {listing(often)}",) if often else ()


def resample(days: Array, pnl: Array, spec: ModelSpec, horizon: int) -> Iterator[Iterator[Array]]:
    """Batches of paths, each a sequence of assets x paths days. Whole days are drawn, to keep dependence.

    A one-day horizon takes each day once. Longer ones draw from the days in order of `pnl`, so that a
    random number means the same outcome from one forecast to the next.
    """
    if horizon == 1:
        yield iter([days])
        return
    ordered = days.take(np.argsort(pnl, kind="stable"), axis=1)
    for batch in draws.uniforms(spec.seed, spec.scenarios, horizon):
        yield (ordered.take(chosen, axis=1) for chosen in (batch * len(pnl)).astype(np.intp))
