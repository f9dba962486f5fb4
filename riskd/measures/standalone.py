"""Each position's own VaR and ES, exactly, from two passes over scenarios that are never all in memory.

The first counts them in bins. That shows which bin holds each VaR, so the second keeps only the scenarios of those
bins, and the sums of the bins below.
"""

from collections.abc import Sequence

import numpy as np

from riskd.arrays import Array, Indices
from riskd.measures import tail
from riskd.measures.ordering import bins_of
from riskd.models.kernel import kernel

BINS = 1024


class Census:
    """The first pass. The bins span each position's range in the first batch."""

    def __init__(self, first: Array) -> None:
        self.low, self.counts = first.min(axis=1), np.zeros((len(first), BINS), np.intp)
        self.width = first.max(axis=1) - self.low

    def add(self, batch: Array) -> None:
        _count(batch, self.low, self.width, self.counts)


class Standalone:
    """The second pass, over the same batches."""

    def __init__(self, census: Census, levels: Sequence[float]) -> None:
        self._census, self._through = census, census.counts.cumsum(axis=1)
        self._scenarios, self._levels = int(self._through[0, -1]), levels
        self._bins = np.array([(self._through < tail.rank(self._scenarios, level)).sum(axis=1) for level in levels])
        kept = np.zeros(census.counts.shape, dtype=bool)
        kept[np.arange(len(kept)), self._bins] = True
        ends = (census.counts * kept).cumsum().reshape(kept.shape)
        self._cursors, self._values = np.where(kept, ends - census.counts, -1), np.empty(ends[-1, -1])
        self._sums, self._last = np.zeros(kept.shape), self._bins.max(axis=0)

    def add(self, batch: Array) -> None:
        _collect(batch, self._census.low, self._census.width, self._last, self._cursors, self._values, self._sums)

    def figures(self, level: float) -> tuple[Array, Array]:
        rank, bins = tail.rank(self._scenarios, level), self._bins[self._levels.index(level)]
        var, beyond = np.empty((2, bins.size))
        for position, own in enumerate(bins.tolist()):
            end, after = self._cursors[position, own], self._through[position, own] - rank
            worst = np.sort(self._values[end - self._census.counts[position, own] : end])[: -after or None]
            var[position] = 0.0 - worst[-1]
            beyond[position] = (
                (worst[-1] - worst).sum() + (rank - worst.size) * worst[-1] - self._sums[position, :own].sum()
            )
        return var, var + beyond / max(tail.size(self._scenarios, level), 1.0)


@kernel
def _count(batch: Array, low: Array, width: Array, counts: Indices) -> None:
    for i in range(len(batch)):
        for own in bins_of(batch[i], low[i], width[i], BINS):
            counts[i, own] += 1


@kernel
def _collect(
    batch: Array, low: Array, width: Array, last: Indices, cursors: Indices, values: Array, sums: Array
) -> None:
    chosen = np.empty(batch.shape[1] + 1, np.uint32)
    for i in range(len(batch)):
        bins, count, highest = bins_of(batch[i], low[i], width[i], BINS), 0, last[i]
        for s in range(bins.size):  # Without a branch, which would often be mispredicted.
            chosen[np.uintp(count)] = s
            count += bins[s] <= highest
        for place in chosen[:count]:
            own = bins[place]
            sums[i, own] += batch[i, place]
            if cursors[i, own] >= 0:
                values[cursors[i, own]] = batch[i, place]
                cursors[i, own] += 1
