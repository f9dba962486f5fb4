"""Many histories of exceptions at once, kept as the few days on which one fell. Simulated p-values come from these."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskd.arrays import Array, Indices
from riskd.caches import remembered
from riskd.validation.record import Record

# The chi-square serves only where a correct model expects this many exceptions, or this many on consecutive days.
ENOUGH_EXCEPTIONS = 25
ENOUGH_PAIRS = 5
REPLICATIONS = 1999
KEPT = 8  # Lengths and levels. A portfolio has two lengths, and three levels by default.


@dataclass(frozen=True)
class Histories:
    count: int
    days: int
    places: Indices  # Of the exceptions, rising: history x days + day.
    depths: Array  # Each exception's PIT over the tail probability, which is uniform under a correct model.

    @classmethod
    def observed(cls, record: Record) -> "Histories":
        return cls(1, len(record), np.flatnonzero(record.hits), record.pit[record.hits] / record.tail)

    @cached_property
    def day(self) -> Indices:
        return self.places - self.days * np.repeat(np.arange(self.count), np.diff(self._starts))

    @cached_property
    def exceptions(self) -> Array:
        return np.diff(self._starts).astype(float)

    def total(self, values: Array) -> Array:
        """By history, the sum of a value for each exception."""
        totals, some = np.zeros(self.count), self.exceptions > 0
        totals[some] = np.add.reduceat(values, self._starts[:-1][some])
        return totals

    def by_day(self, weights: Array) -> Array:
        """By history, the sum of the weights of the days on which an exception fell."""
        return self.total(weights[self.day])

    def followed(self, lag: int) -> tuple["Histories", Array]:
        """Of only those exceptions that have another `lag` days after them, and that one's depth."""
        if not lag:
            return self, self.depths
        first = np.flatnonzero(np.diff(self.places) <= lag)
        second = np.searchsorted(self.places, self.places[first] + lag).clip(max=self.places.size - 1)
        found = (self.places[second] == self.places[first] + lag) & (self.day[first] + lag < self.days)
        first, second = first[found], second[found]
        return Histories(self.count, self.days, self.places[first], self.depths[first]), self.depths[second]

    @cached_property
    def _starts(self) -> Indices:
        return np.searchsorted(self.places, self.days * np.arange(self.count + 1))


@remembered(KEPT)
def correct_model(days: int, tail: float) -> Histories:
    """Independent exceptions at the stated rate. The seed is fixed, so that a p-value can be reproduced."""
    rng, cells = np.random.default_rng(0), REPLICATIONS * days
    places = rng.geometric(tail, int(cells * tail + 8.0 * np.sqrt(cells * tail) + 8)).cumsum() - 1
    places = places[places < cells]
    return Histories(REPLICATIONS, days, places, 1.0 - rng.random(places.size))
