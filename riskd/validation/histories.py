"""Many histories of exceptions at once, kept as the few days on which one fell. Simulated p-values come from these."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from riskd.arrays import Array, Indices
from riskd.validation.record import Record

REPLICATIONS = 1999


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
        return self.places % self.days

    @cached_property
    def exceptions(self) -> Array:
        return self.total(np.ones(self.places.size))

    def total(self, values: Array) -> Array:
        """By history, the sum of a value for each exception."""
        return np.bincount(self.places // self.days, values, self.count).astype(float)

    def later(self, lag: int, values: Array) -> Array:
        """For each exception, the value of the one `lag` days after it, or zero if there is none."""
        found = np.minimum(np.searchsorted(self.places, self.places + lag), self.places.size - 1)
        return np.where((self.places[found] == self.places + lag) & (self.day + lag < self.days), values[found], 0.0)


@lru_cache(maxsize=8)
def correct_model(days: int, tail: float) -> Histories:
    """Independent exceptions at the stated rate. The seed is fixed, so that a p-value can be reproduced."""
    rng, cells = np.random.default_rng(0), REPLICATIONS * days
    places = rng.geometric(tail, int(cells * tail + 8.0 * np.sqrt(cells * tail) + 8)).cumsum() - 1
    places = places[places < cells]
    return Histories(REPLICATIONS, days, places, 1.0 - rng.random(places.size))
