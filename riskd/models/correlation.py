"""Correlation matrices from series with gaps: estimation, shrinkage, repair and packing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskd.arrays import Array, Mask
from riskd.errors import listing

FEWEST_COMMON_DAYS = 15
SMALLEST_EIGENVALUE = 1e-8
IDENTICAL = 0.9999


@dataclass(frozen=True)
class Pairwise:
    """Correlations about a mean of zero, each from the days that its two series share."""

    matrix: Array  # Zero where a pair has too few days.
    days: Array

    @classmethod
    def of(cls, x: Array) -> "Pairwise":
        seen, filled = np.isfinite(x).astype(float), np.nan_to_num(x)
        days, squares = seen.T @ seen, (filled**2).T @ seen
        scale = np.sqrt(squares * squares.T)
        known = (days >= FEWEST_COMMON_DAYS) & (scale > 0.0)
        matrix = np.divide(filled.T @ filled, scale, out=np.zeros_like(scale), where=known)
        np.fill_diagonal(matrix, 1.0)
        return cls(np.clip(matrix, -1.0, 1.0), days)

    @property
    def known(self) -> Mask:
        return self.days >= FEWEST_COMMON_DAYS

    def unknown_pairs(self, symbols: Sequence[str]) -> str | None:
        """A fallback label, if some correlations could not be estimated."""
        pairs = _named_pairs(~self.known, symbols)
        return f"too few common days for {pairs}; treated as uncorrelated" if pairs else None

    def identical_pairs(self, symbols: Sequence[str]) -> list[str]:
        pairs = _named_pairs(np.abs(self.matrix) > IDENTICAL, symbols)
        return [f"these series move as one: {pairs}"] if pairs else []

    def shrunk(self) -> tuple[Array, float]:
        """The matrix pulled towards its mean correlation, and the weight of that pull.

        The weight is the share of the correlations' spread that sampling error explains, with
        var(r) = (1 - r^2)^2 / days. Pulling towards the mean, not zero, keeps a long book's risk whole.
        """
        pairs = np.triu(self.known, 1)
        r = self.matrix[pairs]
        if r.size < 2 or r.var() == 0.0:
            return self.matrix, 0.0
        weight = min(float(((1.0 - r**2) ** 2 / self.days[pairs]).mean() / r.var()), 1.0)
        matrix = np.where(self.known, (1.0 - weight) * self.matrix + weight * r.mean(), 0.0)
        np.fill_diagonal(matrix, 1.0)
        return matrix, weight


def repaired(matrix: Array) -> tuple[Array, list[str]]:
    """A positive definite correlation matrix, by raising low eigenvalues, with a note if that was needed."""
    if np.linalg.eigvalsh(matrix)[0] >= 0.5 * SMALLEST_EIGENVALUE:
        return matrix, []
    values, vectors = np.linalg.eigh(matrix)
    covariance = (vectors * np.maximum(values, SMALLEST_EIGENVALUE)) @ vectors.T
    scale = np.sqrt(np.diag(covariance))
    result = covariance / np.outer(scale, scale)
    change = np.abs(result - matrix).max()
    return result, [f"correlations were repaired to positive definite (largest change {change:.4f})"]


def pack(matrix: Array) -> tuple[float, ...]:
    return tuple(matrix[np.triu_indices(len(matrix), 1)].tolist())


def unpack(triangle: Sequence[float], size: int) -> Array:
    upper = np.zeros((size, size))
    upper[np.triu_indices(size, 1)] = triangle
    return upper + upper.T + np.eye(size)


def _named_pairs(chosen: Mask, symbols: Sequence[str]) -> str:
    return listing(f"{symbols[i]} with {symbols[j]}" for i, j in np.argwhere(np.triu(chosen, 1)))
