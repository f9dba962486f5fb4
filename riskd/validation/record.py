"""A run of scored forecasts, and what a test says about it."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from riskd.arrays import Array, Dates, Indices, Mask


@dataclass(frozen=True)
class Record:
    """One model's one-day forecasts at one level, oldest first, each with its outcome."""

    level: float
    dates: Dates  # On which the P&L fell.
    pnl: Array
    var: Array
    es: Array
    pit: Array
    value: Array  # Of the portfolio.
    quantiles: Array  # Days x the grid in measures/quantiles.py.

    def __len__(self) -> int:
        return len(self.pnl)

    @property
    def tail(self) -> float:
        return round(1.0 - self.level, 12)

    @cached_property
    def hits(self) -> Mask:
        return self.pnl < -self.var

    def take(self, days: slice | Mask | Indices) -> "Record":
        return Record(self.level, *(getattr(self, field.name)[days] for field in fields(self)[1:]))


@dataclass(frozen=True)
class Result:
    """A test that is undefined on the sample has no statistic and no p-value, and `note` says why."""

    test: str
    statistic: float | None
    p_value: float | None = None
    method: str | None = None  # How the p-value was found.
    note: str | None = None

    @classmethod
    def of(cls, test: str, statistic: float, p_value: float | None = None, method: str | None = None) -> "Result":
        if not np.isfinite([statistic, p_value or 0.0]).all():
            return cls.undefined(test, "the sample does not vary enough")
        return cls(test, float(statistic), None if p_value is None else min(float(p_value), 1.0), method)

    @classmethod
    def undefined(cls, test: str, reason: str) -> "Result":
        return cls(test, None, note=reason)


def share_as_extreme(simulated: Array, observed: float) -> float:
    """A Monte Carlo p-value, for a statistic that is large when the hypothesis is false. It is never zero."""
    return float(((simulated >= observed - 1e-9).sum() + 1) / (simulated.size + 1))
