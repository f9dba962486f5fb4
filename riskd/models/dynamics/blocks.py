"""Which assets enter a likelihood together: all of them, or pairs in a composite likelihood."""

from dataclasses import dataclass

import numpy as np

from riskd.arrays import Array, Indices
from riskd.models.correlation import IDENTICAL, Pairwise
from riskd.models.dynamics.base import Scores
from riskd.models.kernel import kernel

# Above this many assets the full likelihood is slow and biases DCC's `a` towards zero, so pairs stand in for it.
FULL_LIKELIHOOD_ASSETS = 25
FEWEST_DAYS = 40
FEWEST_PAIRS = 60


@dataclass(frozen=True)
class Block:
    """Assets whose joint density enters the likelihood, and the days on which all of them were observed."""

    assets: Indices
    days: Indices

    @classmethod
    def of(cls, scores: Scores, assets: Indices) -> "Block":
        return cls(assets, np.flatnonzero(np.isfinite(scores.values.T[assets]).all(axis=0)))

    def take(self, values: Array) -> Array:
        """From all days x assets, its own assets x days, which may be the same memory."""
        rows = np.ascontiguousarray(values.T)
        return rows if rows.shape == (self.assets.size, self.days.size) else _take(rows, self.assets, self.days)

    def add(self, part: Array, rows: Indices, into: Array) -> None:
        """Add columns for its own days to some rows of an array with a column for every day."""
        _add(part, rows, self.days, into)


def whole_block(scores: Scores) -> Block | None:
    """All assets together, where that is sound."""
    whole = Block.of(scores, np.arange(scores.size))
    # Gaps that would cost the joint likelihood over a third of the days favour pairs, which lose far fewer.
    if scores.size > FULL_LIKELIHOOD_ASSETS or len(whole.days) < max(FEWEST_DAYS, 2 * scores.pairs.days.max() / 3):
        return None
    return whole if np.linalg.eigvalsh(Pairwise.of(whole.take(scores.values).T).matrix)[0] > 1.0 - IDENTICAL else None


def pair_blocks(scores: Scores) -> list[Block]:
    """Pairs of neighbours."""
    usable = (scores.pairs.days >= FEWEST_DAYS) & (np.abs(scores.pairs.matrix) <= IDENTICAL)
    candidates = np.argwhere(np.triu(usable, 1))
    nearest = np.argsort(candidates[:, 1] - candidates[:, 0], kind="stable")[: max(scores.size - 1, FEWEST_PAIRS)]
    return [Block.of(scores, pair.copy()) for pair in candidates[nearest]]


@kernel
def _take(rows: Array, assets: Indices, days: Indices) -> Array:
    out = np.empty((assets.size, days.size))
    for i in range(assets.size):
        row = rows[assets[i]]
        for t in range(days.size):
            out[i, t] = row[np.uintp(days[t])]
    return out


@kernel
def _add(part: Array, rows: Indices, days: Indices, into: Array) -> None:
    for i in range(rows.size):
        row = into[rows[i]]
        for t in range(days.size):
            row[np.uintp(days[t])] += part[i, t]
