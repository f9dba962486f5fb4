"""Returns for a holding that has too few of its own and no proxy. They err on the side of too much risk.

It gains and loses with the rest of the book, so it hedges nothing. Its volatility today is its own so far, or the
highest among the other holdings if that is more.
"""

from dataclasses import replace
from itertools import compress

import numpy as np

from riskd.arrays import Array, Mask
from riskd.models.margins.paths import ewma_volatilities
from riskd.models.window import Window

USUAL_VOLATILITY = 0.02  # A day; for when no other holding has one in percent.


def with_stand_ins(window: Window, young: Mask, prices: Array) -> Window:
    grown, returns = ~young, window.returns.copy()
    gains = window.gains(np.nan_to_num(returns).T)[grown]
    pnl = window.exposures[grown] @ gains
    pnl = np.where(np.isfinite(returns[:, grown]).any(axis=1), pnl if pnl.any() else gains[0], np.nan)
    shape = pnl / (ewma_volatilities(pnl[:, None])[0] or 1.0)

    highest = ewma_volatilities(window.observed[:, grown & ~window.linear]).max(initial=0.0) or USUAL_VOLATILITY
    for asset in np.flatnonzero(young):
        own = returns[np.isfinite(returns[:, asset]), asset]
        volatility = max(
            highest * (abs(prices[asset]) if window.linear[asset] else 1.0), np.sqrt(own @ own / max(own.size, 1))
        )
        returns[:, asset] = np.copysign(volatility, window.exposures[asset]) * shape
    return replace(window, returns=returns, stand_ins=tuple(compress(window.symbols, young)))
