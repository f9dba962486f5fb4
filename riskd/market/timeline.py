"""Valuation days, and finding dates among them."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from riskd.arrays import Dates


@dataclass(frozen=True)
class Timeline:
    days: Dates

    def day(self, row: int) -> date:
        day: date = self.days[row].item()
        return day

    def rows(self, first: date | None, last: date | None) -> range:
        """The rows from one date to another, both included. None leaves that end open."""
        start = 0 if first is None else int(np.searchsorted(self.days, np.datetime64(first)))
        stop = len(self.days) if last is None else int(np.searchsorted(self.days, np.datetime64(last), "right"))
        return range(start, stop)

    def row(self, day: date) -> int:
        """That day's, or the first after it."""
        return self.rows(day, None).start
