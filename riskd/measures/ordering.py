"""Sorting scenarios of P&L. They spread smoothly, so dealing them into narrow bins leaves little to compare."""

import numpy as np
from numpy.typing import NDArray

from riskd.arrays import Array, Indices
from riskd.models.kernel import inline, kernel
from riskd.models.vector import deviation, total

REACH = 6.0  # Of the bins, in standard deviations. The end ones take the rest.
COARSE_BINS = 4096
MOST_CROWDING = 64  # The mean size of a scenario's bin, past which a general sort is quicker.


def ranked(pnl: Array) -> tuple[Array, Indices]:
    """Finite values in rising order, and the place that each came from. Ties keep their order."""
    ordered, places = np.empty(pnl.size), np.empty(pnl.size, np.intp)
    if not _dealt(np.ascontiguousarray(pnl), ordered, places):
        places = np.argsort(pnl, kind="stable")
        ordered = pnl[places]
    return ordered, places


def partly_ranked(pnl: Array, lowest: int, others: Indices) -> tuple[Array, Indices]:
    """`ranked`, but sure only of the first `lowest` and of the other, rising, positions. The rest may be NaN."""
    chosen, positions = _chosen(pnl, lowest, others)
    (values, places), ordered = ranked(pnl[chosen]), np.full(pnl.size, np.nan)
    ordered[positions] = values
    return ordered, chosen[places[:lowest]]


@kernel
def _chosen(values: Array, lowest: int, others: Indices) -> tuple[Indices, Indices]:
    """The scenarios in the bins that hold those positions, and all the positions that these bins hold."""
    reach, counts = REACH * deviation(values), np.zeros(COARSE_BINS, np.intp)
    bins = bins_of(values, total(values) / values.size - reach, 2.0 * reach, COARSE_BINS)
    for own in bins:
        counts[own] += 1
    wanted, positions = np.zeros(COARSE_BINS, np.uint8), np.empty(values.size, np.intp)
    start = found = other = 0
    for own in range(COARSE_BINS):
        wanted[own] = start < lowest
        while other < others.size and others[other] < start + counts[own]:
            wanted[own], other = 1, other + 1
        for position in range(start, start + counts[own] * wanted[own]):
            positions[found], found = position, found + 1
        start += counts[own]
    chosen, count = np.empty(found + 1, np.intp), 0
    for i in range(values.size):  # Without a branch, which would often be mispredicted.
        chosen[np.uintp(count)] = i
        count += wanted[bins[i]]
    return chosen[:found], positions[:found]


@kernel
def bins_of(values: Array, low: float, width: float, count: int) -> NDArray[np.uint32]:
    """Each value's bin, among so many that share this width."""
    bins, scale = np.empty(values.size, np.uint32), count / width if width > 0.0 else 0.0
    for i in range(values.size):
        bins[i] = _held((values[i] - low) * scale, count - 1.0)
    return bins


@inline
def _held(position: float, last: float) -> np.int32:
    return np.int32((position if position < last else last) if position > 0.0 else 0.0)


@kernel
def _dealt(values: Array, ordered: Array, places: Indices) -> bool:
    reach, count = REACH * deviation(values), max(values.size, 1)
    bins, starts = bins_of(values, total(values) / count - reach, 2.0 * reach, count), np.zeros(count, np.uint32)
    for own in bins:
        starts[own] += 1
    crowding = filled = 0
    for own in range(count):
        size = int(starts[own])
        starts[own], filled, crowding = filled, filled + size, crowding + size * size
    if crowding > MOST_CROWDING * count:
        return False
    for i in range(values.size):
        at = starts[bins[i]]
        ordered[at], places[at], starts[bins[i]] = values[i], i, at + 1
    for i in range(1, values.size):  # Insertion, which moves nothing out of its bin.
        value, place, at = ordered[i], places[i], i
        while at and ordered[at - 1] > value:
            ordered[at], places[at], at = ordered[at - 1], places[at - 1], at - 1
        ordered[at], places[at] = value, place
    return True
