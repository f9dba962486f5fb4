"""What the checks find, and what the operator decides."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from riskd.arrays import Array, Dates, Mask
from riskd.market.calendars import Calendar

# Not used, until the operator says so.
UNIT_SWITCH, NON_POSITIVE, FUTURE_DATE, HOLIDAY_PRICE = "unit_switch", "non_positive", "future_date", "holiday_price"
# Used as they are.
OUTLIER, SPIKE, SUSPECTED_SPLIT, STALE, CALM = "outlier", "spike", "suspected_split", "stale", "low_volatility"
GAP, PADDED = "gap", "padded"
# Things that happened.
CARRIED, HOLIDAY, CORRECTED, REBASED = "carried", "holiday", "corrected", "rebased"

# Found from one series alone, so that a check which no longer finds one shows it to be resolved.
OF_THE_SERIES = (UNIT_SWITCH, HOLIDAY_PRICE, OUTLIER, SPIKE, SUSPECTED_SPLIT, STALE, CALM)
# Resolved by a price for that day.
OF_AN_ABSENCE = (NON_POSITIVE, FUTURE_DATE, GAP)

ACCEPT, EXCLUDE, CORRECT, RESCALE, SPLIT = "accept", "exclude", "correct", "rescale", "split"


@dataclass(frozen=True)
class Issue:
    symbol: str
    date: date
    kind: str
    detail: str


@dataclass(frozen=True)
class Decision:
    """It covers the days from `first` to `through`, or from `first` on if that is None."""

    symbol: str
    first: date
    through: date | None
    action: str
    value: float | None = None  # The price, the factor, or the new shares for each old one.

    def covers(self, days: Dates) -> Mask:
        return (days >= np.datetime64(self.first)) & (days <= np.datetime64(self.through or date.max))


@dataclass(frozen=True)
class Series:
    """One instrument's prices, on the days that it has them."""

    symbol: str
    days: Dates
    prices: Array
    differenced: bool = False
    calendar: Calendar | None = None

    def issue(self, row: int, kind: str, detail: str) -> Issue:
        return Issue(self.symbol, self.days[row].item(), kind, detail)
