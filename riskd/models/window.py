"""What a model may see on one day, and the ways in which models read it."""

import hashlib
import math
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from riskd.arrays import Array, Mask
from riskd.gaps import LONG_GAP, STALE_RUN
from riskd.models.kernel import kernel


@dataclass(frozen=True)
class Borrowing:
    """A young asset whose earlier returns are a proxy's."""

    symbol: str
    proxy: str
    own_days: int  # Valuation days since its first price.


@dataclass(frozen=True)
class Window:
    as_of: date
    symbols: tuple[str, ...]
    returns: Array  # Days x assets of log returns; NaN where the price was carried or had not begun.
    exposures: Array  # In money; for a differenced asset, in money per unit of its price.
    first_common: int = 0  # The first row before which every asset already had a price.
    weekdays: Array | None = None  # From the previous valuation day to each row; one each if not given.
    differenced: frozenset[str] = frozenset()  # Their returns are changes of price, in money.
    borrowings: tuple[Borrowing, ...] = ()
    stand_ins: tuple[str, ...] = ()  # Too young for any model, so their returns are made up from the others'.

    @cached_property
    def linear(self) -> Mask:
        return np.array([symbol in self.differenced for symbol in self.symbols], dtype=bool)

    @cached_property
    def sizes(self) -> Array:
        """For comparing positions. Money per unit of price says nothing until it meets that price's moves."""
        moves = np.nan_to_num(self.returns).std(axis=0) if self.linear.any() else 1.0
        return np.asarray(np.abs(self.exposures) * moves)

    def gains(self, returns: Array) -> Array:
        """P&L per unit of exposure, from assets x scenarios returns: exp(r) - 1, or a difference as it is."""
        if not self.linear.any():
            return np.expm1(returns)
        return np.expm1(returns, out=returns.copy(), where=~self.linear[:, None])

    @cached_property
    def spacing(self) -> float:
        """The usual number of weekdays between valuation days: 1, unless the prices are weekly or rarer."""
        if self.weekdays is None or 2 * np.count_nonzero(self.weekdays > 1.0) < max(self.weekdays.size, 1):
            return 1.0
        return max(float(np.median(self.weekdays)), 1.0)

    @cached_property
    def _gaps(self) -> tuple[Mask, Array, Array]:
        steps = np.ones(len(self.returns)) if self.weekdays is None else self.weekdays / self.spacing
        return _gaps(np.array(self.returns.T, order="C"), steps, STALE_RUN, LONG_GAP)

    @property
    def stale(self) -> Mask:
        """The zero returns that stand in runs of STALE_RUN or more."""
        return self._gaps[0].T

    @property
    def spans(self) -> Array:
        """How many usual days each return covers, where that is a long gap, and 1 elsewhere."""
        return self._gaps[1].T

    @property
    def observed(self) -> Array:
        """What likelihoods and volatility filters see: no carried or stale day, and long gaps scaled to a day."""
        return self._gaps[2].T

    @cached_property
    def seen(self) -> Mask:
        return np.isfinite(self.observed)

    def series(self, asset: int) -> Array:
        """What is observed of one asset, without its gaps."""
        return np.asarray(self.observed[:, asset][self.seen[:, asset]])

    @cached_property
    def synchronous(self) -> Mask:
        """Where a return covers that day alone. The one after a gap does not, and would dilute dependence."""
        return np.asarray(self.seen & np.vstack([self.seen[:1], self.seen[:-1]]))

    @cached_property
    def absent(self) -> Mask:
        """The assets with no new price over the last LONG_GAP days."""
        return np.asarray(np.isnan(self.observed[-LONG_GAP:]).all(axis=0))

    def last(self, length: int) -> "Window":
        """The shorter window that ends on the same day."""
        dropped = max(len(self.returns) - length, 0)
        weekdays = None if self.weekdays is None else self.weekdays[dropped:]
        first_common = max(self.first_common - dropped, 0)
        return replace(self, returns=self.returns[dropped:], first_common=first_common, weekdays=weekdays)

    def digest(self, *, positions: bool = True) -> bytes:
        """A hash of the inputs, stored with whatever is computed from them. Few fits see the positions."""
        content = hashlib.sha256("\0".join(self.symbols).encode())
        for values in (
            np.where(np.isnan(self.returns), np.inf, self.returns),
            self.spans,
            *([self.exposures] if positions else []),
        ):
            content.update(values.astype("<f8").tobytes())
        return content.digest()


@kernel
def _gaps(series: Array, steps: Array, stale_run: int, long_gap: int) -> tuple[Mask, Array, Array]:
    """Assets x days of `stale`, `spans` and `observed`, which takes the place of the returns.

    The limits are arguments, since the cache of compiled code would miss a change in their file.
    """
    stale, spans = np.zeros(series.shape, np.bool_), np.ones(series.shape)
    for asset, returns in enumerate(series):
        still = 0
        for t in range(returns.size):
            still = still + 1 if returns[t] == 0.0 else 0
            for back in range(stale_run if still >= stale_run else 0):
                stale[asset, t - back] = True
        clock, last = 0.0, np.nan
        for t in range(returns.size):
            clock += steps[t]
            if stale[asset, t]:
                returns[t] = np.nan
            elif math.isfinite(returns[t]):
                if clock - last >= long_gap:
                    spans[asset, t] = clock - last
                    returns[t] /= math.sqrt(clock - last)
                last = clock
    return stale, spans, series
