"""What a portfolio holds, as its user gives it: weights, fixed quantities or dated positions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from riskd.arrays import Array, Dates
from riskd.errors import listing
from riskd.market.quotes import Splits

ALWAYS = date.min


@dataclass(frozen=True)
class Holdings:
    """Of a portfolio that has no parts. A firm is a list of these."""

    name: str
    currency: str
    value: float | None  # Without one, it is what the positions are worth.
    share: float = 1.0
    amounts: Mapping[str, float] = field(default_factory=dict)  # Exposures that are reset every day.
    listed: Mapping[date, Mapping[str, float]] = field(default_factory=dict)  # Quantities, from each day's close.
    unlisted: str | None = None  # What becomes of a holding that a day omits: kept, as by default, or closed.

    @property
    def symbols(self) -> set[str]:
        return {*self.amounts, *(s for day in self.listed.values() for s, quantity in day.items() if quantity)}

    @property
    def start(self) -> date:
        return min(self.listed, default=ALWAYS)

    def quantities(self, days: Dates, columns: Mapping[str, int], splits: Splits, due: Splits) -> Array:
        """Days x symbols, in the shares that the prices are in.

        A dated quantity is in those of its day. So it is restated for each later split, and back for any that is
        `due`: declared, but with no price since.
        """
        dates = sorted(self.listed)
        table = np.zeros((len(dates) + 1, len(columns)))
        for row, day in enumerate(dates, start=1):
            if self.unlisted != "closed":
                table[row] = table[row - 1]
            for symbol, quantity in self.listed[day].items():
                if symbol in columns:
                    later = (ratio for on, ratio in splits.get(symbol, {}).items() if ALWAYS < day < on)
                    early = (ratio for on, ratio in due.get(symbol, {}).items() if on <= day)
                    table[row, columns[symbol]] = self.share * quantity * math.prod(later) / math.prod(early)
        return table[np.searchsorted(np.array(dates, dtype="datetime64[D]"), days, "right")]

    def doubt(self, day: date, held: list[str]) -> str | None:
        """A file of changes and a file of whole books look alike, and differ on a holding that is not mentioned."""
        latest = max((listed for listed in self.listed if listed <= day), default=None)
        if self.unlisted or latest is None or not (kept := [s for s in held if s not in self.listed[latest]]):
            return None
        return (
            f"the positions of {self.name} on {latest} do not list {listing(kept)}, so the earlier quantity is kept; "
            'set `unlisted` to "kept" or "closed"'
        )
