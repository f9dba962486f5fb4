"""Noticing that a vendor has adjusted its history, for a split or a dividend, but has sent only the last of it."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from riskd.arrays import Array, Dates, Mask
from riskd.market.quality.ratios import SMALLEST_SPLIT, is_unit_step, split_like

EXACT_SPLIT = 0.002  # Of a single price, in logarithms: no more than rounding.
LARGE_SPREAD, SMALL_SPREAD = 0.01, 0.1  # Among the factors of one adjustment: in logarithms, and as a share of it.
SMALLEST_ADJUSTMENT, FEWEST_FOR_SMALL = 1e-4, 3
LARGE = math.log(SMALLEST_SPLIT) - EXACT_SPLIT


@dataclass(frozen=True)
class Rebasing:
    factor: float
    first: date  # The vendor changed the prices from this day to `last`.
    last: date
    before: date | None  # The last earlier price. It and those before it are to follow.

    @property
    def is_large(self) -> bool:
        return abs(math.log(self.factor)) >= LARGE

    @property
    def is_switch_of_units(self) -> bool:
        return is_unit_step(math.log(self.factor))


def detect(days: Dates, old: Array, new: Array, resent: Mask) -> Rebasing | None:
    """From the stored prices before and after a delivery, on the days that had one, and which of them it held."""
    changed = np.flatnonzero(old != new)
    if not changed.size or min(old.min(), new.min()) <= 0.0:
        return None
    first, shifts = int(changed[0]), np.log(new / old)
    shift = float(shifts[first])
    large = abs(shift) >= LARGE
    alike = np.abs(shifts[first:] - shift) <= (LARGE_SPREAD if large else SMALL_SPREAD * abs(shift))
    count = int(alike.cumprod().sum())
    last, factor = first + count - 1, float(new[first] / old[first])

    def narrows(row: int, neighbour: int) -> bool:
        """Whether the new price lies nearer that one than the old did, as the correction of a bad tick does."""
        return abs(math.log(new[row] / new[neighbour])) < abs(math.log(old[row] / new[neighbour]))

    followed = last + 1 < days.size
    if not large:  # Too small to tell by its neighbours, so the vendor must show nothing that it left alone.
        found = abs(shift) > SMALLEST_ADJUSTMENT and count >= FEWEST_FOR_SMALL and first > 0
        found = found and not resent[:first].any() and (not followed or bool(resent[last + 1]))
    elif first == 0:
        found = count > 1
    else:
        whole = split_like(factor, EXACT_SPLIT) or (count > 1 and not resent[:first].any())
        found = bool(whole) and not is_unit_step(shift) and not narrows(first, first - 1)
        found = found and (not followed or narrows(last, last + 1))
    return (
        Rebasing(factor, days[first].item(), days[last].item(), days[first - 1].item() if first else None)
        if found
        else None
    )
