"""The portfolio as one asset: today's positions under each past day, as the book would have lived it.

r[t] = log(1 + P&L[t] / N), where N is the gross exposure, negative if every position is short. So a book of one
holding has that holding's own log returns, and a scenario's P&L is N (exp(r) - 1).
A price that can be negative gives no gross exposure, so a book with one has its P&L in money as its return.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress

import numpy as np

from riskd.errors import listing
from riskd.models import replay
from riskd.models.base import ModelError, Outlook
from riskd.models.margins.paths import ewma_volatilities
from riskd.models.window import Window

NAME = "portfolio"
MOST_ABSENT_SHARE = 0.05  # Of the gross exposure.
WORST_DAY = -0.99  # Shorts can lose more than the gross exposure, and then there is no logarithm.


def index_of(window: Window) -> Window:
    if len(window.symbols) == 1:
        return window
    gains = window.gains(np.nan_to_num(window.returns).T).T
    if window.linear.any():
        base, returns, differenced = 1.0, gains @ window.exposures, frozenset([NAME])
    else:
        gross, differenced = float(np.abs(window.exposures).sum()), frozenset()
        base = gross if window.exposures.max() > 0.0 else -gross
        returns = np.log1p(np.maximum(gains @ (window.exposures / base), WORST_DAY))
    lived = np.isfinite(window.returns).any(axis=1) & (np.arange(returns.size) >= window.first_common)
    returns = np.where(lived, returns, np.nan)[:, None]
    return replace(window, symbols=(NAME,), returns=returns, exposures=np.array([base]), differenced=differenced)


def forecast(method: Callable[[Window], Outlook], window: Window) -> Outlook:
    """A method's outlook for the index. It has no view of single holdings, so their volatilities are EWMA's."""
    index = index_of(window)
    if index is window:
        return method(window)
    # Their moves would be missing from the index, and its volatility would fade.
    if window.sizes @ window.absent > MOST_ABSENT_SHARE * window.sizes.sum():
        raise ModelError(f"{listing(compress(window.symbols, window.absent))} had no new price for a week or more")
    outlook, notes = method(index), replay.carried_notes(window)
    if not index.differenced and (index.returns <= np.log1p(WORST_DAY)).any():
        notes += ("a past day lost more than the gross exposure, and counts as a loss of 99% of it",)
    return replace(outlook, volatilities=ewma_volatilities(window.observed), notes=(*outlook.notes, *notes))
